"""Panels that are grey where the maps are."""

import numpy as np
import xarray as xr

from ..models.masks import shown
from .frame import Frame
from .layer import Layer
from .plane import Plane


def masked(
    frame: Frame | Plane, result: xr.Dataset, values: xr.DataArray, blocky: bool = False
) -> Layer:
    """Values on a result's grid. They are interpolated first, so the edge is that of the cells."""
    layer, kept = frame.gridded(values, blocky), frame.gridded(shown(result), blocky=True)
    return Layer(
        lambda *place: np.where(kept.lookup(*place) > 0, layer.lookup(*place), np.nan),
        np.where(kept.values > 0, layer.values, np.nan),
    )
