"""Figures made of lines: the trade-off, spectra, residuals, and the scan of kernels' periods."""

from collections.abc import Mapping
from os import PathLike
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from ..appraisal.verdict import PeriodScan
from ..errors import InputError
from ..models import ModelSource, Opened
from ..models.choices import Choices
from ..models.comparison import compare
from ..models.conversion import one_period
from ..models.results import open_result
from .settings import Look
from .style import (
    Limits,
    given_or_new,
    line_colour,
    literal,
    new_figure,
    plain_logarithms,
    set_limits,
)
from .variable import PlottedVariable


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
        The limits of the misfit, and of the penalty or the trace.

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
    axes.set(xlabel="weighted misfit per row", xscale="log")
    if against == "penalty":
        axes.set(ylabel="penalty", yscale="log")
    else:
        axes.set(ylabel="trace of the resolution matrix")
    axes.set_title(PlottedVariable(result, "dlnv", Look()).subject)
    set_limits(axes, xlim, ylim)
    _plain_ticks(axes)
    return line


def _plain_ticks(axes: Axes) -> None:
    """Plain numbers on a logarithmic x axis, however little it spans."""
    lowest, highest = axes.get_xlim()
    plain_logarithms(axes.xaxis, (1, 2, 5) if highest < 100 * lowest else (1,))
    if highest < 3 * lowest:
        axes.xaxis.set_major_locator(MaxNLocator(5))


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
        Which of several velocities: "vp", "vs", "vsv" or "vsh".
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
    >>> import numpy as np, tomo, xarray as xr
    >>> axes = {"latitude": range(-85, 90, 10), "longitude": range(5, 360, 10)}
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (18, 36))
    >>> model = xr.DataArray(noise, axes, name="dlnv", attrs={"units": "1"})
    >>> line = tomo.plot.spectrum(model, lmax=8, label="noise")
    """
    second = model if other is None else other
    pair = compare(model, second, lmax=lmax, period=period, depth=depth, speed=speed)
    if "degree" not in pair.dims:
        raise InputError("only a map of the whole globe has a spectrum by degree")
    if pair["first_power"].ndim > 1:
        listed = ", ".join(f"{km:.4g}" for km in pair["depth"].to_numpy())
        raise InputError(f"the model has depths of {listed} km; say which depth to take")
    axes = given_or_new(ax)
    if other is None:
        line = _draw_power(axes, pair["first_power"], label or "", color)
    else:
        line = _draw_correlation(axes, pair["degree_correlation"], label or "", color)
    axes.set_title(_subject(model, period, depth, speed))
    set_limits(axes, xlim, ylim)
    return line


def _subject(
    model: ModelSource, period: float | None, depth: float | None, speed: str | None
) -> str:
    opened = Opened(model, "geographic", Choices(period=period)).model(speed and speed.lower())
    period = getattr(opened, "period", None)
    where = f" at {period:.5g} s" if period else "" if depth is None else f" at {depth:g} km"
    return f"{opened.kind}{where}"


def _draw_power(axes: Axes, power: xr.DataArray, label: str, color: ColorType | None) -> Line2D:
    percent = 1e4 * power[1:].clip(min=1e-16)
    (line,) = axes.plot(power["degree"][1:], percent, color=color, label=literal(label))
    axes.set(xlabel="degree", ylabel="power of dlnv (%²)", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return line


def _draw_correlation(
    axes: Axes, values: xr.DataArray, label: str, color: ColorType | None
) -> Line2D:
    (line,) = axes.plot(values["degree"][1:], values[1:], ".-", color=color, label=literal(label))
    axes.axhline(0, color="0.6", linewidth=0.5)
    axes.set(xlabel="degree", ylabel="correlation", ylim=(-1.03, 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return line


def draw_spectra(
    figure: FigureBase, powers: Mapping[str, xr.DataArray], correlations: Mapping[str, xr.DataArray]
) -> None:
    """Power by degree, and beside it the correlation by degree of pairs of maps."""
    left, *right = figure.subplots(1, 1 + bool(correlations), squeeze=False)[0]
    for label, power in powers.items():
        _draw_power(left, power, label, None)
    left.set_title("Power spectrum")
    left.legend()
    for axes in right:
        for index, (label, values) in enumerate(correlations.items(), 1):
            _draw_correlation(axes, values, label, line_colour(index))
        axes.set_title("Correlation by degree")
        axes.legend(loc="lower left")


def draw_tradeoffs(results: Mapping[str, xr.Dataset]) -> Figure:
    """Penalty and trace against misfit, with a dot at the strength that was used."""
    figure = new_figure(2.7)
    left, right = figure.subplots(1, 2)
    for label, result in results.items():
        tradeoff(result, "penalty", ax=left, label=label)
        tradeoff(result, "trace", ax=right, label=label)
    left.set_title("L-curve")
    right.set_title("Parameters resolved")
    right.legend()
    return figure


def draw_period_scans(scans: Mapping[str, PeriodScan]) -> Figure:
    figure = new_figure(2.7)
    axes = figure.subplots()
    for label, scan in scans.items():
        factors, interval = scan["factors"], 100 * np.transpose(scan["interval"])
        (line,) = axes.plot(factors, 100 * np.array(scan["change"]), "o-", label=literal(label))
        axes.fill_between(factors, *interval, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.axhline(0, color="0.6", linewidth=0.5)
    axes.set(xscale="log", xlabel="period of the kernel ÷ period of the data")
    axes.set_ylabel(literal(f"held-out misfit against {scan['against']} (%)"))
    axes.set_xticks(factors, [f"{factor:g}" for factor in factors])
    axes.minorticks_off()
    axes.legend()
    return figure


def draw_residuals(rows: pd.DataFrame, labels: list[str], unit: str, data_unit: str) -> Figure:
    """Histograms of the delays and residuals, and their rms by distance, which is in `unit`."""
    figure = new_figure(2.7)
    left, right = figure.subplots(1, 2)
    limit = float(rows["observed_delay"].abs().quantile(0.995)) or 1.0
    bins = np.linspace(-limit, limit, int(np.clip(np.sqrt(len(rows)), 8, 70)))
    groups = pd.cut(rows["distance"], int(np.clip(len(rows) / 50, 1, 16)))
    series = [("data", "observed_delay", "0.55")] + [
        (label, f"residual_{label}", line_colour(index)) for index, label in enumerate(labels)
    ]
    for label, column, colour in series:
        left.hist(rows[column], bins, histtype="step", color=colour, linewidth=1.2)
        distance = rows["distance"].groupby(groups, observed=False).mean()
        rms = np.sqrt((rows[column] ** 2).groupby(groups, observed=False).mean())
        right.plot(distance, rms, ".-", color=colour, label=literal(label))
    left.set(xlabel=f"datum or residual ({data_unit})", ylabel="rows", title="Before and after")
    right.set(xlabel=f"distance ({unit})", ylabel=f"rms ({data_unit})")
    right.set(ylim=(0, None), title="By distance")
    right.legend()
    return figure
