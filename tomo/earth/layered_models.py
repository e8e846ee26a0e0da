"""1-D models as surface waves feel them, many at once, and how vp and density follow vs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial import Polynomial

from ..support.arrays import Array, Indices, Mask

#: What a mode has a kernel for.
PARAMETERS = ("vsv", "vsh", "vpv", "vph", "eta", "density")
BY_KNOT = ("depth", *PARAMETERS, "q_mu", "q_kappa")

#: vp from vs, and density from vp, in crustal rock (Brocher 2005, eqs 9 and 1).
_VP = Polynomial([0.9409, 2.0947, -0.8206, 0.2683, -0.0251])
_DENSITY = Polynomial([0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106])
#: The fits hold up to these velocities (km/s). Beyond them, ratios to the velocity stay as they are there.
_FASTEST_VS, _FASTEST_VP = 4.5, 8.5
WATER_VP, WATER_DENSITY = 1.5, 1.02


@dataclass(frozen=True)
class Columns:
    """Arrays of columns × knots from the top down, in km, km/s and g/cm³, linear between the knots.

    depth: below a radius of 6371 km, so negative under a mountain. A repeated depth is a jump.
    vsv, vsh: 0 in a fluid.
    q_mu, q_kappa: 0 where there is no loss.
    period: at which the velocities hold (s). With None they hold at every period.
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
        return replace(self, **{name: getattr(self, name)[columns] for name in BY_KNOT})

    @property
    def vs(self) -> Array:
        """The Voigt average, √((2 vsv² + vsh²) / 3)."""
        return np.sqrt((2 * self.vsv**2 + self.vsh**2) / 3)

    @property
    def vp(self) -> Array:
        """The Voigt average, √((vpv² + 4 vph²) / 5)."""
        return np.sqrt((self.vpv**2 + 4 * self.vph**2) / 5)

    def solid(self, name: str) -> "Profile":
        """A velocity of the first column, without its ocean and its core."""
        is_solid = self.vsv[0] > 0
        return Profile(self.depth[0, is_solid], getattr(self, name)[0, is_solid])

    def values_at(self, name: str, depths: Array, above: Mask | bool = False) -> Array:
        """The first column's values. At a jump they are those below it, or with `above` those above."""
        return np.interp(
            depths + np.where(above, -1e-9, 1e-9), self.depth[0], getattr(self, name)[0]
        )

    def under_the_sea(self) -> Self:
        """With two more knots on top, for the water over any column that begins below sea level."""
        top = self.depth[:, :1]
        water = dict.fromkeys(("vpv", "vph"), WATER_VP) | {"eta": 1.0, "density": WATER_DENSITY}
        added = {name: np.full((len(self), 2), water.get(name, 0.0)) for name in BY_KNOT}
        added["depth"] = np.hstack([top.clip(max=0), top])
        values: dict[str, Any] = {
            name: np.hstack([added[name], getattr(self, name)]) for name in BY_KNOT
        }
        return replace(self, **values)

    def with_knots(self, depths: Array) -> Self:
        """The first column, with knots at these depths too. A depth given twice gets two."""
        knots = self.depth[0]
        wanted, counts = np.unique(depths[depths > knots[0]].round(6), return_counts=True)
        held = np.isclose(knots, wanted[:, None], rtol=0, atol=1e-6).sum(axis=1)
        added = np.repeat(wanted, np.maximum(counts - held, 0))
        depth = np.append(knots.round(6), added)
        order = np.argsort(depth, kind="stable")
        values: dict[str, Any] = {
            name: np.append(getattr(self, name)[0], self.values_at(name, added))[None, order]
            for name in BY_KNOT[1:]
        }
        return replace(self, depth=depth[None, order], **values)


@dataclass(frozen=True)
class Profile:
    """One `velocity` (km/s) of a 1-D model, linear between knots. A repeated `depth` (km) is a jump."""

    depth: Array
    velocity: Array

    @property
    def jumps(self) -> Array:
        is_jump = (np.diff(self.depth) == 0) & (np.diff(self.velocity) != 0)
        return np.unique(self.depth[1:][is_jump])

    def at(self, depths: Array, bottom: float = np.inf) -> Array:
        """A jump gives the velocity below it, but for the first of two equal depths that above.

        So it does at the `bottom` of a 3-D model, which has nothing below.
        """
        is_above = np.append(np.diff(depths) == 0, False) | (depths >= bottom)
        return np.interp(depths + np.where(is_above, -1e-9, 1e-9), self.depth, self.velocity)

    def simplified(self, tolerance: float) -> "Profile":
        """With only the jumps and bends that it needs to stay within this share of itself."""
        is_kept = np.isin(self.depth, [*self.jumps, self.depth[0], self.depth[-1]])
        while True:
            lines = np.interp(self.depth, self.depth[is_kept], self.velocity[is_kept])
            excess = np.where(is_kept, 0, np.abs(lines - self.velocity) - tolerance * self.velocity)
            if excess.max() <= 0:
                return Profile(self.depth[is_kept], self.velocity[is_kept])
            is_kept[excess.argmax()] = True


