"""Compare two maps: their difference, their spectra, and their correlation by degree."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from ..bases import Harmonics
from ..bases.basis import Graticule
from ..bases.harmonics import HIGHEST_DEGREE
from ..earth.layered_models import Profile
from ..earth.reading import BUILT_IN
from ..errors import InputError, warn
from ..geometry.cartesian import lattice
from ..geometry.sphere import Latitudes, to_geocentric
from ..observations.rows import RADIAL
from ..support.arrays import Array
from . import BoxModel, Model, ModelSource, Opened, ShellModel, SphereModel
from .choices import Choices


class _Disjoint(InputError):
    """Two maps share no place that has paths. In a 3-D model, that may be so of some layers only."""


def compare(
    first: ModelSource,
    second: ModelSource,
    *,
    lmax: int | None = None,
    period: float | None = None,
    depth: float | None = None,
    latitudes: Latitudes = "geographic",
    speed: str | None = None,
) -> xr.Dataset:
    """Set two results or models side by side, as dlnv against the first's reference.

    Maps of different waves or measurements are refused, unless one is read with `use_as`.

    Parameters
    ----------
    first, second
        Anything that `read_model` takes.
    lmax
        The highest harmonic degree of the spectra. By default that which the coarser model
        resolves.
    period
        Which of several periods (s). By default the second model takes the first's.
    depth
        Where (km) to compare 3-D models. By default at all the depths that both hold, along a
        leading dimension.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".
    speed
        "vp", "vs", "vsv" or "vsh". It is required for a model that has several.

    Returns
    -------
    xarray.Dataset
        The maps `first`, `second` and `difference`, with their `correlation` and `rms_difference`
        by area; a regional result counts only where it has paths, and a layer without any is NaN.
        Two global maps also get `first_power`, `second_power`, `degree_correlation`, and
        `band_correlation` over bands of degrees.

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
    >>> smoother = tomo.invert(matrix, basis, rows, strength=1e4)
    >>> bool(tomo.compare(result, smoother)["correlation"] > 0)
    True
    """
    speed = speed and speed.lower()
    sources = [Opened(source, latitudes, Choices(period=period)) for source in (first, second)]
    speed = _speed_compared(sources[0].speeds, sources[1].speeds, speed)
    one = sources[0].model(speed)
    period = sources[1].choices.period or getattr(one, "period", None)
    sources[1].choices = replace(sources[1].choices, period=period)
    other = sources[1].model(speed)
    if speed in RADIAL and speed not in (one.kind.speed, other.kind.speed):
        raise InputError(f"neither model has {speed}; compare their vs")
    if isinstance(one, SphereModel) and not (one.kind.speed or other.kind.speed):
        other.kind.check_is(one.kind, other.name)
    elif one.kind.differs_from(other.kind):
        warn(f"this compares {one.kind} in the first model with {other.kind} in the second")
    one, other = _with_one_reference(one, other)
    about = {"speed": speed} if speed else {}
    if one.kind.speed and other.kind.speed and one.kind.differs_from(other.kind):
        about = {"speed": f"{one.kind} and {other.kind}"}
    if isinstance(one, BoxModel) or isinstance(other, BoxModel):
        return _of_media(one, other).assign_attrs(about, space="box")
    if isinstance(one, ShellModel) and isinstance(other, ShellModel) and depth is None:
        return _by_depth(one, other, lmax, latitudes).assign_attrs(about, space="shell")
    one, other = (_flat(model, depth) for model in (one, other))
    if one.gain is None and not one.kind.differs_from(other.kind):
        other = other.against(one.reference_velocity, one.period)
    comparison = _on_common_grid(one, other, latitudes)
    if one.extent.is_global and other.extent.is_global:
        if lmax is not None and not 1 <= lmax <= HIGHEST_DEGREE:
            raise InputError(f"lmax must be from 1 to {HIGHEST_DEGREE}")
        basis = Harmonics(lmax=lmax or resolved_degree(max(one.spacing, other.spacing)))
        comparison = comparison.merge(_by_degree(basis, one.on(basis), other.on(basis)))
    return comparison.assign_attrs(
        _names(one.name, other.name) | about, latitudes=latitudes, space="sphere"
    )


def _speed_compared(first: list[str], second: list[str], speed: str | None) -> str | None:
    """The velocity to compare, given those that each model says it holds."""
    if not speed and len(most := max(first, second, key=len)) > 1:
        raise InputError(f"a model holds {' and '.join(most)}; say which speed to compare")
    held = sorted({*first, *second})
    if speed and (speed[:2] if speed in RADIAL else speed) not in {name[:2] for name in held}:
        cause = f"they hold only {' and '.join(held)}" if held else "neither names its speed"
        raise InputError(f"neither model has {speed}; {cause}")
    return speed


def _with_one_reference(one: Model, other: Model) -> tuple[Model, Model]:
    """Absolute velocities take the other model's 1-D Earth, or failing that the first's means."""
    if not (isinstance(one, ShellModel) and isinstance(other, ShellModel)):
        return one, other
    is_alike = not one.kind.differs_from(other.kind)
    is_one_earth = one.earth_model == other.earth_model and one.earth_model in BUILT_IN
    if is_alike and not is_one_earth and one.holds_speeds and other.holds_speeds:
        if start := _start_for(other, one):
            return one, other.against_start(start)
        if start := _start_for(one, other):
            return one.against_start(start), other
    earth = one.earth_model or other.earth_model
    if earth and (earth.lower() in BUILT_IN or Path(earth).is_file()):
        return one.in_earth(earth), other.in_earth(earth)
    if is_alike and one.reference is not None and other.reference is not None:
        if np.array_equal(one.depths, other.depths):
            return one, other.in_earth(one.reference)
        return one, other.in_earth(np.interp(other.depths, one.depths, one.reference))
    for model in (one, other):
        if model.absolute is not None and not model.keeps_reference:
            warn(f"{model.name} is taken against its mean at each depth; ?reference= names another")
    return one, other


def _start_for(model: ShellModel, result: ShellModel) -> Profile | None:
    """A result's 1-D model. A grid meets that of body waves at its own depths, as in a run."""
    reference = result.earth.reference
    return None if reference and reference.rays and model.start is None else result.start


