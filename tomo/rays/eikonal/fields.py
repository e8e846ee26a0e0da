"""The times of one wave at every node of a mesh, and its rays."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from ...support.arrays import Array, Indices
from .mesh import Mesh

#: A ray's step over the mesh's.
_STRIDE = 0.6
_RAYS_AT_ONCE = 256


class RayPieces(NamedTuple):
    """Straight pieces, in order from each `ray`'s far end. Each lies in the `cell` under one level."""

    ray: Indices
    start: Array
    end: Array
    cell: Indices
    length: Array
    time: Array


@dataclass(frozen=True)
class TimeField:
    """τ at the nodes for a `slowness` by plane, y and x. The `origin` is NaN for a wave from below."""

    mesh: Mesh
    slowness: Array
    origin: Array
    tau: Array

    @classmethod
    def from_point(cls, mesh: Mesh, slowness: Array, origin: Array) -> Self:
        """The nodes around the origin are reached by straight rays."""
        from .descent import cell_of, slownesses
        from .marching import march

        axes, origin = (mesh.x, mesh.y, mesh.z), mesh.clipped(origin)
        around = [
            np.unique(
                np.clip(
                    [
                        np.searchsorted(axis, at + way * 1e-9 * mesh.step) - (way > 0)
                        for way in (1, -1)
                    ],
                    0,
                    len(axis) - 1,
                )
            )
            for axis, at in zip(axes, origin, strict=True)
        ]
        i, j, k = np.array([*product(*around)]).T
        middles = (origin + np.column_stack([mesh.x[i], mesh.y[j], mesh.z[k]])) / 2
        # On a jump, the wave sets out in the faster side.
        cells = [cell_of(mesh.z, origin[2] + way * 1e-9 * mesh.step) for way in (1, -1)]
        taus = np.min(
            [slownesses(mesh.nodes, slowness, np.full(len(i), n), middles) for n in cells], axis=0
        )
        seeds = np.ravel_multi_index((k, j, i), mesh.shape)
        return cls(mesh, slowness, origin, march(mesh.nodes, slowness, origin, seeds, taus))

    @classmethod
    def from_below(cls, mesh: Mesh, slowness: Array, times: Array) -> Self:
        """A wave that crosses the floor's nodes at these times (s)."""
        from .marching import march

        origin, seeds = np.full(3, np.nan), np.arange(mesh.size - len(times), mesh.size)
        return cls(mesh, slowness, origin, march(mesh.nodes, slowness, origin, seeds, times))

    def at(self, places: Array) -> Array:
        """A row of the time (s) and its slopes along the axes. A place outside counts as on the edge."""
        from .descent import arrivals

        return arrivals(self.mesh.nodes, self.tau, self.origin, self.mesh.clipped(places))

    @cached_property
    def times(self) -> Array:
        """At the nodes, in s."""
        from .descent import at_nodes

        return at_nodes(self.mesh.nodes, self.tau, self.origin)

    def along(self, rays: RayPieces, slowness: Array) -> Array:
        """The time (s) that each piece of some rays takes in another slowness."""
        from .descent import slownesses

        middles = self.mesh.within((rays.start + rays.end) / 2, rays.cell)
        return rays.length * slownesses(self.mesh.nodes, slowness, rays.cell, middles)

    def rays(self, places: Array) -> RayPieces:
        from .descent import descend

        mesh, blocks = self.mesh, []
        for first in range(0, len(places), _RAYS_AT_ONCE):
            some = mesh.clipped(places[first : first + _RAYS_AT_ONCE])
            blocks.append(
                descend(mesh.nodes, self.slowness, self.tau, self.origin, some, _STRIDE * mesh.step)
            )
            blocks[-1][:, 0] += first
        rows = np.vstack(blocks)
        ray, cell = rows[:, 0].astype(int), rows[:, 7].astype(int)
        return RayPieces(ray, rows[:, 1:4], rows[:, 4:7], cell, rows[:, 8], rows[:, 9])
