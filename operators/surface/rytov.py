"""First-order scattering of surface waves (Spetzler, Trampert & Snieder 2002)."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tomo.errors import SettingError
from tomo.footprints import EquatorialKernels, Footprint
from tomo.geometry import EARTH_RADIUS, Arcs, Array, Indices, Mask
from tomo.observations.rows import Observations
from tomo.operator import Operator
from tomo.settings import AnyCase, NonNegative, Number

from .band import Band
from .paraxial import ParaxialKernel

#: Distances at a limit pass, whatever the rounding.
_ROUNDING = 1e-6


class Rytov(Operator):
    """The finite-frequency kernel, averaged over a band of frequencies.

    half_band: half the band's width in Hz; by default a fifth of the central frequency.
    detour: how the scattered wave's extra distance is found.
    widen: on cells, cut the kernel this many times further from the ray than 1 % accuracy needs.
    """

    half_band: NonNegative | None = None
    detour: Annotated[Literal["paraxial"], AnyCase] = "paraxial"
    widen: Annotated[Number, Field(ge=1, le=10)] = 1.0

    def screen(self, rows: Observations) -> Mapping[str, Mask]:
        self._band(rows)
        failing = _longest_leg(rows.arcs) > 170 + _ROUNDING
        return {"within 10° of the antipode or a full circle, where the kernel fails": failing}

    def cautions(self, rows: Observations) -> Mapping[str, Mask]:
        wavelength = 2 * np.pi / self._band(rows).centre
        return {
            "shorter than a wavelength, where a far-field kernel is rough": (
                rows.arcs.length < wavelength
            ),
            "within 20° of the antipode or a full circle, where the paraxial kernel is rough": (
                _longest_leg(rows.arcs) > 160 + _ROUNDING
            ),
        }

    def area(self, rows: Observations, spacing: float) -> Array:
        row, legs = split_at_foci(rows.arcs)
        scale = np.sqrt(np.tan(legs.length / 2) / (2 * self._band(rows).centre))
        half_width = self.widen * scale * (5 + scale * np.pi / (4 * spacing))
        return np.bincount(row, legs.length * (1.6 * np.minimum(half_width, 1) + 1.3 * spacing))

    def footprint(self, rows: Observations) -> Footprint:
        row, legs = split_at_foci(rows.arcs)
        weight = -rows.reference_time[row] * legs.length / rows.arcs.length[row]
        return EquatorialKernels(row, legs, weight, ParaxialKernel(self._band(rows), self.widen))

    def _band(self, rows: Observations) -> Band:
        if rows.period is None:
            raise SettingError("a kernel needs the data's period; set data.period", ("data",))
        frequency = 1 / rows.period
        half_band = frequency / 5 if self.half_band is None else self.half_band
        circumference = 2 * np.pi * EARTH_RADIUS
        band = Band(
            circumference * frequency / rows.phase_velocity,
            circumference * half_band / rows.group_velocity,
            group=rows.measurement == "group",
        )
        if band.half_width >= band.centre:
            limit = frequency * rows.group_velocity / rows.phase_velocity
            raise SettingError(
                f"a half_band of {half_band:g} Hz reaches zero frequency; "
                f"at {rows.period:g} s it must be under {limit:.4g} Hz",
                ("half_band",),
            )
        return band


def split_at_foci(arcs: Arcs) -> tuple[Indices, Arcs]:
    """Minor arcs that make up the paths, and the path of each.

    A major arc passes the antipodes of its receiver and its source, and so has three legs.
    """
    major = np.flatnonzero(arcs.length > np.pi)
    excess = arcs.length[major] - np.pi
    row = np.concatenate([np.arange(len(arcs)), major, major])
    first = np.concatenate([np.zeros(len(arcs)), excess, np.full(len(major), np.pi)])
    length = np.concatenate([arcs.length, np.pi - excess, excess])
    length[major] = excess
    return row, arcs[row].part(first, length)


def _longest_leg(arcs: Arcs) -> Array:
    distance = np.degrees(arcs.length)
    return np.where(distance > 180, np.maximum(distance - 180, 360 - distance), distance)