def _fit(curve: Polynomial, speed: Array, fastest: float) -> tuple[Array, Array]:
    """The value, and its logarithmic derivative."""
    held = np.clip(speed, 1e-6, fastest)
    slope = np.where(speed > fastest, 1, held * curve.deriv()(held) / curve(held))
    return curve(held) * np.maximum(speed / fastest, 1), slope


def brocher(vs: Array) -> tuple[Array, Array]:
    """vp (km/s) and density (g/cm³) for a shear velocity."""
    vp = _fit(_VP, vs, _FASTEST_VS)[0]
    return vp, nafe_drake(vp)


def nafe_drake(vp: Array) -> Array:
    """The density (g/cm³) of rock with this P velocity (km/s)."""
    return _fit(_DENSITY, vp, _FASTEST_VP)[0]


@dataclass(frozen=True)
class Scaling:
    """The unknown `speeds`, and d ln vp and d ln density for a unit of d ln vs.

    Where a ratio is None, it is that of Brocher's curves. With vsv and vsh, vs is their Voigt
    average. vp follows vs only if it is not itself unknown. Water never changes.
    """

    speeds: tuple[str, ...] = ("vs",)
    vp: float | None = None
    density: float | None = None

    def __str__(self) -> str:
        ratios = {"vp": self.vp, "density": self.density}
        return " and ".join(
            f"{name} by Brocher (2005)" if ratio is None else f"dln {name} = {ratio:g} dlnvs"
            for name, ratio in ratios.items()
            if name not in self.speeds
        )

    def applied(self, reference: Columns, dlnv: Mapping[str, Array]) -> Columns:
        """One column as several, or several as they are, with each velocity's `dlnv` as columns × knots."""
        solid = reference.vsv > 0
        gain = {name: 1 / (1 - solid * change) for name, change in dlnv.items()}
        shear = {
            name: getattr(reference, name) * gain.get(name, gain.get("vs"))
            for name in ("vsv", "vsh")
        }
        many = replace(reference[np.arange(len(shear["vsv"])) % len(reference)], **shear)
        before, after = (np.where(solid, columns.vs, 1) for columns in (reference, many))
        vp, density = (
            np.divide(*pair) if ratio is None else (after / before) ** ratio
            for ratio, *pair in zip(
                (self.vp, self.density), brocher(after), brocher(before), strict=True
            )
        )
        vp = gain.get("vp", vp)
        return replace(many, vpv=many.vpv * vp, vph=many.vph * vp, density=many.density * density)

    def kernels(self, columns: Columns, partial: Mapping[str, Array]) -> dict[str, Array]:
        """Kernels for the logarithm of each unknown, from those with all else fixed.

        All are columns × periods × knots.
        """
        solid, vs = columns.vsv > 0, np.maximum(columns.vs, 1e-6)
        vp, by_vs = _fit(_VP, vs, _FASTEST_VS)
        slopes = by_vs, by_vs * _fit(_DENSITY, vp, _FASTEST_VP)[1]
        of_vp, of_density = (
            (solid * (slope if ratio is None else ratio))[:, None]
            for slope, ratio in zip(slopes, (self.vp, self.density), strict=True)
        )
        compression = partial["vpv"] + partial["vph"]
        tied = of_density * partial["density"] + ("vp" not in self.speeds) * of_vp * compression
        vertical = (2 * columns.vsv**2 / (3 * vs**2))[:, None]
        by_speed = {
            "vsv": partial["vsv"] + vertical * tied,
            "vsh": partial["vsh"] + (1 - vertical) * tied,
        }
        by_speed |= {"vs": by_speed["vsv"] + by_speed["vsh"], "vp": solid[:, None] * compression}
        return {name: by_speed[name] for name in self.speeds}
