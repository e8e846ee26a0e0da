"""The order of the report's chapters, and those on the data and their fit."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from ..config.schema import Output
from ..models.results import region_of, space_of
from ..plot import lines, model_maps
from ..plot.body_waves import draw_phase_coverage, draw_phase_residuals
from ..plot.dispersion import draw_fits
from ..plot.kernels import draw_kernels
from ..readers.table_schema import coordinate_columns
from . import summary_text, theory_text
from .appraisal_chapters import (
    anisotropy_by_slice,
    appraisal_by_slice,
    appraisal_chapters,
    experiment_chapters,
)
from .body_waves import MOST_RAYS, PhaseFit, ray_pieces
from .chapter import Chapter, View, caption_of
from .crust_chapters import measured_chapter, moho_chapters, profile_chapters
from .model_chapters import model_chapters
from .outcome import Outcome
from .summary import Summary

_LISTED_ROWS = 100
_MOST_PHASES = 12


def chapters(
    outcome: Outcome,
    kernels: xr.Dataset,
    output: Output,
    fits: Sequence[PhaseFit],
    measured: pd.DataFrame | None,
) -> Iterator[Chapter]:
    """`measured` has the rows of any dispersion curves of a model in depth."""
    views = [
        View(outcome, output, speed, results)
        for speed, results in model_maps.by_velocity(outcome.results).items()
    ]
    yield from model_chapters(views)
    yield from moho_chapters(views[0])
    yield from profile_chapters(views)
    if fits:
        yield from _phases(views[0], fits)
    if measured is not None:
        yield measured_chapter(views[0], measured)
        yield _fit_by_period(views[0])
    yield from _evidence(outcome.summary)
    yield from experiment_chapters(views)
    for view in views:
        yield from (chapter.of_speed(view.speed) for chapter in appraisal_chapters(view))
    yield from anisotropy_by_slice(views[0])
    if vpvs := views[0].vpvs:
        yield from (chapter.of_speed(vpvs.speed) for chapter in appraisal_by_slice(vpvs))
    yield from _coverage(views)
    yield _tradeoff(views)
    yield _residuals(views[0])
    yield _kernels(kernels, len(views))
    yield _rejected(outcome)


def _phases(view: View, fits: Sequence[PhaseFit]) -> Iterator[Chapter]:
    least = sorted((len(fit.members) for fit in fits), reverse=True)[:_MOST_PHASES][-1]
    largest = [fit for fit in fits if len(fit.members) >= least][:_MOST_PHASES]
    are_named = len({fit.data for fit in fits}) > 1
    drawn = {
        f"{fit.data}: {fit.phase}" if are_named and fit.data != fit.phase else fit.phase: fit
        for fit in largest
    }
    some = f" The {len(drawn)} largest groups are drawn." if len(drawn) < len(fits) else ""
    yield Chapter(
        "Fit by phase and data set",
        "Residuals of the 1-D model (before) and of each result. Against distance, lines are means "
        "and bands are one standard deviation. A trend that remains points to the 1-D model or to "
        f"a misnamed phase. The table is unweighted, and counts the gain from any terms.{some}",
        {"phase-residuals": draw_phase_residuals(drawn)},
        [summary_text.phase_table(view.outcome.summary)],
    )
    region, edges = region_of(view.first), space_of(view.first).boundaries
    pieces = {title: ray_pieces(fit, region, edges) for title, fit in drawn.items()}
    yield Chapter(
        "Coverage by phase and data set",
        "Where the rays spend their time within the model's region and depths. Maps show time per "
        "area over its mean, and are grey where there is none. Curves show the time of a mean row in "
        f"each km of depth. Both use up to {MOST_RAYS:,} rows of each group, taken at random, and "
        f"ignore the width of kernels.{some}",
        {"phase-coverage": draw_phase_coverage(view.first, pieces)},
    )


def _fit_by_period(view: View) -> Chapter:
    return Chapter(
        "Fit by period",
        "On the left are the means over the paths, with the standard deviation of the "
        "measurements. On the right is what the 1-D model and each final model leave unexplained.",
        {"fit-by-period": draw_fits(view.results)},
    )


def _evidence(summary: Summary) -> Iterator[Chapter]:
    if summary["verdicts"]:
        text = theory_text.how_judged(summary["verdicts"][0])
        yield Chapter("Which theory?", text, tables=theory_text.verdict_tables(summary))
    if summary["period_scans"]:
        yield Chapter(
            "The kernel's period",
            "Data that feel finite frequency are best predicted by kernels of their own period. "
            "The band is the 99% interval.",
            {"period-scan": lines.draw_period_scans(summary["period_scans"])},
        )
    if len(learned := summary_text.learned_table(summary)):
        text = "The smoothing and the errors that make the data likeliest. Each row has an error of its "
        text += "own, and may share more with its event and its station. The uncertainties use all three."
        text += " The scale is that of a typical row. Errors may grow with a path's length, and"
        text += " residuals.csv has each row's."
        yield Chapter("Learned from the data", text, tables=[learned])
    if len(steps := summary_text.step_table(summary)):
        text = "After each inversion the data are predicted again in the new model. A step that "
        text += "would raise the misfit is shortened, and one of length 0 was refused."
        yield Chapter("Iterations", text, tables=[steps])


def _coverage(views: Sequence[View]) -> Iterator[Chapter]:
    """Each velocity's map marks the sources and receivers of the data sets that sense it."""
    for view in views:
        summary, rows = view.outcome.summary, view.stations
        if view.speed and len(summary["data"]) > 1:
            sensing = [
                name
                for name, part in summary["data"].items()
                if view.speed in part["speed"].split()
            ]
            rows = rows[rows["part"].isin(sensing)]
        flat, where = model_maps.sliced(view.frame, {"": view.first})
        yield Chapter(
            "Path coverage",
            f"Paths through each cell{view.at_period}{where}. Grey cells have none.",
            {"coverage": model_maps.draw_coverage(view.frame, flat[""], rows, view.are_pairs)},
            [summary_text.data_table(summary)] if view is views[-1] else [],
        ).of_speed(view.speed)


