"""The figures of a run, as `summary.json` holds them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..appraisal import comparison
from ..appraisal.verdict import verdict
from ..inversion.robust import scatter
from ..models.results import each_period, isotropic, variance_reduction, versions
from ..observations.rows import Observations, by_part, stacked
from ..support.arrays import Array
from .check import describe
from .inverting import Inverted
from .study import Study


def summarise(
    study: Study, inverted: Mapping[str, list[Inverted]], results: Mapping[str, xr.Dataset]
) -> dict[str, Any]:
    summary = describe(study)
    for label, periods in inverted.items():
        predicted = np.concatenate([each.solution.predicted for each in periods])
        figures = _figures(study.parts, predicted, periods)
        if len(study.parts) > 1:
            figures["parts"] = _figures_of_parts(study, periods)
        summary["operators"][label] |= figures
    first, *others = results
    maps = {label: each_period(isotropic(result)) for label, result in results.items()}
    summary["comparisons"] = [
        {"first": first, "second": label, "period": parts[0].period}
        | comparison.summarise(comparison.compare(one, other, latitudes=study.config.latitudes))
        for label in others
        for parts, one, other in zip(study.maps, maps[first], maps[label], strict=True)
    ]
    experiments = study.config.experiments
    summary["experiment_forward"] = {name: each.forward for name, each in experiments.items()}
    summary["experiments"] = {
        name: {label: _recovered(result.sel(experiment=name)) for label, result in results.items()}
        for name in experiments
    }
    return summary | _cross_validation(study, inverted) | {"versions": versions()}


def _recovered(result: xr.Dataset) -> dict[str, float | None]:
    """Over several periods, the means."""
    means = {
        name: float(result[f"experiment_{name}"].mean()) for name in ("correlation", "amplitude")
    }
    return {name: value if np.isfinite(value) else None for name, value in means.items()}


def _cross_validation(study: Study, inverted: Mapping[str, list[Inverted]]) -> dict[str, Any]:
    """Held-out misfits are squares, or with a robust misfit Huber's, on one scale for all operators."""
    tested = {
        label: [each.held_out for each in periods if each.held_out]
        for label, periods in inverted.items()
    }
    if any(len(periods) < len(study.maps) for periods in tested.values()):
        return {"verdicts": []}
    error = stacked(study.parts, "error")
    sizes = {
        label: np.abs(np.concatenate([each[0] for each in periods])) / error
        for label, periods in tested.items()
    }
    first, *others = sizes
    knee = (study.config.robust.huber or np.inf) * scatter(sizes[first])
    misfits = {label: size**2 - np.maximum(size - knee, 0) ** 2 for label, size in sizes.items()}
    names = np.concatenate([each[1] for each in tested[first]])
    return {
        "held_out_misfit": {label: float(misfit.mean()) for label, misfit in misfits.items()},
        "verdicts": [
            verdict((first, label), misfits[first], misfits[label], names) for label in others
        ],
    }


def _figures_of_parts(study: Study, periods: Sequence[Inverted]) -> dict[str, Any]:
    figures = {}
    for parts, period in zip(study.maps, periods, strict=True):
        pieces = by_part(period.solution.predicted, parts)
        for part, predicted in zip(parts, pieces, strict=True):
            figures[study.part_name(part)] = _figures([part], predicted, [period])
    return figures


def _figures(
    parts: Sequence[Observations], predicted: Array, periods: Sequence[Inverted]
) -> dict[str, Any]:
    """Over several periods, the strength is the median and the trace is the mean."""
    delay = stacked(parts, "delay")
    error = stacked(parts, "error")
    solutions = [each.solution for each in periods]
    outside = np.concatenate([each.weight_outside for each in periods])
    return {
        "variance_reduction": variance_reduction(delay, predicted),
        "chi2": float(np.mean(np.square((delay - predicted) / error))),
        "rms_residual": float(np.sqrt(np.mean(np.square(delay - predicted)))),
        "strength": float(np.median([solution.strength for solution in solutions])),
        "trace": float(np.mean([solution.trace for solution in solutions])),
        "trace_error": float(np.mean([solution.trace_error for solution in solutions])),
        "solver": ", ".join(sorted({solution.solver for solution in solutions})),
        "converged": all(solution.converged for solution in solutions),
        "iterations": max(solution.iterations for solution in solutions),
        "weight_outside_region": {"mean": float(outside.mean()), "most": float(outside.max())},
        **({"steps": periods[0].steps} if len(periods) == 1 and periods[0].steps else {}),
        "blocks": {
            name: sum(each.blocks[name] for each in periods)
            for name in ("built", "cached", "streamed")
        },
        "seconds": {
            stage: round(sum(each.seconds[stage] for each in periods), 4)
            for stage in ("assembly", "solve")
        },
    }
