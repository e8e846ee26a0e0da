"""First-order scattering of surface waves (Spetzler, Trampert & Snieder 2002)."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tomo.footprints import EquatorialKernels, Footprint
from tomo.forward.operator import Fallback, Invariants, Operator
from tomo.observations.rows import Observations
from tomo.support.arrays import Array, Mask
from tomo.support.settings import AnyCase, NonNegative, Number

from ..band import Band, wavenumber
from .exact_detour import ExactDetourKernel
from .legs import has_leg_over, near_a_focus, split_at_foci
from .paraxial import ParaxialKernel


class Rytov(Operator):
    """The finite-frequency kernel of a phase or group delay (Spetzler, Trampert & Snieder 2002).

    Parameters
    ----------
    half_band
        Half the width (Hz) of the band over which the kernel is averaged. By default a fifth of the
        central frequency.
    detour
        The scattered wave's extra distance: "paraxial" (the default), as in the paper, or "exact".
    widen
        On cells, cut the kernel this many times further from the ray than 1 % accuracy needs.
    fallback
        "ray" uses ray theory for the rows where the kernel fails. By default they are set aside.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> tomo.assemble(tomo.operators.Rytov(half_band=0.0025), tomo.Harmonics(lmax=2), rows).shape
    (3, 9)
    """

    half_band: NonNegative | None = None
    detour: Annotated[Literal["paraxial", "exact"], AnyCase] = "paraxial"
    widen: Annotated[Number, Field(ge=1, le=10)] = 1.0
    fallback: Fallback = None

    @property
    def invariants(self) -> Invariants:
        """The exact detour sums to 1 only in the far field."""
        return Invariants(uniform=0.03 if self.detour == "exact" else 0.01)

    def screen(self, rows: Observations) -> Mapping[str, Mask]:
        Band.of(rows, self.half_band)
        failing = near_a_focus(rows.arcs)
        if self.detour == "exact":
            failing["shorter than a wavelength, where the exact detour fails"] = _is_short(rows)
        return failing

    def cautions(self, rows: Observations) -> Mapping[str, Mask]:
        if self.detour == "exact":
            return {}
        return {
            "shorter than a wavelength, where a far-field kernel is rough": _is_short(rows),
            "within 20° of the antipode or a full circle, where the paraxial kernel is rough; "
            "detour: exact is better": has_leg_over(rows.arcs, 160),
        }

    def area(self, rows: Observations, spacing: float) -> Array:
        row, legs = split_at_foci(rows.arcs)
        scale = np.sqrt(np.tan(legs.length / 2) / (2 * wavenumber(rows)))
        half_width = self.widen * scale * (5 + scale * np.pi / (4 * spacing))
        return np.bincount(row, legs.length * (1.6 * np.minimum(half_width, 1) + 1.3 * spacing))

    def footprint(self, rows: Observations) -> Footprint:
        row, legs = split_at_foci(rows.arcs)
        weight = -rows.reference_time[row] * legs.length / rows.arcs.length[row]
        kernel = ExactDetourKernel if self.detour == "exact" else ParaxialKernel
        return EquatorialKernels(
            row, legs, weight, kernel(Band.of(rows, self.half_band), self.widen)
        )


def _is_short(rows: Observations) -> Mask:
    return rows.arcs.length * wavenumber(rows) < 2 * np.pi
