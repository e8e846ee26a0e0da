"""A structured grid in VTK's legacy format, whose binary numbers are big-endian."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..geometry.sphere import EARTH_RADIUS, unit_vectors
from ..models.results import space_of


def write_vtk(result: xr.Dataset, variable: str, path: Path) -> None:
    """On the sphere, points are in km from the centre, with x towards longitude 0 and z north."""
    values, space = result[variable], space_of(result)
    if space.has_harmonics and space.extent.wraps:
        values = xr.concat([values, values.isel(longitude=[0])], "longitude")

    def along(axis: str) -> np.ndarray:
        if axis not in values.coords:
            return np.zeros(values.shape)
        return values[axis].broadcast_like(values).to_numpy()

    if not space.has_harmonics:
        points = np.stack([along(axis) for axis in "xyz"], axis=-1)
    else:
        points = unit_vectors(along("latitude"), along("longitude"), result.attrs["latitudes"])
        points = points * (EARTH_RADIUS - along("depth"))[..., None]
    shape = " ".join(map(str, [*values.shape[::-1], 1][:3]))
    pieces = [
        b"# vtk DataFile Version 3.0\nfresnel-tomo\nBINARY\nDATASET STRUCTURED_GRID",
        f"DIMENSIONS {shape}\nPOINTS {values.size} double".encode(),
        points.astype(">f8").tobytes(),
        f"POINT_DATA {values.size}\nSCALARS {variable} double 1\nLOOKUP_TABLE default".encode(),
        values.to_numpy().astype(">f8").tobytes(),
    ]
    path.write_bytes(b"\n".join(pieces) + b"\n")