def _names(first: str, second: str) -> dict[str, str]:
    short = Path(first).name != Path(second).name
    return {
        "first": Path(first).name if short else first,
        "second": Path(second).name if short else second,
    }


def _of_media(
    one: SphereModel | ShellModel | BoxModel, other: SphereModel | ShellModel | BoxModel
) -> xr.Dataset:
    """On the first's nodes."""
    if not (
        isinstance(one, BoxModel)
        and isinstance(other, BoxModel)
        and len(one.axes) == len(other.axes)
    ):
        raise InputError(f"{one.name} and {other.name} do not lie in the same space")
    if len({one.length_unit, other.length_unit} - {None}) > 1:
        raise InputError(f"{one.name} and {other.name} have different units of length")
    second = other.against(one.reference_velocity, None).evaluate(lattice(one.axes))
    second = second.reshape(one.values.shape)
    if np.isnan(one.values - second).all():
        raise InputError(f"{one.name} and {other.name} have no area in common")
    comparison = _side_by_side(one.values, second, np.ones(second.shape), one.axes)
    return comparison.assign_attrs(_names(one.name, other.name), length_unit=one.length_unit or "")


def _flat(model: SphereModel | ShellModel, depth: float | None) -> SphereModel:
    if isinstance(model, SphereModel):
        return model
    if depth is None:
        raise InputError(
            "this model has depths and the other has none; say which depth", model.name
        )
    return model.at(depth)


def _by_depth(
    one: ShellModel, other: ShellModel, lmax: int | None, latitudes: Latitudes
) -> xr.Dataset:
    depths = (other if one.basis is None and other.basis is not None else one).depths
    depths = np.unique(depths)
    depths = depths[one.profile(depths).any(axis=1) & other.profile(depths).any(axis=1)]
    if not len(depths):
        raise InputError(f"{one.name} and {other.name} have no depths in common")
    slices = {}
    for depth in depths:
        with suppress(_Disjoint):
            slices[depth] = compare(one, other, lmax=lmax, depth=depth, latitudes=latitudes)
    if not slices:
        raise _Disjoint(f"{one.name} and {other.name} have no area in common")
    return xr.concat(slices.values(), xr.DataArray([*slices], dims="depth")).reindex(depth=depths)


def resolved_degree(spacing: float) -> int:
    """The highest degree that detail of this size (rad) holds, up to 80."""
    return int(np.clip(round(np.pi / spacing) - 1, 1, 80))


