"""New axes for a public figure, and the limits that users give them."""

from typing import Any

from matplotlib.axes import Axes

from .style import WIDTH

Limits = tuple[float, float] | None


def given_or_new(ax: Axes | None, width: float = 0.6, height: float = 3.2) -> Axes:
    """New axes are pyplot's, so that a notebook and `plt.show()` show them."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width * WIDTH, height), layout="constrained").subplots()


def new_axes(width: float, height: float, **options: Any) -> Axes:
    """For a map or a section, whose fixed aspect needs the compressed layout."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="compressed").add_subplot(**options)


def limit(axes: Axes, xlim: Limits, ylim: Limits) -> None:
    if xlim is not None:
        axes.set_xlim(*xlim)
    if ylim is not None:
        axes.set_ylim(*ylim)
