"""Any grid of speeds or perturbations on the Earth: EMC's, GMT's, a table's or our own export."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ..bases import BASES, Layered, make_basis
from ..errors import InputError
from ..geometry.sphere import Latitudes
from ..support.arrays import Array
from .absolute import as_dlnv
from .choices import Choices
from .kinds import Kind
from .quantities import FASTEST, Measure, measured
from .raster import Raster
from .shell_model import ShellModel, linear_profile
from .slices import shares_of_layers
from .sphere_model import Expansion, SphereModel, check_fraction, of_speeds
from .variables import chosen_variable, label_of, maps_in


def read_grid(
    dataset: xr.Dataset, name: str, latitudes: Latitudes, choices: Choices
) -> SphereModel | ShellModel:
    """`dataset` has its axes under our names."""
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
    reference = _reference(dataset, kind, len(depths))
    if measure == "velocity":
        speeds = speeds | ({kind.speed: raster} if kind.speed else {})
        model = replace(model, speeds=speeds, absolute=raster).relative_to("mean")
        if reference is None:
            return model
        dlnv = as_dlnv(values, reference)
    else:
        model = replace(model, measure=measure, earth_model=about.get("earth_model"))
        dlnv = values / (1 + values) if measure == "dc/c" else values
    exact = _exported(dataset, kind, raster, dlnv)
    if exact is None or not isinstance(basis := exact.basis, Layered):
        return model
    return replace(
        model,
        stack=Expansion(basis.surface, basis.maps(exact.coefficients)),
        profile=basis.profile,
        measure="dlnv",
        basis=basis,
        coverage=_unmasked(raster),
        reference=reference,
        earth_model=about.get("earth_model"),
    )


def _reference(dataset: xr.Dataset, kind: Kind, count: int) -> Array | None:
    """The 1-D model's speed at each of `count` depths, which our exports carry."""
    speeds = np.ravel(dataset.attrs.get(note_key("reference", kind.speed), []))
    return speeds.astype(float) if len(speeds) == count and speeds.dtype.kind in "if" else None


def _map(
    dataset: xr.Dataset, raster: Raster, measure: Measure, kind: Kind, name: str
) -> SphereModel:
    reference, period = (_number(dataset, key) for key in ("reference_velocity", "period"))
    model = SphereModel(name, raster, measure, reference, period, kind=kind)
    if measure == "velocity":
        raster = replace(raster, values=np.where(raster.values > 0, raster.values, np.nan))
        reference = reference or of_speeds(name, raster, raster.values).reference_velocity
        model = replace(model, values=raster, reference_velocity=reference)
    exact = _exported(dataset, kind, raster, model.as_dlnv(raster.values))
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


def _exported(dataset: xr.Dataset, kind: Kind, raster: Raster, dlnv: Array) -> Expansion | None:
    """The coefficients that our exports carry, unless the grid has been changed since."""
    try:
        settings = json.loads(dataset.attrs["tomo_basis"])
        listed = np.ravel(dataset.attrs[note_key("coefficients", kind.speed)]).astype(float)
        if (name := settings.pop("type")) not in BASES:
            return None
        basis = make_basis(name, settings, raster.latitudes, None)
        axes = basis.axes["latitude"], basis.axes["longitude"]
        expected = Raster.tidied(axes, basis.on_grid(listed), raster.latitudes, "").values
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        return None
    is_shown = ~np.isnan(raster.values)
    same = expected.shape == dlnv.shape
    same = same and (~is_shown).sum() == dataset.attrs.get(note_key("masked", kind.speed), 0)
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
    """Every speed that the file holds in km/s or m/s, by name."""
    speeds: dict[str, Raster] = {}
    for variable in sorted(maps_in(dataset).values(), key=lambda each: -len(str(each.name))):
        label = label_of(variable)
        is_absolute = label.unit in ("km/s", "m/s") and label.is_speed and not label.is_change
        if is_absolute and label.kind.speed and variable.notnull().any():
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
