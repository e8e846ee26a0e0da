"""From a result, or any other dataset, to a model; and from any model to the layout of a result."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from ..bases import Layered
from ..bases.basis import Graticule
from ..earth.layered_models import Profile
from ..errors import InputError, suggest, warn
from ..geometry.sphere import Latitudes, to_geocentric
from ..observations.rows import RADIAL
from ..observations.selection import PERIOD_TOLERANCE
from ..support.arrays import Array
from .box_model import BoxModel, is_cartesian, read_medium
from .choices import Choices, Kind
from .earth_state import EarthState
from .grids import geographic, in_own_earth, raster_of, read_grid
from .raster import Raster
from .results import (
    FORMAT_VERSION,
    basis_of,
    describe,
    earth_of,
    is_result,
    one_speed,
    reference_earth,
    reference_variables,
    space_of,
    speed_names,
    speeds_held,
)
from .shell_model import ShellModel
from .slices import at_depth
from .sphere_model import Expansion, SphereModel
from .true_depths import basis_of_levels, is_stretched, stretched_earth
from .variables import speeds_in


def from_dataset(
    dataset: xr.Dataset, name: str, latitudes: Latitudes, choices: Choices
) -> SphereModel | ShellModel | BoxModel:
    dataset = one_period(dataset, name, choices.period)
    if choices.experiment or (choices.variable or "").startswith("experiment_"):
        dataset = one_experiment(dataset, name, choices.experiment)
        choices = replace(choices, variable=choices.variable or "experiment_output")
    if is_result(dataset, name):
        return _from_result(dataset, name, choices)
    if is_cartesian(dataset):
        return read_medium(dataset, name, choices.variable)
    return read_grid(geographic(dataset, name), name, latitudes, choices)


def speeds_of_dataset(dataset: xr.Dataset) -> list[str]:
    return speed_names(dataset) if is_result(dataset) else speeds_in(dataset)


def _from_result(
    result: xr.Dataset, name: str, choices: Choices
) -> SphereModel | ShellModel | BoxModel:
    names, variable = speeds_held(result), choices.variable or "dlnv"
    speed = "vs" if choices.speed in RADIAL and choices.speed not in names else choices.speed
    if (ending := variable.rpartition("_")[2]) in names:
        speed = ending
        variable = "velocity" if variable == ending else variable.removesuffix(f"_{ending}")
    whole, result = result, one_speed(result, speed) if speed else result
    if variable == "velocity" and choices.reference is None:
        variable = "dlnv"
    if is_cartesian(result):
        return read_medium(result, name, choices.variable and variable)
    if variable == "dlnv" and any(str(key).startswith("fast_axis") for key in result.data_vars):
        warn(f"{name}: only dlnv is used, and not the anisotropy")
    is_own = variable == "dlnv" and choices.reference is None and not choices.units
    expansion = _expansion(result, name) if is_own and not is_stretched(result) else None
    coverage = _coverage(result, name) if expansion or _lacks_basis(result) else None
    kind, earth = Kind.of(result.attrs), result.attrs.get("earth_model")
    if expansion is not None and isinstance(basis := expansion.basis, Layered):
        return ShellModel.of_earth(name, earth_of(result, basis), kind, coverage, earth)
    if expansion is not None and "reference_velocity" in result:
        period = float(result["period"]) if "period" in result.variables else None
        reference = float(result["reference_velocity"])
        return SphereModel(name, expansion, "dlnv", reference, period, 1.0, coverage, kind)
    if variable == "dlnv" and (choices.reference is not None or "dlnv" not in result):
        variable = "velocity"
    if not is_own and getattr(basis_of(result), "blocky", False):
        result = result.assign_attrs(interpolation="nearest")
    if is_stretched(result):
        # Only cells have one value around each node.
        result = result.assign_attrs(node_offset=int(basis_of_levels(result).lateral.blocky))
    choices = replace(choices, variable=variable, speed=None)
    if "depth" in result.dims and (
        _lacks_basis(result) or not is_own or result.sizes["depth"] == 1
    ):
        result = result.assign_attrs(layer_edges=space_of(result).boundaries)
    grid = read_grid(result, name, result.attrs["latitudes"], choices)
    if isinstance(grid, ShellModel) and variable in ("dlnv", "velocity"):
        exact = stretched_earth(whole, name) if is_stretched(whole) else None
        grid = replace(grid, earth=exact or EarthState(reference=reference_earth(result)))
        grid = in_own_earth(grid, exact) if exact and is_own else grid
    return replace(grid, coverage=coverage)


def one_experiment(result: xr.Dataset, name: str, experiment: str | None) -> xr.Dataset:
    """A result with the maps of one experiment, which need not be named if there is no other."""
    if "experiment" not in result.dims:
        if experiment:
            raise InputError("this holds no experiments", name)
        return result
    names = [str(label) for label in result["experiment"].to_numpy()]
    if experiment is None and len(names) > 1:
        raise InputError(f"say which experiment to take: {', '.join(names)}", name)
    if experiment is not None and experiment not in names:
        raise InputError(f"no experiment is '{experiment}'; {suggest(experiment, names)}", name)
    return result.isel(experiment=names.index(experiment or names[0]), drop=True)


def _lacks_basis(dataset: xr.Dataset) -> bool:
    return is_result(dataset) and "path_count" in dataset and basis_of(dataset) is None


def _coverage(result: xr.Dataset, name: str) -> Raster | None:
    """Where the paths of a regional result go."""
    if space_of(result).extent.is_global or min(result["path_count"].shape[-2:]) < 2:
        return None
    return raster_of(result["path_count"], name, result.attrs["latitudes"], blocky=True)


def one_period(dataset: xr.Dataset, name: str, period: float | None) -> xr.Dataset:
    if "period" not in dataset.dims:
        return dataset
    periods = dataset["period"].to_numpy()
    nearest = int(np.abs(periods - (period or 0)).argmin())
    if len(periods) > 1 and (not period or abs(periods[nearest] / period - 1) > PERIOD_TOLERANCE):
        listed = ", ".join(f"{value:g}" for value in periods)
        problem = f"none is at {period:g} s" if period else "say which period to take"
        raise InputError(f"there are maps at {listed} s; {problem}", name)
    return dataset.isel(period=nearest)


def is_unedited(stored: Array, expected: Array, result: xr.Dataset) -> bool:
    """Whether a result's grid is what its coefficients give, but for any air that is masked."""
    if stored.shape != expected.shape:
        return False
    is_air = np.isnan(stored) & ("ground" in result)
    return bool((is_air | np.isclose(stored, expected, atol=1e-7)).all())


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
        if is_unedited(stored, expected, result):
            return Expansion(basis, coefficients)
    warn(f"{name}: dlnv no longer matches the coefficients, so the grid is used")
    return None


