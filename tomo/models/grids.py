"""Any grid of velocities or perturbations on the Earth: EMC's, GMT's, a table's or our own export."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr

from ..bases import BASES, Layered, make_basis
from ..bases.relief import inward
from ..earth.layered_models import BY_KNOT
from ..earth.reference import ReferenceEarth
from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS, Latitudes, unit_vectors
from ..observations.rows import RADIAL
from ..support.arrays import Array
from .choices import Choices, Kind
from .earth_state import EarthState, ModelField
from .raster import Raster
from .results import profile_of_layers
from .shell_model import ShellModel, as_dlnv, linear_profile
from .slices import shares_of_layers
from .sphere_model import Expansion, SphereModel, check_fraction, of_speeds
from .true_depths import STRETCHED, noted_earth
from .variables import FASTEST, Measure, chosen_variable, label_of, maps_in, measured

#: The note, and the stem of further notes, in which an export carries its 1-D model.
START = "tomo_start"
_HEIGHTS = ("elevation", "height", "altitude")
VERTICAL = ("depth", "dep", "depths", "z", "radius", *_HEIGHTS)
_NAMES = {
    "latitude": ("latitude", "lat", "lats", "latitudes"),
    "longitude": ("longitude", "lon", "long", "lons", "longitudes"),
    "depth": VERTICAL,
}
_DIRECTIONS = {"latitude": ("degrees_n", "degree_n"), "longitude": ("degrees_e", "degree_e")}
_KM = dict.fromkeys(["", "km", "kilometer", "kilometre"], 1.0)
_KM |= dict.fromkeys(["m", "meter", "metre"], 1e-3)


def read_grid(
    dataset: xr.Dataset, name: str, latitudes: Latitudes, choices: Choices
) -> SphereModel | ShellModel:
    """`dataset` has its axes under our names."""
    dataset = _reconciled(dataset, name, choices.variable)
    variable, about = chosen_variable(dataset, choices, name), dataset.attrs
    label, has_depths = label_of(variable), variable.sizes.get("depth", 0) > 1
    has_depths = has_depths or ("depth" in variable.dims and "layer_edges" in about)
    if about.get("latitudes") in ("geographic", "geocentric"):
        latitudes = about["latitudes"]
    smooth = "reference_velocity" in dataset and not has_depths
    blocky = about.get("interpolation") == "nearest" or (
        about.get("node_offset") == 1 and not smooth
    )
    raster = raster_of(variable, name, latitudes, blocky)
    measure, values = measured(label, raster.values, name, "depth" in variable.dims, choices.units)
    # Where layers stretch, soft sediments may lie at the depth of the 1-D model's hard rock.
    if measure == "velocity" or not ("moho_coefficients" in dataset or STRETCHED in about):
        _check(measure, values, str(variable.name), name, "depth" in variable.dims)
    raster, kind = replace(raster, values=values), Kind.of(about) | label.kind
    if not has_depths:
        raster = replace(raster, values=values.reshape(values.shape[-2:]))
        return _map(dataset, raster, measure, kind, name)
    depths = variable["depth"].to_numpy().astype(float)
    profile: Callable[[Array], Array]
    if "layer_edges" in about:
        profile = partial(shares_of_layers, np.asarray(about["layer_edges"], dtype=float), depths)
    elif depths[0] < depths[-1]:
        profile = linear_profile(depths)
    else:
        raise InputError("the model needs two different depths, or only one", name)
    speeds = _speeds(dataset, name, latitudes, blocky)
    model = ShellModel(name, raster, depths, profile, kind=kind, speeds=speeds)
    model = replace(model, has_layers="layer_edges" in about)
    carried = _carried_earth(about, name)
    if (
        carried
        and choices.reference is None
        and (whole := _exported_crust(about, model, measure, carried))
    ):
        return in_own_earth(model, whole)
    if measure == "velocity":
        speeds = speeds | ({kind.speed: raster} if kind.speed else {})
        model = replace(model, speeds=speeds, absolute=raster).relative_to("mean")
        exact = _exported_field(dataset, kind.speed, raster, depths, carried)
    else:
        model = replace(model, measure=measure, earth_model=about.get("earth_model"))
        dlnv = values / (1 + values) if measure == "dc/c" else values
        exact = _exported_field(dataset, kind.speed, raster, depths, carried, dlnv)
    fields = {kind.speed or "": exact} if exact else {}
    for speed in sorted(speeds.keys() - {kind.speed}):
        if other := _exported_field(dataset, speed, speeds[speed], depths, carried):
            fields[speed] = other
    earth = EarthState(fields, reference=carried)
    if exact is None or choices.reference is not None:
        # The Voigt average of an export's vsv and vsh is a grid, although those two are exact.
        return replace(
            model, earth=earth if kind.speed in earth.velocities else replace(earth, fields={})
        )
    nearest = np.abs(depths - exact.basis.axes["depth"][:, None]).argmin(axis=1)
    coverage = _unmasked(replace(raster, values=values[nearest]))
    return ShellModel.of_earth(name, earth, kind, coverage, about.get("earth_model"))


def in_own_earth(model: ShellModel, earth: EarthState) -> ShellModel:
    """A grid of an Earth whose layers stretch, against that Earth's 1-D model."""
    assert earth.reference is not None
    speed = str(model.kind.speed)
    start, absolute = earth.reference.profile(speed), _on_nodes(model, earth, model.depths)
    model = replace(
        model, absolute=absolute, speeds={**model.speeds, speed: absolute}, measure="dlnv"
    )
    model = model.relative_to(start.at(model.depths, model.depths[-1]))
    return replace(model, start=start, earth=earth, earth_model=earth.reference.name)


