"""netCDF as EarthScope's Earth SphereModel Collaboration keeps models."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..support.netcdf import write_netcdf

_AXES = {
    "depth": ("vertical", "km", "depth below earth surface"),
    "latitude": ("lat", "degrees_north", "Latitude; positive north"),
    "longitude": ("lon", "degrees_east", "Longitude; positive east"),
}


def write_emc(result: xr.Dataset, variable: str, path: Path) -> None:
    """`dlnv` becomes what EMC's models hold: δv/v in per cent, and beside it the speed."""
    if "latitude" not in result.dims:
        raise InputError("EMC's format is for results on the sphere")
    speed = result.attrs.get("speed", "velocity")
    maps = {variable: result[variable]}
    if variable == "dlnv":
        change = 100 * result["dlnv"] / (1 - result["dlnv"])
        change.attrs = {"units": "%", "long_name": f"Perturbation of {speed}"}
        maps = {"dv" if speed == "velocity" else f"d{speed}": change, speed: result["velocity"]}
    model = xr.Dataset({name: _described(name, each) for name, each in maps.items()})
    model = model.expand_dims("depth") if model.get("depth", np.empty(0)).ndim == 0 else model
    model = model.drop_vars(set(model.coords) - set(model.dims))
    model.attrs = _attributes(result, path.stem)
    for axis in model.dims:
        short, units, long_name = _AXES[str(axis)]
        values = model[axis].to_numpy()
        model = model.assign_coords(
            {axis: (axis, values, {"units": units, "long_name": long_name, "standard_name": axis})}
        )
        span = {"min": values.min(), "max": values.max(), "units": units}
        if axis == "depth":
            model[axis].attrs["positive"] = span["positive"] = "down"
        else:
            span["resolution"] = np.ptp(values) / max(len(values) - 1, 1)
        model.attrs |= {f"geospatial_{short}_{key}": value for key, value in span.items()}
    write_netcdf(model, path)


def _described(name: str, values: xr.DataArray) -> xr.DataArray:
    units, long_name = values.attrs.get("units", "1"), values.attrs.get("long_name", name)
    described = values.astype(np.float32).drop_encoding()
    described.attrs = {
        "long_name": long_name,
        "display_name": f"{long_name} ({units})",
        "units": units,
    }
    return described


def _attributes(result: xr.Dataset, name: str) -> dict[str, Any]:
    """The author adds their name and their paper before submitting."""
    facts = [result.attrs.get(key) for key in ("wave", "measurement", "speed", "operator")]
    facts += [f"{float(result['period']):g} s"] if "period" in result.coords else []
    facts += [f"against {result.attrs['earth_model']}"] if "earth_model" in result.attrs else []
    return {
        "title": name,
        "id": name,
        "model": name,
        "summary": f"Made by fresnel-tomo: {', '.join(filter(None, facts))}.",
        "keywords": "seismic, tomography",
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        "comment": f"Latitudes are {result.attrs['latitudes']}.",
    }