def correlation(first: Array, second: Array, weights: Array | None = None) -> float:
    """Pearson's correlation, weighted; NaN if either is constant."""
    if not (np.ptp(first) > 1e-13 and np.ptp(second) > 1e-13):
        return np.nan
    covariance = np.cov(first, second, aweights=weights, ddof=0)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _on_common_grid(one: SphereModel, other: SphereModel, latitudes: Latitudes) -> xr.Dataset:
    extent = min((one.extent, other.extent), key=lambda region: region.width * region.height)
    step = min(np.degrees(min(one.spacing, other.spacing)) / 2, 1.0)
    step = max(step, extent.width / 720, extent.height / 720)
    grid = Graticule.over(
        extent, *(max(2, round(span / step)) for span in (extent.height, extent.width))
    )
    latitude = to_geocentric(grid.latitude, latitudes)
    first, second = (model.sample(latitude, grid.longitude) for model in (one, other))
    shared = np.isfinite(first - second)
    for model in (one, other):
        if model.coverage is not None:
            shared &= model.coverage.sample(latitude, grid.longitude) > 0
            first, second = np.where(shared, [first, second], np.nan)
    if not shared.any():
        raise _Disjoint(f"{one.name} and {other.name} have no area in common")
    area = np.broadcast_to(np.cos(np.radians(latitude))[:, None], shared.shape)
    return _side_by_side(
        first, second, area, {"latitude": grid.latitude, "longitude": grid.longitude}
    )


def _side_by_side(first: Array, second: Array, area: Array, axes: dict[str, Array]) -> xr.Dataset:
    shared = np.isfinite(first - second)
    plane, area = tuple(axes), area[shared]
    return xr.Dataset(
        {
            "first": (plane, first),
            "second": (plane, second),
            "difference": (plane, second - first),
            "correlation": correlation(first[shared], second[shared], area),
            **{
                f"rms_{name}": np.sqrt(np.average(values[shared] ** 2, weights=area))
                for name, values in [
                    ("first", first),
                    ("second", second),
                    ("difference", second - first),
                ]
            },
        },
        coords=axes,
    )


def _by_degree(basis: Harmonics, first: Array, second: Array) -> xr.Dataset:
    products = np.array(
        [
            np.bincount(basis.degree, a * b)
            for a, b in [(first, first), (second, second), (first, second)]
        ]
    )
    starts = [start for start in (1, 13, 21, 31, 41, 61, 81) if start <= basis.lmax]
    ends = [*(start - 1 for start in starts[1:]), basis.lmax]

    def cosine(sums: Array) -> Array:
        size = np.sqrt(sums[0] * sums[1])
        return np.divide(sums[2], size, out=np.full_like(size, np.nan), where=size > 1e-24)

    return xr.Dataset(
        {
            "first_power": ("degree", products[0]),
            "second_power": ("degree", products[1]),
            "degree_correlation": ("degree", cosine(products)),
            "band_correlation": ("band", cosine(np.add.reduceat(products, starts, axis=1))),
        },
        coords={
            "degree": np.arange(basis.lmax + 1),
            "band": [f"{start}-{end}" for start, end in zip(starts, ends, strict=True)],
        },
    )


class Likeness(TypedDict, total=False):
    """How alike two models are. A figure that is undefined is None."""

    first: str
    second: str
    period: float | None
    speed: str
    depth: float
    correlation: float | None
    rms_difference: float | None
    band_correlation: dict[str, float | None]
    depths: list["Likeness"]


def summarise(comparison: xr.Dataset) -> Likeness:
    """A comparison's figures as plain numbers, with None for one that is undefined."""

    def plain(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    if "depth" in comparison.dims:
        slices = [
            Likeness(depth=float(z)) | summarise(comparison.sel(depth=z))
            for z in comparison["depth"]
        ]
        return {
            "correlation": plain(comparison["correlation"].mean().item()),
            "rms_difference": plain((comparison["rms_difference"] ** 2).mean().item() ** 0.5),
            "depths": slices,
        }
    figures = Likeness(
        correlation=plain(comparison["correlation"].item()),
        rms_difference=plain(comparison["rms_difference"].item()),
    )
    if "band" in comparison.dims:
        bands = comparison["band_correlation"].to_series()
        figures["band_correlation"] = {band: plain(value) for band, value in bands.items()}
    return figures


def by_degree(comparison: xr.Dataset) -> pd.DataFrame:
    """A comparison's spectra as a table from degree 1, which is empty unless the maps are global and flat."""
    if "degree" not in comparison.dims or "depth" in comparison.dims:
        return pd.DataFrame()
    table = comparison[["first_power", "second_power", "degree_correlation"]].to_dataframe()
    return table.rename(columns={"degree_correlation": "correlation"})[1:].reset_index()
