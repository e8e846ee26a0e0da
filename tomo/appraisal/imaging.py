"""Invert the data of synthetic experiments as the real data were inverted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..forward.problem import ForwardProblem
from ..inversion.fitting import Fitted, Fitting
from ..inversion.rules import Given, Likeliest
from ..inversion.settings import Robust
from ..inversion.solve import solve
from ..inversion.unknowns import Unknowns
from ..observations.rows import Observations, by_part
from ..support.arrays import Array
from .synthetics import Synthetics, with_delays


@dataclass(frozen=True)
class Images:
    """The `synthetics`, and a column of `models` for each experiment."""

    synthetics: Synthetics
    models: Array


@dataclass(frozen=True)
class Imaging:
    """What the real data were given to `solve` with."""

    unknowns: Unknowns
    problem: ForwardProblem
    fitting: Fitting
    label: str

    def images(self, fitted: Fitted, synthetics: Synthetics) -> Images:
        """The real fit's smoothing, terms and row weights are held, but never its rays or its prior.

        With no real data, `auto` has nothing to hold, and learns from each experiment's own.
        """
        system, models = fitted.problem.system, []
        if not self.problem.theory.is_nonlinear:
            scaled = synthetics.delays / system.error[:, None]
            linear = fitted.problem.method.solve(fitted.solution.strength, scaled).models
        for index, name in enumerate(synthetics.experiments):
            delays = synthetics.delays[:, index]
            if index and synthetics.stand_in and self.fitting.rule.learns:
                learning = replace(self.fitting, rule=Likeliest())
                models.append(self._solved(self.unknowns, learning, delays, name))
            elif self.problem.theory.is_nonlinear:
                held = replace(self.fitting, rule=Given(fitted.solution.strength), robust=Robust())
                models.append(self._solved(_weighted(fitted), held, delays, name))
            else:
                models.append(linear[:, index])
        return Images(synthetics, np.column_stack(models))

    def _solved(self, unknowns: Unknowns, fitting: Fitting, delays: Array, name: str) -> Array:
        bare = replace(self.problem, parts=unknowns.parts).for_experiments()
        own = _without_prior(unknowns, with_delays(bare.parts, bare.operator_offset() + delays))
        label = f"{self.label}, in the experiment {name}"
        return solve(own, bare, fitting, label).fitted.solution.coefficients


def _weighted(fitted: Fitted) -> Unknowns:
    """The fit's unknowns, for rows whose errors hold any of Huber's weights."""
    parts = fitted.unknowns.parts
    pairs = zip(parts, by_part(fitted.problem.system.error, parts), strict=True)
    return replace(
        fitted.unknowns,
        parts=[replace(part, error=error, error_is_assumed=False) for part, error in pairs],
    )


def _without_prior(unknowns: Unknowns, parts: Sequence[Observations]) -> Unknowns:
    members = [each.without_prior() for each in unknowns.members]
    return replace(unknowns, parts=parts, members=members)