def _on_nodes(model: ShellModel, earth: EarthState, depths: Array) -> Raster:
    """An Earth's velocity (km/s) at some depths under the nodes of a grid."""
    raster = cast(Raster, model.stack)
    points = unit_vectors(raster.latitude[:, None], raster.longitude, raster.latitudes)
    values = earth.velocity_at(str(model.kind.speed), points.reshape(-1, 3), depths)
    return replace(raster, values=values.reshape(len(depths), *points.shape[:2]))


def _exported_crust(
    notes: Mapping[str, Any], model: ShellModel, measure: Measure, reference: ReferenceEarth
) -> EarthState | None:
    """The Earth that the export of a stretched result carries, unless its grid has been changed since."""
    keys = {speed: note_key("coefficients", speed) for speed in (*RADIAL, "vs", "vp")}
    noted = {speed: np.ravel(notes[key]) for speed, key in keys.items() if key in notes}
    if STRETCHED not in notes or not (noted.keys() >= set(RADIAL) or "vs" in noted):
        return None
    try:
        earth, exact = noted_earth(notes, noted, reference, model.extent.latitudes)
        is_exact = np.abs(model.depths[:, None] - exact).min(axis=1) < 1e-5
        depths, values = model.depths[is_exact].round(5), cast(Raster, model.stack).values[is_exact]
        expected = _on_nodes(model, earth, depths).values
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        return None
    start = reference.profile(str(model.kind.speed)).at(depths, exact[-1])[:, None, None]
    found = (
        values
        if measure == "velocity"
        else start * (1 + values if measure == "dc/c" else 1 / (1 - values))
    )
    is_shown = np.isfinite(found)
    return (
        earth
        if is_shown.any() and np.allclose(found[is_shown], expected[is_shown], rtol=1e-3)
        else None
    )


def _reconciled(dataset: xr.Dataset, name: str, asked: str | None) -> xr.Dataset:
    """Our exports hold each velocity in km/s and in per cent. If one is edited, the other follows."""
    about = dataset.attrs
    for key in map(str, dataset.data_vars) if about.keys() & {"tomo_basis", STRETCHED} else ():
        change, speed = ("dv", None) if key == "velocity" else (f"d{key}", key)
        noted = np.ravel(
            about.get(note_key("reference", speed), about.get("reference_velocity", []))
        )
        if change not in dataset or len(noted) != dataset.sizes.get("depth", 1):
            continue
        reference = xr.DataArray(noted, dims="depth") if "depth" in dataset.dims else noted[0]
        velocity = (1 + dataset[change] / 100) * reference
        if np.allclose(velocity, dataset[key], rtol=1e-5, equal_nan=True):
            continue
        percent = (100 * (dataset[key] / reference - 1)).where(reference != 0, dataset[change])
        as_exported = [
            _is_as_exported(dataset, speed, one, name) for one in (dataset[change], percent)
        ]
        if asked not in (key, change) and not any(as_exported):
            cause = (
                f"{key} and {change} disagree; say which holds, as in ?{key} after the file's name"
            )
            raise InputError(cause, name)
        is_velocity = asked == key if asked in (key, change) else as_exported[0]
        stale, values = (change, percent) if is_velocity else (key, velocity)
        dataset = dataset.assign({stale: values.assign_attrs(dataset[stale].attrs)})
    return dataset


