"""The writers: EarthScope's EMC netCDF, text, harmonic coefficients, and VTK's legacy format."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..bases import Harmonics
from ..bases.harmonics import HIGHEST_DEGREE
from ..errors import InputError
from ..geometry.sphere import EARTH_RADIUS, unit_vectors
from ..models.results import space_of
from ..models.slices import SURFACES, is_surface, map_of, surface_of
from ..models.sphere_model import SphereModel
from ..support.arrays import Array
from ..support.netcdf import write_netcdf
from .chosen import Chosen, as_comments, meaning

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
        {
            name: _described(name, values)
            for field in chosen
            for name, values in _maps(field).items()
        }
    )
    model = model.assign(_surfaces(chosen[0]))
    model = model.expand_dims(
        [axis for axis in _AXES.keys() & model.coords if not model[axis].ndim]
    )
    model = model.drop_vars(set(model.coords) - set(model.dims))
    model = model.transpose(*(axis for axis in _AXES if axis in model.dims))
    model.attrs = _attributes(chosen, path.stem)
    for field in reversed(chosen):
        model.attrs |= field.notes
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
    """`dlnv` becomes what EMC's models hold: δv/v in per cent, and beside it the velocity."""
    if chosen.variable != "dlnv":
        return {chosen.name: chosen.values}
    speed = chosen.result.attrs.get("speed", "velocity")
    change = 100 * chosen.values / (1 - chosen.values)
    change.attrs = {"units": "%", "long_name": f"Perturbation of {speed}"}
    absolute = {speed: chosen.masked("velocity")} if "velocity" in chosen.result else {}
    return {"dv" if speed == "velocity" else f"d{speed}": change, **absolute}


def _surfaces(chosen: Chosen) -> dict[str, xr.DataArray]:
    """A whole model with a Moho also has that, its error and any ground."""
    result, names = chosen.result, ("moho_depth", "posterior_std_moho_depth", "ground")
    if chosen.variable not in ("dlnv", "velocity") or not is_surface(result, "moho_depth"):
        return {}
    return {
        name: _described(name, Chosen(surface_of(result, name), name, name, chosen.mask).values)
        for name in names
        if name in result
    }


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
    speeds = " and ".join(field.result.attrs.get("speed", "") for field in chosen)
    result = chosen[0].result.assign_attrs(speed=speeds)
    facts = [result.attrs.get(key) for key in ("wave", "measurement", "speed", "operator")]
    facts += [f"{float(result['period']):g} s"] if "period" in result.coords else []
    facts += [f"against {result.attrs['earth_model']}"] if "earth_model" in result.attrs else []
    mask = " Values are NaN where no path goes." if any(field.hidden for field in chosen) else ""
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
        "comment": f"Latitudes are {result.attrs['latitudes']}.{mask}",
    }


def write_xyz(chosen: Sequence[Chosen], path: Path) -> None:
    """`longitude latitude value`, with any depth before the value; on a grid `x z value`."""
    values = chosen[0].values
    axes = values.dims[::-1]
    columns = [values[axis].broadcast_like(values).values.ravel() for axis in axes]
    table = np.column_stack([*columns, values.values.ravel()])
    header = " ".join(map(str, [*axes, chosen[0].name]))
    is_speed = chosen[0].variable == "velocity" and values.attrs.get("units") == "km/s"
    has_unit = is_speed or chosen[0].variable in SURFACES
    notes = as_comments(chosen[0].notes | ({"units": values.attrs["units"]} if has_unit else {}))
    notes = f"# Values are NaN where no path goes.\n{notes}" if chosen[0].hidden else notes
    np.savetxt(path, table, "%.10g", header=f"# {header}", footer=notes.rstrip(), comments="")


def write_coefficients(chosen: Sequence[Chosen], path: Path) -> None:
    """pyshtools' default format and convention, on the sphere of geocentric latitudes."""
    result, name = chosen[0].result, chosen[0].name
    if chosen[0].variable not in ("dlnv", "experiment_input", "experiment_output"):
        raise InputError("coefficients are written for dlnv only")
    if not space_of(result).extent.is_global:
        raise InputError("harmonic coefficients need a global result")
    if chosen[0].values.ndim > 2:
        raise InputError("a file of coefficients holds one map; pick a depth")
    if chosen[0].variable != "dlnv":
        result = result.assign(dlnv=chosen[0].values).drop_vars("coefficients")
    values = map_of(result)
    lmax = min(round(np.pi / values.spacing) - 1, HIGHEST_DEGREE)
    harmonics = Harmonics(lmax=lmax, latitudes=values.extent.latitudes)
    cilm = harmonics.to_cilm(SphereModel("", values).on(harmonics))
    degree, order = np.tril_indices(lmax + 1)
    table = np.column_stack([degree, order, *cilm[:, degree, order]])
    header = "" if name == "dlnv" else f"# {name}"
    notes = as_comments(meaning(chosen[0].result)).rstrip()
    np.savetxt(path, table, "%d, %d, %.16e, %.16e", header=header, footer=notes, comments="")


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
    _write_vtk(points, values, chosen[0], path)


def write_vtk_in_box(chosen: Sequence[Chosen], path: Path) -> None:
    values = chosen[0].values
    _write_vtk(np.stack([_along(values, axis) for axis in "xyz"], axis=-1), values, chosen[0], path)


def _along(values: xr.DataArray, axis: str) -> Array:
    """Each node's coordinate, which is 0 on an axis that the map lacks."""
    return values.coords.get(axis, xr.DataArray(0.0)).broadcast_like(values).to_numpy()


def _write_vtk(points: Array, values: xr.DataArray, chosen: Chosen, path: Path) -> None:
    """A structured grid, whose binary numbers are big-endian."""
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
