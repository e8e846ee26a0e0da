"""Models compared: side by side, degree by degree, and depth by depth."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure

from ..geometry.region import Region
from .frame import Frame, Plane
from .grids import MapGroup, draw_maps
from .lines import draw_spectra
from .model_maps import sliced
from .style import SIGNED, WIDTH, line_colour, literal, new_figure


def draw_comparison(pair: xr.Dataset) -> Figure:
    """The figure of what `tomo.compare` gives."""
    if pair.attrs["space"] == "shell":
        return draw_by_depth({pair.attrs["second"]: pair}, pair.attrs["first"])
    if pair.attrs["space"] == "box":
        return _side_by_side(Plane(pair, pair.attrs["length_unit"]), pair)
    (south, north), (west, east) = (
        (float(1.5 * axis[0] - 0.5 * axis[1]), float(1.5 * axis[-1] - 0.5 * axis[-2]))
        for axis in (pair["latitude"], pair["longitude"])
    )
    return _side_by_side(Frame(Region(west, east, max(south, -90), min(north, 90))), pair)


def _side_by_side(frame: Frame | Plane, pair: xr.Dataset) -> Figure:
    """Both maps, their difference, and for global ones their spectra."""
    # The space keeps the titles apart where both models have one name.
    titles = {"first": pair.attrs["first"], "second": f"{pair.attrs['second']} "}
    pair = sliced(frame, {"": pair}, variable="first")[0][""]
    height = min(WIDTH / 2 * frame.aspect, 3.5) + 1.1
    heights = [height, height, 2.4] if "degree" in pair.dims else [height, height]
    figure = new_figure(sum(heights))
    top, middle, *bottom = figure.subfigures(len(heights), 1, False, height_ratios=heights)[:, 0]
    models = {title: frame.gridded(100 * pair[name]) for name, title in titles.items()}
    draw_maps(top, frame, [MapGroup.signed(models, "dlnv (%)")], 2)
    change = {"second − first": frame.gridded(100 * pair["difference"])}
    draw_maps(middle, frame, [MapGroup.signed(change, "difference in dlnv (%)", SIGNED)], 1)
    if bottom:
        powers = {title: pair[f"{name}_power"] for name, title in titles.items()}
        draw_spectra(bottom[0], powers, {"of the two": pair["degree_correlation"]})
    return figure


def draw_by_depth(pairs: Mapping[str, xr.Dataset], first: str | None = None) -> Figure:
    """Comparisons of some models with one, which is named `first` or else is the first of them."""
    figure = new_figure(3.6)
    base, *_ = pairs.values()
    others = dict(list(pairs.items())[1:]) if first is None else pairs
    columns = 1 if not others else 3 if "degree" in base.dims else 2
    left, *rest = figure.subplots(1, columns, sharey=True, squeeze=False)[0]
    left.plot(
        100 * base["rms_first"], base["depth"], ".-", label=literal(first or next(iter(pairs)))
    )
    for index, (label, pair) in enumerate(others.items(), 1):
        style = {"marker": ".", "color": line_colour(index)}
        left.plot(100 * pair["rms_second"], pair["depth"], label=literal(label), **style)
        rest[0].plot(pair["correlation"], pair["depth"], **style)
        rest[0].set(xlabel="correlation with the first", xlim=(None, 1))
        rest[0].locator_params(axis="x", nbins=3)
    if columns == 3:
        degrees = next(iter(others.values()))["degree_correlation"][:, 1:]
        image = rest[1].pcolormesh(
            degrees["degree"], degrees["depth"], degrees, cmap=SIGNED, vmin=-1, vmax=1
        )
        rest[1].set(xlabel="degree")
        figure.colorbar(image, ax=rest[1], label="correlation")
    left.set(xlabel="rms dlnv (%)", ylabel="depth (km)", xlim=(0, None))
    left.invert_yaxis()
    left.legend()
    return figure
