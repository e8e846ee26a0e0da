"""The public maps of a model and of its coverage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, cast

import numpy as np
from cartopy.crs import Projection
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.image import AxesImage

from ..errors import InputError
from ..models import ModelSource
from ..models.choices import Choices
from ..models.results import space_of
from ..models.slices import SURFACES, distinct_depths, in_plane
from ..models.true_depths import is_stretched
from ..support.validation import is_number
from .features import Contours, Features, Places, Run, Survey, Topography, read_ground
from .frame import Frame, Plane
from .grids import fast_axes_of, slice_grid, slice_swath
from .markings import mark_map
from .overlays import draw_fast_axes, mark_ends
from .reading import listed_depths, read_fields
from .settings import Look
from .style import WIDTH, closing_on_error, new_axes, pyplot_figure
from .variable import PlottedVariable, add_colour_bar, frame_of, map_frame

_PIXELS = 1200


def map(
    model: ModelSource | Run,
    variable: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    period: float | None = None,
    depth: float | Sequence[float] | Literal["all"] | None = None,
    y: float | None = None,
    z: float | None = None,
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
    stations: Places = None,
    earthquakes: Places = False,
    swath: float | None = None,
    topography: Topography = False,
    contours: Contours = False,
    fast_axes: bool = False,
    colorbar: bool = True,
) -> AxesImage:
    """Draw a map, depth slices of a 3-D model, or a plane of a Cartesian one.

    Parameters
    ----------
    model : path, xarray.Dataset, Outcome or model
        A result, its file, or anything else that `tomo.read_model` reads. A run's outcome or
        folder stands for its only result.
    variable : str or list of str, optional
        Which of its maps, such as "vpvs", "posterior_std" or "moho_depth", which needs no `depth`.
        By default, the velocity. Several are drawn side by side.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Axes of cartopy's keep their projection. By default they are new ones of
        cartopy's, in a new pyplot figure.
    period : float, optional
        Which of several periods (s).
    depth : float, list of float or "all", optional
        The depth (km) in a 3-D model. Between its maps, the model is interpolated as its basis is.
        Several make a grid of slices. "all" is each of the model's maps that is not wholly masked.
    y, z : float, optional
        The vertical or the horizontal plane of a 3-D Cartesian model, in its unit of length.
    speed : str, optional
        Which of several velocities: "vp", "vs", "vsv", "vsh" or "vpvs". By default, the first.
    experiment : str, optional
        Draw the output of the experiment that has this name.
    point : int, optional
        Which of the appraisal's points, from 0, for a variable such as "averaging_kernel".
    units : {"km/s", "%"}, optional
        The velocity itself, or dlnv. By default it is km/s for surface waves in a region. For a
        Cartesian model in its own unit, such as m/s, give `variable="velocity"` instead.
        Standard deviations and experiments are in % unless this is km/s.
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
        (°). By default, or with True, they are the result's own, or those of the run folder that
        holds the file. By default a global map has none.
    earthquakes : bool, Outcome or pandas.DataFrame
        True marks them where the result has moved them, or else where the run's data put them.
        A table needs `latitude`, `longitude` (°) and `depth` (km).
    swath : float, optional
        How far (km) above and below a slice its earthquakes may be. By default, half the median
        spacing of the slices, or for one slice of the model's layers.
    topography : bool, path or xarray.DataArray
        Shade the relief: with True of the result's `ground`, or else of a netCDF grid of
        elevations, which are in m unless its `units` are km.
    contours : bool, float or list of float
        Labelled contours: at round levels, at this interval, or at these levels, in the units drawn.
        Those of cells run between the cells' centres.
    fast_axes : bool
        Whether to draw bars along the fast axes of azimuthal anisotropy, with a key. In several
        slices they have one scale.
    colorbar : bool
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.image.AxesImage
        The map, or the first of several. It has the attributes `axes`, `figure` and `colorbar`.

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
    survey, planes = Survey(model), {"y": y, "z": z}
    is_stack = isinstance(depth, str) or np.ndim(depth) > 0  # type: ignore[arg-type]
    level = None if is_stack or depth is None else listed_depths(depth)[0]
    fields = read_fields(survey.model, variable, look, choices, level, point)
    result = next(iter(fields.values())).result
    is_bare = stations is None and space_of(result).extent.is_global and not region
    features = Features(
        None if is_bare else survey.stations(stations, result),
        survey.earthquakes(earthquakes, result),
        swath,
        read_ground(topography, result),
        contours,
    )
    if features.earthquakes is not None and level is not None:
        whole = read_fields(survey.model, variable, look, choices, point=point)
        features = features.within(slice_swath(next(iter(whole.values())).result, [level]))
    with closing_on_error():
        if not is_stack and len(fields) == 1:
            return _one_map(*_flat(fields[""], planes, ax), ax, features, fast_axes, colorbar)
        if ax is not None or not colorbar:
            raise InputError("ax and colorbar are for one map, and this figure has several")
        depths = _depths(fields, depth) if is_stack else []
        return _several_maps(fields, depths, planes, features, fast_axes)


