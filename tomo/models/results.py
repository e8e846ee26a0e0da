"""The result of an inversion as an xarray Dataset, and its netCDF file."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..bases import BASES, Basis, make_basis
from ..earth.layered_models import PARAMETERS, Profile
from ..earth.reading import BUILT_IN
from ..earth.reference import ReferenceEarth
from ..errors import InputError
from ..geometry.cartesian import Bounds
from ..geometry.region import Region
from ..geometry.spaces import Box, Shell, Space, Sphere
from ..observations.rows import RADIAL
from ..support.arrays import Array
from ..support.netcdf import read_netcdf, write_netcdf
from ..support.outputs import writing_file
from ..support.registry import version_of
from .earth_state import VOIGT, EarthState, ModelField, voigt_average

FORMAT_VERSION = 1
_QUALITIES = ("q_mu", "q_kappa")

_DESCRIPTIONS = {
    "dlnv": ("1", "1 - reference_velocity / velocity"),
    "velocity": ("km/s", "velocity"),
    "path_count": ("1", "paths through the cell"),
    "coefficients": ("1", "dlnv in the basis of the inversion"),
    "reference_velocity": ("km/s", "velocity where dlnv is 0"),
    "strength": ("1", "weight of the penalty"),
    "error_scale": ("1", "error of one row, over its stated error"),
    "amplitude": ("1", "rms of dlnv that the prior expects"),
    "redundancy": ("1", "number of rows that count as one, since neighbouring paths share errors"),
    "common_delay": ("s", "delay that all station pairs have in common"),
    "common_phase": ("1", "delay that all station pairs have in common, in cycles"),
    "wild_share": ("1", "share of the rows that have under half their weight"),
    "event_error": ("s", "error that the rows of an event share"),
    "station_error": ("s", "error that the rows of a station share"),
    "theory_error": ("1", "rms dlnv of the error in each period's map"),
    "error_correlation": ("1", "correlation of errors among the periods of a path"),
    "hypocentre_error": ("km", "rms shift of each coordinate of a source from the catalogue's"),
    "correlation_length": ("km", "correlation length of the learned prior"),
    "chi2": ("1", "mean of (residual / error)^2"),
    "penalty": ("1", "value of the penalty"),
    "trace": ("1", "trace of the resolution matrix"),
    "trace_error": ("1", "standard error of an estimated trace"),
    "variance_reduction": ("1", "1 - sum of residual^2 / sum of delay^2"),
    "converged": ("1", "1 if the solver converged, and no iteration stalled"),
    "period": ("s", "period"),
}


def variance_reduction(delay: Array, predicted: Array) -> float:
    """1 − Σ residual² / Σ delay², unweighted. It is 0 where there is nothing to explain."""
    total = delay @ delay
    return float(1 - np.square(delay - predicted).sum() / total) if total else 0.0


def describe(result: xr.Dataset, space: Space) -> xr.Dataset:
    """Add units and names, and the ranges that GMT reads."""
    for speed in ("", *speed_names(result)):
        for name, (units, long_name) in _DESCRIPTIONS.items():
            if (stored := name_for(name, speed)) in result.variables:
                units = units.replace("km", space.lengths[1])
                result[stored].attrs.update(units=units, long_name=long_name)
    if is_radial(result):
        result["vs"].attrs.update(units="km/s", long_name="Voigt average of the shear velocity")
        result["xi"].attrs.update(units="1", long_name="radial anisotropy, (vsh / vsv)^2")
    for axis, units in space.units.items():
        result[axis].attrs.update(units=units, long_name=axis)
    for axis, span in space.ranges.items():
        result[axis].attrs["actual_range"] = np.array(span)
    for variable in result.data_vars.values():
        if set(space.ranges) <= set(variable.dims):
            variable.attrs["actual_range"] = np.array([variable.min(), variable.max()])
    return result


def name_for(variable: str, speed: str) -> str:
    """What a variable of the first field is called for a named one: `dlnv_vs`, and `vs` itself."""
    return variable if not speed else speed if variable == "velocity" else f"{variable}_{speed}"


def speed_names(result: xr.Dataset) -> list[str]:
    """The names of a result's velocities, in order. A map of surface-wave velocity has none."""
    return str(result.attrs.get("unknowns", result.attrs.get("speed", ""))).split()


def is_radial(result: xr.Dataset) -> bool:
    return set(RADIAL) <= set(speed_names(result)) and {"vs", "xi"} <= result.keys()


