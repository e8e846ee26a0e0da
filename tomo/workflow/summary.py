"""The figures of a run, as `summary.json` holds them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..appraisal import comparison
from ..geometry import Array
from ..observations.rows import Observations
from ..results import each_period, variance_reduction, versions
from .checking import describe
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
            figures["parts"] = _by_part(study, periods)
        summary["operators"][label] |= figures
    first, *others = results
    summary["comparisons"] = [
        {"first": first, "second": label, "period": parts[0].period}
        | comparison.summarise(comparison.compare(one, other, latitudes=study.config.latitudes))
        for label in others
        for parts, one, other in zip(
            study.maps, each_period(results[first]), each_period(results[label]), strict=True
        )
    ]
    return summary | {"versions": versions()}


def _by_part(study: Study, periods: Sequence[Inverted]) -> dict[str, Any]:
    figures = {}
    for parts, period in zip(study.maps, periods, strict=True):
        pieces = np.split(period.solution.predicted, np.cumsum([len(part) for part in parts]))
        for part, predicted in zip(parts, pieces, strict=False):
            figures[study.part_name(part)] = _figures([part], predicted, [period])
    return figures


def _figures(
    parts: Sequence[Observations], predicted: Array, periods: Sequence[Inverted]
) -> dict[str, Any]:
    """Over several periods, the strength is the median and the trace is the mean."""
    delay = np.concatenate([part.delay for part in parts])
    error = np.concatenate([part.error for part in parts])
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
        "seconds": {
            stage: round(sum(each.seconds[stage] for each in periods), 4)
            for stage in ("assembly", "solve")
        },
    }
