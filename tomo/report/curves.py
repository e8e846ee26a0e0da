"""Figures made of curves: spectra, the trade-off, and residuals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..appraisal.verdict import PeriodScan
from ..plot.style import LINES, literal


def spectra(
    figure: FigureBase, powers: Mapping[str, xr.DataArray], correlations: Mapping[str, xr.DataArray]
) -> None:
    """Power by degree, and beside it the correlation by degree of pairs of maps."""
    left, *right = figure.subplots(1, 1 + bool(correlations), squeeze=False)[0]
    for label, power in powers.items():
        left.plot(power["degree"][1:], 1e4 * power[1:].clip(min=1e-16), label=literal(label))
    left.set(xlabel="degree", ylabel="power of dlnv (%²)", yscale="log", title="Power spectrum")
    left.legend()
    for axes in right:
        for colour, (label, values) in enumerate(correlations.items(), 1):
            style = {"color": LINES[colour % len(LINES)], "marker": ".", "label": literal(label)}
            axes.plot(values["degree"][1:], values[1:], **style)
        axes.axhline(0, color="0.6", linewidth=0.5)
        axes.set(xlabel="degree", ylabel="correlation", ylim=(-1.03, 1.03))
        axes.set_title("Correlation by degree")
        axes.legend(loc="lower left")
    for axes in (left, *right):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def tradeoff(figure: FigureBase, results: Mapping[str, xr.Dataset]) -> None:
    """Penalty and trace against misfit, with a dot at the strength that was used."""
    left, right = figure.subplots(1, 2, squeeze=False)[0]
    for axes, name in zip((left, right), ("penalty", "trace"), strict=True):
        for label, result in results.items():
            curve = result["tradeoff_chi2"], result[f"tradeoff_{name}"].clip(min=1e-30)
            (line,) = axes.plot(*curve, label=literal(label))
            # The curve's misfit leaves out any errors that events and stations share.
            strengths = result["tradeoff_strength"].dropna("tradeoff")
            chi2 = np.interp(
                np.log1p(result["strength"] / strengths[0]),
                np.log1p(strengths / strengths[0]),
                curve[0][: len(strengths)],
            )
            chosen = chi2, result[name].clip(min=1e-30)
            axes.plot(*chosen, "o", color=line.get_color(), markeredgecolor="white")
        axes.set(xlabel="χ² per row", xscale="log")
        lowest, highest = axes.get_xlim()
        if highest < 3 * lowest:
            axes.xaxis.set_major_locator(MaxNLocator(5))
        else:
            axes.xaxis.set_major_locator(
                LogLocator(subs=(1, 2, 5) if highest < 100 * lowest else (1,))
            )
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    left.set(ylabel="penalty", yscale="log", title="L-curve")
    right.set(ylabel="trace of the resolution matrix", title="Parameters resolved")
    right.legend()


def period_scans(figure: FigureBase, scans: Mapping[str, PeriodScan]) -> None:
    axes = figure.subplots()
    for label, scan in scans.items():
        (line,) = axes.plot(
            scan["factors"], 100 * np.array(scan["change"]), "o-", label=literal(label)
        )
        axes.fill_between(
            scan["factors"],
            *100 * np.transpose(scan["interval"]),
            color=line.get_color(),
            alpha=0.2,
            linewidth=0,
        )
    axes.axhline(0, color="0.6", linewidth=0.5)
    axes.set(xscale="log", xlabel="period of the kernel ÷ period of the data")
    axes.set_ylabel(literal(f"held-out misfit against {scan['against']} (%)"))
    axes.set_xticks(scan["factors"], [f"{factor:g}" for factor in scan["factors"]])
    axes.minorticks_off()
    axes.legend()


def residuals(
    figure: FigureBase, rows: pd.DataFrame, labels: list[str], unit: str, data_unit: str = "s"
) -> None:
    """Histograms of the delays and residuals, and their rms by distance."""
    left, right = figure.subplots(1, 2, squeeze=False)[0]
    limit = float(rows["observed_delay"].abs().quantile(0.995)) or 1.0
    bins = np.linspace(-limit, limit, int(np.clip(np.sqrt(len(rows)), 8, 70)))
    groups = pd.cut(rows["distance"], int(np.clip(len(rows) / 50, 1, 16)))
    series = [("data", "observed_delay", "0.55")] + [
        (label, f"residual_{label}", LINES[index % len(LINES)])
        for index, label in enumerate(labels)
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