def with_ratio(result: xr.Dataset) -> xr.Dataset:
    """The result with vp/vs, if it has both speeds. A fluid has none."""
    if not {"vp", "vs"} <= result.keys():
        return result
    ratio = {"vpvs": (result["vp"] / result["vs"].where(result["vs"] > 0), "vp / vs")}
    if "dlnv_vs" in result:
        ratio["dlnv_vpvs"] = result["dlnv_vp"] - result["dlnv_vs"], "dlnv_vp - dlnv_vs"
    if "path_count_vs" in result:
        fewer = result["path_count_vp"].clip(max=result["path_count_vs"])
        ratio["path_count_vpvs"] = fewer, "paths of the wave that has fewer through the cell"
    return result.assign(
        {
            name: values.transpose(*result["dlnv"].dims)
            .drop_attrs(deep=False)
            .assign_attrs(units="1", long_name=text)
            for name, (values, text) in ratio.items()
        }
    )


def speeds_held(result: xr.Dataset) -> list[str]:
    """The velocities that `one_speed` can take: the unknowns, and the Voigt average of vsv and vsh."""
    return [*speed_names(result), "vs"] if is_radial(result) else speed_names(result)


def _voigt(result: xr.Dataset) -> xr.Dataset:
    """The average of vsv and vsh, whose dlnv is to first order. It has none of their appraisal."""
    vsv, vsh = (one_speed(result, name) for name in RADIAL)
    by_speed = [
        str(name).removesuffix("_vsh") for name in result.data_vars if str(name).endswith("_vsh")
    ]
    mixed: dict[str, Any] = {
        name: VOIGT[0] * vsv[name] + VOIGT[1] * vsh[name]
        for name in ("dlnv", "coefficients", "experiment_input", "experiment_output")
        if name in by_speed
    }
    mixed["velocity"] = result["vs"]
    for name, rule in ("reference_velocity", voigt_average), ("path_count", np.maximum):
        if name in by_speed:
            mixed[name] = rule(vsv[name], vsh[name])
    mixed = {name: array.assign_attrs(vsv[name].attrs) for name, array in mixed.items()}
    kept = vsv.drop_vars([*by_speed, "vs"], errors="ignore")
    return kept.assign(mixed).assign_attrs(speed="vs", unknowns="vs")


def one_speed(result: xr.Dataset, speed: str) -> xr.Dataset:
    """A result as it would be if this were its only velocity."""
    if speed == "vs" and is_radial(result):
        return _voigt(result)
    if speed not in (names := speed_names(result)):
        held = f"it holds {' and '.join(names)}" if names else "it is a map of one speed"
        raise InputError(f"the result has no {speed}; {held}", result.encoding.get("source"))
    plain = {name: str(name).removesuffix(f"_{speed}") for name in result.data_vars}
    renamed = {name: new for name, new in plain.items() if new != name}
    renamed |= {speed: "velocity"} if speed in result else {}
    others = [name for name in result.data_vars if str(name).rpartition("_")[2] in (*names, "vpvs")]
    kept = result.drop_vars([*set(others) - set(renamed), *renamed.values()], errors="ignore")
    return kept.rename(renamed).assign_attrs(speed=speed, unknowns=speed)


