"""Figures made of curves: spectra, the trade-off, and residuals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import FigureBase

from ..appraisal.verdict import PeriodScan
from ..plot import lines
from ..plot.style import LINES, literal


def spectra(
    figure: FigureBase, powers: Mapping[str, xr.DataArray], correlations: Mapping[str, xr.DataArray]
) -> None:
    """Power by degree, and beside it the correlation by degree of pairs of maps."""
    left, *right = figure.subplots(1, 1 + bool(correlations), squeeze=False)[0]
    for label, power in powers.items():
        lines.draw_power(left, power, label, None)
    left.set_title("Power spectrum")
    left.legend()
    for axes in right:
        for colour, (label, values) in enumerate(correlations.items(), 1):
            lines.draw_correlation(axes, values, label, LINES[colour % len(LINES)])
        axes.set_title("Correlation by degree")
        axes.legend(loc="lower left")


def tradeoff(figure: FigureBase, results: Mapping[str, xr.Dataset]) -> None:
    """Penalty and trace against misfit, with a dot at the strength that was used."""
    left, right = figure.subplots(1, 2, squeeze=False)[0]
    for label, result in results.items():
        lines.tradeoff(result, "penalty", ax=left, label=label)
        lines.tradeoff(result, "trace", ax=right, label=label)
    left.set_title("L-curve")
    right.set_title("Parameters resolved")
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