def _tradeoff(views: Sequence[View]) -> Chapter:
    return Chapter(
        "Trade-off",
        "Fit against smoothness as the strength varies. Dots mark the maps shown. This misfit has the "
        "weights of the fit itself, with any that were learned or are Huber's, so it may differ "
        "from the table's χ².",
        {"tradeoff": lines.draw_tradeoffs(views[0].results)},
    ).about(caption_of(views))


def _residuals(view: View) -> Chapter:
    parts, rows = view.outcome.summary["data"].values(), view.outcome.residuals
    units = sorted({"ln A" if part["observable"] == "log_amplitude" else "s" for part in parts})
    figure = lines.draw_residuals(rows, list(view.results), view.frame.unit, " or ".join(units))
    text = "The data, and what each map leaves of them. Every row is in residuals.csv."
    return Chapter("Residuals", text, {"residuals": figure})


def _kernels(kernels: xr.Dataset, velocity_count: int) -> Chapter:
    text = f"How the datum on line {kernels.attrs['line']} of {Path(kernels.attrs['file']).name}, "
    text += "a path of median length, responds to dlnv"
    text += " in all velocities at once. " if velocity_count > 1 else ". "
    are_stations = "station_pairs" in kernels.attrs
    text += "Both ends are stations." if are_stations else "The star is the source."
    if "depth_kernel" in kernels:
        text += " At each depth, this is multiplied by the depth kernel."
    return Chapter("One path's kernels", text, {"kernels": draw_kernels(kernels)})


def _rejected(outcome: Outcome) -> Chapter:
    rows, rejected = outcome.summary["rows"], outcome.rejected
    text = (
        f"Of {rows['read']:,} rows, {rows['used']:,} were used, {rows['deselected']:,} were not "
        f"selected, and {rows['rejected']:,} could not be used."
    )
    if rejected.empty:
        return Chapter("Rows set aside", text)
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
    return Chapter("Rows set aside", text, tables=[counts, listed])
