"""Maps as text: values on the grid, or harmonic coefficients."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..bases import Harmonics
from ..bases.harmonics import HIGHEST_DEGREE
from ..errors import InputError
from ..models.results import space_of
from ..models.slices import map_of
from ..models.sphere_model import SphereModel


def write_xyz(result: xr.Dataset, variable: str, path: Path) -> None:
    """`longitude latitude value`, with any depth before the value; on a grid `x z value`."""
    values = result[variable]
    axes = values.dims[::-1]
    columns = [values[axis].broadcast_like(values).values.ravel() for axis in axes]
    table = np.column_stack([*columns, values.values.ravel()])
    np.savetxt(path, table, "%.10g", header=" ".join(map(str, [*axes, variable])))


def write_coefficients(result: xr.Dataset, variable: str, path: Path) -> None:
    """pyshtools' default format and convention, on the sphere of geocentric latitudes."""
    if variable != "dlnv":
        raise InputError("coefficients are written for dlnv only")
    if not space_of(result).extent.is_global:
        raise InputError("harmonic coefficients need a global result")
    if "depth" in result.dims:
        raise InputError("a file of coefficients holds one map; pick a depth")
    values = map_of(result)
    lmax = min(round(np.pi / values.spacing) - 1, HIGHEST_DEGREE)
    harmonics = Harmonics(lmax=lmax, latitudes=values.extent.latitudes)
    cilm = harmonics.to_cilm(SphereModel("", values).on(harmonics))
    degree, order = np.tril_indices(lmax + 1)
    table = np.column_stack([degree, order, *cilm[:, degree, order]])
    np.savetxt(path, table, "%d, %d, %.16e, %.16e")