def _is_as_exported(
    dataset: xr.Dataset, speed: str | None, percent: xr.DataArray, name: str
) -> bool:
    raster = raster_of(percent, name, dataset.attrs["latitudes"], blocky=False)
    dlnv, depths = raster.values / (100 + raster.values), None
    if dataset.sizes.get("depth", 1) > 1:
        depths = dataset["depth"].to_numpy().astype(float)
    else:
        dlnv = dlnv.reshape(dlnv.shape[-2:])
    return _exported(dataset, speed, replace(raster, values=dlnv), dlnv, depths) is not None


def _carried_earth(notes: Mapping[str, Any], name: str) -> ReferenceEarth | None:
    """The 1-D model that our exports carry."""
    if START not in notes:
        return None
    try:
        knots = {key: np.ravel(notes[f"{START}_{key}"]).astype(float) for key in BY_KNOT}
        if len({len(values) for values in knots.values()}) > 1:
            raise ValueError
        return ReferenceEarth.from_table(notes["earth_model"], knots, json.loads(notes[START]))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError("its notes of the 1-D model are damaged", name) from None


def _exported_field(
    dataset: xr.Dataset,
    speed: str | None,
    raster: Raster,
    depths: Array,
    earth: ReferenceEarth | None,
    dlnv: Array | None = None,
) -> ModelField | None:
    """One field of an export in depth, if it is unchanged. With no `dlnv`, the raster is in km/s."""
    noted = np.ravel(dataset.attrs.get(note_key("reference", speed), []))
    reference = (
        noted.astype(float) if len(noted) == len(depths) and noted.dtype.kind in "if" else None
    )
    if dlnv is None and reference is not None:
        dlnv = as_dlnv(raster.values, reference)
    exact = None if dlnv is None else _exported(dataset, speed, raster, dlnv, depths)
    if exact is None:
        return None
    profile = earth.profile(speed) if earth and speed else None
    if profile is None and reference is not None:
        profile = profile_of_layers(exact.basis, reference)
    return ModelField(exact.basis, exact.coefficients, profile)


def _map(
    dataset: xr.Dataset, raster: Raster, measure: Measure, kind: Kind, name: str
) -> SphereModel:
    reference, period = (_number(dataset, key) for key in ("reference_velocity", "period"))
    model = SphereModel(name, raster, measure, reference, period, kind=kind)
    if measure == "velocity":
        raster = replace(raster, values=np.where(raster.values > 0, raster.values, np.nan))
        reference = reference or of_speeds(name, raster, raster.values).reference_velocity
        model = replace(model, values=raster, reference_velocity=reference)
    exact = _exported(dataset, kind.speed, raster, model.as_dlnv(raster.values))
    if exact is None:
        return model
    return replace(model, values=exact, measure="dlnv", coverage=_unmasked(raster))


def _number(dataset: xr.Dataset, key: str) -> float | None:
    """A positive number that is a variable or an attribute."""
    try:
        value = float(dataset[key] if key in dataset.variables else dataset.attrs[key])
    except (KeyError, TypeError, ValueError):
        return None
    return value if value > 0 else None


