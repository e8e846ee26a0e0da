"""The result of an inversion as an xarray Dataset, and its netCDF file."""

import json
from collections.abc import Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..bases import Basis, Grid, make_basis
from ..errors import InputError
from ..support.arrays import Array
from ..support.netcdf import read_netcdf, write_netcdf
from ..support.outputs import writing_file

FORMAT_VERSION = 1

_DESCRIPTIONS = {
    "dlnv": ("1", "1 - reference_velocity / velocity"),
    "velocity": ("km/s", "velocity"),
    "path_count": ("1", "paths through the cell"),
    "coefficients": ("1", "dlnv in the basis of the inversion"),
    "reference_velocity": ("km/s", "velocity where dlnv is 0"),
    "strength": ("1", "weight of the penalty"),
    "chi2": ("1", "mean of (residual / error)^2"),
    "penalty": ("1", "value of the penalty"),
    "trace": ("1", "trace of the resolution matrix"),
    "trace_error": ("1", "standard error of an estimated trace"),
    "variance_reduction": ("1", "1 - sum of residual^2 / sum of delay^2"),
    "converged": ("1", "1 if the solver converged"),
    "latitude": ("degrees_north", "latitude"),
    "longitude": ("degrees_east", "longitude"),
    "depth": ("km", "depth"),
    "period": ("s", "period"),
}


def variance_reduction(delay: Array, predicted: Array) -> float:
    """1 − Σ residual² / Σ delay², unweighted. It is 0 where there is nothing to explain."""
    total = delay @ delay
    return float(1 - np.square(delay - predicted).sum() / total) if total else 0.0


def describe(result: xr.Dataset) -> xr.Dataset:
    """Add units and names, and the ranges that GMT reads."""
    for name, (units, long_name) in _DESCRIPTIONS.items():
        if name in result.variables:
            result[name].attrs.update(units=units, long_name=long_name)
    basis = basis_of(result)
    if isinstance(basis, Grid):
        ends = zip(basis.extent.lowest, basis.extent.highest, strict=True)
        ranges = dict(zip(list(basis.axes)[::-1], ends, strict=True))
        for name in ranges:
            result[name].attrs.update(units=basis.length_unit)
        for name in ("velocity", "reference_velocity"):
            result[name].attrs.update(units=f"{basis.length_unit}/s")
    else:
        extent = basis.extent
        ranges = {"latitude": (extent.south, extent.north), "longitude": (extent.west, extent.east)}
    for name, span in ranges.items():
        result[name].attrs["actual_range"] = np.array(span)
    for variable in result.data_vars.values():
        if set(ranges) <= set(variable.dims):
            variable.attrs["actual_range"] = np.array([variable.min(), variable.max()])
    return result


def join_periods(results: Sequence[xr.Dataset]) -> xr.Dataset:
    """Results of several periods as one, along a leading dimension."""
    if len(results) == 1:
        return results[0]
    points = max(result.sizes.get("tradeoff", 0) for result in results)
    padded = [
        result.pad(tradeoff=(0, points - result.sizes["tradeoff"])) if points else result
        for result in results
    ]
    return describe(
        xr.concat(
            padded, "period", data_vars="all", coords="minimal", compat="override", join="outer"
        )
    )


def each_period(result: xr.Dataset) -> list[xr.Dataset]:
    """The inverse of `join_periods`."""
    if "period" not in result.dims:
        return [result]
    return [result.isel(period=index) for index in range(result.sizes["period"])]


def isotropic(result: xr.Dataset) -> xr.Dataset:
    """A result less any azimuthal terms."""
    return result.drop_vars([name for name in result.data_vars if str(name).endswith("psi")])


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("fresnel-tomo", "numpy", "scipy", "numba")}


def basis_of(result: xr.Dataset) -> Basis:
    """The basis of a result's `coefficients`."""
    try:
        settings: dict[str, Any] = json.loads(result.attrs["basis"])
        latitudes, unit = result.attrs["latitudes"], result.attrs.get("length_unit")
        return make_basis(settings.pop("type"), settings, latitudes, unit)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        cause = "the result's attributes basis and latitudes are damaged"
        raise InputError(cause, result.encoding.get("source")) from None


def save_result(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a result as netCDF, whole or not at all."""
    with writing_file(Path(path)) as draft:
        write_netcdf(result, draft)


def open_result(path: str | PathLike[str]) -> xr.Dataset:
    """A saved result, whole and in memory."""
    result = read_netcdf(path)
    if not is_result(result, path):
        raise InputError("this netCDF file is not a result of fresnel-tomo", path)
    return result


def is_result(dataset: xr.Dataset, path: str | PathLike[str] | None = None) -> bool:
    """Whether a dataset is one of our results. One of a later format is an error."""
    if not {"format_version", "basis"} <= dataset.attrs.keys():
        return False
    stated = str(dataset.attrs["format_version"])
    if stated not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(
            f"the result has format version {stated}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade fresnel-tomo",
            path,
        )
    return True
