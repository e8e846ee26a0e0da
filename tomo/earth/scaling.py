"""How a column changes with the speeds that are inverted for, and how vp and density follow vs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from ..support.arrays import Array
from .columns import Columns

#: vp from vs, and density from vp, in crustal rock (Brocher 2005, eqs 9 and 1).
_VP = Polynomial([0.9409, 2.0947, -0.8206, 0.2683, -0.0251])
_DENSITY = Polynomial([0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106])
#: The fits hold up to these speeds (km/s). Beyond them, ratios to the speed stay as they are there.
_FASTEST_VS, _FASTEST_VP = 4.5, 8.5
WATER_DENSITY = 1.02


def _fit(curve: Polynomial, speed: Array, fastest: float) -> tuple[Array, Array]:
    """The value, and its logarithmic derivative."""
    held = np.clip(speed, 1e-6, fastest)
    slope = np.where(speed > fastest, 1, held * curve.deriv()(held) / curve(held))
    return curve(held) * np.maximum(speed / fastest, 1), slope


def brocher(vs: Array) -> tuple[Array, Array]:
    """vp (km/s) and density (g/cm³) for a shear speed."""
    vp = _fit(_VP, vs, _FASTEST_VS)[0]
    return vp, nafe_drake(vp)


def nafe_drake(vp: Array) -> Array:
    """The density (g/cm³) of rock with this P speed (km/s)."""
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
        """One column as several, with each speed's `dlnv` as columns × knots."""
        solid = reference.vsv > 0
        gain = {name: 1 / (1 - solid * each) for name, each in dlnv.items()}
        shear = {
            name: getattr(reference, name) * gain.get(name, gain.get("vs"))
            for name in ("vsv", "vsh")
        }
        many = replace(reference[np.zeros(len(shear["vsv"]), dtype=int)], **shear)
        before, after = (np.where(solid, each.vs, 1) for each in (reference, many))
        vp, density = (
            np.divide(*own) if ratio is None else (after / before) ** ratio
            for ratio, *own in zip(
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
        found = {
            "vsv": partial["vsv"] + vertical * tied,
            "vsh": partial["vsh"] + (1 - vertical) * tied,
        }
        found |= {"vs": found["vsv"] + found["vsh"], "vp": solid[:, None] * compression}
        return {name: found[name] for name in self.speeds}
