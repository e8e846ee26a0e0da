"""Our own results, and the way in for any other dataset."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..bases import Layered
from ..errors import InputError, suggest, warn
from ..geometry.sphere import Latitudes
from ..observations.rows import RADIAL
from ..observations.selection import PERIOD_TOLERANCE
from .axes import geographic
from .box_model import BoxModel, is_cartesian, read_medium
from .choices import Choices
from .grids import raster_of, read_grid
from .kinds import Kind
from .raster import Raster
from .results import (
    basis_of,
    is_result,
    one_speed,
    space_of,
    speed_names,
    speeds_held,
    starting_model,
)
from .shell_model import ShellModel
from .sphere_model import Expansion, SphereModel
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
    result = one_speed(result, speed) if speed else result
    if variable == "velocity" and choices.reference is None:
        variable = "dlnv"
    if is_cartesian(result):
        return read_medium(result, name, choices.variable and variable)
    if variable == "dlnv" and any(str(key).startswith("fast_axis") for key in result.data_vars):
        warn(f"{name}: only dlnv is used, and not the anisotropy")
    is_own = variable == "dlnv" and choices.reference is None and not choices.units
    expansion = _expansion(result, name) if is_own else None
    coverage = _coverage(result, name) if expansion or _lacks_basis(result) else None
    kind, earth = Kind.of(result.attrs), result.attrs.get("earth_model")
    if expansion is not None and isinstance(basis := expansion.basis, Layered):
        stack = Expansion(basis.surface, basis.maps(expansion.coefficients))
        model = ShellModel(name, stack, basis.depths, basis.profile, "dlnv", basis, coverage, kind)
        if "starting_model" in result:
            model = replace(model, start=starting_model(result).solid(result.attrs["speed"]))
        return replace(model, earth_model=earth, speeds=_speeds(result, name))
    if expansion is not None and "reference_velocity" in result:
        period = float(result["period"]) if "period" in result.variables else None
        reference = float(result["reference_velocity"])
        return SphereModel(name, expansion, "dlnv", reference, period, 1.0, coverage, kind)
    if variable == "dlnv" and (choices.reference is not None or "dlnv" not in result):
        variable = "velocity"
    if not is_own and getattr(basis_of(result), "blocky", False):
        result = result.assign_attrs(interpolation="nearest")
    choices = replace(choices, variable=variable, speed=None)
    if "depth" in result.dims and (
        _lacks_basis(result) or not is_own or result.sizes["depth"] == 1
    ):
        result = result.assign_attrs(layer_edges=space_of(result).boundaries)
    grid = read_grid(result, name, result.attrs["latitudes"], choices)
    return replace(grid, coverage=coverage)


def _speeds(result: xr.Dataset, name: str) -> dict[str, Raster]:
    return {
        speed: raster_of(result[key], name, result.attrs["latitudes"], blocky=True)
        for speed in speeds_held(result)
        if (key := speed if speed in result else "velocity") in result
        and min(result[key].shape[-2:]) > 1
        and result[key].notnull().any()
    }


def one_experiment(result: xr.Dataset, name: str, experiment: str | None) -> xr.Dataset:
    """A result with the maps of one experiment, which need not be named if there is no other."""
    if "experiment" not in result.dims:
        if experiment:
            raise InputError("this holds no experiments", name)
        return result
    names = [str(each) for each in result["experiment"].to_numpy()]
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
