"""The public vertical section of a model in depth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap
from matplotlib.image import AxesImage

from ..errors import InputError
from ..models import ModelSource
from ..models.choices import Choices
from ..models.results import space_of
from ..models.slices import discontinuities_of
from ..support.arrays import Array
from ..support.validation import is_number
from .cross_section import CrossSection
from .reading import read_field
from .settings import Look
from .style import WIDTH, new_axes
from .variable import PlottedVariable, add_colour_bar, map_frame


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
        Which of its maps, such as "posterior_std" or "resolution_length". By default, the velocity.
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
        Which of several velocities: "vp", "vs", "vsv" or "vsh". By default, the first.
    experiment : str, optional
        Draw the output of the experiment that has this name.
    point : int, optional
        Which of the appraisal's points, from 0, for a variable such as "averaging_kernel".
    units : {"km/s", "%"}, optional
        The velocity itself, or dlnv. By default it is km/s for surface waves in a region.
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
    cut = CrossSection(
        map_frame(field.result, look),
        (*_place(start, "start"), *_place(end, "end")),
        "start and end",
    )
    values = cut.values(field, depth)
    if np.isnan(values).all():
        raise InputError(
            "the section misses the model, or all of it is masked; its ends are (latitude, longitude)"
        )
    jumps = (
        discontinuities_of(field.result)
        if discontinuities is None
        else np.array(discontinuities, float)
    )
    is_curved = depth[-1] > 1000 if curved is None else curved
    ax = ax or new_axes(WIDTH, 3.9)
    draw = cut.draw_curved if is_curved else cut.draw_flat
    image = draw(ax, depth, values, jumps, **field.colours([values]))
    ends = "A ({:g}°, {:g}°) to B ({:g}°, {:g}°)".format(*cut.line)
    ax.set_title(f"{field.title}\n{ends}", size="medium")
    if colorbar:
        add_colour_bar(image, ax, field, values)
    return image


def _place(given: Any, name: str) -> tuple[float, float]:
    if (
        np.shape(given) != (2,)
        or not all(is_number(angle) for angle in given)
        or abs(given[0]) > 90
    ):
        raise InputError(f"{name} must be (latitude, longitude) in degrees, not {given}")
    return float(given[0]), float(given[1])


def _depths(field: PlottedVariable, bottom: float | None) -> Array:
    edges = space_of(field.result).boundaries
    if len(edges) < 2 or field.result.sizes.get("depth") is None:
        raise InputError("a section needs a model of the Earth in depth; draw this one as a map")
    if bottom is not None and not edges[0] < bottom <= edges[-1]:
        raise InputError(f"bottom: the model runs from {edges[0]:g} to {edges[-1]:g} km deep")
    return np.linspace(edges[0], edges[-1] if bottom is None else bottom, 300)
