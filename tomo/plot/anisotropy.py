"""Azimuthal anisotropy in depth: its amplitude and fast axes, slice by slice."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .features import Features
from .frame import Frame
from .grids import slice_grid
from .settings import Look
from .variable import PlottedVariable


def of_experiment(result: xr.Dataset, side: str, name: str) -> xr.Dataset:
    """With an experiment's "input" or "output" in the place of the model's term of this `name`."""
    maps = [name.replace("anisotropy_", wave) for wave in ("cos", "sin")]
    cosine, sine = (result[f"experiment_{side}_{each}"] for each in maps)
    return result.assign({maps[0]: cosine, maps[1]: sine, name: np.hypot(cosine, sine)})


def draw_axes_by_slice(
    frame: Frame,
    results: Mapping[str, xr.Dataset],
    name: str,
    depths: Sequence[float],
    look: Look,
) -> Figure:
    """The amplitude that has this `name`, under its fast axes. Colours and bars have one scale."""
    fields = {label: PlottedVariable(result, name, look) for label, result in results.items()}
    return slice_grid(frame, fields, depths, Features(), fast_axes=True)
