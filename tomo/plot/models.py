"""The public figures of a model: maps, sections and coverage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from cartopy.crs import Projection
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, LogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ..errors import InputError
from ..models import ModelSource
from ..models.choices import Choices
from ..models.results import anisotropy_names, space_of
from ..support.arrays import Array
from ..support.settings import is_number
from .cuts import Cut, jumps_of
from .fast_axes import draw_fast_axes, vectors_of
from .field import Field, frame_of, map_frame, overflow
from .frame import Frame
from .plane import Plane
from .reading import read_field
from .settings import Look
from .stations import Stations, mark, mark_ends, read_stations
from .style import WIDTH, plain_logarithms

_PIXELS = 1200


def map(
    model: ModelSource,
    variable: str | None = None,
    *,
    ax: Axes | None = None,
    period: float | None = None,
    depth: float | None = None,
    y: float | None = None,
    speed: str | None = None,
    experiment: str | None = None,
    point: int | None = None,
    units: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    region: Sequence[float] | None = None,
    projection: str | Projection | None = None,
    mask: bool | int = True,
    stations: Stations = None,
    fast_axes: bool = False,
    colorbar: bool = True,
) -> AxesImage:
    """Draw a map, a depth slice of a 3-D model, or the x–z plane of a Cartesian one.

    Parameters
    ----------
    model : path, xarray.Dataset or model
        A result, its file, or anything else that `tomo.read_model` reads.
    variable : str, optional
        Which of its maps, such as "posterior_std" or "resolution_length". By default, the speed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Axes of cartopy's keep their projection. By default they are new ones of
        cartopy's, in a new pyplot figure.
    period : float, optional
        Which of several periods (s).
    depth : float, optional
        The depth (km) in a 3-D model. Of a result, the layer that holds it is drawn, or the
        nearest node; the title gives that depth.
    y : float, optional
        The plane of a 3-D Cartesian model, in its unit of length.
    speed : str, optional
        Which of several speeds: "vp", "vs", "vsv" or "vsh". By default, the first.
    experiment : str, optional
        Draw the output of the experiment that has this name.
    point : int, optional
        Which of the appraisal's points, from 0, for a variable such as "averaging_kernel".
    units : {"km/s", "%"}, optional
        The speed itself, or dlnv. By default it is km/s for surface waves in a region.
    vmin, vmax : float, optional
        The ends of the colour scale, in the units drawn. For dlnv, one alone sets both.
    cmap : str or Colormap, optional
        A colour map of matplotlib's or of Crameri's, such as "RdBu" or "roma".
    region : (float, float, float, float), optional
        West, east, south and north, in degrees. By default, the model's.
    projection : str or cartopy.crs.Projection, optional
        "robinson", "mollweide", "equal-earth", "plate-carree", "mercator", "lambert",
        "orthographic" or "stereographic", centred on the region; or any of cartopy's.
    mask : bool or int
        True greys the cells of a region that no path crosses, and False shows them. A number
        greys the cells that fewer paths cross.
    stations : bool, Outcome or pandas.DataFrame, optional
        The stations to mark: those of a run's outcome, or a table with `latitude` and `longitude`
        (°). By default, or with True, they are read from the run folder that holds the file.
        By default a global map has none.
    fast_axes : bool
        Whether to draw bars along the fast axes of azimuthal anisotropy, with a key.
    colorbar : bool
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.image.AxesImage
        The map, which has the attributes `axes`, `figure` and `colorbar`.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 8},
    ...     "operators": {"ray": "great-circle"},
    ...     "output": {"report": False},
    ... }
    >>> outcome = tomo.run(config, "out")
    >>> image = tomo.plot.map(outcome["ray"], units="%", vmax=4)
    >>> image.figure.savefig("map.pdf")
    """
    look = Look.of(
        units=units,
        vmin=vmin,
        vmax=vmax,
        cmap=cmap,
        region=region,
        projection=projection,
        mask=mask,
    )
    choices = Choices(period=period, speed=speed and speed.lower(), experiment=experiment)
    field, frame = _flat(read_field(model, variable, look, choices, depth, point), y, ax)
    terms = anisotropy_names(field.result)
    if fast_axes and not terms:
        raise InputError("this model has no azimuthal anisotropy, and so no fast axes")
    is_bare = stations is None and space_of(field.result).extent.is_global and not region
    rows = None if is_bare else read_stations(stations, model)
    image, ax = _paint(field, frame, ax, colorbar, y)
    if rows is not None:
        mark(ax, frame, rows, "receiver", 14, marker="^", facecolor="black", edgecolor="white")
    if fast_axes:
        frame = map_frame(field.result, field.look)
        term = field.variable[-4:] if field.variable.endswith("psi") else terms[0][-4:]
        draw_fast_axes(
            [ax],
            frame,
            [
                vectors_of(field.result, "", term).assign(
                    crossed=field.kept & (field.result["path_count"] > 0)
                )
            ],
        )
    return image


def coverage(
    model: ModelSource,
    *,
    ax: Axes | None = None,
    period: float | None = None,
    depth: float | None = None,
    y: float | None = None,
    speed: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    region: Sequence[float] | None = None,
    projection: str | Projection | None = None,
    stations: Stations = None,
    colorbar: bool = True,
) -> AxesImage:
    """Draw how many paths cross each cell (ray density), with the sources and the stations.

    Parameters
    ----------
    model : path or xarray.Dataset
        A result, or its file.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Axes of cartopy's keep their projection. By default they are new ones of
        cartopy's, in a new pyplot figure.
    period : float, optional
        Which of several periods (s).
    depth : float, optional
        The depth (km) in a 3-D model. Of a result, the layer that holds it is drawn, or the
        nearest node; the title gives that depth.
    y : float, optional
        The plane of a 3-D Cartesian model, in its unit of length.
    speed : str, optional
        Which of several speeds: "vp", "vs", "vsv" or "vsh". By default, the first.
    vmin, vmax : float, optional
        The ends of the colour scale, in paths. It is logarithmic unless `vmin` is 0.
    cmap : str or Colormap, optional
        A colour map of matplotlib's or of Crameri's, such as "RdBu" or "roma".
    region : (float, float, float, float), optional
        West, east, south and north, in degrees. By default, the model's.
    projection : str or cartopy.crs.Projection, optional
        "robinson", "mollweide", "equal-earth", "plate-carree", "mercator", "lambert",
        "orthographic" or "stereographic", centred on the region; or any of cartopy's.
    stations : bool, Outcome or pandas.DataFrame, optional
        The stations to mark: those of a run's outcome, or a table with `latitude` and `longitude`
        (°). By default, or with True, they are read from the run folder that holds the file.
    colorbar : bool
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.image.AxesImage
        The map. Cells that no path crosses are grey.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 8},
    ...     "operators": {"ray": "great-circle"},
    ...     "output": {"report": False},
    ... }
    >>> outcome = tomo.run(config, "out")
    >>> image = tomo.plot.coverage(outcome["ray"], stations=outcome, projection="mollweide")
    """
    look = Look.of(vmin=vmin, vmax=vmax, cmap=cmap, region=region, projection=projection)
    choices = Choices(period=period, speed=speed and speed.lower())
    field, frame = _flat(read_field(model, "path_count", look, choices, depth), y, ax)
    rows = read_stations(stations, model)
    image, ax = _paint(field, frame, ax, colorbar, y)
    if rows is not None:
        mark_ends(ax, frame, rows, with_sources=f"source_{frame.axes[0]}" in rows)
        ax.legend(loc="upper right", markerscale=1.5, fontsize=7, frameon=True)
    return image


def section(
    model: ModelSource,
    start: Sequence[float],
    end: Sequence[float],
    variable: str | None = None,
    *,
    ax: Axes | None = None,
    bottom: float | None = None,
    curved: bool | None = None,
    discontinuities: Sequence[float] | None = None,
    speed: str | None = None,
    experiment: str | None = None,
    point: int | None = None,
    units: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    mask: bool | int = True,
    colorbar: bool = True,
) -> AxesImage | QuadMesh:
    """Draw a vertical section of a 3-D model of the Earth, along a great circle.

    Parameters
    ----------
    model : path, xarray.Dataset or model
        A result, its file, or anything else that `tomo.read_model` reads.
    start, end : (float, float)
        The latitude and longitude of each end, in degrees.
    variable : str, optional
        Which of its maps, such as "posterior_std" or "resolution_length". By default, the speed.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    bottom : float, optional
        The greatest depth shown (km). By default, the model's.
    curved : bool, optional
        Whether to draw the Earth's true shape, or else distance against depth. By default,
        sections over 1,000 km deep are curved.
    discontinuities : sequence of float, optional
        The depths (km) of dashed lines. By default they are those of the 1-D model, if the
        result holds it or it is prem, iasp91 or ak135.
    speed : str, optional
        Which of several speeds: "vp", "vs", "vsv" or "vsh". By default, the first.
    experiment : str, optional
        Draw the output of the experiment that has this name.
    point : int, optional
        Which of the appraisal's points, from 0, for a variable such as "averaging_kernel".
    units : {"km/s", "%"}, optional
        The speed itself, or dlnv. By default it is km/s for surface waves in a region.
    vmin, vmax : float, optional
        The ends of the colour scale, in the units drawn. For dlnv, one alone sets both.
    cmap : str or Colormap, optional
        A colour map of matplotlib's or of Crameri's, such as "RdBu" or "roma".
    mask : bool or int
        As for `map`.
    colorbar : bool
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.image.AxesImage or matplotlib.collections.QuadMesh
        A flat section, whose axes are distance and depth in km; or a curved one, whose axes are
        in km from the Earth's centre.

    Examples
    --------
    >>> import numpy as np, tomo, xarray as xr
    >>> axes = {"depth": [0, 200, 700], "latitude": range(30, 51), "longitude": range(31)}
    >>> model = xr.DataArray(np.full((3, 21, 31), 0.01), axes, name="dlnv", attrs={"units": "1"})
    >>> image = tomo.plot.section(model, (35, 5), (45, 25), vmax=2, discontinuities=[410, 660])
    """
    look = Look.of(units=units, vmin=vmin, vmax=vmax, cmap=cmap, mask=mask)
    choices = Choices(speed=speed and speed.lower(), experiment=experiment)
    field = read_field(model, variable, look, choices, point=point)
    depth = _depths(field, bottom)
    cut = Cut(
        map_frame(field.result, look),
        (*_place(start, "start"), *_place(end, "end")),
        "start and end",
    )
    values = cut.values(field, depth)
    if np.isnan(values).all():
        raise InputError(
            "the section misses the model, or all of it is masked; its ends are (latitude, longitude)"
        )
    jumps = jumps_of(field.result) if discontinuities is None else np.array(discontinuities, float)
    is_curved = depth[-1] > 1000 if curved is None else curved
    ax = ax or _new_axes(WIDTH, 3.9)
    draw = cut.draw_curved if is_curved else cut.draw_flat
    image = draw(ax, depth, values, jumps, **field.colours([values]))
    ends = "A ({:g}°, {:g}°) to B ({:g}°, {:g}°)".format(*cut.line)
    ax.set_title(f"{field.title}\n{ends}", size="medium")
    if colorbar:
        _colour_bar(image, ax, field, values)
    return image


def _place(given: Any, name: str) -> tuple[float, float]:
    if np.shape(given) != (2,) or not all(is_number(each) for each in given) or abs(given[0]) > 90:
        raise InputError(f"{name} must be (latitude, longitude) in degrees, not {given}")
    return float(given[0]), float(given[1])


def _depths(field: Field, bottom: float | None) -> Array:
    edges = space_of(field.result).boundaries
    if len(edges) < 2 or field.result.sizes.get("depth") is None:
        raise InputError("a section needs a model of the Earth in depth; draw this one as a map")
    if bottom is not None and not edges[0] < bottom <= edges[-1]:
        raise InputError(f"bottom: the model runs from {edges[0]:g} to {edges[-1]:g} km deep")
    return np.linspace(edges[0], edges[-1] if bottom is None else bottom, 300)


def _flat(field: Field, y: float | None, ax: Axes | None) -> tuple[Field, Frame | Plane]:
    """The field with two axes, and a frame in the projection of the axes, if they have one."""
    look, result = field.look, field.result
    if isinstance(own := getattr(ax, "projection", None), Projection):
        if look.projection is not None and look.projection != own:
            raise InputError("these axes have a projection of their own, so give no other")
        look = look.model_copy(update={"projection": own})
    if y is not None:
        if result.sizes.get("y") is None:
            raise InputError("y is for Cartesian models in 3-D")
        nodes = result["y"].to_numpy()
        if np.abs(nodes - y).min() <= np.diff(nodes).max(initial=0) / 2:
            result = result.sel(y=y, method="nearest")
    frame = frame_of(result, look, _PIXELS)
    for axis in set(result[field.variable].dims) - set(frame.axes):
        listed = ", ".join(f"{each:.4g}" for each in result[axis].to_numpy())
        unit = result[axis].attrs.get("units", "km")
        raise InputError(f"say which {axis} to draw; the model has {listed} {unit}")
    return replace(field, result=result, look=look), frame


def _paint(
    field: Field, frame: Frame | Plane, ax: Axes | None, colorbar: bool, y: float | None
) -> tuple[AxesImage, Axes]:
    layer = field.layer(frame)
    if field.look.region and cast(Frame, frame).misses(layer.lookup):
        raise InputError(
            "the region misses the model, or all of it is masked; it is [west, east, south, north]"
        )
    if ax is None:
        width = float(np.clip(4.6 / frame.aspect + 0.9, 4.8, WIDTH))
        height = min(width * frame.aspect, 4.6) + 1.4
        ax = _new_axes(width, height, projection=getattr(frame, "projection", None))
    image = frame.show(ax, layer.lookup, **field.colours([layer.values]))
    frame.label_edges(ax)
    plane = "" if y is None else f"; {frame.where(field.result['y'].item())}"
    ax.set_title(field.title.replace("; ", "\n") + plane, size="medium")
    if colorbar:
        _colour_bar(image, ax, field, layer.values)
    return image, ax


def _new_axes(width: float, height: float, **options: Any) -> Axes:
    """In a figure of pyplot's, so that `plt.show` and notebooks show it."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="compressed").add_subplot(**options)


def _colour_bar(image: AxesImage | QuadMesh, ax: Axes, field: Field, values: Array) -> None:
    extend = overflow([values], image.norm.vmin, image.norm.vmax)
    pad: dict[str, Any] = {"pad": 0.04} if ax.figure.get_layout_engine() else {}
    bar = ax.figure.colorbar(
        image,
        ax=ax,
        location="bottom",
        shrink=0.6,
        aspect=28,
        label=field.label,
        extend=extend,
        **pad,
    )
    if isinstance(image.norm, LogNorm):
        plain_logarithms(bar.ax.xaxis)
    else:
        # Few ticks, written in full, since a map that is nearly uniform needs many digits.
        bar.locator, bar.formatter = (
            MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]),
            ScalarFormatter(useOffset=False),
        )
