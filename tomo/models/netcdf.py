"""Our own results, and any netCDF grid of dlnv."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ..bases import Layered
from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS, Latitudes
from ..observations.selection import PERIOD_TOLERANCE
from .box_model import BoxModel, is_cartesian, read_medium
from .raster import Raster
from .results import basis_of, is_result, one_speed, space_of
from .shell_model import ShellModel, linear_profile
from .slices import layer_shares
from .sphere_model import Expansion, SphereModel, check_fraction, of_speeds

_AXES = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "long")}


def from_dataset(
    dataset: xr.Dataset, name: str, latitudes: Latitudes, period: float | None
) -> SphereModel | ShellModel | BoxModel:
    dataset = one_period(dataset, name, period)
    if is_cartesian(dataset):
        return read_medium(dataset, name)
    if dataset.sizes.get("depth", 0) > (0 if is_result(dataset, name) else 1):
        return _volume(dataset, name, latitudes)
    dataset = dataset.squeeze("depth") if "depth" in dataset.dims else dataset
    if any(str(key).startswith("fast_axis") for key in dataset.data_vars):
        warn(f"{name}: only dlnv is used, and not the anisotropy")
    own_period = float(dataset["period"]) if "period" in dataset.variables else None
    reference = None
    if is_result(dataset, name) and "reference_velocity" in dataset:
        reference, latitudes = float(dataset["reference_velocity"]), dataset.attrs["latitudes"]
        if (expansion := _expansion(dataset, name)) is not None:
            coverage = _coverage(dataset, name)
            return SphereModel(name, expansion, "dlnv", reference, own_period, coverage=coverage)
    variables = {str(key).lower(): variable for key, variable in dataset.data_vars.items()}
    if "dlnv" not in variables and "velocity" in variables:
        raster = _raster(variables["velocity"], name, latitudes, blocky=False)
        if not 0 < np.nanmin(raster.values) <= np.nanmax(raster.values) <= 20:
            raise InputError("velocity must hold positive speeds in km/s", name)
        return replace(of_speeds(name, raster, raster.values), period=own_period)
    if "dlnv" not in variables:
        raise InputError(
            f"there is no variable dlnv or velocity, only: {', '.join(variables)}", name
        )
    blocky = dataset.attrs.get("node_offset") == 1 and reference is None
    raster = _raster(variables["dlnv"], name, latitudes, blocky)
    check_fraction(raster.values, name)
    coverage = _coverage(dataset, name) if _lacks_basis(dataset) else None
    return SphereModel(name, raster, "dlnv", reference, own_period, coverage=coverage)


def _lacks_basis(dataset: xr.Dataset) -> bool:
    return is_result(dataset) and "path_count" in dataset and basis_of(dataset) is None


def _coverage(result: xr.Dataset, name: str) -> Raster | None:
    """Where the paths of a regional result go."""
    if space_of(result).extent.is_global or min(result["path_count"].shape[-2:]) < 2:
        return None
    return _raster(result["path_count"], name, result.attrs["latitudes"], blocky=True)


def with_speed(dataset: xr.Dataset, name: str, speed: str) -> xr.Dataset:
    """Of a result or a grid that names its speeds, one alone."""
    if is_result(dataset, name):
        return one_speed(dataset, speed)
    for own in (f"dlnv_{speed}", f"d{speed}"):
        if own in dataset:
            return dataset[[own]].rename({own: "dlnv" if own.startswith("dlnv") else own})
    raise InputError(f"there is no variable dlnv_{speed} or d{speed}", name)


def one_period(dataset: xr.Dataset, name: str, period: float | None) -> xr.Dataset:
    if "period" not in dataset.dims:
        return dataset
    periods = dataset["period"].to_numpy()
    nearest = int(np.abs(periods - (period or 0)).argmin())
    if len(periods) > 1 and (not period or abs(periods[nearest] / period - 1) > PERIOD_TOLERANCE):
        listed = ", ".join(f"{each:g}" for each in periods)
        problem = f"none is at {period:g} s" if period else "say which period to take"
        raise InputError(f"there are maps at {listed} s; {problem}", name)
    return dataset.isel(period=nearest)


def _expansion(result: xr.Dataset, name: str) -> Expansion | None:
    """The coefficients, unless someone has since edited or cropped the grid."""
    if "coefficients" not in result or "path_count" not in result:
        return None
    basis, coefficients = basis_of(result), result["coefficients"].to_numpy()
    if basis is None:
        warn(f"{name}: its basis is not installed, so the grid is used")
        return None
    if coefficients.shape == (basis.unknowns,):
        expected = basis.on_grid(coefficients)
        stored = result["dlnv"].to_numpy() if "dlnv" in result else expected
        if stored.shape == expected.shape and np.allclose(stored, expected, atol=1e-7):
            return Expansion(basis, coefficients)
    warn(f"{name}: dlnv no longer matches the coefficients, so the grid is used")
    return None


def _volume(dataset: xr.Dataset, name: str, latitudes: Latitudes) -> ShellModel:
    """A result; a grid of dlnv; or an EMC file, whose one variable is δv/v in per cent."""
    if is_result(dataset, name):
        latitudes, expansion = dataset.attrs["latitudes"], _expansion(dataset, name)
        if expansion is not None and isinstance(basis := expansion.basis, Layered):
            stack = Expansion(basis.surface, basis.maps(expansion.coefficients))
            counts = _coverage(dataset, name)
            return ShellModel(
                name, stack, basis.depths, basis.profile, basis=basis, coverage=counts
            )
    variables = {
        str(key).lower(): each for key, each in dataset.data_vars.items() if each.ndim == 3
    }
    candidates = [key for key in variables if key in ("v", "dv", "dvs", "dvp")] or list(variables)
    if "dlnv" not in variables and len(candidates) != 1:
        raise InputError(f"name the variable to read dlnv; there are: {', '.join(variables)}", name)
    variable = variables.get("dlnv", variables[next(iter(candidates))]).sortby("depth")
    if "dlnv" not in variables:
        if float(variable.min()) > 1:
            raise InputError(
                f"{variable.name} holds speeds, but a 3-D model must be a perturbation", name
            )
        if not variable.attrs.get("units"):
            warn(f"{name}: {variable.name} has no unit, and is read as δv/v in per cent")
            variable = variable.assign_attrs(units="%")
    depths = variable["depth"].to_numpy().astype(float)
    if not (np.diff(depths) > 0).all() or depths[-1] > EARTH_RADIUS:
        raise InputError("the depths must be distinct, and in km", name)
    raster = _raster(variable, name, latitudes, dataset.attrs.get("node_offset") == 1)
    check_fraction(raster.values, name)
    if _lacks_basis(dataset):
        profile = partial(layer_shares, dataset)
        return ShellModel(name, raster, depths, profile, coverage=_coverage(dataset, name))
    return ShellModel(
        name, raster, depths, linear_profile(depths), "dlnv" if "dlnv" in variables else "dc/c"
    )


def _raster(variable: xr.DataArray, name: str, latitudes: Latitudes, blocky: bool) -> Raster:
    """Any depths stay as a leading axis."""
    axes = [
        next((dim for dim in variable.dims if str(dim).lower() in spellings), None)
        for spellings in _AXES.values()
    ]
    variable = variable.squeeze(
        [dim for dim, size in variable.sizes.items() if size == 1 and dim != "depth"]
    )
    if set(variable.dims) - {"depth"} != set(axes) or not all(
        axis in variable.coords for axis in axes
    ):
        dimensions = ", ".join(map(str, variable.dims))
        raise InputError(
            f"{variable.name} must lie on latitude and longitude, not ({dimensions})", name
        )
    try:
        values = variable.transpose(..., *axes).to_numpy().astype(float)
        north, east = (variable[axis].to_numpy().astype(float) for axis in axes)
    except ValueError:
        raise InputError(f"{variable.name} and its coordinates must be numbers", name) from None
    if str(variable.attrs.get("units", "")).strip().lower() in ("%", "percent"):
        values = values / 100
    if not np.isfinite(values).any():
        raise InputError(f"{variable.name} holds no finite values", name)
    return Raster.tidied((north, east), values, latitudes, name, blocky)
