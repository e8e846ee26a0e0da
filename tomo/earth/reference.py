"""The 1-D Earth in which rows are prepared, when a 3-D model brings its own.

A dlnv means a velocity only beside its reference. A basis cannot hold the difference between two
references, which jump inside its layers, so the rows are prepared in the model's reference instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Mask
from .layered_models import BY_KNOT, Columns, Profile, Scaling, brocher, nafe_drake
from .model import EarthModel, P, S
from .reading import (
    BUILT_IN,
    as_columns,
    completed,
    earth_of_columns,
    read_columns,
    read_earth_model,
    table_of,
)

#: Straight lines between depths this many km apart follow the cubics of rays' layers to 1e-7.
_STEP = 5.0
#: A jump in velocity of this share marks a boundary such as the Moho.
_BOUNDARY = 0.02
_MEAN = "the model's mean"


@dataclass(frozen=True, eq=False)
class ReferenceEarth:
    """Where dlnv is 0: the `column` that modes were solved in, or else the layers of `rays`."""

    name: str
    column: Columns | None = None
    rays: EarthModel | None = None

    @classmethod
    def named(cls, name: str) -> Self:
        return cls(name, rays=read_earth_model(name))

    @classmethod
    def from_table(cls, name: str, knots: Mapping[str, Array], about: Mapping[str, Any]) -> Self:
        """The inverse of `table`. Without Q the model is elastic."""
        values: dict[str, Any] = {
            key: np.array([knots.get(key, np.zeros(len(knots["depth"])))], dtype=float)
            for key in BY_KNOT
        }
        period, is_shallow = float(about.get("period", 0)), knots["depth"][-1] < EARTH_RADIUS
        column = Columns(
            **values, period=period or None, has_half_space=bool(is_shallow), name=name
        )
        if about.get("waves") != "body":
            return cls(name, column)
        return cls.named(name) if name in BUILT_IN else cls(name, rays=earth_of_columns(column))

    @cached_property
    def knots(self) -> Columns:
        """The model's rows, with zeros for any density or Q that it lacks."""
        if self.rays is not None:
            return as_columns(self.name, table_of(self.rays))
        assert self.column is not None
        return self.column

    def table(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """All that a file must store: the values by knot, and what holds for the whole model."""
        about = {"waves": "body" if self.rays else "surface", "period": self.knots.period or 0.0}
        return {key: getattr(self.knots, key)[0] for key in BY_KNOT}, about

    def profile(self, velocity: str) -> Profile:
        """One velocity, from the solid surface down."""
        if (earth := self.rays) is None:
            return self.knots.solid(velocity)
        jumps = earth.discontinuities[earth.discontinuities < earth.surface]
        radii = np.union1d(earth.radii, np.arange(0, earth.surface, _STEP))
        radii = np.sort(np.append(radii[radii <= earth.surface], jumps))[::-1]
        wave, is_upper = (
            P if velocity.startswith("vp") else S,
            np.append(np.diff(radii) == 0, False),
        )
        values = np.where(is_upper, earth.speed(wave, radii, above=True), earth.speed(wave, radii))
        return Profile((EARTH_RADIUS - radii).round(6), values)

    def for_rays(self, named: EarthModel) -> EarthModel:
        """This Earth as layers. If it is the one that the data name, it is that very object."""
        if self.name in BUILT_IN:
            return read_earth_model(self.name)
        earth = self.rays or earth_of_columns(self.knots)
        pairs = zip(earth.layers[:2], named.layers[:2], strict=True)
        is_same = all(a.shape == b.shape and np.allclose(a, b, 1e-9, 1e-9) for a, b in pairs)
        return named if is_same else earth

    def for_modes(self, named: Columns | None, scaling: Scaling, is_global: bool) -> Columns:
        """This Earth as a column. The one that the data name stands for a table that lacks its Q."""
        if self.name in BUILT_IN:
            has_ocean = is_global if self.column is None else self.column.vsv[0, 0] == 0
            return read_columns(self.name, ocean=has_ocean)
        if named is not None and np.array_equal(named.vsv, self.knots.vsv):
            return named
        if self.rays is not None:
            return completed(self.name, table_of(self.rays))
        return replace(self.knots, name=f"that of the model, {self.name}")


@dataclass(frozen=True, eq=False)
class MeanEarth:
    """The mean `profiles` of a regional grid's vs, vp or both, with a named Earth beyond their depths.

    It serves body waves only if it `is_for_rays`.
    """

    profiles: Mapping[str, Profile]
    is_for_rays: bool

    def for_rays(self, named: EarthModel) -> EarthModel:
        """A slow zone would cast a shadow, so that is left to the 3-D model's dlnv."""
        if not self.is_for_rays:
            return named
        outer, dlnv, is_inside = self._within(as_columns(named.name, table_of(named)))
        either = next(iter(dlnv.values()))
        column = Scaling(("vs", "vp"), 0, 0).applied(outer, {"vs": either, "vp": either} | dlnv)
        is_mantle = (column.vsv > 0) & (column.depth < EARTH_RADIUS - named.core[1])
        rising: dict[str, Any] = {}
        for name in ("vsv", "vsh", "vpv", "vph"):
            values = getattr(column, name)
            fastest = np.maximum.accumulate(values * is_inside, axis=1)
            rising[name] = np.maximum(values, fastest * is_mantle)
        return earth_of_columns(replace(column, **rising, name=_MEAN))

    def for_modes(self, named: Columns | None, scaling: Scaling, is_global: bool) -> Columns | None:
        """What the grid lacks follows vs from the named Earth. With none, its deepest values go on down.

        But a built-in Earth's vp, density and Q belong to its own crust and Moho. So under a grid
        with other boundaries, the rock is elastic and lies on Brocher's curves.
        """
        if "vs" not in self.profiles:
            return named
        shear = self.profiles["vs"]
        if named is None and shear.depth[0] > 0:
            named = read_columns("prem", ocean=is_global)
        elif named is None:
            vp, density = brocher(shear.velocity)
            named = Columns.isotropic(shear.depth, vp, shear.velocity, density)
        outer, dlnv, is_inside = self._within(named)
        column = replace(scaling.applied(outer, dlnv), name=_MEAN)
        is_brocher = scaling.vp is None and scaling.density is None
        if not is_brocher or named.name not in BUILT_IN or self._has_boundaries_of(named):
            return column
        vp = column.vp if "vp" in dlnv else brocher(column.vs)[0]
        rock = Columns.isotropic(column.depth, vp, column.vs, nafe_drake(vp))
        mixed: dict[str, Any] = {
            name: np.where(is_inside, getattr(rock, name), getattr(column, name))
            for name in BY_KNOT
        }
        return replace(column, **mixed)

    def _within(self, named: Columns) -> tuple[Columns, dict[str, Array], Mask]:
        """The named Earth with the profiles' knots, their dlnv against it, and where they hold."""
        top, bottom = next(iter(self.profiles.values())).depth[[0, -1]]
        outer = named.with_knots(np.array([top, top, bottom, bottom]))
        for profile in self.profiles.values():
            outer = outer.with_knots(profile.depth)
        depth = outer.depth[0]
        inward = depth + np.where(np.append(np.diff(depth) == 0, False), -1e-5, 1e-5)
        is_inside = (inward > top) & (inward < bottom) & (outer.vsv > 0)
        dlnv = {
            name: np.where(is_inside, 1 - getattr(outer, name) / profile.at(depth), 0)
            for name, profile in self.profiles.items()
        }
        return outer, dlnv, is_inside

    def _has_boundaries_of(self, named: Columns) -> bool:
        """Whether vs makes at least half of each of the named Earth's large jumps, within a km."""
        shear, start = self.profiles["vs"], named.solid("vs")
        jumps = start.jumps[(start.jumps > shear.depth[0]) & (start.jumps < shear.depth[-1])]
        ours, theirs = (
            np.log(profile.at(jumps + reach) / profile.at(jumps - reach))
            for profile, reach in ((shear, 1.0), (start, 1e-3))
        )
        is_large = np.abs(theirs) > _BOUNDARY
        return bool((ours[is_large] / theirs[is_large] > 0.5).all())


OwnEarth = ReferenceEarth | MeanEarth
