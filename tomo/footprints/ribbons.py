"""Points in lanes along a path, for kernels whose cross-section only changes in width."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.compiled import cosine_and_sine
from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .quadrature import chunks, staggers
from .shapes import Footprint, Points, Sampling

Vector = tuple[float, float, float]

#: The most numbers that a processor works on at once. A loop's remainder would go one by one.
_VECTOR = 8


@dataclass(frozen=True)
class Steps:
    """Short steps of `arcs`: each one's `arc`, its middle `along` that, and its `length` (rad).

    `sense` is ±1, in turn along the arc: which way the step's lanes are staggered.
    """

    arcs: Arcs
    arc: Indices
    along: Array
    length: Array
    sense: Array


def steps_of(arcs: Arcs, members: Indices, spacing: float, fewest: int) -> Iterator[Steps]:
    """Cut some arcs into steps, an odd number each, so that `sense` is the same from either end."""
    counts = np.ceil(arcs.length[members] / spacing).astype(int).clip(min=fewest) | 1
    for chunk in chunks(counts):
        cut, count = members[chunk], counts[chunk]
        place = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
        length = np.repeat(arcs.length[cut] / count, count)
        yield Steps(
            arcs, np.repeat(cut, count), (place + 0.5) * length, length, 1.0 - 2 * (place & 1)
        )


class Lanes(NamedTuple):
    """A ribbon as compiled loops take it.

    Each arc has a row of `frames`: its start and tangent. Each step has an `arc`, and its middle
    `along` that, a `stagger` (its length, with its sense), a `half_width` and a `weight`. Each of
    the lanes `per_side` has a `profile` and a `shift`, and those are padded to whole vectors.
    """

    frames: Array
    arc: Indices
    along: Array
    stagger: Array
    half_width: Array
    weight: Array
    per_side: int
    profile: Array
    shift: Array
    area_factor: bool


@dataclass(frozen=True)
class Ribbon(Footprint):
    """Steps of paths, each with its row, half-width (rad) and weight (s), spread across the path.

    `profile` is the share of each of the equal lanes on one side, from the ray outward, and sums
    to ½. With `area_factor`, weights shrink by the cosine of the distance from the ray.
    """

    row: Indices
    steps: Steps
    half_width: Array
    weight: Array
    profile: Array
    area_factor: bool = False

    @property
    def lanes(self) -> Lanes:
        steps, count = self.steps, len(self.profile)
        profile = np.append(self.profile, np.zeros(-count % _VECTOR))
        return Lanes(
            np.hstack([steps.arcs.start, steps.arcs.tangent]),
            steps.arc,
            steps.along,
            steps.length * steps.sense,
            self.half_width,
            self.weight,
            count,
            profile,
            staggers(len(profile)),
            self.area_factor,
        )

    @property
    def firsts(self) -> Indices:
        """The first step of each run that shares a row, and last the number of steps."""
        return np.concatenate([[0], np.flatnonzero(np.diff(self.row)) + 1, [len(self.row)]])

    def points(self, sampling: Sampling) -> Iterator[Points]:
        """A few whole rows at a time."""
        lanes, firsts = self.lanes, self.firsts
        for rows in chunks(2 * lanes.per_side * np.diff(firsts)):
            first, last = firsts[rows.start], firsts[rows.stop]
            laid = room_for(lanes, last - first)
            count = lay(lanes, first, last, laid)
            position = np.empty((count, 2, 3))
            for side, axis in np.ndindex(2, 3):
                position[:, side, axis] = laid[3 * side + axis, :count]
            row = np.repeat(self.row[first:last].astype(np.int32), 2 * lanes.per_side)
            yield Points(row, position.reshape(-1, 3), np.repeat(laid[6, :count], 2))


def room_for(lanes: Lanes, steps: int) -> Array:
    """An array in which to `lay` so many steps."""
    return np.empty((7, steps * lanes.per_side + _VECTOR))


@njit(cache=True, nogil=True, fastmath=True, forceinline=True)
def _frame_at(frames: Array, arc: int, along: float) -> tuple[Vector, Vector, Vector]:
    """The point at a distance along an arc, the tangent there, and the arc's pole."""
    x, y, z = frames[arc, 0], frames[arc, 1], frames[arc, 2]
    u, v, w = frames[arc, 3], frames[arc, 4], frames[arc, 5]
    half_sine, half_cosine = cosine_and_sine((np.pi - along) / 2)
    cosine, sine = 1 - 2 * half_sine * half_sine, 2 * half_sine * half_cosine
    return (
        (cosine * x + sine * u, cosine * y + sine * v, cosine * z + sine * w),
        (cosine * u - sine * x, cosine * v - sine * y, cosine * w - sine * z),
        (y * w - z * v, z * u - x * w, x * v - y * u),
    )


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def lay(lanes: Lanes, first: int, last: int, laid: Array) -> int:
    """Fill a column of `laid` for each lane of some steps, and return how many that is.

    A column holds x, y and z on the left, the same on the right, and the weight of each point. The
    two sides are staggered in opposite senses, so a reversed path has the same points.
    """
    frames, arc, along, stagger, half_width, weight, count, profile, shift, area_factor = lanes
    for step in range(first, last):
        centre, tangent, pole = _frame_at(frames, arc[step], along[step])
        length, gap, total = stagger[step], half_width[step] / count, weight[step]
        for lane in range(len(profile)):
            across, ahead = (np.int32(lane) + 0.5) * gap, shift[lane] * length
            cosine, sine = cosine_and_sine(min(across, np.pi / 2))
            level, ahead = cosine * np.sqrt(1 - ahead * ahead), cosine * ahead
            share = total * profile[lane] * (cosine if area_factor else 1.0)
            column = np.uint64((step - first) * count + lane)
            for axis in range(3):
                middle, aside = level * centre[axis], ahead * tangent[axis] + sine * pole[axis]
                laid[axis, column], laid[3 + axis, column] = middle + aside, middle - aside
            laid[6, column] = share if across < np.pi / 2 else 0.0
    return (last - first) * count
