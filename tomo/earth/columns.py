"""1-D models as surface waves feel them, many at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..support.arrays import Array, Indices, Mask

#: What a mode has a kernel for.
PARAMETERS = ("vsv", "vsh", "vpv", "vph", "eta", "density")
_BY_KNOT = ("depth", *PARAMETERS, "q_mu", "q_kappa")


@dataclass(frozen=True)
class Columns:
    """Arrays of columns × knots from the top down, in km, km/s and g/cm³, linear between the knots.

    depth: below a radius of 6371 km, so negative under a mountain. A repeated depth is a jump.
    vsv, vsh: 0 in a fluid.
    q_mu, q_kappa: 0 where there is no loss.
    period: at which the speeds hold (s). With None they hold at every period.
    has_half_space: whether the last knot's values go on downward. Otherwise it is the centre.
    """

    depth: Array
    vsv: Array
    vsh: Array
    vpv: Array
    vph: Array
    eta: Array
    density: Array
    q_mu: Array
    q_kappa: Array
    period: float | None = None
    has_half_space: bool = False
    name: str = ""

    @classmethod
    def isotropic(cls, depth: Array, vp: Array, vs: Array, density: Array, name: str = "") -> Self:
        """Elastic columns over a half-space."""
        depth, vp, vs, density = map(
            np.array, np.broadcast_arrays(*np.atleast_2d(depth, vp, vs, density))
        )
        one, lossless = np.ones(depth.shape), np.zeros(depth.shape)
        return cls(depth, vs, vs, vp, vp, one, density, lossless, lossless, None, True, name)

    def __len__(self) -> int:
        return len(self.depth)

    def __getitem__(self, columns: slice | Indices | Mask) -> Self:
        return replace(self, **{name: getattr(self, name)[columns] for name in _BY_KNOT})

    @property
    def vs(self) -> Array:
        """The Voigt average, √((2 vsv² + vsh²) / 3)."""
        return np.sqrt((2 * self.vsv**2 + self.vsh**2) / 3)

    @property
    def vp(self) -> Array:
        """The Voigt average, √((vpv² + 4 vph²) / 5)."""
        return np.sqrt((self.vpv**2 + 4 * self.vph**2) / 5)

    @classmethod
    def from_table(cls, table: Mapping[str, Array]) -> Self:
        """One elastic column, from its `depth` and its parameters."""
        knots: dict[str, Any] = {name: table[name][None] for name in ("depth", *PARAMETERS)}
        return cls(**knots, q_mu=0 * knots["eta"], q_kappa=0 * knots["eta"])

    def solid(self, name: str) -> "Profile":
        """A speed of the first column, without its ocean and its core."""
        is_solid = self.vsv[0] > 0
        return Profile(self.depth[0, is_solid], getattr(self, name)[0, is_solid])

    def values_at(self, name: str, depths: Array, above: Mask | bool = False) -> Array:
        """The first column's values. At a jump they are those below it, or with `above` those above."""
        return np.interp(
            depths + np.where(above, -1e-9, 1e-9), self.depth[0], getattr(self, name)[0]
        )

    def with_knots(self, depths: Array) -> Self:
        """The first column, with knots at these depths too. A depth given twice gets two."""
        own = self.depth[0]
        wanted, counts = np.unique(depths[depths > own[0]].round(6), return_counts=True)
        held = np.isclose(own, wanted[:, None], rtol=0, atol=1e-6).sum(axis=1)
        added = np.repeat(wanted, np.maximum(counts - held, 0))
        depth = np.append(own.round(6), added)
        order = np.argsort(depth, kind="stable")
        values: dict[str, Any] = {
            name: np.append(getattr(self, name)[0], self.values_at(name, added))[None, order]
            for name in _BY_KNOT[1:]
        }
        return replace(self, depth=depth[None, order], **values)


@dataclass(frozen=True)
class Profile:
    """One `speed` (km/s) of a 1-D model, linear between knots. A repeated `depth` (km) is a jump."""

    depth: Array
    speed: Array

    @property
    def jumps(self) -> Array:
        return np.unique(self.depth[1:][(np.diff(self.depth) == 0) & (np.diff(self.speed) != 0)])

    def at(self, depths: Array) -> Array:
        """A jump gives the speed below it, but for the first of two equal depths that above."""
        is_above = np.append(np.diff(depths) == 0, False)
        return np.interp(depths + np.where(is_above, -1e-9, 1e-9), self.depth, self.speed)
