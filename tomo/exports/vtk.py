"""A structured grid in VTK's legacy format, whose binary numbers are big-endian."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ..geometry.sphere import EARTH_RADIUS, unit_vectors
from ..models.results import space_of
from ..support.arrays import Array
from .chosen import Chosen


def write_vtk_on_earth(chosen: Sequence[Chosen], path: Path) -> None:
    """Points are in km from the centre, with x towards longitude 0 and z north."""
    values, result = chosen[0].values, chosen[0].result
    # East, north and up are right-handed, which gives VTK's cells positive volumes.
    values = values.isel(depth=slice(None, None, -1), missing_dims="ignore")
    if space_of(result).extent.wraps:
        values = xr.concat([values, values.isel(longitude=[0])], "longitude")
    north, east, depth = (_along(values, axis) for axis in ("latitude", "longitude", "depth"))
    points = (
        unit_vectors(north, east, result.attrs["latitudes"]) * (EARTH_RADIUS - depth)[..., None]
    )
    _write(points, values, chosen[0], path)


def write_vtk_in_box(chosen: Sequence[Chosen], path: Path) -> None:
    values = chosen[0].values
    _write(np.stack([_along(values, axis) for axis in "xyz"], axis=-1), values, chosen[0], path)


def _along(values: xr.DataArray, axis: str) -> Array:
    """Each node's coordinate, which is 0 on an axis that the map lacks."""
    return values.coords.get(axis, xr.DataArray(0.0)).broadcast_like(values).to_numpy()


def _write(points: Array, values: xr.DataArray, chosen: Chosen, path: Path) -> None:
    shape = " ".join(map(str, [*values.shape[::-1], 1][:3]))
    note = " (NaN where no path goes)" if chosen.hidden else ""
    pieces = [
        f"# vtk DataFile Version 3.0\nfresnel-tomo{note}".encode(),
        b"BINARY\nDATASET STRUCTURED_GRID",
        f"DIMENSIONS {shape}\nPOINTS {values.size} double".encode(),
        points.astype(">f8").tobytes(),
        f"POINT_DATA {values.size}\nSCALARS {chosen.name} double 1\nLOOKUP_TABLE default".encode(),
        values.to_numpy().astype(">f8").tobytes(),
    ]
    path.write_bytes(b"\n".join(pieces) + b"\n")
