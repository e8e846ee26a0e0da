"""Whether ray theory is enough for a data set, before any inversion.

At each point of a path, a wave of wavenumber κ across it is sensed as cos(κ² a / 2) times its
value on the ray. The area a is 1 / (ω H), and the Fresnel zone's half-width is √(2π a).
"""

import numpy as np

from ..geometry.spaces import Space
from ..geometry.sphere import EARTH_RADIUS
from ..observations.description import Description
from ..observations.rows import Observations

_SAMPLED_ROWS = 500
_ALLOWED = 0.2


def fresnel_scales(rows: Observations, space: Space) -> Description:
    """The median path's Fresnel width, and the wavelength below which rays err by 20 %, in km."""
    found = rows[:: max(1, len(rows) // _SAMPLED_ROWS)].fresnel_areas()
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
        "ray_limit_degree": float(wavenumber * EARTH_RADIUS - 0.5) if space.has_harmonics else None,
    }