def _one_map(
    field: PlottedVariable,
    frame: Frame | Plane,
    ax: Axes | None,
    features: Features,
    fast_axes: bool,
    colorbar: bool,
) -> AxesImage:
    vectors = [fast_axes_of(field)] if fast_axes else []
    image, ax = _paint(field, frame, ax, colorbar, features.note)
    mark_map(image, frame, field, features)
    if fast_axes:
        draw_fast_axes([ax], map_frame(field.result, field.look), vectors)
    return image


def _several_maps(
    fields: Mapping[str, PlottedVariable],
    depths: Sequence[float],
    planes: Mapping[str, float | None],
    features: Features,
    fast_axes: bool,
) -> AxesImage:
    first = next(iter(fields.values()))
    if "latitude" not in first.result.coords:
        raise InputError("a Cartesian model is drawn one variable at a time")
    for field in fields.values():
        _flat(field.at(depths[0]) if depths else field, planes, None)
    frame = map_frame(first.result, first.look, _PIXELS // 2)
    figure = slice_grid(
        frame, fields, depths, features, pyplot_figure, fast_axes, projection=frame.projection
    )
    return figure.axes[0].images[0]


def _depths(fields: Mapping[str, PlottedVariable], depth: object) -> list[float]:
    for name in (field.variable for field in fields.values() if field.variable in SURFACES):
        raise InputError(f"there is one map of {name}, so it cannot be drawn at several depths")
    if not (isinstance(depth, str) and depth == "all"):
        return listed_depths(depth)
    first = next(iter(fields.values()))
    if "depth" not in first.result.dims:
        raise InputError("this model has no depths")
    is_seen = first.kept.any(Frame.axes)
    if not (depths := [each for each in distinct_depths(first.result) if is_seen.sel(depth=each)]):
        raise InputError("all of the model is masked")
    return depths


def coverage(
    model: ModelSource | Run,
    *,
    ax: Axes | None = None,
    period: float | None = None,
    depth: float | None = None,
    y: float | None = None,
    z: float | None = None,
    speed: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    region: Sequence[float] | None = None,
    projection: str | Projection | None = None,
    stations: Places = None,
    colorbar: bool = True,
) -> AxesImage:
    """Draw how many paths cross each cell (ray density), with the sources and the stations.

    Parameters
    ----------
    model : path, xarray.Dataset or Outcome
        A result or its file; or the outcome or folder of a run that has one result.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Axes of cartopy's keep their projection. By default they are new ones of
        cartopy's, in a new pyplot figure.
    period : float, optional
        Which of several periods (s).
    depth : float, optional
        The depth (km) in a 3-D model. Between its maps, the model is interpolated as its basis is.
    y, z : float, optional
        The vertical or the horizontal plane of a 3-D Cartesian model, in its unit of length.
    speed : str, optional
        Which of several velocities: "vp", "vs", "vsv", "vsh" or "vpvs". By default, the first.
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
    survey = Survey(model)
    if depth is not None and not is_number(depth):
        raise InputError('coverage takes one depth; for several, map the variable "path_count"')
    field = read_fields(survey.model, "path_count", look, choices, depth)[""]
    field, frame = _flat(field, {"y": y, "z": z}, ax)
    rows = survey.stations(stations, field.result, with_sources=True)
    image, ax = _paint(field, frame, ax, colorbar)
    if rows is not None:
        mark_ends(ax, frame, rows, with_sources=f"source_{frame.axes[0]}" in rows)
        ax.legend(loc="upper right", markerscale=1.5, fontsize=7, frameon=True)
    return image


def _flat(
    field: PlottedVariable, planes: Mapping[str, float | None], ax: Axes | None
) -> tuple[PlottedVariable, Frame | Plane]:
    """The field with two axes, and a frame in the projection of the axes, if they have one."""
    look, result = field.look, field.result
    if isinstance(projection := getattr(ax, "projection", None), Projection):
        if look.projection is not None and look.projection != projection:
            raise InputError("these axes have a projection of their own, so give no other")
        look = look.model_copy(update={"projection": projection})
    if None not in planes.values():
        raise InputError("choose one of y and z")
    for name, place in planes.items():
        result = result if place is None else in_plane(result, name, place)
    frame = frame_of(result, look, _PIXELS)
    for axis in set(result[field.variable].dims) - set(frame.axes):
        places = distinct_depths(result) if is_stretched(result) else result[axis].to_numpy()
        listed = ", ".join(f"{place:.4g}" for place in places)
        unit = result[axis].attrs.get("units", "km")
        other = "; or give z for a horizontal plane" if axis == "y" else ""
        raise InputError(f"say which {axis} to draw; the model has {listed} {unit}{other}")
    return replace(field, result=result, look=look), frame


def _paint(
    field: PlottedVariable, frame: Frame | Plane, ax: Axes | None, colorbar: bool, note: str = ""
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
    parts = field.title.split("; ") + ([note] if note and "depth" in field.result.coords else [])
    ax.set_title("\n".join([*parts[:2], "; ".join(parts[2:])]).rstrip(), size="medium")
    if colorbar:
        add_colour_bar(image, ax, field, layer.values)
    return image, ax
