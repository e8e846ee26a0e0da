"""Azimuthal anisotropy of surface waves (Smith & Dahlen 1973), for operators whose footprint is a ray.

A wave that heads ψ east of north senses dlnv + A cos 2ψ + B sin 2ψ + C cos 4ψ + D sin 4ψ.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from ..footprints import Curves, Footprint
from ..footprints.quadrature import subdivide
from ..observations.rows import Observations
from ..support.arrays import Array
from ..support.settings import OneOrMore, Positive, Settings
from .operator import Operator


class Anisotropy(Settings):
    """The multiples of ψ, and their penalty's `strength` as a multiple of the map's own."""

    terms: Annotated[list[Literal[2, 4]], Field(min_length=1), OneOrMore] = Field(default=[2])
    strength: Positive = 3.0

    @model_validator(mode="before")
    @classmethod
    def _short(cls, given: Any) -> Any:
        if isinstance(given, dict | Anisotropy):
            return given
        return {} if given is True else {"terms": given}

    @property
    def channels(self) -> list[tuple[str, int]]:
        return [(wave, order) for order in sorted(set(self.terms)) for wave in ("cos", "sin")]


class Channel(Operator):
    """The rays of another operator, weighted by the cosine or sine of a multiple of their azimuth."""

    rays: Operator
    wave: str
    order: int
    step: float

    def footprint(self, rows: Observations) -> Footprint:
        curves = self.rays.footprint(rows)
        assert isinstance(curves, Curves)
        counts = np.ceil(curves.segments.length / self.step).astype(int).clip(min=1)
        segment, middle = subdivide(counts)
        whole = curves.segments[segment]
        length = whole.length / counts[segment]
        heading = whole.at(middle * whole.length + np.pi / 2)
        angle = self.order * np.arctan2(whole.pole[:, 2], heading[:, 2])
        factor = np.cos(angle) if self.wave == "cos" else np.sin(angle)
        pieces = whole.part(middle * whole.length - length / 2, length)
        return Curves(curves.row[segment], pieces, factor * (curves.weight / counts)[segment])


def anisotropy_variables(
    channels: Sequence[tuple[str, int]], maps: Sequence[Array]
) -> dict[str, Any]:
    """Each channel's map, and for each multiple its amplitude and its fast direction."""
    plane = "latitude", "longitude"
    variables: dict[str, Any] = {
        f"{wave}{order}psi": (plane, values)
        for (wave, order), values in zip(channels, maps, strict=True)
    }
    for (_, order), cosine, sine in zip(channels[::2], maps[::2], maps[1::2], strict=True):
        fast = np.degrees(np.arctan2(sine, cosine)) % 360 / order
        variables[f"anisotropy_{order}psi"] = (
            plane,
            np.hypot(cosine, sine),
            {"long_name": "amplitude in dlnv"},
        )
        variables[f"fast_axis_{order}psi"] = plane, fast, {"units": "degrees east of north"}
    return variables
