"""Speeds in km/s as perturbations: from a 1-D model, or from the mean at each depth."""

import numpy as np

from ..earth.model import EarthModel, P, S
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from .raster import Raster

#: Depths in single precision miss a discontinuity by less than this (km).
_ROUNDING = 1e-3


def layer_means(speeds: Raster) -> Array:
    """The mean by area at each depth, over the nodes that have a speed."""
    area = np.cos(np.radians(speeds.latitude))[:, None] * (speeds.values > 0)
    total = area.sum(axis=(1, 2))
    return np.nansum(area * speeds.values, axis=(1, 2)) / np.where(total > 0, total, np.nan)


def speeds_of(earth: EarthModel, speed: str, depths: Array, means: Array) -> Array:
    """A 1-D model's speeds. On one of its jumps, a depth that comes twice takes each side in turn,
    and a lone one the side that is nearer to its own mean."""
    wave, radius = P if speed.startswith("vp") else S, EARTH_RADIUS - depths
    above, below = (
        earth.speed(wave, np.clip(radius + step, 0, earth.surface))
        for step in (_ROUNDING, -_ROUNDING)
    )
    repeated = np.diff(depths) == 0
    is_upper = np.abs(above - means) < np.abs(below - means)
    is_upper = (is_upper | np.append(repeated, False)) & ~np.append(False, repeated)
    return np.where(is_upper, above, below)


def as_dlnv(speeds: Array, reference: Array) -> Array:
    """1 − reference / speed. A fluid has no perturbation of vs."""
    reference = reference[:, None, None]
    is_fluid = (speeds == 0) | (reference == 0)
    return np.where(is_fluid, 0, 1 - reference / np.where(is_fluid, 1, speeds))
