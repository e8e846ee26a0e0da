"""The colour bar under a map or a section."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ..support.arrays import Array
from .field import Field, overflow
from .style import plain_logarithms


def add_colour_bar(image: AxesImage | QuadMesh, ax: Axes, field: Field, values: Array) -> None:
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
