"""The report's chapters on the Moho, the measured dispersion curves, and the profiles at some points."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ..models.slices import surface_of
from ..plot.dispersion import draw_measured
from ..plot.features import Features
from ..plot.grids import slice_grid
from ..plot.profiles import draw_profile, place_of
from ..plot.settings import Look
from ..plot.style import literal
from ..plot.variable import PlottedVariable, map_frame
from .chapter import Chapter, View
from .summary_text import moho_findings


def moho_chapters(view: View) -> Iterator[Chapter]:
    if "moho_depth" not in view.first:
        return
    frame, look = map_frame(view.first, view.look, 520), Look(mask=view.look.mask)
    names = {"moho_depth": "", "posterior_std_moho_depth": "error"}
    fields = {
        ": ".join(filter(None, [label, words])): PlottedVariable(
            surface_of(result, name), name, look
        )
        for name, words in names.items()
        for label, result in view.results.items()
        if name in result
    }
    figure = slice_grid(frame, fields, [], Features(view.features.stations), columns=2)
    text = " ".join(moho_findings(view.outcome.summary))
    text += " Depths are below sea level, and grey is where no path senses the Moho."
    if "posterior_std_moho_depth" in view.first:
        text += " The error is one posterior standard deviation, and holds the trade-off with the"
        text += " velocities above and below."
    yield Chapter("The Moho", text, {"moho": figure})


def measured_chapter(view: View, measured: pd.DataFrame) -> Chapter:
    """`measured` is as `draw_measured` takes it."""
    text = "Each grey line joins the measurements of one path. The predictions are means over the "
    text += "paths, as the black points are."
    faults = {
        "rejected": "Rows that were set aside as outliers ({:,}) are crosses.",
        "weighed_down": "Rows that keep under half their weight ({:,}) are rings.",
    }
    counts = {name: int(measured[name].sum()) for name in faults}
    said = [words.format(counts[name]) for name, words in faults.items() if counts[name]]
    text += " " + (" ".join(said) or "No row was set aside as an outlier, or lost half its weight.")
    return Chapter("The measured curves", text, {"curves": draw_measured(view.results, measured)})


def profile_chapters(views: Sequence[View]) -> Iterator[Chapter]:
    """One for each of `output.points`, with a figure for each velocity and operator."""
    first = views[0].first
    for index in range(first.sizes.get("profile", 0)):
        figures = {}
        for view in views:
            for number, (label, result) in enumerate(view.results.items(), 1):
                figure = draw_profile(result.isel(profile=index))
                name = f"profile-{index + 1}" + (f"-{view.speed}" if view.speed else "")
                if len(view.results) > 1:
                    figure.supxlabel(f"{literal(label)}: {figure.get_supxlabel()}", size="medium")
                    name += f"-{number}"
                figures[name] = figure
        title = f"Profile at {place_of(first.isel(profile=index))}"
        yield Chapter(title, _about_profiles(views[0]) if index == 0 else "As above.", figures)


def _about_profiles(view: View) -> str:
    text = "The band holds 95% of the posterior at each depth, and the thin lines are draws from it"
    text += ", each with its own Moho. " if "moho_depth" in view.first else ". "
    if "error_scale" not in view.first:
        text += "It rests on the stated errors and strength; strength: auto learns both. "
    text += "An averaging kernel shows from which depths the velocity at its target comes, for "
    text += "anomalies that are broad. The wider it is, the less can be said of that depth alone."
    if "profile_curve" in view.first:
        text += " The line on the right is the dispersion of this column. Paths also cross other "
        text += "places, so compare their measurements with their own predictions. Each counts by "
        text += "the share of its length that is near, and bars are one standard deviation."
    return text
