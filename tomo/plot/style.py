"""The look of every figure, and how one is made and saved."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from cmcrameri import cm
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..errors import InputError
from ..support.arrays import Array
from ..support.outputs import writing_file

#: Red is slow and blue is fast (Crameri 2018).
SPEEDS = cm.vik_r
#: For speeds in km/s, which have no zero to centre on.
VELOCITIES = cm.roma
#: For vp/vs, which is warm where it is high.
RATIOS = cm.vik
#: For signed quantities that are not speeds.
SIGNED = cm.broc
AMOUNTS = cm.batlow
#: For the Moho, which is dark where it is deep.
DEPTHS = cm.batlow_r
#: For anisotropy, pale enough for its bars to show.
AMPLITUDES = mpl.colormaps["Oranges"]
#: Lines that readers with colour blindness can tell apart (Okabe & Ito 2008).
LINES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
#: Where there is no model. It is darker than the middle of any of those scales.
MASKED = "#b8b8b8"
#: Of a figure, in inches.
WIDTH = 7.5

Limits = tuple[float, float] | None

_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    # No axes have labels on top, and looking for them takes a fifth of the time to draw.
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=LINES),
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}


@contextmanager
def styled() -> Iterator[None]:
    """Our settings, whatever the user's matplotlibrc says."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _SETTINGS):
        yield


def new_figure(height: float) -> Figure:
    """One that pyplot does not know of, so a report leaves its global state alone."""
    return Figure(figsize=(WIDTH, height), layout="constrained")


def given_or_new(ax: Axes | None, width: float = 0.6, height: float = 3.2) -> Axes:
    """New axes are pyplot's, so that a notebook and `plt.show()` show them."""
    return pyplot_figure(height, width * WIDTH).subplots() if ax is None else ax


def pyplot_figure(height: float, width: float = WIDTH, layout: str = "constrained") -> Figure:
    """One that a notebook and `plt.show()` show."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=layout)


def new_axes(width: float, height: float, **options: Any) -> Axes:
    """For a map or a section, whose fixed aspect needs the compressed layout."""
    return pyplot_figure(height, width, "compressed").add_subplot(**options)


@contextmanager
def closing_on_error() -> Iterator[None]:
    """A figure that is refused half way is not left in pyplot, where a notebook would show it."""
    from matplotlib import pyplot

    before = set(pyplot.get_fignums())
    try:
        yield
    except InputError:
        for number in set(pyplot.get_fignums()) - before:
            pyplot.close(number)
        raise


def set_limits(axes: Axes, xlim: Limits, ylim: Limits) -> None:
    if xlim is not None:
        axes.set_xlim(*xlim)
    if ylim is not None:
        axes.set_ylim(*ylim)


def panel_grid(figure: FigureBase, count: int, columns: int, **options: Any) -> list[Axes]:
    """`count` axes in reading order. The rest of the last row is blank."""
    grid = figure.subplots(-(-count // columns), columns, squeeze=False, **options).ravel()
    for axes in grid[count:]:
        axes.set_axis_off()
    return list(grid[:count])


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError("a figure's name must end in .png, .pdf or .svg", path)
    with writing_file(path) as draft:
        figure.savefig(draft)


def line_colour(index: int) -> str:
    return LINES[index % len(LINES)]


def literal(text: object) -> str:
    """Users' text, which matplotlib must not read as mathematics or as a hidden label."""
    words = str(text).replace("$", r"\$")
    words = words[:57] + "…" if len(words) > 60 else words
    return "\u200b" + words if words.startswith("_") else words


def symmetric_limit(*maps: Array) -> float:
    """A round limit for a colour scale that all but the most extreme values fit."""
    values = np.abs(np.concatenate([grid[np.isfinite(grid)] for grid in maps]))
    limit = np.quantile(values, 0.995) if len(values) else 0
    if limit < 1e-9:
        return float(values.max(initial=0)) or 1.0
    power = 10 ** np.floor(np.log10(limit))
    return float(power * next(s for s in (1, 1.5, 2, 3, 4, 5, 6, 8, 10.01) if s * power >= limit))


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(value))
    return float(power * next((step for step in (5, 2) if step * power <= value), 1))


def plain_logarithms(axis: Axis, steps: Sequence[float] = (1, 3)) -> None:
    """Plain numbers on a logarithmic axis, at these steps in each decade."""
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
