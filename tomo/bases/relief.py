"""Layers that stretch, to follow each place's own surface, sediments and Moho.

The basis and the 1-D model are functions of a *level*, which is the depth in that model. A `Relief`
gives the true depth of each level under each place.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..earth.layered_models import Columns
from ..footprints import Points
from ..support.arrays import Array
from .basis import Basis
from .sites import Sites
from .sizing import SIDES

#: So many km take a depth to one side of a jump.
NUDGE = 1e-5
#: The Moho stays above this share of the way from where it starts to the floor.
_DEEPEST = 0.9


def on_knots(earth: Columns, basis: Basis) -> tuple[Columns, Array]:
    """The 1-D model with a knot at each kink and jump of the basis, and each map's share of each knot."""
    edges = basis.space.boundaries
    above, below = (basis.profile(edges + step) for step in (-NUDGE, NUDGE))
    jumps = np.abs(above - below).max(axis=1) > 0.5
    column = earth.with_knots(np.append(edges, edges[jumps]))
    depth = column.depth[0]
    # Linear layers have a map just above a jump, which holds on down to it.
    gaps, sides = np.diff(depth, prepend=-np.inf), inward(depth, 2e-6)
    is_sliver = (sides < depth) & (gaps < 1.05 * SIDES) & (np.diff(column.vs[0], append=0) != 0)
    return column, basis.profile(np.where(is_sliver & (gaps > 0), depth - gaps, sides))


def inward(depths: Array, nudge: float = NUDGE) -> Array:
    """Each depth just below any jump that lies there, but the first of two equal ones just above."""
    return depths + np.where(np.append(np.diff(depths) == 0, False), -nudge, nudge)


def interpolated(wanted: Array, knots: Array, values: Array) -> Array:
    """`np.interp` in each row of `knots`, for `wanted` depths of its own or the same for all."""
    apart = (np.ptp(knots) + 1) * np.arange(len(knots))[:, None]
    wanted, values = (
        np.clip(wanted, knots[:, :1], knots[:, -1:]),
        np.broadcast_to(values, knots.shape),
    )
    return np.interp(wanted + apart, (knots + apart).ravel(), values.ravel())


def functions_at(lateral: Basis, points: Array) -> sparse.csr_array:
    """The matrix from a map's coefficients to its values at unit vectors."""
    count = len(points)
    return sparse.csr_array(
        lateral.integrate(Points(np.arange(count), points, np.ones(count)), count)
    )


def means_under(lateral: Basis, sampled: Callable[[Array], Array]) -> Array:
    """Under each cell or spline, the mean of what is `sampled` at unit vectors, as points × anything."""
    points = Sites(lateral.refined()).points
    weights, values = functions_at(lateral, points).T, sampled(points)
    slight = 1e-9
    return (weights @ values + slight * values.mean(axis=0)) / (
        weights.sum(axis=1)[:, None] + slight
    )


@dataclass(frozen=True, eq=False)
class StartingColumns:
    """A start in three dimensions, as coefficients of a `lateral` basis × `levels` (km).

    shifts: the true depth less the level (km). Any sea fills the space above the first level.
    dlnv: by velocity, against the 1-D model.
    """

    lateral: Basis
    levels: Array
    shifts: Array
    dlnv: Mapping[str, Array]

    def on(self, lateral: Basis) -> Self:
        if lateral == self.lateral:
            return self

        def moved(values: Array) -> Array:
            return means_under(lateral, lambda points: self._weights(points) @ values)

        dlnv = {name: moved(values) for name, values in self.dlnv.items()}
        return replace(self, lateral=lateral, shifts=moved(self.shifts), dlnv=dlnv)

    def _weights(self, points: Array) -> sparse.csr_array:
        weights = functions_at(self.lateral, points)
        return sparse.diags_array(1 / weights.sum(axis=1).clip(min=1e-9)) @ weights


class Stretch(NamedTuple):
    """Some columns, as places × knots.

    depth: of each knot (km).
    moves: the km by which it sinks for a unit of ln of the crust's thickness.
    dlnv: of any start, by velocity.
    surface, moho: the depths (km) of the solid surface and the Moho at each place.
    """

    depth: Array
    moves: Array
    dlnv: Mapping[str, Array]
    surface: Array
    moho: Array


@dataclass(frozen=True, eq=False)
class Relief:
    """The levels of the solid `surface`, of the `moho`, and of a `floor` below which nothing moves (km).

    is_free: whether the Moho's depth is an unknown.
    thickening: the lateral coefficients of ln of the crust's thickness over that in the start.
    """

    moho: float
    floor: float
    is_free: bool
    start: StartingColumns | None = None
    thickening: Array | None = None
    surface: float = 0.0

    def stretch(self, levels: Array, functions: sparse.csr_array, thickening: Array) -> Stretch:
        """At places where the start's basis has these `functions`, and the crust this `thickening`.

        The crust stretches evenly, and the mantle is squeezed between it and the floor.
        """
        depth, dlnv = np.tile(levels, (len(thickening), 1)), {}
        if start := self.start:
            knots, wanted = inward(start.levels), inward(levels)
            shares = np.array([np.interp(wanted, knots, unit) for unit in np.eye(len(knots))])
            depth = np.maximum.accumulate(depth + functions @ start.shifts @ shares, axis=1)
            dlnv = {name: functions @ values @ shares for name, values in start.dlnv.items()}
        top, moho = (depth[:, [np.abs(levels - own).argmin()]] for own in (self.surface, self.moho))
        share = np.minimum((depth - top) / (moho - top), (self.floor - depth) / (self.floor - moho))
        share = share.clip(min=0)
        sunk = np.minimum(
            (moho - top) * np.expm1(thickening[:, None]), _DEEPEST * (self.floor - moho)
        )
        return Stretch(
            depth + share * sunk, share * (moho + sunk - top), dlnv, top[:, 0], (moho + sunk)[:, 0]
        )

    def under(self, levels: Array, functions: sparse.csr_array) -> Stretch:
        """The same, with its own thickening."""
        own = np.zeros(functions.shape[1]) if self.thickening is None else self.thickening
        return self.stretch(levels, functions, functions @ own)
