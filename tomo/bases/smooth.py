"""A smooth basis with the detail of a given one, on which theories can be compared fairly.

No Earth has the edges of cells or layers. A kernel blurs them and a ray does not, so on cells kernels
fit even ray-made data better.
"""

import numpy as np

from ..errors import SettingError
from ..geometry.region import Region
from .basis import Basis
from .grid import Grid
from .harmonics import Harmonics
from .layered import Layered
from .splines import Splines

#: The rows of harmonics are full, so a counterpart stops at this many of them in all its layers.
MOST_HARMONICS = 4000


def smooth_counterpart(basis: Basis) -> Basis:
    """The basis itself, if it is smooth."""
    if isinstance(basis, Grid):
        return basis.changed(interpolation="linear")
    if isinstance(basis, Layered):
        basis = basis.changed(interpolation="linear")
    flat = basis.lateral
    if not flat.blocky:
        return basis
    if not flat.extent.is_global and (splines := _splines(flat.extent, flat.spacing)):
        return basis.over(splines)
    most = np.sqrt(MOST_HARMONICS * flat.unknowns / basis.unknowns)
    lmax = max(int(min(round(np.pi / flat.spacing), most)) - 1, 1)
    return basis.over(Harmonics(lmax=lmax, latitudes=flat.latitudes))


def _splines(region: Region, spacing: float) -> Splines | None:
    """None for a region too wide for one chart. For one with too many knots, they are coarser."""
    box = region.west, region.east, region.south, region.north
    for factor in 2 ** np.arange(0, 5, 0.5):
        try:
            size = min(round(float(factor * np.degrees(spacing)), 9), 45)
            return Splines(size=size, region=box, latitudes=region.latitudes)
        except SettingError:
            continue
    return None
