"""The report's figures of azimuthal anisotropy: fast axes, their errors, and their recovery."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..geometry.sphere import EARTH_RADIUS
from ..models.results import anisotropy_names, region_of
from ..plot.frame import Frame
from ..plot.masking import masked
from ..plot.plane import Plane
from ..support.arrays import Array
from .maps import amounts, panels
from .section import Section

#: About how many bars a map has from south to north.
_BARS = 18


def anisotropy_sections(
    results: Mapping[str, xr.Dataset], small: Frame | Plane
) -> Iterator[Section]:
    first = next(iter(results.values()))
    frame, name = Frame(region_of(first)), anisotropy_names(first)[0]
    term = name.removeprefix("anisotropy_")
    figure = panels(
        frame, {label: frame.percent(each) for label, each in results.items()}, "dlnv (%)"
    )
    vectors = [_vectors(each, "", term) for each in results.values()]
    largest = _draw_axes(figure, frame, vectors)
    text = f"Bars are the fast axes of the {term[0]}ψ term; the longest is ±{100 * largest:.2g}%."
    text += "".join(significance(label, each, name) for label, each in results.items())
    yield Section("Azimuthal anisotropy", text, {"anisotropy": figure})
    for name in anisotropy_names(first):
        if f"data_std_{name}" in first:
            yield _uncertainty(results, small, name.removeprefix("anisotropy_"))


def significance(label: str, result: xr.Dataset, name: str) -> str:
    """Bars are scaled to the longest, so those of mere noise look as firm as any."""
    if f"posterior_std_{name}" not in result:
        return ""
    crossed = result["path_count"] > 0
    clear = crossed & (result[name] > 2 * result[f"posterior_std_{name}"])
    return (
        f" With {label}, the amplitude exceeds twice its posterior error at "
        f"{float(clear.sum() / crossed.sum()):.0%} of the places that paths cross."
    )


def _uncertainty(results: Mapping[str, xr.Dataset], frame: Frame | Plane, term: str) -> Section:
    def drawn(quantity: str, factor: float, label: str) -> Figure:
        layers = {
            f"{operator}: {text}": masked(
                frame, each, factor * each[f"{name}_{quantity}_{term}"], blocky=True
            )
            for name, text in {"data_std": "data errors", "posterior_std": "posterior"}.items()
            for operator, each in results.items()
        }
        return amounts(frame, layers, label, max(len(results), 2))

    figures = {
        f"anisotropy-{term}-errors": drawn("anisotropy", 100, "error of the amplitude (%)"),
        f"fast-axis-{term}-errors": drawn("fast_axis", 1, "error of the fast axis (°)"),
    }
    text = "Rms errors of the amplitude and of the fast axis. An axis of which nothing is known "
    text += f"errs by {180 / 3**0.5 / int(term[0]):.0f}°."
    return Section(f"Uncertainty of the {term[0]}ψ anisotropy", text, figures)


def experiment_axes(results: Mapping[str, xr.Dataset], name: str, limit: float) -> Figure:
    """One experiment's input and images in an order of anisotropy, on a scale up to `limit` (%)."""
    first, term = next(iter(results.values())), name.removeprefix("anisotropy_")
    frame = Frame(region_of(first), 520)
    # The space keeps this title apart from that of an operator labelled "input".
    vectors = {"input ": _vectors(first, "experiment_input_", term)}
    vectors |= {
        label: _vectors(each, "experiment_output_", term) for label, each in results.items()
    }
    layers = {title: masked(frame, first, 100 * each["size"]) for title, each in vectors.items()}
    scale: dict[str, Any] = {"cmap": "Oranges", "vmin": 0, "vmax": limit}
    label = f"amplitude of the {term[0]}ψ term (%)"
    figure = panels(frame, layers, label, None, min(len(layers), 3), **scale)
    _draw_axes(figure, frame, list(vectors.values()), limit / 100)
    return figure


def _vectors(result: xr.Dataset, prefix: str, term: str) -> xr.Dataset:
    """The `size` and fast `direction` (°) of a pair of maps, and whether a place is `crossed`."""
    cosine, sine = (result[f"{prefix}{wave}{term}"] for wave in ("cos", "sin"))
    direction = np.degrees(np.arctan2(sine, cosine)) / int(term[0])
    return xr.Dataset(
        {
            "size": np.hypot(cosine, sine),
            "direction": direction,
            "crossed": result["path_count"] > 0,
        }
    ).reset_coords(drop=True)


def _draw_axes(
    figure: Figure, frame: Frame, vectors: Sequence[xr.Dataset], least: float = 0
) -> float:
    """Bars on each panel, to one scale; and the amplitude of a whole bar, which is `least` or more."""
    crossed = [each[["size", "direction"]].where(each["crossed"]) for each in vectors]
    largest = max(least, *(float(each["size"].max()) for each in crossed))
    metres_apart = 1000 * EARTH_RADIUS * np.radians(frame.region.height) / _BARS
    for axes, result in zip(figure.axes, crossed, strict=False):
        bars = _thinned(result).to_dataframe().dropna().reset_index()
        bars["size"] *= 0.95 * metres_apart / (largest or 1)
        ends = _ends(frame, *bars[["latitude", "longitude", "size", "direction"]].to_numpy().T)
        axes.plot(*ends, color="black", linewidth=0.8, solid_capstyle="butt")
    return largest


def _thinned(result: xr.Dataset) -> xr.Dataset:
    """Points about as far apart along each parallel as the parallels are."""
    step = max(1, result.sizes["latitude"] // _BARS)
    result = result.isel(latitude=slice(step // 2, None, step))
    north, east = (result[axis].to_numpy() for axis in ("latitude", "longitude"))
    if min(len(north), len(east)) < 2:
        return result
    stride = np.ceil(np.diff(north).mean() / np.diff(east).mean() / np.cos(np.radians(north)))
    kept = np.arange(len(east)) % stride[:, None] == stride[:, None] // 2
    return result.where(xr.DataArray(kept, dims=("latitude", "longitude")))


def _ends(frame: Frame, latitude: Array, longitude: Array, length: Array, azimuth: Array) -> Array:
    """x and y of the ends of bars, with NaN between bars. A length (m) is the same all over the map."""
    angle, nudge = np.radians(azimuth), 1e-4
    east = nudge * np.sin(angle) / np.cos(np.radians(latitude))
    centre = frame.project(latitude, longitude)
    way = frame.project(latitude + nudge * np.cos(angle), longitude + east) - centre
    way *= length / np.hypot(*way)
    return (centre[..., None] + way[..., None] * [-0.5, 0.5, np.nan]).reshape(2, -1)
