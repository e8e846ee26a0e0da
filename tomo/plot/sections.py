"""The public vertical section of a model in depth."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap
from matplotlib.image import AxesImage

from ..errors import InputError
from ..models import ModelSource
from ..models.choices import Choices
from ..models.results import space_of
from ..models.slices import SURFACES, discontinuities_of
from ..support.arrays import Array
from ..support.validation import is_number
from .cross_section import CrossSection, section_depths
from .features import Contours, Features, Places, Run, Survey, Topography, read_ground
from .grids import section_grid
from .markings import mark_section
from .reading import read_fields
from .settings import Look
from .style import WIDTH, closing_on_error, new_axes, pyplot_figure
from .variable import add_colour_bar, map_frame


def section(
    model: ModelSource | Run,
    start: Sequence[float],
    end: Sequence[float],
    variable: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    bottom: float | None = None,
    curved: bool | None = None,
    exaggeration: float | None = None,
    discontinuities: Sequence[float] | None = None,
    speed: str | None = None,
    experiment: str | None = None,
    point: int | None = None,
    units: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    mask: bool | int = True,
    stations: Places = None,
    earthquakes: Places = False,
    swath: float | None = None,
    topography: Topography = False,
    contours: Contours = False,
    colorbar: bool = True,
) -> AxesImage | QuadMesh:
    """Draw a vertical section of a 3-D model of the Earth, along a great circle.

    Parameters
    ----------
    model : path, xarray.Dataset, Outcome or model
        A result, its file, or anything else that `tomo.read_model` reads. A run's outcome or
        folder stands for its only result.
    start, end : (float, float)
        The latitude and longitude of each end, in degrees.
    variable : str or list of str, optional
        Which of its maps, such as "vpvs", "posterior_std" or "resolution_length". By default, the
        velocity. Several are drawn one under another, beside a map of the line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new pyplot figure.
    bottom : float, optional
        The greatest depth shown (km). By default, the model's.
    curved : bool, optional
        Whether to draw the Earth's true shape, or else distance against depth. By default,
        sections over 1,000 km deep are curved.
    exaggeration : float, optional
        The vertical exaggeration of a flat section. By default it is 1 for one up to 300 km long
        and 10 times as long as deep. Others are about a third as tall as they are long.
    discontinuities : sequence of float, optional
        The depths (km) of dashed lines. By default they are those of the 1-D model, if the
        result holds it or it is prem, iasp91 or ak135. With contours there are none. A result
        that has its own Moho has a line there instead, with its 95 % interval if that is known.
    speed : str, optional
        Which of several velocities: "vp", "vs", "vsv", "vsh" or "vpvs". By default, the first.
    experiment : str, optional
        Draw the output of the experiment that has this name.
    point : int, optional
        Which of the appraisal's points, from 0, for a variable such as "averaging_kernel".
    units : {"km/s", "%"}, optional
        The velocity itself, or dlnv. By default it is km/s for surface waves in a region.
        Standard deviations and experiments are in % unless this is km/s.
    vmin, vmax : float, optional
        The ends of the colour scale, in the units drawn. For dlnv, one alone sets both.
    cmap : str or Colormap, optional
        A colour map of matplotlib's or of Crameri's, such as "RdBu" or "roma".
    mask : bool or int
        As for `map`.
    stations, earthquakes : bool, Outcome or pandas.DataFrame, optional
        As for `map`. They are moved straight across into the section. A table of stations may
        have their `depth` or `elevation` (km). By default a global model has no stations.
    swath : float, optional
        How far (km) to either side of the section they may be. By default a tenth of its length,
        rounded down.
    topography : bool, path or xarray.DataArray
        Draw the ground: with True the result's `ground`, or else a netCDF grid of elevations,
        which are in m unless its `units` are km.
    contours : bool, float or list of float
        As for `map`.
    colorbar : bool
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.image.AxesImage or matplotlib.collections.QuadMesh
        A flat section, whose axes are distance and depth in km; or a curved one, whose axes are
        in km from the Earth's centre. Of several, the first.

    Examples
    --------
    >>> import numpy as np, tomo, xarray as xr
    >>> axes = {"depth": [0, 200, 700], "latitude": range(30, 51), "longitude": range(31)}
    >>> model = xr.DataArray(np.full((3, 21, 31), 0.01), axes, name="dlnv", attrs={"units": "1"})
    >>> image = tomo.plot.section(model, (35, 5), (45, 25), vmax=2, discontinuities=[410, 660])
    """
    look = Look.of(units=units, vmin=vmin, vmax=vmax, cmap=cmap, mask=mask)
    choices = Choices(speed=speed and speed.lower(), experiment=experiment)
    survey = Survey(model)
    fields = read_fields(survey.model, variable, look, choices, point=point)
    for name in (field.variable for field in fields.values() if field.variable in SURFACES):
        raise InputError(f"{name} is a line on any section; draw it as a map, or name a velocity")
    result = next(iter(fields.values())).result
    depth, line = _depths(result, bottom), (*_place(start, "start"), *_place(end, "end"))
    is_curved = depth[-1] > 1000 and exaggeration is None if curved is None else curved
    _check_exaggeration(exaggeration, is_curved)
    cut = CrossSection(map_frame(result, look), line, "start and end", exaggeration)
    if np.isnan(values := cut.values(next(iter(fields.values())), depth)).all():
        raise InputError(
            "the section misses the model, or all of it is masked; its ends are (latitude, longitude)"
        )
    is_bare = stations is None and space_of(result).extent.is_global
    features = Features(
        None if is_bare else survey.stations(stations, result),
        survey.earthquakes(earthquakes, result),
        swath,
        read_ground(topography, result),
        contours,
    ).within(cut.swath)
    if discontinuities is None:
        discontinuities = list(discontinuities_of(result)) if contours is False else []
    jumps = np.array(discontinuities, float)
    with closing_on_error():
        if len(fields) == 1:
            field, ax = fields[""], ax or new_axes(WIDTH, 3.9)
            draw = cut.draw_curved if is_curved else cut.draw_flat
            image = draw(ax, depth, values, jumps, **field.colours([values]))
            mark_section(ax, image.get_clim(), cut, field, depth, values, features)
            ends = "; ".join(filter(None, [cut.ends, features.note]))
            ax.set_title(f"{field.title}\n{ends}", size="medium")
            if colorbar:
                add_colour_bar(image, ax, field, values)
            return image
        if ax is not None or not colorbar:
            raise InputError("ax and colorbar are for one section, and this figure has several")
        figure = section_grid(cut, depth, fields, jumps, features, is_curved, new=pyplot_figure)
    first = figure.axes[1]
    return cast(QuadMesh, first.collections[0]) if is_curved else first.images[0]


def _place(given: Any, name: str) -> tuple[float, float]:
    if (
        np.shape(given) != (2,)
        or not all(is_number(angle) for angle in given)
        or abs(given[0]) > 90
    ):
        raise InputError(f"{name} must be (latitude, longitude) in degrees, not {given}")
    return float(given[0]), float(given[1])


def _check_exaggeration(exaggeration: Any, is_curved: bool) -> None:
    if exaggeration is not None and not (is_number(exaggeration) and exaggeration > 0):
        raise InputError(f"exaggeration must be a number over 0, not {exaggeration!r}")
    if exaggeration is not None and is_curved:
        raise InputError("a curved section has the Earth's true shape, so give no exaggeration")


def _depths(result: xr.Dataset, bottom: float | None) -> Array:
    edges = space_of(result).boundaries
    if len(edges) < 2 or result.sizes.get("depth") is None:
        raise InputError("a section needs a model of the Earth in depth; draw this one as a map")
    if bottom is not None and not edges[0] < bottom <= edges[-1]:
        raise InputError(f"bottom: the model runs from {edges[0]:g} to {edges[-1]:g} km deep")
    return section_depths(result, bottom, 300)
