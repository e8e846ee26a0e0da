"""The public maps of a model and of its coverage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from cartopy.crs import Projection
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.image import AxesImage

from ..errors import InputError
from ..models import ModelSource
from ..models.choices import Choices
from ..models.results import anisotropy_names, basis_of, space_of
from ..models.slices import between_maps
from .frame import Frame, Plane
from .overlays import Stations, draw_fast_axes, mark, mark_ends, read_stations, vectors_of
from .reading import read_field
from .settings import Look
from .style import WIDTH, new_axes
from .variable import PlottedVariable, add_colour_bar, frame_of, map_frame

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
        Which of its maps, such as "posterior_std" or "resolution_length". By default, the velocity.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Axes of cartopy's keep their projection. By default they are new ones of
        cartopy's, in a new pyplot figure.
    period : float, optional
        Which of several periods (s).
    depth : float, optional
        The depth (km) in a 3-D model. Between its maps, the model is interpolated as its basis is.
    y : float, optional
        The plane of a 3-D Cartesian model, in its unit of length.
    speed : str, optional
        Which of several velocities: "vp", "vs", "vsv" or "vsh". By default, the first.
    experiment : str, optional
        Draw the output of the experiment that has this name.
    point : int, optional
        Which of the appraisal's points, from 0, for a variable such as "averaging_kernel".
    units : {"km/s", "%"}, optional
        The velocity itself, or dlnv. By default it is km/s for surface waves in a region. For a
        Cartesian model in its own unit, such as m/s, give `variable="velocity"` instead.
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
        greys the cells that fewer paths cross, also on the globe or a Cartesian grid.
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
    >>> import numpy as np, tomo, xarray as xr
    >>> axes = {"latitude": range(30, 51), "longitude": range(31)}
    >>> model = xr.DataArray(np.full((21, 31), 0.01), axes, name="dlnv", attrs={"units": "1"})
    >>> image = tomo.plot.map(model, vmax=4, projection="mercator")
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
    image, ax = _paint(field, frame, ax, colorbar)
    if rows is not None:
        mark(ax, frame, rows, "receiver", 14, marker="^", facecolor="black", edgecolor="white")
        if frame.shows_sources and f"source_{frame.axes[0]}" in rows:
            mark(ax, frame, rows, "source", 10, facecolor="white", edgecolor="black")
    if fast_axes:
        frame = map_frame(field.result, field.look)
        term = field.variable[-4:] if field.variable.endswith("psi") else terms[0][-4:]
        crossed = field.kept & (field.result["path_count"] > 0)
        draw_fast_axes([ax], frame, [vectors_of(field.result, "", term).assign(crossed=crossed)])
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
        The depth (km) in a 3-D model. Between its maps, the model is interpolated as its basis is.
    y : float, optional
        The plane of a 3-D Cartesian model, in its unit of length.
    speed : str, optional
        Which of several velocities: "vp", "vs", "vsv" or "vsh". By default, the first.
    vmin, vmax : float, optional
        The ends of the colour scale, in paths. It is logarithmic if `vmin` is over 0 and they span
        a factor of ten.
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
    image, ax = _paint(field, frame, ax, colorbar)
    if rows is not None:
        mark_ends(ax, frame, rows, with_sources=f"source_{frame.axes[0]}" in rows)
        ax.legend(loc="upper right", markerscale=1.5, fontsize=7, frameon=True)
    return image


def _flat(
    field: PlottedVariable, y: float | None, ax: Axes | None
) -> tuple[PlottedVariable, Frame | Plane]:
    """The field with two axes, and a frame in the projection of the axes, if they have one."""
    look, result = field.look, field.result
    if isinstance(projection := getattr(ax, "projection", None), Projection):
        if look.projection is not None and look.projection != projection:
            raise InputError("these axes have a projection of their own, so give no other")
        look = look.model_copy(update={"projection": projection})
    if y is not None:
        if result.sizes.get("y") is None:
            raise InputError("y is for Cartesian models in 3-D")
        nodes = result["y"].to_numpy()
        if np.abs(nodes - y).min() <= np.diff(nodes).max(initial=0) / 2:
            shares = np.array([np.interp(y, nodes, unit) for unit in np.eye(len(nodes))])
            if "interpolation" in result.attrs or getattr(basis_of(result), "blocky", False):
                shares = np.eye(len(nodes))[shares.argmax()]
            result = between_maps(result, "y", y, shares)
    frame = frame_of(result, look, _PIXELS)
    for axis in set(result[field.variable].dims) - set(frame.axes):
        listed = ", ".join(f"{place:.4g}" for place in result[axis].to_numpy())
        unit = result[axis].attrs.get("units", "km")
        raise InputError(f"say which {axis} to draw; the model has {listed} {unit}")
    return replace(field, result=result, look=look), frame


def _paint(
    field: PlottedVariable, frame: Frame | Plane, ax: Axes | None, colorbar: bool
) -> tuple[AxesImage, Axes]:
    layer = field.layer(frame)
    if field.look.region and cast(Frame, frame).misses(layer.lookup):
        raise InputError(
            "the region misses the model, or all of it is masked; it is [west, east, south, north]"
        )
    if ax is None:
        width = float(np.clip(4.6 / frame.aspect + 0.9, 4.8, WIDTH))
        height = min(width * frame.aspect, 4.6) + 1.4
        ax = new_axes(width, height, projection=getattr(frame, "projection", None))
    image = frame.show(ax, layer.lookup, **field.colours([layer.values]))
    frame.label_edges(ax)
    ax.set_title(field.title.replace("; ", "\n"), size="medium")
    if colorbar:
        add_colour_bar(image, ax, field, layer.values)
    return image, ax
