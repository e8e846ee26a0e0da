"""Body-wave rays between points on the sphere: found in bulk, and then sampled block by block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ...earth.model import EarthModel
from ...geometry.sphere import Arcs
from ...support import progress
from ...support.arrays import Array, Indices, Mask
from ...support.threads import threaded
from .phases import Phase

_BLOCK = 1000


def find_arrivals(earth: EarthModel, phase: Phase, paths: Array, any_way: bool = False) -> Array:
    """Rows of (path, p, X, T, dX/dp), by path and then by time.

    `paths` has rows of (source radius, receiver radius, X). With `any_way`, rays that go the
    other way round, or round more than once, count too.
    """
    from .two_point import ARRIVAL, find_rays, tables

    table, order = tables(earth), np.lexsort(paths[:, :2].T)

    def find(first: int) -> Array:
        members = order[first : first + _BLOCK]
        arrivals = find_rays(
            earth.layers, table, phase.legs, float(phase.reach), paths[members], int(any_way)
        )
        arrivals[:, 0] = members[arrivals[:, 0].astype(int)]
        return arrivals

    blocks = [np.empty((0, ARRIVAL))]
    with progress.task(f"Tracing {phase.name}", len(paths)) as advance:
        for block in threaded(find, range(0, len(paths), _BLOCK)):
            blocks.append(block)
            advance(_BLOCK)
    arrivals = np.concatenate(blocks)
    arrivals = arrivals[arrivals[:, 1] <= phase.flattest]
    arrivals = arrivals[arrivals[:, 4] * phase.branch > 0] if phase.branch else arrivals
    return arrivals[np.lexsort((arrivals[:, 3], arrivals[:, 0]))]


@dataclass(frozen=True)
class BodyRays:
    """Rays in a 1-D Earth. Indexing picks rays.

    phase: each ray's index in `phases`.
    arcs: the track on the surface, whose length is the ray's X.
    source, receiver: radii in km.
    p: the ray parameter in s/rad.
    """

    earth: EarthModel
    phases: Sequence[Phase]
    phase: Indices
    arcs: Arcs
    source: Array
    receiver: Array
    p: Array

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, rays: slice | Indices | Mask) -> Self:
        names = ("phase", "arcs", "source", "receiver", "p")
        return replace(self, **{name: getattr(self, name)[rays] for name in names})

    def followed_by(self, other: Self) -> Self:
        """These rays and then others, which have the same `phases`."""
        joined = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("phase", "source", "receiver", "p")
        }
        return replace(self, arcs=Arcs.joined([self.arcs, other.arcs]), **joined)  # type: ignore[arg-type]

    def where(self, kept: Mask, other: Self) -> Self:
        """These rays where they are `kept`, and elsewhere the others, which have the same `phases`."""
        return self.followed_by(other)[np.arange(len(self)) + len(self) * ~kept]

    @property
    def is_diffracted(self) -> Mask:
        return np.array([phase.is_diffracted for phase in self.phases])[self.phase]

    @property
    def is_focused(self) -> Mask:
        """Whether a ray ends within 3° of the antipode or the source, where rays from all sides meet."""
        angle = self.arcs.length
        return (angle > np.pi / 2) & (np.abs(np.sin(angle)) < 0.001 * np.minimum(self.p, 50))

    def segments(self, step: float | None = 150.0) -> np.recarray:
        """The rays as pieces, with the fields of `paths.SEGMENT`. With no `step`, there is one to a layer."""
        from .paths import SEGMENT, segments

        return self._sampled(segments, SEGMENT, step or 1e9)

    def nodes(self, step: float, cuts: Sequence[float] = ()) -> np.recarray:
        """Points along the rays, with the fields of `paths.NODE`. None straddles a radius in `cuts`."""
        from .paths import NODE, nodes

        return self._sampled(partial(nodes, cuts=np.array(cuts, dtype=float)), NODE, step)

    def _sampled(
        self, sample: Callable[..., Array], fields: Sequence[str], step: float
    ) -> np.recarray:
        rays = np.column_stack([self.source, self.receiver, self.p, self.arcs.length])
        pieces = [np.empty((0, len(fields)))]
        for index in np.unique(self.phase):
            members = np.flatnonzero(self.phase == index)
            pieces.append(
                sample(self.earth.layers, self.phases[index].legs, rays[members], float(step))
            )
            pieces[-1][:, 0] = members[pieces[-1][:, 0].astype(int)]
        rows = np.concatenate(pieces)
        if len(pieces) > 2:
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return rows.view([(name, float) for name in fields])[:, 0].view(np.recarray)