def each_speed(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """A result for each of its velocities, by name; or the result itself under "" if it has only one."""
    names = speed_names(result)
    return {name: one_speed(result, name) for name in names} if len(names) > 1 else {"": result}


def reference_variables(earth: ReferenceEarth) -> xr.Dataset:
    """The 1-D model, as a result in depth stores it."""
    knots, about = earth.table()
    properties = ["depth", *PARAMETERS]
    table = np.column_stack([knots[name] for name in properties])
    variables = {
        "starting_model": (("knot", "property"), table, {"long_name": "the 1-D model", **about}),
        **{f"starting_{name}": ("knot", knots[name], {"units": "1"}) for name in _QUALITIES},
    }
    return xr.Dataset(variables, {"property": np.array(properties, dtype=object)})


def reference_earth(result: xr.Dataset) -> ReferenceEarth | None:
    """The 1-D model that a result stores, or else the built-in one that it names."""
    name = str(result.attrs.get("earth_model"))
    # A mask on a whole result spreads the table over the map, which leaves it of no use.
    if "starting_model" in result and result["starting_model"].ndim == 2:
        table = result["starting_model"]
        knots = dict(zip(table["property"].values, table.values.T, strict=True))
        for quality in _QUALITIES:
            if f"starting_{quality}" in result:
                knots[quality] = result[f"starting_{quality}"].to_numpy()
        return ReferenceEarth.from_table(name, knots, table.attrs)
    if name.lower() in BUILT_IN and not result.attrs.get("is_published"):
        return ReferenceEarth.named(name.lower())
    return None


def earth_of(result: xr.Dataset, basis: Basis) -> EarthState:
    """The Earth of a result in depth. With no 1-D model, each layer has its own reference velocity."""
    reference, fields = reference_earth(result), {}
    for one in each_speed(result).values():
        name, by_layer = one.attrs.get("speed", ""), one.get("reference_velocity")
        profile = reference.profile(name) if reference else None
        if profile is None and by_layer is not None:
            profile = profile_of_layers(basis, by_layer.to_numpy())
        if "coefficients" in one:
            fields[name] = ModelField(basis, one["coefficients"].to_numpy(), profile)
    return EarthState(fields, reference=reference)


def profile_of_layers(basis: Basis, velocities: Array) -> Profile:
    """A velocity for each map, which goes between them as the basis does."""
    edges = basis.space.boundaries
    if len(velocities) == len(edges):
        return Profile(edges, velocities)
    return Profile(np.repeat(edges, 2)[1:-1], np.repeat(velocities, 2))


def join_periods(results: Sequence[xr.Dataset]) -> xr.Dataset:
    """Results of several periods as one, along a leading dimension."""
    if len(results) == 1:
        return results[0]
    points = max(result.sizes.get("tradeoff", 0) for result in results)
    padded = [
        result.pad(tradeoff=(0, points - result.sizes["tradeoff"])) if points else result
        for result in results
    ]
    # A period with too few stations has learned no error for them.
    scalars = {
        name: np.nan for one in results for name, array in one.data_vars.items() if not array.ndim
    }
    padded = [one.assign({name: np.nan for name in scalars if name not in one}) for one in padded]
    options: dict[str, Any] = {"coords": "minimal", "compat": "override", "join": "outer"}
    return describe(xr.concat(padded, "period", data_vars="all", **options), space_of(results[0]))


def each_period(result: xr.Dataset) -> list[xr.Dataset]:
    """The inverse of `join_periods`."""
    if "period" not in result.dims:
        return [result]
    return [result.isel(period=index) for index in range(result.sizes["period"])]


def anisotropy_names(result: xr.Dataset) -> list[str]:
    """The azimuthal terms that a result has, by the names of their amplitudes."""
    return [name for name in ("anisotropy_2psi", "anisotropy_4psi") if name in result]


def isotropic(result: xr.Dataset) -> xr.Dataset:
    """A result less any azimuthal terms."""
    return result.drop_vars([name for name in result.data_vars if str(name).endswith("psi")])


def versions() -> dict[str, str]:
    return {name: version_of(name) for name in ("fresnel-tomo", "numpy", "scipy", "numba")}


@contextmanager
def _settings_of(result: xr.Dataset) -> Iterator[dict[str, Any]]:
    try:
        yield json.loads(result.attrs["basis"])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        cause = "the result's attributes basis and latitudes are damaged"
        raise InputError(cause, result.encoding.get("source")) from None


def basis_of(result: xr.Dataset) -> Basis | None:
    """The basis of a result's `coefficients`, or None if it is not installed here."""
    with _settings_of(result) as settings:
        latitudes, unit = result.attrs["latitudes"], result.attrs.get("length_unit")
        name = settings.pop("type")
        return make_basis(name, settings, latitudes, unit) if name in BASES else None


def space_of(result: xr.Dataset) -> Space:
    """Where a result lies. Without its basis, the grid's coordinates give the ranges."""
    if (basis := basis_of(result)) is not None:
        return basis.space
    with _settings_of(result) as settings:
        if "length_unit" in result.attrs:
            edges = np.array(settings["region"], dtype=float)
            return Box(Bounds(edges[::2], edges[1::2]), result.attrs["length_unit"])
        region = region_of(result)
        return (
            Shell(region, np.array(settings["layers"])) if "layers" in settings else Sphere(region)
        )


def region_of(result: xr.Dataset) -> Region:
    """The part of the Earth's surface that a result's grid fills."""
    west, east, south, north = (
        float(end) for axis in ("longitude", "latitude") for end in result[axis].actual_range
    )
    return Region(west, east, south, north, result.attrs["latitudes"])


def save_result(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a result as netCDF, whole or not at all.

    Parameters
    ----------
    result
        From `invert`, or one of a run's.
    path
        The file to write. One that exists is replaced.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> basis = tomo.Harmonics(lmax=2)
    >>> matrix = tomo.assemble(tomo.operators.GreatCircle(), basis, rows)
    >>> result = tomo.invert(matrix, basis, rows, strength=100)
    >>> tomo.save_result(result, "map.nc")
    """
    with writing_file(Path(path)) as draft:
        write_netcdf(result, draft)


def open_result(path: str | PathLike[str]) -> xr.Dataset:
    """Read a saved result.

    Parameters
    ----------
    path
        A netCDF file that `run` or `save_result` wrote.

    Returns
    -------
    xarray.Dataset
        The result, whole and in memory.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> basis = tomo.Harmonics(lmax=2)
    >>> matrix = tomo.assemble(tomo.operators.GreatCircle(), basis, rows)
    >>> result = tomo.invert(matrix, basis, rows, strength=100)
    >>> tomo.save_result(result, "map.nc")
    >>> tomo.open_result("map.nc")["coefficients"].size
    9
    """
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