def _exported(
    dataset: xr.Dataset, speed: str | None, raster: Raster, dlnv: Array, depths: Array | None = None
) -> Expansion | None:
    """The coefficients that our exports carry, unless the grid has been changed since."""
    try:
        settings = json.loads(dataset.attrs["tomo_basis"])
        listed = np.ravel(dataset.attrs[note_key("coefficients", speed)]).astype(float)
        if (name := settings.pop("type")) not in BASES:
            return None
        basis = make_basis(name, settings, raster.latitudes, None)
        axes = basis.axes["latitude"], basis.axes["longitude"]
        expected = Raster.tidied(axes, basis.on_grid(listed), raster.latitudes, "").values
        if depths is not None:
            if not isinstance(basis, Layered):
                return None
            expected = np.tensordot(basis.profile(inward(depths, 1e-8)), expected, 1)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        return None
    is_shown = ~np.isnan(raster.values)
    same = expected.shape == dlnv.shape
    same = same and (~is_shown).sum() == dataset.attrs.get(note_key("masked", speed), 0)
    same = same and np.allclose(expected[is_shown], dlnv[is_shown], rtol=0, atol=3e-7)
    same = same and np.allclose(axes[0], raster.latitude, rtol=0, atol=1e-4)
    return Expansion(basis, listed) if same else None


def note_key(note: str, speed: str | None) -> str:
    return f"tomo_{note}_{speed}" if speed else f"tomo_{note}"


def _unmasked(raster: Raster) -> Raster | None:
    """1 where an export shows its model, and 0 where no path goes."""
    is_shown = ~np.isnan(raster.values)
    if is_shown.all():
        return None
    return replace(raster, values=is_shown.astype(float), blocky=True, smooth=False)


def _check(measure: Measure, values: Array, variable: str, name: str, may_be_fluid: bool) -> None:
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if measure != "velocity":
        check_fraction(values, name)
    elif lowest < 0 or not 0 < highest <= FASTEST or (lowest == 0 and not may_be_fluid):
        raise InputError(
            f"{variable} must hold positive speeds in km/s, but runs from {lowest:g} to "
            f"{highest:g}; state its unit, as in ?units=m/s or ?units=% after the file's name, "
            "or if that number marks a gap, declare it as the variable's missing_value",
            name,
        )


def _speeds(
    dataset: xr.Dataset, name: str, latitudes: Latitudes, blocky: bool
) -> dict[str, Raster]:
    """Every velocity that the file holds in km/s or m/s, by name."""
    speeds: dict[str, Raster] = {}
    for variable in sorted(maps_in(dataset).values(), key=lambda array: -len(str(array.name))):
        label = label_of(variable)
        is_absolute = label.unit in ("km/s", "m/s") and label.is_speed and not label.is_change
        is_map = "profile" not in variable.dims and variable.notnull().any()
        if is_absolute and label.kind.speed and is_map:
            raster = raster_of(variable, name, latitudes, blocky)
            values = measured(label, raster.values, name, True)[1]
            speeds[label.kind.speed] = replace(raster, values=values)
    return speeds


