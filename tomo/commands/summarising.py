"""The figures of a run, as `summary.json` holds them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import cast

import numpy as np
import xarray as xr

from ..appraisal.differences import difference
from ..inversion.noise import chi_squared
from ..models import comparison
from ..models.results import (
    anisotropy_names,
    each_period,
    each_speed,
    isotropic,
    name_for,
    variance_reduction,
    versions,
)
from ..models.slices import shown, surface_of
from ..observations.rows import Observations, by_part, stacked
from ..report.body_waves import PhaseFit, phase_figures, phase_fits, relocation, shifts_of
from ..report.summary import ComparedMaps, MohoDepths, OperatorFigures, Recovered, Summary
from ..stages.inverting import OperatorRun
from ..stages.theory_comparison import Comparison
from ..support.arrays import Array
from .check import describe
from .study import Study
from .tables import synthetic_files

_SCORES = (
    "correlation",
    "amplitude",
    "whole_correlation",
    "whole_amplitude",
    "leakage",
    "axis_error",
)


def summarise(
    study: Study,
    inverted: Mapping[str, list[OperatorRun]],
    results: Mapping[str, xr.Dataset],
    compared: Comparison,
    warnings: list[str],
) -> Summary:
    overview, experiments = describe(study), study.config.experiments
    for label, periods in inverted.items():
        predicted = np.concatenate([run.predicted for run in periods])
        error = np.concatenate([run.noise.chi2_error for run in periods])
        figures = _figures(study.parts, predicted, error, periods)
        if study.start:
            figures["start"] = study.start.words
        elif given := study.config.starting_model:
            figures["start"] = given.name
        if len(study.parts) > 1:
            figures["parts"] = _figures_of_parts(study, periods)
        overview["operators"][label] |= figures
    summary = Summary(
        **overview,
        comparisons=list(_comparisons(study, inverted, results)),
        experiment_forward={
            name: str(experiment.forward) for name, experiment in experiments.items()
        },
        experiment_data=synthetic_files(study),
        experiments={
            name: {
                label: _recovered(result.sel(experiment=name), experiment.unknown)
                for label, result in results.items()
            }
            for name, experiment in experiments.items()
        },
        verdicts=compared.verdicts,
        period_scans=compared.scans,
        versions=versions(),
        warnings=warnings,
    )
    for (name, label), value in compared.planned.items():
        summary["experiments"][name][label]["separation"] = value
    if fits := fits_by_phase(study, inverted):
        summary["phases"] = phase_figures(fits)
    shifts = {label: shifts_of(result) for label, result in results.items()}
    if moved := {label: relocation(table) for label, table in shifts.items() if len(table)}:
        summary["relocation"] = moved
    if mohos := {label: _moho(one) for label, one in results.items() if "moho_depth" in one}:
        summary["moho"] = mohos
    return summary | {"held_out_misfit": compared.misfits} if compared.misfits else summary


def _moho(result: xr.Dataset) -> MohoDepths:
    surface = surface_of(result, "moho_depth")
    is_sensed = shown(surface) | ~shown(surface).any()
    depth = surface["moho_depth"].where(is_sensed)
    area = depth["latitude"].copy(data=np.cos(np.radians(depth["latitude"].to_numpy())))
    error = surface.get("posterior_std_moho_depth")
    return MohoDepths(
        is_solved=bool(result["moho_coefficients"].any()),
        shallowest_km=float(depth.min()),
        mean_km=float(depth.weighted(area).mean()),
        deepest_km=float(depth.max()),
        std_km=None if error is None else float(error.where(is_sensed).median()),
    )


def fits_by_phase(study: Study, inverted: Mapping[str, list[OperatorRun]]) -> list[PhaseFit]:
    """Body waves always make one model, so they are all in the first map."""
    parts, fits = study.maps[0], []
    pieces = {label: by_part(runs[0].predicted, parts) for label, runs in inverted.items()}
    for index, part in enumerate(parts):
        predicted = {label: by_set[index] for label, by_set in pieces.items()}
        fits += phase_fits(study.part_name(part), part, predicted)
    return fits


def _comparisons(
    study: Study, inverted: Mapping[str, list[OperatorRun]], results: Mapping[str, xr.Dataset]
) -> Iterator[ComparedMaps]:
    """The first result against each other one, for each velocity and period."""
    (first, base), *others = (
        (label, each_speed(isotropic(result))) for label, result in results.items()
    )
    for (label, rival), (index, speed) in product(others, enumerate(base)):
        periods = study.maps, inverted[first], each_period(base[speed]), each_period(rival[speed])
        for parts, run, one, other in zip(*periods, strict=True):
            pair = ComparedMaps(first=first, second=label, period=parts[0].map_period)
            compared = comparison.compare(one, other, latitudes=study.config.latitudes)
            pair.update(comparison.summarise(compared))
            if run.errors:
                change = (other["coefficients"] - one["coefficients"]).to_numpy().ravel()
                pair["difference"] = difference(change, run.errors[index])
            yield pair | {"speed": speed} if speed else pair


def _recovered(result: xr.Dataset, unknown: str | None) -> Recovered:
    """The figures of the first unknown that has the pattern, and with several those of each."""
    scores = {name or "dlnv": _scores(velocity) for name, velocity in each_speed(result).items()}
    terms = {name: _scores(result, name) for name in anisotropy_names(result)}
    scores |= {"vpvs": _scores(result, "vpvs")} if "experiment_input_vpvs" in result else {}
    if len(scores := scores | terms) == 1:
        return scores["dlnv"]
    patterned = (name for name in terms if terms[name]["whole_amplitude"] is not None)
    first = unknown if unknown in scores else next(patterned, next(iter(scores)))
    return scores[first] | {"unknowns": scores}


def _scores(result: xr.Dataset, ending: str = "") -> Recovered:
    """Over several periods, the means."""
    scores = {}
    for key in _SCORES:
        if (name := name_for(f"experiment_{key}", ending)) in result:
            value = float(result[name].mean())
            scores[key] = value if np.isfinite(value) else None
    return cast(Recovered, scores)


def _figures_of_parts(study: Study, periods: Sequence[OperatorRun]) -> dict[str, OperatorFigures]:
    figures = {}
    for parts, period in zip(study.maps, periods, strict=True):
        pieces = by_part(period.predicted, parts)
        errors = by_part(period.noise.chi2_error, parts)
        for part, predicted, error in zip(parts, pieces, errors, strict=True):
            figures[study.part_name(part)] = _figures([part], predicted, error, [period])
    return figures


def _figures(
    parts: Sequence[Observations], predicted: Array, error: Array, periods: Sequence[OperatorRun]
) -> OperatorFigures:
    """Over several periods, the strength is the median and the trace is the mean."""
    delay = stacked(parts, "delay")
    results = [run.result for run in periods]
    outside = np.concatenate([run.weight_outside for run in periods])
    figures: OperatorFigures = {
        "variance_reduction": variance_reduction(delay, predicted),
        "chi2": chi_squared(delay - predicted, error),
        "rms_residual": float(np.sqrt(np.mean(np.square(delay - predicted)))),
        "strength": float(np.median([result["strength"].item() for result in results])),
        "trace": float(np.mean([result["trace"].item() for result in results])),
        "trace_error": float(np.mean([result["trace_error"].item() for result in results])),
        "solver": ", ".join(sorted({run.solver for run in periods})),
        "converged": all(result["converged"].item() for result in results),
        "iterations": max(run.iterations for run in periods),
        "weight_outside_region": {"mean": float(outside.mean()), "most": float(outside.max())},
        "blocks": {
            name: sum(run.blocks[name] for run in periods)
            for name in ("built", "cached", "streamed")
        },
        "seconds": {
            stage: round(sum(run.seconds[stage] for run in periods), 4)
            for stage in ("assembly", "solve")
        },
    }
    skipped = sum(run.skipped_cycles for run in periods)
    if skipped and len(delay) == sum(len(run.predicted) for run in periods):
        figures["skipped_cycles"] = skipped
    if names := dict.fromkeys(name for run in periods for name in run.learned):
        figures["learned"] = {
            name: float(np.median([run.learned[name] for run in periods if name in run.learned]))
            for name in names
        }
    if measured := [run.measured_error for run in periods if run.measured_error]:
        figures["measured_error"] = max(
            measured, key=lambda one: one["rms"] / (one["noise"] or 1e-300)
        )
    if len(periods) == 1 and periods[0].steps:
        figures["steps"] = list(periods[0].steps)
    return figures