def as_result(model: SphereModel | ShellModel | BoxModel, depth: float | None) -> xr.Dataset:
    """The model's dlnv on its own nodes, at one `depth` (km) or all, and its velocity if it has one."""
    if depth is not None and not isinstance(model, ShellModel):
        raise InputError("this model has no depths", model.name)
    if isinstance(model, ShellModel) and model.basis and model.start and model.gain is None:
        result = _on_layers(model, model.basis, model.start)
        return result if depth is None else at_depth(result, depth, model.name)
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


def _on_layers(model: ShellModel, basis: Layered, start: Profile) -> xr.Dataset:
    """A model that came from a result is that result again, without its appraisal."""
    axes, coefficients = tuple(basis.axes), model.on(basis)
    reference = start.at(basis.depths, basis.edges[-1])
    variables = {
        "dlnv": (axes, basis.on_grid(coefficients)),
        "coefficients": ("coefficient", coefficients),
        "reference_velocity": ("depth", reference),
    }
    result = xr.Dataset(variables, basis.axes, model.kind.attributes)
    result["velocity"] = result["reference_velocity"] / (1 - result["dlnv"])
    if coverage := model.coverage:
        maps = [replace(coverage, values=counts) for counts in coverage.values]
        result["is_crossed"] = axes, [counts.sample(*basis.grid_places) > 0 for counts in maps]
    if model.earth.reference:
        result = result.merge(reference_variables(model.earth.reference))
    result.attrs |= {"basis": json.dumps(basis.settings()), "latitudes": basis.latitudes}
    result.attrs |= {"earth_model": model.earth_model} if model.earth_model else {}
    return describe(result.assign_attrs(format_version=FORMAT_VERSION), basis.space)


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