def raster_of(variable: xr.DataArray, name: str, latitudes: Latitudes, blocky: bool) -> Raster:
    """Any depths stay as a leading axis."""
    axes = ["latitude", "longitude"]
    variable = variable.squeeze(
        [dim for dim, size in variable.sizes.items() if size == 1 and dim != "depth"]
    )
    if set(variable.dims) - {"depth"} != set(axes) or not set(variable.dims) <= set(
        variable.coords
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
    if not np.isfinite(values).any():
        raise InputError(f"{variable.name} holds no finite values", name)
    return Raster.tidied((north, east), values, latitudes, name, blocky)


def geographic(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """The grid with its axes under our names, and its depths in order."""
    if {"x_range", "y_range", "spacing", "dimension", "z"} <= set(dataset.variables):
        dataset = _from_gmt_3(dataset)
    axis_of = {dim: _axis_of(dataset, str(dim)) for dim in dataset.dims if dim in dataset.coords}
    if "latitude" not in axis_of.values() and {"x", "y"} <= axis_of.keys():
        _check_degrees(dataset, name)
        axis_of |= {"x": "longitude", "y": "latitude"}
    axes = {axis: dim for dim, axis in reversed(axis_of.items()) if axis}
    if "depth" in axes:
        dataset = _downwards(dataset, str(axes["depth"]), name)
    renamed = {dim: axis for axis, dim in axes.items() if dim != axis}
    return dataset.drop_vars(renamed.values(), errors="ignore").rename(renamed)


def _axis_of(dataset: xr.Dataset, dim: str) -> str | None:
    about = {key: str(value).lower() for key, value in dataset[dim].attrs.items()}
    for axis, spellings in _NAMES.items():
        is_named = not _names_of(dataset[dim]).isdisjoint(spellings)
        if is_named or about.get("units", "").startswith(_DIRECTIONS.get(axis, ())):
            return axis
    return "depth" if about.get("positive") in ("up", "down") else None


def _names_of(axis: xr.DataArray) -> set[str]:
    """Its name, and the first word of each that describes it, as in "Elevation above sea level"."""
    texts = (str(axis.attrs.get(key, "")) for key in ("standard_name", "long_name"))
    return {str(axis.name).lower(), *(re.split("[^a-z]", text.lower())[0] for text in texts)}


def _check_degrees(dataset: xr.Dataset, name: str) -> None:
    """GMT calls its axes x and y unless it is told that they are geographic."""
    units = {str(dataset[axis].attrs.get("units", "")).lower() for axis in "xy"} - {"", "x", "y"}
    if (
        any(not unit.startswith(("deg", "lon", "lat", "user")) for unit in units)
        or abs(dataset["y"]).max() > 90
        or abs(dataset["x"]).max() > 360
    ):
        cause = "x and y are not degrees; resample a projected grid on longitude and latitude"
        raise InputError(cause, name)
    if not units:
        warn(f"{name}: x and y have no unit, and are read as longitude and latitude")


def _from_gmt_3(dataset: xr.Dataset) -> xr.Dataset:
    """GMT's old format lists its values in rows from the north."""
    values, axes = dataset["z"], {}
    offset = int(values.attrs.get("node_offset", 0))
    for axis, count, step in zip("xy", dataset["dimension"], dataset["spacing"], strict=True):
        span = dataset[f"{axis}_range"]
        places = float(span[0]) + float(step) * (np.arange(int(count)) + offset / 2)
        axes[axis] = (axis, places, span.attrs)
    grid = values.to_numpy().reshape(-1, len(axes["x"][1]))[::-1]
    about = {"units": dataset["z_range"].attrs.get("units", "")} if "z_range" in dataset else {}
    return xr.Dataset({"z": (("y", "x"), grid, about)}, axes, {"node_offset": offset})


def _downwards(dataset: xr.Dataset, dim: str, name: str) -> xr.Dataset:
    """Of a depth that comes twice, the first is then the upper side of a jump."""
    about, names = dataset[dim].attrs, _names_of(dataset[dim])
    stated = about.get("units") or dataset.attrs.get("geospatial_vertical_units", "")
    unit, *remarks = re.split(r"[\s_,;()]+", str(stated).strip().lower())
    if unit.removesuffix("s") not in _KM or dataset[dim].dtype.kind not in "fiu":
        raise InputError(f"{dim} must be numbers in km or m, not '{stated}'", name)
    depths = dataset[dim].to_numpy().astype(float) * _KM[unit.removesuffix("s")]
    directions = {str(about.get("positive")).lower(), *remarks}
    is_up = not directions.isdisjoint(("up", "upward", "upwards", "above", "asl"))
    if "radius" in names:
        depths = EARTH_RADIUS - depths
    elif is_up and names <= {"depth", ""} and depths.mean() > 0:
        warn(f"{name}: depth is said to be positive up, but is read as down to stay in the Earth")
    elif is_up or not (names.isdisjoint(_HEIGHTS) or "down" in directions):
        depths = -depths
    if not np.isfinite(depths).all() or depths.max() > EARTH_RADIUS or depths.min() < -20:
        cause = f"the depths run from {depths.min():g} to {depths.max():g} km; give {dim} its units"
        raise InputError(cause, name)
    if np.unique(depths, return_counts=True)[1].max() > 2:
        raise InputError("a depth may come twice, for a jump, but one comes more often", name)
    order = np.arange(len(depths))[:: 1 if depths[0] <= depths[-1] else -1]
    order = order[np.argsort(depths[order], kind="stable")]
    return dataset.drop_vars(dim).isel({dim: order}).assign_coords({dim: depths[order]})
