"""The model that first arrivals start from, where none is given: one that fits their times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
import xarray as xr

from ..appraisal.aliasing import Aliasing
from ..appraisal.appraising import appraise
from ..appraisal.settings import Appraisal
from ..bases import Basis, Harmonics
from ..errors import unheard
from ..forward.operator import OPERATORS
from ..forward.theory import Theory
from ..geometry.ground import Ground
from ..inversion.estimate import Estimate
from ..inversion.settings import Regularization
from ..inversion.solve import solve
from ..matrix.builders import LocalBuilder
from ..observations.rows import Observations, stacked
from ..support.arrays import Array
from .job import Job
from .plan import Start

#: The rounds of fitting a 1-D model, and locating any earthquakes in it.
_ROUNDS = 3


def with_start(job: Job, inverts: bool = True) -> Job:
    """The job with a fitted start, if a theory traces first arrivals and the plan has no start.

    A 1-D model takes an inversion of its own, which is made only if it `inverts`.
    """
    plan, parts = job.plan, job.maps[0]
    has_start = (
        plan.starting_model or plan.regularization.prior or job.prior is not None or job.start
    )
    is_traced = any(theory.traces_first_arrivals for theory in job.theories.values())
    if has_start or not is_traced or np.isnan(stacked(parts, "delay")).any():
        return job
    if job.basis.lateral is job.basis:
        return replace(job, start=_gradient(parts))
    is_local = all(len(part.local_paths) and not part.is_relative for part in parts)
    # A penalty on roughness alone leaves the trend with depth free, and would hold on to a start's kinks.
    is_damped = "norm" in (plan.regularization.penalty or "norm")
    return replace(job, start=_minimum_model(job)) if inverts and is_local and is_damped else job


@dataclass(frozen=True)
class _Gradient:
    """dlnv of a speed that grows below the `ground` from that at the `surface`, up to the `fastest`."""

    ground: Ground
    surface: float
    gradient: float
    fastest: float
    reference: float
    spacing: float

    def evaluate(self, points: Array) -> Array:
        depth = np.maximum(points[:, 2] - self.ground.at(points * [1, 1, 0]), 0)
        return 1 - self.reference / np.minimum(self.surface + self.gradient * depth, self.fastest)


def _gradient(parts: Sequence[Observations]) -> Start | None:
    """Over a speed v + k z, a wave takes (2 / k) asinh(k x / 2v) to go x along the ground."""
    lines = type(parts[0].arcs).joined([part.arcs for part in parts])
    if (ground := Ground.of_a_refraction_survey(lines)) is None:
        return None
    time, reference = (
        stacked(parts, "delay") + stacked(parts, "reference_time"),
        parts[0].reference_velocity,
    )
    longest, floor = lines.length.max(), np.median(time) / 4

    def misfit(logarithms: Array) -> Array:
        speed, gradient = reference * np.exp(logarithms) / [1, longest]
        return (2 / gradient * np.arcsinh(gradient * lines.length / (2 * speed)) - time) / np.hypot(
            time, floor
        )

    fit = scipy.optimize.least_squares(
        misfit, [0, 0], bounds=([-3, -3], [3, 5]), loss="soft_l1", f_scale=0.05
    )
    speed, gradient = reference * np.exp(fit.x) / [1, longest]
    fastest = min(np.hypot(speed, gradient * longest / 2), 5 * reference)

    def on(basis: Basis, name: str) -> Array:
        return basis.project(_Gradient(ground, speed, gradient, fastest, reference, basis.spacing))  # type: ignore[arg-type]

    unit = getattr(parts[0], "length_unit", "km")
    return Start(
        on,
        f"a speed of {speed:.3g} {unit}/s at the ground, which gains {gradient:.3g} for each {unit} below it",
    )


def _minimum_model(job: Job) -> Start:
    """The 1-D model that best fits the picks, with hypocentres and station errors (Kissling et al. 1994)."""
    basis = job.basis.over(Harmonics(lmax=0, latitudes=job.basis.latitudes))
    smooth = Regularization(
        penalty={"vertical": 1.0, "norm": (np.ptp(basis.space.boundaries) / 6371) ** -2}
    )
    plan = job.plan.at_its_best().model_copy(update={"regularization": smooth})
    unknowns = plan.unknowns_for(basis, job.maps[0])
    theory = Theory((OPERATORS["eikonal"].model_validate({"iterations": _ROUNDS}),))
    problem, asked = unknowns.problem(theory, LocalBuilder()), job.plan.appraisal
    with unheard():
        fit = solve(unknowns, problem, plan.fit_options, "the start")
        found = appraise(fit, Appraisal(uncertainty=asked.uncertainty), Aliasing(fit, problem))
        share = _share_explained(fit)
    model, found = share * fit.model, share * found
    errors = {
        str(name): values.mean(["latitude", "longitude"]) if "depth" in values.dims else values
        for name, values in found.items()
        if str(name).startswith(("posterior_std", "event_shift"))
    }
    profiles = {field.name: model[columns] for field, columns in unknowns.velocities.items()}

    def on(other: Basis, name: str) -> Array:
        return other.in_depth(
            other.lateral.uniform(), lambda depth: basis.profile(depth) @ profiles[name]
        ).ravel()

    return Start(on, "a 1-D model that was fitted to the picks", errors)


def _share_explained(fit: Estimate) -> float:
    """Of the misfit that is left without a 1-D model, and only so much of that model is trusted.

    Where lateral structure outweighs it, it is mostly an alias of that, and worse than none.
    """
    free, held = (replace(fit, strength=times * fit.strength, reached=None) for times in (1, 1e8))
    with_it, without = (fit.weighted_misfit(each.fitted) for each in (free, held))
    return max(1 - with_it / without, 0.0) if without else 0.0


def with_start_errors(result: xr.Dataset, start: Start | None) -> xr.Dataset:
    """The prior takes the start as known, although it came from the same picks.

    So a map's error gains that of the 1-D model, and a source is no surer than it was in that.
    """
    for name, errors in start.errors.items() if start else ():
        if name in result and errors.shape == result[name].shape[:1]:
            own, other = result[name], xr.DataArray(errors.to_numpy(), dims=errors.dims)
            joined = np.maximum if "event" in errors.dims else np.hypot
            result[name] = own.copy(data=joined(own, other))
    return result
