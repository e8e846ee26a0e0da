"""The first arrivals of some rows in one model: their delays, their slopes at the sources, and their rays.

A delay is the time in the model less that in the reference on the same mesh, which cancels most of
the mesh's error. The basis then integrates the model along the ray, since a mesh blurs its cells.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..geometry.cartesian import Lines
from ..geometry.sphere import Arcs
from ..matrix.builders import Task
from ..matrix.kept import key_of
from ..observations.body.tracing import with_direction
from ..rays.eikonal.fields import RayPieces, TimeField
from ..rays.eikonal.mesh import WHOLE, Mesh, Window
from ..rays.eikonal.traced import TracedRays
from ..support.arrays import Array, Indices, Mask
from ..support.threads import threaded
from .meshing import Domain, Origin

#: A ray is on the floor if this share of it lies in the lowest cells, unless an end is as near to
#: those as the second share of its length.
_ON_THE_FLOOR, _NEAR_THE_FLOOR = 0.15, 0.1


class Medium(NamedTuple):
    """One wave's `slowness` in a `domain`, by plane, y and x; and its `reference`, where dlnv is 0."""

    domain: Domain
    slowness: Array
    reference: Array

    def cropped(self, window: Window) -> "Medium":
        if window == WHOLE:
            return self
        nodes = slice(None), slice(*window[0]), slice(*window[1])
        return Medium(
            self.domain.cropped(window), self.slowness[nodes].copy(), self.reference[nodes].copy()
        )

    def field_from(self, place: Array, floor: Array | None = None) -> TimeField:
        if floor is not None:
            return TimeField.from_below(self.domain.mesh, self.slowness, floor)
        return TimeField.from_point(self.domain.mesh, self.slowness, place)


