"""Which rays stay near the surface, and how deep they spend their time."""

import numpy as np

from ...geometry.sphere import EARTH_RADIUS, Arcs
from ...rays.body.arrivals import BodyRays
from ...support.arrays import Array

#: The basis must hold this share of the local rays.
HELD = 0.98
#: A ray that goes deeper (km), such as a reflection from the core, passes under a region as a teleseism does.
_DEEPEST = 800
#: Depths are counted in steps of a metre, from this height (km).
_STEP, _HIGHEST = 0.001, 10
_RAYS_AT_ONCE = 4096


def local_rays(rays: BodyRays) -> tuple[Arcs, float]:
    """Their paths, and the depth (km) above which they spend nearly all of their time, or else 0."""
    is_local = np.ones(len(rays), dtype=bool)
    times: Array = np.zeros(0)
    for first in range(0, len(rays), _RAYS_AT_ONCE):
        pieces = rays[first : first + _RAYS_AT_ONCE].segments()
        ray = first + pieces.ray.astype(int)
        is_local[ray[pieces.radius1 < EARTH_RADIUS - _DEEPEST]] = False
        pieces = pieces[is_local[ray]]
        depths = EARTH_RADIUS - np.linspace(pieces.radius0, pieces.radius1, 21)[1::2]
        steps = np.rint((depths + _HIGHEST) / _STEP).astype(int).clip(min=0)
        own = np.bincount(steps.ravel(), np.tile(pieces.time, len(steps)), len(times))
        times = own + np.pad(times, (0, len(own) - len(times)))
    step = np.searchsorted(np.cumsum(times), HELD * times.sum())
    return rays.arcs[is_local], float(step * _STEP - _HIGHEST) if times.any() else 0.0
