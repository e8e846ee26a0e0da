"""Points in lanes along a path, for kernels whose cross-section only changes in width."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .points import Points
from .quadrature import chunks, staggers, subdivide

Vector = tuple[float, float, float]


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
        member, fraction = subdivide(counts[chunk])
        cut, count = members[chunk][member], counts[chunk][member]
        length, sense = arcs.length[cut], 1.0 - 2 * ((fraction * count).astype(int) & 1)
        yield Steps(arcs, cut, fraction * length, length / count, sense)


@dataclass(frozen=True)
class Ribbon:
    """Steps of paths, each with its row, half-width (rad) and weight (s)."""

    row: Indices
    steps: Steps
    half_width: Array
    weight: Array

    def points(self, profile: Array, area_factor: bool) -> Iterator[Points]:
        """Spread each step's weight across the path, for a few whole rows at a time.

        `profile` is the share of each of the equal lanes on one side, from the ray outward, and
        sums to ½. With `area_factor`, weights shrink by the cosine of the distance from the ray.
        """
        steps, arcs = self.steps, self.steps.arcs
        frames = np.hstack([arcs.start, arcs.tangent])
        sizes = np.array([steps.along, steps.length * steps.sense, self.half_width, self.weight])
        owners = np.array([self.row, steps.arc], dtype=np.int32)
        lanes = np.array([profile, staggers(len(profile))])
        firsts = np.append(np.flatnonzero(np.diff(self.row, prepend=-1)), len(self.row))
        for rows in chunks(2 * len(profile) * np.diff(firsts)):
            span = firsts[rows.start], firsts[rows.stop]
            count = 2 * len(profile) * (span[1] - span[0])
            row, position, weight = np.empty(count, np.int32), np.empty(3 * count), np.empty(count)
            _fill_lanes(frames, owners, sizes, span, lanes, area_factor, row, position, weight)
            yield Points(row, position.reshape(-1, 3), weight)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _frame_at(frames: Array, arc: int, along: float) -> tuple[Vector, Vector, Vector]:
    """The point at a distance along an arc, the tangent there, and the arc's pole."""
    x, y, z = frames[arc, 0], frames[arc, 1], frames[arc, 2]
    u, v, w = frames[arc, 3], frames[arc, 4], frames[arc, 5]
    cosine, sine = np.cos(along), np.sin(along)
    return (
        (cosine * x + sine * u, cosine * y + sine * v, cosine * z + sine * w),
        (cosine * u - sine * x, cosine * v - sine * y, cosine * w - sine * z),
        (y * w - z * v, z * u - x * w, x * v - y * u),
    )


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _fill_lanes(
    frames: Array,
    owners: Indices,
    sizes: Array,
    span: tuple[int, int],
    lanes: Array,
    area_factor: bool,
    row: Indices,
    position: Array,
    weight: Array,
) -> None:
    """The two sides are staggered in opposite senses, so a reversed path has the same points."""
    count = lanes.shape[1]
    for step in range(*span):
        centre, tangent, pole = _frame_at(frames, owners[1, step], sizes[0, step])
        length, gap, total = sizes[1, step], sizes[2, step] / count, sizes[3, step]
        cosine, sine = np.cos(gap / 2), np.sin(gap / 2)
        cos_gap, sin_gap = 1 - 2 * sine * sine, 2 * sine * cosine
        first = 2 * count * (step - span[0])
        row[first : first + 2 * count] = owners[0, step]
        for lane in range(count):
            ahead = lanes[1, lane] * length
            level = cosine * np.sqrt(1 - ahead * ahead)
            point = first + 2 * lane
            for axis in range(3):
                middle = level * centre[axis]
                aside = cosine * ahead * tangent[axis] + sine * pole[axis]
                position[np.uint64(3 * point + axis)] = middle + aside
                position[np.uint64(3 * point + 3 + axis)] = middle - aside
            share = total * lanes[0, lane] * (cosine if area_factor else 1.0)
            share = share if (lane + 0.5) * gap < np.pi / 2 else 0.0
            weight[np.uint64(point)] = weight[np.uint64(point + 1)] = share
            cosine, sine = cosine * cos_gap - sine * sin_gap, sine * cos_gap + cosine * sin_gap
