"""Figures made of lines: local dispersion curves, the trade-off, and spectra."""

from collections.abc import Sequence
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.typing import ColorType

from ..errors import InputError, warn
from ..geometry.sphere import separation, unit_vectors
from ..models import ModelSource, Opened
from ..models.choices import Choices, Kind
from ..models.comparison import compare
from ..models.conversion import one_period
from ..models.results import open_result
from ..support.text import TextFile
from .settings import Look
from .style import Limits, given_or_new, limit, literal
from .variable import PlottedVariable


def curves(
    dispersion: pd.DataFrame | str | PathLike[str],
    point: Sequence[float],
    operator: str | None = None,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    xlim: Limits = None,
    ylim: Limits = None,
) -> list[Line2D]:
    """Draw the local dispersion curve at a point, with a band of one standard deviation.

    Parameters
    ----------
    dispersion : pandas.DataFrame or path
        The `dispersion` of a run with several periods, or its `dispersion.csv`.
    point : (float, float)
        Latitude and longitude, in degrees. The table's nearest place is drawn, and the title names it.
    operator : str, optional
        The label of an operator. By default each has a curve.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    color : color, optional
        Of the curves. By default the axes' next.
    xlim, ylim : (float, float), optional
        The limits of period (s) and of speed (km/s).

    Returns
    -------
    list of matplotlib.lines.Line2D
        A line for each operator. It has a gap at periods at which no path crosses the place.

    Examples
    --------
    >>> import pandas as pd, tomo
    >>> table = pd.DataFrame({"period": [10, 20, 40], "velocity": [3.1, 3.5, 3.9], "error": 0.05})
    >>> table = table.assign(operator="ray", latitude=46.0, longitude=9.0)
    >>> (line,) = tomo.plot.curves(table, (46, 9), ylim=(3, 4))
    """
    if isinstance(dispersion, str | PathLike):
        dispersion = _read_curves(Path(dispersion))
    needed = {"operator", "latitude", "longitude", "period", "velocity", "error"}
    if not (isinstance(dispersion, pd.DataFrame) and len(dispersion) and needed <= {*dispersion}):
        raise InputError("curves are drawn from the dispersion table of a run with several periods")
    labels = list(map(str, dispersion["operator"].unique()))
    if operator is not None and operator not in labels:
        raise InputError(f"there is no operator {operator}; the table has {', '.join(labels)}")
    north, east = _nearest(dispersion, point)
    here = dispersion[(dispersion["latitude"] == north) & (dispersion["longitude"] == east)]
    axes, periods, lines = given_or_new(ax), np.unique(dispersion["period"]), []
    for label in labels if operator is None else [operator]:
        curve = here[here["operator"].astype(str) == label].set_index("period").reindex(periods)
        speed, error = curve["velocity"], curve["error"]
        lines += axes.plot(periods, speed, ".-", color=color, label=literal(label))
        band = speed - error, speed + error
        axes.fill_between(periods, *band, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
    axes.set(
        xlabel="period (s)",
        ylabel=f"{Kind.of(here.iloc[0].to_dict())} (km/s)",
        title=f"({north:.5g}°, {east:.5g}°)",
    )
    limit(axes, xlim, ylim)
    return lines


def _read_curves(file: Path) -> pd.DataFrame:
    content = BytesIO(TextFile(file).content)
    try:
        return pd.read_csv(content, converters={"operator": str})
    except ValueError:
        raise InputError("this is not a run's dispersion.csv", file) from None


def _nearest(table: pd.DataFrame, point: Sequence[float]) -> tuple[float, float]:
    if np.shape(point) != (2,) or not (abs(point[0]) <= 90 and np.isfinite(point[1])):
        raise InputError(f"a point is a latitude and a longitude in degrees, not {point}")
    places = table[["latitude", "longitude"]].drop_duplicates().to_numpy()
    vectors = unit_vectors(*places.T)
    apart = separation(vectors, unit_vectors(point[0], point[1]))
    best = apart.argmin()
    gaps = np.sort(separation(vectors, vectors[best]))
    if apart[best] > max(gaps[:2].max(), 1e-6):
        warn(f"the nearest curve is {np.degrees(apart[best]):.3g}° from {tuple(point)}")
    return places[best, 0], places[best, 1]


def tradeoff(
    result: xr.Dataset | str | PathLike[str],
    against: Literal["penalty", "trace"] = "penalty",
    *,
    ax: Axes | None = None,
    period: float | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    xlim: Limits = None,
    ylim: Limits = None,
) -> Line2D:
    """Draw the trade-off of misfit with roughness, with a dot at the strength that was used.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result, or its file.
    against : {"penalty", "trace"}
        The penalty gives the L-curve. The trace of the resolution matrix counts what is resolved.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    period : float, optional
        Which of several periods, in s.
    label : str, optional
        For a legend. By default the result's own.
    color : color, optional
        Of the curve. By default the axes' next.
    xlim, ylim : (float, float), optional
        The limits of χ² per row, and of the penalty or the trace.

    Returns
    -------
    matplotlib.lines.Line2D
        The curve.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 8},
    ...     "operators": {"ray": "great-circle"},
    ...     "output": {"report": False},
    ... }
    >>> line = tomo.plot.tradeoff(tomo.run(config, "out/tradeoff")["ray"])
    """
    if against not in ("penalty", "trace"):
        raise InputError(f"the misfit is drawn against penalty or trace, not {against}")
    result = open_result(result) if isinstance(result, str | PathLike) else result
    if not isinstance(result, xr.Dataset) or "tradeoff_chi2" not in result:
        raise InputError("a trade-off is drawn from a result that holds tradeoff_chi2")
    result, axes = one_period(result, "the result", period), given_or_new(ax)
    curve = result["tradeoff_chi2"], result[f"tradeoff_{against}"].clip(min=1e-30)
    (line,) = axes.plot(*curve, color=color, label=literal(label or result.attrs.get("label", "")))
    # The curve's misfit leaves out any errors that events and stations share.
    strengths = result["tradeoff_strength"].dropna("tradeoff")
    chi2 = np.interp(
        np.log1p(result["strength"] / strengths[0]),
        np.log1p(strengths / strengths[0]),
        curve[0][: len(strengths)],
    )
    chosen = chi2, result[against].clip(min=1e-30)
    axes.plot(*chosen, "o", color=line.get_color(), markeredgecolor="white")
    axes.set(xlabel="χ² per row", xscale="log")
    if against == "penalty":
        axes.set(ylabel="penalty", yscale="log")
    else:
        axes.set(ylabel="trace of the resolution matrix")
    axes.set_title(PlottedVariable(result, "dlnv", Look()).subject)
    limit(axes, xlim, ylim)
    _plain_ticks(axes)
    return line


def _plain_ticks(axes: Axes) -> None:
    """Plain numbers on a logarithmic x axis, however little it spans."""
    lowest, highest = axes.get_xlim()
    steps = (1, 2, 5) if highest < 100 * lowest else (1,)
    axes.xaxis.set_major_locator(MaxNLocator(5) if highest < 3 * lowest else LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def spectrum(
    model: ModelSource,
    other: ModelSource | None = None,
    *,
    ax: Axes | None = None,
    lmax: int | None = None,
    period: float | None = None,
    depth: float | None = None,
    speed: str | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    xlim: Limits = None,
    ylim: Limits = None,
) -> Line2D:
    """Draw a global map's power by harmonic degree, or its correlation with another by degree.

    Parameters
    ----------
    model : xarray.Dataset, path or model
        A result, or anything else that `tomo.compare` takes.
    other : xarray.Dataset, path or model, optional
        With this, the correlation of the two is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    lmax : int, optional
        The highest degree. By default the highest that the maps resolve.
    period : float, optional
        Which of several periods, in s.
    depth : float, optional
        The depth in a 3-D model, in km.
    speed : str, optional
        Which of several speeds: "vp", "vs", "vsv" or "vsh".
    label : str, optional
        For a legend.
    color : color, optional
        Of the line. By default the axes' next.
    xlim, ylim : (float, float), optional
        The limits of degree, and of power (%²) or correlation.

    Returns
    -------
    matplotlib.lines.Line2D
        The line, from degree 1.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 8},
    ...     "operators": {"ray": "great-circle"},
    ...     "output": {"report": False},
    ... }
    >>> line = tomo.plot.spectrum(tomo.run(config, "out/spectrum")["ray"], label="rays")
    """
    second = model if other is None else other
    pair = compare(model, second, lmax=lmax, period=period, depth=depth, speed=speed)
    if "degree" not in pair.dims:
        raise InputError("only a map of the whole globe has a spectrum by degree")
    if pair["first_power"].ndim > 1:
        listed = ", ".join(f"{each:.4g}" for each in pair["depth"].to_numpy())
        raise InputError(f"the model has depths of {listed} km; say which depth to take")
    axes = given_or_new(ax)
    if other is None:
        line = draw_power(axes, pair["first_power"], label or "", color)
    else:
        line = draw_correlation(axes, pair["degree_correlation"], label or "", color)
    axes.set_title(_subject(model, period, depth, speed))
    limit(axes, xlim, ylim)
    return line


def _subject(
    model: ModelSource, period: float | None, depth: float | None, speed: str | None
) -> str:
    own = Opened(model, "geographic", Choices(period=period)).model(speed and speed.lower())
    period = getattr(own, "period", None)
    where = f" at {period:.5g} s" if period else "" if depth is None else f" at {depth:g} km"
    return f"{own.kind}{where}"


def draw_power(axes: Axes, power: xr.DataArray, label: str, color: ColorType | None) -> Line2D:
    percent = 1e4 * power[1:].clip(min=1e-16)
    (line,) = axes.plot(power["degree"][1:], percent, color=color, label=literal(label))
    axes.set(xlabel="degree", ylabel="power of dlnv (%²)", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return line


def draw_correlation(
    axes: Axes, values: xr.DataArray, label: str, color: ColorType | None
) -> Line2D:
    (line,) = axes.plot(values["degree"][1:], values[1:], ".-", color=color, label=literal(label))
    axes.axhline(0, color="0.6", linewidth=0.5)
    axes.set(xlabel="degree", ylabel="correlation", ylim=(-1.03, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return line
