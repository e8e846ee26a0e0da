"""Whether ray theory is enough for a data set, before any inversion.

At each point of a path, a wave of wavenumber κ across it is sensed as cos(κ² a / 2) times its
value on the ray. The area a is 1 / (ω H), and the Fresnel zone's half-width is √(2π a).
"""

from typing import Any

import numpy as np

from ..geometry.cartesian import KM_PER_UNIT
from ..geometry.sphere import EARTH_RADIUS
from ..observations.body.rows import BodyObservations
from ..observations.cartesian import CartesianObservations
from ..observations.rows import Observations
from ..rays.surface.paths import fresnel_parameter
from ..support.arrays import Array

_SAMPLED_ROWS = 500
_ALLOWED = 0.2


def fresnel_scales(rows: Observations) -> dict[str, Any]:
    """The median path's Fresnel width, and the wavelength below which rays err by 20 %, in km."""
    rows = rows[:: max(1, len(rows) // _SAMPLED_ROWS)]
    found = _of_body_waves(rows) if isinstance(rows, BodyObservations) else _of_straight_paths(rows)
    if found is None:
        return {}
    area, weight, widest = found
    wavenumbers = np.geomspace(0.1, 30, 200) / np.sqrt(np.average(area, weights=weight))
    errors = [
        np.average((1 - np.cos(each**2 * area / 2)) ** 2, weights=weight) ** 0.5
        for each in wavenumbers
    ]
    wavenumber = np.interp(_ALLOWED, np.maximum.accumulate(errors), wavenumbers)
    return {
        "fresnel_width_km": float(2 * np.sqrt(2 * np.pi * np.median(widest))),
        "ray_limit_km": float(2 * np.pi / wavenumber),
        "ray_limit_degree": None
        if rows.kind == "cartesian"
        else float(wavenumber * EARTH_RADIUS - 0.5),
    }


def _of_straight_paths(rows: Observations) -> tuple[Array, Array, Array] | None:
    if rows.period is None:
        return None
    length = rows.arcs.length[:, None]
    along = length * (np.arange(24) + 0.5) / 24
    if isinstance(rows, CartesianObservations):
        fresnel = along * (length - along) / length * KM_PER_UNIT[rows.length_unit] ** 2
    else:
        fresnel = EARTH_RADIUS * np.abs(fresnel_parameter(along, length))
    area = fresnel * rows.phase_velocity * rows.period / (2 * np.pi)
    return area.ravel(), np.repeat(length, 24), area.max(axis=1)


def _of_body_waves(rows: BodyObservations) -> tuple[Array, Array, Array] | None:
    rows = rows[(rows.pulse >= 0) & ~rows.first.is_diffracted]
    if not len(rows):
        return None
    at = rows.first.nodes(300)
    ray = at.ray.astype(int)
    area = rows.pulse_period[ray] / (2 * np.pi) * (1 / np.abs(at.h11) + 1 / np.abs(at.h22)) / 2
    return area, at.weight, np.maximum.reduceat(area, np.searchsorted(ray, np.arange(len(rows))))
