"""netCDF as EarthScope's Earth Model Collaboration keeps models."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..support.netcdf import write_netcdf
from .chosen import Chosen

_AXES = {
    "depth": ("vertical", "km", "depth below earth surface"),
    "latitude": ("lat", "degrees_north", "Latitude; positive north"),
    "longitude": ("lon", "degrees_east", "Longitude; positive east"),
}
#: EarthScope's checker requires these, which only the author can fill in.
_AUTHORS_OWN = (
    "author_name",
    "author_institution",
    "reference",
    "reference_pid",
    "repository_pid",
    "year",
)


def write_emc(chosen: Sequence[Chosen], path: Path) -> None:
    model = xr.Dataset(
        {name: _described(name, values) for each in chosen for name, values in _maps(each).items()}
    )
    model = model.expand_dims(
        [axis for axis in _AXES.keys() & model.coords if not model[axis].ndim]
    )
    model = model.drop_vars(set(model.coords) - set(model.dims))
    model = model.transpose(*(axis for axis in _AXES if axis in model.dims))
    model.attrs = _attributes(chosen, path.stem)
    for each in reversed(chosen):
        model.attrs |= each.notes
    model.attrs["grid_dim"] = f"{len(model.dims)}D"
    if len(chosen) > 1:
        del model.attrs["speed"]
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


def _maps(chosen: Chosen) -> dict[str, xr.DataArray]:
    """`dlnv` becomes what EMC's models hold: δv/v in per cent, and beside it the speed."""
    if chosen.variable != "dlnv":
        return {chosen.name: chosen.values}
    speed = chosen.result.attrs.get("speed", "velocity")
    change = 100 * chosen.values / (1 - chosen.values)
    change.attrs = {"units": "%", "long_name": f"Perturbation of {speed}"}
    absolute = {speed: chosen.masked("velocity")} if "velocity" in chosen.result else {}
    return {"dv" if speed == "velocity" else f"d{speed}": change, **absolute}


def _described(name: str, values: xr.DataArray) -> xr.DataArray:
    units, long_name = values.attrs.get("units", "1"), values.attrs.get("long_name", name)
    described = values.astype(np.float32).drop_encoding()
    described.attrs = {
        "long_name": long_name,
        "display_name": f"{long_name} ({units})",
        "units": units,
        "source": "data-derived",
    }
    return described


def _attributes(chosen: Sequence[Chosen], name: str) -> dict[str, Any]:
    """The author adds their name and their paper before submitting."""
    speeds = " and ".join(each.result.attrs.get("speed", "") for each in chosen)
    result = chosen[0].result.assign_attrs(speed=speeds)
    facts = [result.attrs.get(key) for key in ("wave", "measurement", "speed", "operator")]
    facts += [f"{float(result['period']):g} s"] if "period" in result.coords else []
    facts += [f"against {result.attrs['earth_model']}"] if "earth_model" in result.attrs else []
    return {
        "title": name,
        "id": name,
        "model": name,
        "summary": f"Made by fresnel-tomo: {', '.join(filter(None, facts))}.",
        "keywords": "seismic, tomography",
        "model_type": "Tomography Earth Model",
        "model_subtype": " ".join(filter(None, facts[:3])).strip() or "velocity",
        "data_revision": "r0.0",
        "data_layout": "vertex"
        if result.attrs.get("is_published") and "interpolation" not in result.attrs
        else "cell",
        "grid_ref": "latitude_longitude",
        "repository_name": "EMC",
        "repository_institution": "EarthScope DS",
        **dict.fromkeys(_AUTHORS_OWN, ""),
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        "comment": f"Latitudes are {result.attrs['latitudes']}."
        + " Values are NaN where no path goes." * any(each.hidden for each in chosen),
    }
