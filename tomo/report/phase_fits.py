"""Body-wave rows by data set and phase, and how well each group is fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..models.results import variance_reduction
from ..observations.body.rows import BodyObservations
from ..observations.rows import Observations
from ..support.arrays import Array, Indices
from .summary import PhaseFigures


@dataclass(frozen=True)
class PhaseFit:
    """The `members` of a `part` that are of one phase, and each operator's `residuals` of them."""

    data: str
    phase: str
    part: BodyObservations
    members: Indices
    residuals: Mapping[str, Array]

    @property
    def delay(self) -> Array:
        return self.part.delay[self.members]


def phase_fits(name: str, rows: Observations, predicted: Mapping[str, Array]) -> list[PhaseFit]:
    """A difference, such as ScS-S, counts as a phase of its own. Only body waves have phases."""
    if (phases := rows.phase_names) is None:
        return []
    part = cast(BodyObservations, rows)
    groups = {str(phase): np.flatnonzero(phases == phase) for phase in np.unique(phases)}
    residuals = {label: part.delay - each for label, each in predicted.items()}
    return [
        PhaseFit(name, phase, part, own, {label: each[own] for label, each in residuals.items()})
        for phase, own in groups.items()
    ]


def phase_figures(fits: Sequence[PhaseFit]) -> list[PhaseFigures]:
    """Each group; then each data set of several phases, and each phase in several data sets."""
    sets: dict[tuple[str | None, str | None, str], list[PhaseFit]] = {}
    for fit in fits:
        sets.setdefault((fit.data, None, fit.part.measure), []).append(fit)
        sets.setdefault((None, fit.phase, fit.part.measure), []).append(fit)
    return [_figures(fit.data, fit.phase, [fit]) for fit in fits] + [
        _figures(data, phase, own) for (data, phase, _), own in sets.items() if len(own) > 1
    ]


def _figures(data: str | None, phase: str | None, fits: Sequence[PhaseFit]) -> PhaseFigures:
    delay = np.concatenate([fit.delay for fit in fits])
    left = {
        label: np.concatenate([fit.residuals[label] for fit in fits]) for label in fits[0].residuals
    }
    return {
        "data": data,
        "phase": phase,
        "measure": fits[0].part.measure,
        "rows": len(delay),
        "rms_before": _rms(delay),
        "rms_after": {label: _rms(each) for label, each in left.items()},
        "variance_reduction": {
            label: variance_reduction(delay, delay - each) for label, each in left.items()
        },
    }


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
