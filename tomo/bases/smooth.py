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
_COARSER = 1.15


def smooth_counterpart(basis: Basis, most: float = np.inf) -> Basis:
    """The basis itself, if it is smooth. To have at `most` so many unknowns, it is made coarser."""
    if isinstance(basis, Grid):
        while basis.unknowns > max(most, 1):
            basis = basis.changed(size=_COARSER * basis.side)
        return basis.changed(interpolation="linear")
    if isinstance(basis, Layered):
        basis = basis.changed(interpolation="linear")
    flat = basis.lateral
    if not flat.blocky and basis.unknowns <= most:
        return basis
    share = flat.unknowns / basis.unknowns
    if not flat.extent.is_global and (splines := _splines(flat.extent, flat.spacing, most * share)):
        return basis.over(splines)
    degrees = np.sqrt(min(MOST_HARMONICS, most) * share)
    lmax = max(int(min(round(np.pi / flat.spacing), degrees)) - 1, 1)
    return basis.over(Harmonics(lmax=lmax, latitudes=flat.latitudes))


def _splines(region: Region, spacing: float, most: float) -> Splines | None:
    """None for a region too wide for one chart. For one with too many knots, they are coarser."""
    box = region.west, region.east, region.south, region.north
    for factor in _COARSER ** np.arange(40):
        size = min(float(factor * np.degrees(spacing)), 45)
        try:
            splines = Splines(
                size=round(size, 9) if factor == 1 else float(f"{size:.2g}"),
                region=box,
                latitudes=region.latitudes,
            )
        except SettingError:
            continue
        if splines.unknowns <= most:
            return splines
    return None