@dataclass(frozen=True)
class Wavefronts:
    """What a `FirstArrivalOperator` gets for its rows. Indexing picks rows.

    media: by the number of a domain, and a wave.
    index, far: for each row and each of its two phases, its origin or −1, and its other end.
    fields, references: the times from each origin, in the model and in the reference. They do not
    travel to another process, which solves for those that it needs.
    """

    incidental: ClassVar[tuple[str, ...]] = ("fields", "references")

    media: Mapping[tuple[int, int], Medium]
    origins: Sequence[Origin]
    index: Indices
    far: Array
    fields: dict[int, TimeField] = field(default_factory=dict, repr=False)
    references: dict[int, TimeField] = field(default_factory=dict, repr=False)

    def __getitem__(self, rows: slice | Indices | Mask) -> Self:
        return replace(self, index=self.index[rows], far=self.far[rows])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {name: {} for name in self.incidental}

    def medium_of(self, number: int) -> Medium:
        origin = self.origins[number]
        return self.media[origin.domain, origin.wave].cropped(origin.window)

    def field_of(self, number: int) -> TimeField:
        if number not in self.fields:
            self.take(number, *self._marched(number))
        return self.fields[number]

    def marches(self, numbers: Sequence[int]) -> list[Task[tuple[Array, Array]]]:
        """The work of some origins' fields, which `take` makes of its results."""
        keys = {name: key_of(one.domain.mesh, one.slowness) for name, one in self.media.items()}
        light, tasks = self[:0], []
        for number in numbers:
            origin = self.origins[number]
            key = key_of(
                keys[origin.domain, origin.wave], origin.place, origin.floor, origin.window
            )
            tasks.append(Task(partial(light._marched, number), key))
        return tasks

    def take(self, number: int, place: Array, tau: Array) -> None:
        domain, slowness, _ = self.medium_of(number)
        self.fields[number] = TimeField(domain.mesh, slowness, place, tau)

    def _marched(self, number: int) -> tuple[Array, Array]:
        origin = self.origins[number]
        times = self.medium_of(number).field_from(origin.place, origin.floor)
        return times.origin, times.tau

    def by_origin(self) -> Iterator[tuple[int, Indices, Indices]]:
        """Each origin that is used, with its rays' rows and which of their phases those are."""
        flat = self.index.ravel()
        order = np.argsort(flat, kind="stable")
        for rays in np.split(order, np.flatnonzero(np.diff(flat[order])) + 1):
            if len(rays) and flat[rays[0]] >= 0:
                yield int(flat[rays[0]]), rays // 2, rays % 2

    @property
    def _can_move(self) -> Mask:
        """For each row and phase, whether its wave is marched back to a source in the Earth."""
        is_round = all(medium.domain.mesh.frame.is_round for medium in self.media.values())
        return np.array([is_round and one.is_receiver for one in self.origins] + [False])[
            self.index
        ]

    @property
    def _local_mesh(self) -> Mesh:
        return next(iter(self.media.values())).domain.mesh

    def from_sources(self, points: Array, depth: Array) -> Self:
        """With each row's source at another unit vector and depth (km)."""
        if not self._can_move.any():
            return self
        places = self._local_mesh.frame.inner(points, depth)[:, None]
        return replace(self, far=np.where(self._can_move[:, :, None], places, self.far))

    def delays(self) -> Array:
        """For each row: its delay (s), and what that gains as its source moves a km north, east and down."""
        return self._read(self.field_of) - self._read(self.references.__getitem__)

    def times(self) -> Array:
        """The same for its whole time. That is NaN unless its first phase can move, and is in the mesh."""
        return np.where(self._can_move[:, :1], self._read(self.field_of, np.nan), np.nan)

    def _read(self, field_of: Callable[[int], TimeField], beyond: float = 0.0) -> Array:
        """A place outside its mesh counts as on the edge, and gains `beyond`."""
        found, can_move = np.zeros((len(self.index), 2, 4)), self._can_move
        for number, row, side in self.by_origin():
            times, far = field_of(number), self.far[row, side]
            is_inside = np.abs(times.mesh.clipped(far) - far).max(axis=1, keepdims=True) < 1e-6
            found[row, side] = times.at(far) + np.where(is_inside, 0, beyond)
        found[~can_move, 1:] = 0
        if can_move.any():
            frame = self._local_mesh.frame
            found[can_move, 1:] = frame.as_shifts(self.far[can_move], found[can_move, 1:])
        return found[:, 0] - found[:, 1]

    def rays(self) -> "Bent":
        bending, is_floored, traced = np.zeros(len(self.index)), np.zeros(len(self.index), bool), []
        for row, pieces, detour, floored in threaded(
            lambda rays: self._rays_from(*rays), self.by_origin()
        ):
            traced.append(pieces)
            np.add.at(bending, row, detour)
            is_floored[row[floored]] = True
        table = np.vstack([np.zeros((0, 12)), *traced])
        del traced
        table = table[np.argsort(2 * table[:, 0] + table[:, 1], kind="stable")]
        row, side, wave = table[:, :3].T.astype(int)
        start, end = table[:, 3:6].copy(), table[:, 6:9].copy()
        arcs: Arcs = Lines.between(start, end)
        if all(medium.domain.mesh.frame.is_round for medium in self.media.values()):
            arcs = with_direction(Arcs.between(start, end))
            arcs = replace(arcs, length=np.maximum(arcs.length, 1e-8))
        rays = TracedRays(
            self.index >= 0, row, side, wave, arcs, table[:, 9:11].copy(), table[:, 11].copy()
        )
        return Bent(rays, bending, is_floored)

    def _rays_from(
        self, number: int, row: Indices, side: Indices
    ) -> tuple[Indices, Array, Array, Mask]:
        """The rows, a table of their pieces from each source on, and their parts of `Bent`.

        Behind a slow body a ray can be later than its field. The field is right, so the ray is scaled.
        Steep rays from the floor have no such trouble, and are more exact than a coarse mesh's field.
        """
        origin, (domain, _, reference) = self.origins[number], self.medium_of(number)
        mesh, far = domain.mesh, self.far[row, side]
        times, known = self.field_of(number), self.references[number]
        rays = times.rays(far)
        time = times.along(rays, reference)
        if origin.floor is None:
            time *= (times.at(far)[:, 0] / np.bincount(rays.ray, rays.time).clip(min=1e-30))[
                rays.ray
            ]
            detour = np.bincount(rays.ray, time) - known.at(far)[:, 0]
        else:
            unbent = known.rays(far)
            detour = _since_the_floor(times, rays, time) - _since_the_floor(
                known, unbent, unbent.time
            )
        ends = [mesh.within(places, rays.cell) for places in (rays.start, rays.end)]
        (start, above), (end, below) = map(
            domain.placed, ends if origin.is_receiver else ends[::-1]
        )
        labels = row[rays.ray], side[rays.ray], np.full(len(time), origin.wave)
        pieces = np.column_stack([*labels, start, end, above, below, time])
        is_floored = _run_along_the_floor(mesh, rays, np.maximum(far[:, 2], origin.place[2]))
        return (
            row,
            pieces if origin.is_receiver else pieces[::-1],
            (1 - 2 * side) * detour,
            is_floored,
        )


class Bent(NamedTuple):
    """The `rays` of some rows, the `detour` (s) that they take where dlnv is 0, and which `are_floored`."""

    rays: TracedRays
    detour: Array
    are_floored: Mask


def _since_the_floor(times: TimeField, rays: RayPieces, time: Array) -> Array:
    """When each ray arrives, if its pieces take this `time`."""
    last = np.flatnonzero(np.diff(rays.ray, append=-1))
    return times.at(rays.end[last])[:, 0] + np.bincount(rays.ray, time)


def _run_along_the_floor(mesh: Mesh, rays: RayPieces, deeper_end: Array) -> Mask:
    """A box's cells jump, so there a ray runs along the top of the lowest, and not the floor itself."""
    is_cut = mesh.is_jump.any() and not mesh.frame.is_round
    lowest = np.flatnonzero(mesh.is_jump)[-1] if is_cut else len(mesh.z) - 2
    length = np.bincount(rays.ray, rays.length)
    touches = np.bincount(rays.ray, rays.length * (rays.cell >= lowest)) > _ON_THE_FLOOR * length
    return touches & (mesh.z[lowest] - deeper_end > _NEAR_THE_FLOOR * length)
