"""The sections of the report on a run."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import xarray as xr

from ..config.schema import Output
from ..models.results import each_speed, space_of
from ..plot.style import new_figure
from ..readers.table_schema import coordinate_columns
from . import curves, depth, maps, models, summary_text
from .appraisal import appraisal_sections
from .experiments import experiment_sections
from .outcome import Outcome
from .phase_fits import PhaseFit
from .phases import phase_sections
from .section import Section
from .spaces import DRAWINGS, draw_kernels
from .summary import Summary
from .view import View, caption_of

_LISTED_ROWS = 100


def sections(
    outcome: Outcome, kernels: xr.Dataset, output: Output, fits: Sequence[PhaseFit]
) -> Iterator[Section]:
    summary, drawing = (
        outcome.summary,
        DRAWINGS[space_of(next(iter(outcome.results.values()))).name],
    )
    speeds = {label: each_speed(result) for label, result in outcome.results.items()}
    views = [
        View(
            outcome,
            output,
            speed,
            {label: own[speed] for label, own in speeds.items()},
        )
        for speed in next(iter(speeds.values()))
    ]
    for view in views:
        for draw in drawing.sections:
            yield from (section.of_speed(view.speed) for section in draw(view))
    yield from models.radial_anisotropy(views[0])
    for draw in drawing.joint:
        yield from draw(views[0])
    yield from phase_sections(views[0], fits)
    yield from depth.fit_by_period(views[0])
    yield from _evidence(summary)
    if len(steps := summary_text.step_table(summary)):
        text = "After each inversion the data are predicted again in the new model. A step that "
        text += "would raise the misfit is shortened, and one of length 0 was refused."
        yield Section("Iterations", text, tables=[steps])
    yield from experiment_sections(views, drawing.cuts)
    for view in views:
        yield from (section.of_speed(view.speed) for section in appraisal_sections(view))
    yield from _coverage(views)
    results = views[0].results
    curves.tradeoff(figure := new_figure(2.7), results)
    yield Section(
        "Trade-off",
        "Fit against smoothness as the strength varies. Dots mark the maps shown. This χ² has the "
        "weights of the fit itself, with any that were learned or are Huber's, so it may differ "
        "from the table's.",
        {"tradeoff": figure},
    ).about(caption_of(views))
    observables = [part["observable"] for part in outcome.summary["data"].values()]
    units = sorted({"ln A" if each == "log_amplitude" else "s" for each in observables})
    curves.residuals(
        figure := new_figure(2.7),
        outcome.residuals,
        list(results),
        views[0].frame.unit,
        " or ".join(units),
    )
    yield Section(
        "Residuals",
        "The data, and what each map leaves of them. Every row is in residuals.csv.",
        {"residuals": figure},
    )
    yield Section(
        "One path's kernels",
        f"How the datum on line {kernels.attrs['line']} of {Path(kernels.attrs['file']).name}, a "
        f"path of median length, responds to dlnv{' in all speeds at once' * (len(views) > 1)}. "
        + (
            "Both ends are stations."
            if "station_pairs" in kernels.attrs
            else "The star is the source."
        )
        + " At each depth, this is multiplied by the depth kernel." * ("depth_kernel" in kernels),
        {"kernels": draw_kernels(kernels)},
    )
    yield _rejected(outcome)


def _evidence(summary: Summary) -> Iterator[Section]:
    if summary["verdicts"]:
        text = summary_text.how_judged(summary["verdicts"][0])
        yield Section("Which theory?", text, tables=[summary_text.verdict_table(summary)])
    if summary["period_scans"]:
        curves.period_scans(figure := new_figure(2.7), summary["period_scans"])
        text = "Data that feel finite frequency are best predicted by kernels of their own period. "
        yield Section(
            "The kernel's period", text + "The band is the 99% interval.", {"period-scan": figure}
        )
    if len(learned := summary_text.learned_table(summary)):
        text = "The smoothing and the errors that make the data likeliest. Each row has an error of its "
        text += "own, and may share more with its event and its station. The uncertainties use all three."
        text += " The scale is that of a typical row. Errors may grow with a path's length, and"
        text += " residuals.csv has each row's."
        yield Section("Learned from the data", text, tables=[learned])


def _coverage(views: Sequence[View]) -> Iterator[Section]:
    """Each speed's map marks the sources and receivers of the data sets that sense it."""
    for view in views:
        summary, rows = view.outcome.summary, view.stations
        if view.speed and len(summary["data"]) > 1:
            own = [
                name
                for name, part in summary["data"].items()
                if view.speed in part["speed"].split()
            ]
            rows = rows[rows["part"].isin(own)]
        flat, where = maps.sliced(view.frame, {"": view.first})
        yield Section(
            "Path coverage",
            f"Paths through each cell{view.at_period}{where}. Grey cells have none.",
            {"coverage": maps.coverage(view.frame, flat[""], rows, view.are_pairs)},
            [summary_text.data_table(summary)] * (view is views[-1]),
        ).of_speed(view.speed)


def _rejected(outcome: Outcome) -> Section:
    rows, rejected = outcome.summary["rows"], outcome.rejected
    text = (
        f"Of {rows['read']:,} rows, {rows['used']:,} were used, {rows['deselected']:,} were not "
        f"selected, and {rows['rejected']:,} could not be used."
    )
    if rejected.empty:
        return Section("Rows set aside", text)
    if len(rejected) > _LISTED_ROWS:
        text += f" The first {_LISTED_ROWS} of those follow, and rejected.csv has them all."
    counts = rejected["reason"].value_counts().rename("rows").reset_index()
    listed = rejected.head(_LISTED_ROWS)
    names = [
        name
        for name in ("line", "reason", "event", "station", *coordinate_columns(listed.columns))
        if name in listed
    ]
    listed = listed[["file", *names]].assign(file=[Path(file).name for file in listed["file"]])
    return Section("Rows set aside", text, tables=[counts, listed])
