"""Any model that we read, laid out as a result is, for the writers."""

import json

import numpy as np
import xarray as xr

from ..bases.basis import Graticule
from ..errors import InputError
from ..geometry.sphere import to_geocentric
from ..support.arrays import Array
from . import BoxModel, Model, ShellModel, SphereModel
from .raster import Raster
from .results import FORMAT_VERSION
from .sphere_model import Expansion


def as_result(model: Model, depth: float | None) -> xr.Dataset:
    """The model's dlnv on its own nodes, at one `depth` (km) or all, and its speed if it has one."""
    if depth is not None and not isinstance(model, ShellModel):
        raise InputError("this model has no depths", model.name)
    if isinstance(model, BoxModel):
        result = _in_box(model)
    elif isinstance(model, SphereModel):
        result = _on_sphere(model)
    elif depth is not None:
        result = _on_sphere(model.at(depth)).assign_coords(depth=float(depth))
    else:
        result = _in_shell(model)
    if "reference_velocity" in result:
        speed = (result["reference_velocity"] / (1 - result["dlnv"])).transpose(
            *result["dlnv"].dims
        )
        units = result["reference_velocity"].attrs.get("units", "km/s")
        result["velocity"] = speed.assign_attrs(units=units, long_name="velocity")
    if isinstance(model, ShellModel) and model.earth_model:
        result.attrs["earth_model"] = model.earth_model
    if isinstance(model, SphereModel) and model.measure == "velocity":
        result.attrs["given_as"] = "velocity"
    return result.assign_attrs(model.kind.attributes, format_version=FORMAT_VERSION, is_published=1)


def _basis(**settings: object) -> str:
    return json.dumps({"type": "published", **settings})


def _nodes(model: SphereModel) -> tuple[Array, Array]:
    values, extent = model.values, model.extent
    if isinstance(values, Raster):
        return values.latitude, values.longitude
    if isinstance(values, Expansion):
        return values.basis.axes["latitude"], values.basis.axes["longitude"]
    step = np.degrees(model.spacing) / 2
    grid = Graticule.over(
        extent, *(max(2, round(span / step)) for span in (extent.height, extent.width))
    )
    return grid.latitude, grid.longitude


def _on_sphere(model: SphereModel) -> xr.Dataset:
    (north, east), extent, values = _nodes(model), model.extent, model.values
    if isinstance(values, Raster):
        dlnv = model.as_dlnv(values.values)
    else:
        dlnv = model.sample(to_geocentric(north, extent.latitudes), east)
    axes = {
        "latitude": ("latitude", north, {"actual_range": [extent.south, extent.north]}),
        "longitude": ("longitude", east, {"actual_range": [extent.west, extent.east]}),
    }
    result = xr.Dataset({"dlnv": (tuple(axes), dlnv)}, axes)
    result.attrs = {"basis": _basis(), "latitudes": extent.latitudes}
    result.attrs |= {"interpolation": "nearest"} if model.blocky else {}
    if isinstance(values, Expansion) and model.measure == "dlnv":
        result["coefficients"] = ("coefficient", model.on(values.basis))
        result.attrs["basis"] = json.dumps(values.basis.settings())
    if model.reference_velocity and model.gain is None:
        result["reference_velocity"] = model.reference_velocity
    if model.coverage is not None:
        counts = model.coverage.sample(to_geocentric(north, extent.latitudes), east)
        result["is_crossed"] = (tuple(axes), counts > 0)
    return result.assign_coords({"period": model.period} if model.period else {})


def _in_shell(model: ShellModel) -> xr.Dataset:
    maps = [
        _on_sphere(model.mixed(weights)).drop_vars("coefficients", errors="ignore")
        for weights in np.eye(len(model.depths))
    ]
    result = xr.concat(maps, "depth", data_vars="all").assign_coords(depth=model.depths)
    if model.reference is not None and model.gain is None:
        result["reference_velocity"] = ("depth", model.reference)
    return result.assign_attrs(basis=_basis(layers=model.depths.tolist()))


def _in_box(model: BoxModel) -> xr.Dataset:
    result = xr.Dataset({"dlnv": (tuple(model.axes), model.values)}, model.axes)
    edges = [float(end) for axis in reversed(model.axes.values()) for end in axis[[0, -1]]]
    result.attrs = {"basis": _basis(region=edges), "latitudes": "geographic"}
    result.attrs["length_unit"] = model.length_unit or ""
    result.attrs |= {"interpolation": "nearest"} if model.blocky else {}
    reference = xr.DataArray(model.reference_velocity, attrs={"units": model.speed_unit or ""})
    return result.assign({"reference_velocity": reference} if model.reference_velocity else {})
