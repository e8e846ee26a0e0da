"""The model that first arrivals start from, where none is given: one that fits their times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..appraisal.aliasing import Aliasing
from ..appraisal.appraising import appraise
from ..appraisal.settings import Appraisal
from ..bases import Basis, Harmonics
from ..earth.reference import ReferenceEarth
from ..errors import unheard
from ..forward.operator import OPERATORS
from ..forward.theory import Theory
from ..geometry.ground import Ground
from ..geometry.sphere import EARTH_RADIUS
from ..inversion.estimate import Estimate
from ..inversion.settings import Regularization
from ..inversion.solve import solve
from ..inversion.solvers.inverse import RegularisedInverse
from ..matrix.builders import Builder
from ..observations.groups import Groups
from ..observations.rows import Observations, by_part, stacked
from ..support.arrays import Array
from .job import Job
from .plan import Start
from .unknown_settings import SpeedSettings

#: The rounds of fitting a 1-D model, and locating any earthquakes in it.
_ROUNDS = 8
#: The rms of dlnv by which the reference may be wrong. A size that was learned from the depths which
#: the picks resolve would be far too small near the surface.
_DOUBT = 0.2
#: It is fitted to the picks of at most so many events.
_MOST_EVENTS = 100
#: The reference is wrong if such a model explains this share of the misfit. Up to so many of its jumps
#: may then stand for a gradient.
_WRONG, _MOST_JUMPS = 0.5, 3


def with_start(job: Job, builder: Builder | None = None) -> Job:
    """The job with a fitted start, if a theory traces first arrivals and the plan has no start.

    A 1-D model takes an inversion of its own, which is made only with a `builder`.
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
    if not (builder and is_local and is_damped):
        return job
    return replace(job, start=_minimum_model(job, builder))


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
    unit = getattr(parts[0], "length_unit", "km")
    return Start(
        partial(_gradient_on, (ground, speed, gradient, fastest, reference)),
        f"a speed of {speed:.3g} {unit}/s at the ground, which gains {gradient:.3g} for each {unit} below it",
    )


def _gradient_on(figures: tuple[Any, float, float, float, float], basis: Basis, name: str) -> Array:
    return basis.project(_Gradient(*figures, basis.spacing))  # type: ignore[arg-type]


def _minimum_model(job: Job, builder: Builder) -> Start:
    """The 1-D model that best fits the picks, with hypocentres and station errors (Kissling et al. 1994).

    No smooth change turns uniform layers into a gradient, and rays in the two differ. So if the
    reference proves wrong, the fit is tried again from one without the crust's jumps.
    """
    basis = job.basis.over(Harmonics(lmax=0, latitudes=job.basis.latitudes))
    square = (np.ptp(basis.space.boundaries) / 3 / EARTH_RADIUS) ** 2
    smooth = Regularization(penalty={"norm": 1 / square, "vertical": 2.0, "laplacian": square})
    smooth = smooth.model_copy(update={"amplitude": _DOUBT})
    plan = job.plan.at_its_best().model_copy(update={"regularization": smooth})
    if plan.named.keys() == {"vp", "vs"}:
        # The mean of vp/vs is free, and it changes with depth only as far as the picks insist.
        level = SpeedSettings(penalty="vertical")
        plan = plan.model_copy(update={"unknowns": {"vp": SpeedSettings(), "vpvs": level}})
    parts, asked = (
        _best_recorded(job.maps[0]),
        Appraisal(uncertainty=job.plan.appraisal.uncertainty),
    )
    theory = Theory((OPERATORS["eikonal"].model_validate({"iterations": _ROUNDS}),))
    unknowns = plan.unknowns_for(basis, parts)
    problem = unknowns.problem(theory, builder)
    with unheard():
        fit = solve(unknowns, problem, plan.fit_options, "the start")
        share = _share_explained(fit)
        if share > _WRONG and (graded := _graded(unknowns.reference, basis)):
            unknowns = plan.unknowns_for(basis, parts, start=graded)
            other = solve(unknowns, problem, plan.fit_options, "the start")
            fit = other if _badness(other, fit) < _badness(fit, fit) else fit
        found = appraise(fit, asked, Aliasing(fit, problem))
    mean = fit.unknowns.prior_mean
    model, found = mean + share * (fit.model - mean), share * found
    errors = {
        str(name): values.mean(["latitude", "longitude"]) if "depth" in values.dims else values
        for name, values in found.items()
        if str(name).startswith(("posterior_std", "event_shift"))
    }
    profiles = {field.name: model[columns] for field, columns in unknowns.velocities.items()}
    words = "a 1-D model that was fitted to the picks"
    return Start(partial(_profile_on, basis, profiles), words, errors)


def _profile_on(own: Basis, profiles: Mapping[str, Array], basis: Basis, name: str) -> Array:
    return basis.in_depth(
        basis.lateral.uniform(), lambda depth: own.profile(depth) @ profiles[name]
    ).ravel()


def _best_recorded(parts: Sequence[Observations]) -> Sequence[Observations]:
    """The picks of some of the events that have most, from all depths."""
    parts = [part for part in parts if not part.pairing] or parts
    event = Groups.of(parts, "event").members[:, 0]
    if len(counts := np.bincount(event)) <= _MOST_EVENTS:
        return parts
    depth = np.bincount(event, np.concatenate([part.table["source_depth"] for part in parts]))
    best = np.argsort(-counts, kind="stable")[: max(len(counts) // 2, _MOST_EVENTS)]
    best = best[np.argsort((depth / counts)[best], kind="stable")]
    chosen = best[np.linspace(0, len(best) - 1, _MOST_EVENTS).round().astype(int)]
    pairs = zip(parts, by_part(np.isin(event, chosen), parts), strict=True)
    return [part[kept] for part, kept in pairs if kept.any()]


def _graded(reference: ReferenceEarth | None, basis: Basis) -> Start | None:
    """Speeds that run straight through the middle of each layer of the crust, and on to the ground."""
    assert reference is not None and reference.rays is not None
    top, moho = EARTH_RADIUS - reference.rays.surface, EARTH_RADIUS - reference.rays.moho
    jumps = np.sort(EARTH_RADIUS - reference.rays.discontinuities)
    jumps = jumps[(jumps > top) & (jumps < moho - 1e-6)]
    if not 0 < (jumps < basis.space.boundaries[-1]).sum() <= _MOST_JUMPS:
        return None
    edges = np.array([top, *jumps, min(moho, 2 * max(jumps[-1], basis.space.boundaries[-1]))])
    middles = (edges[1:] + edges[:-1]) / 2

    def on(other: Basis, name: str) -> Array:
        profile = reference.profile(name)
        line = scipy.interpolate.make_interp_spline(middles, np.log(profile.at(middles)), k=1)

        def dlnv(depth: Array) -> Array:
            return (depth < moho) * (
                1 - profile.at(depth) / np.exp(line(depth.clip(max=middles[-1])))
            )

        return other.in_depth(other.lateral.uniform(), dlnv).ravel()

    return Start(on, "")


def _badness(fit: Estimate, judge: Estimate) -> float:
    """Its misfit, with the errors of a `judge`, and greater by the share by which its speeds fall with depth.

    A false jump can be made to fit by a false slow zone above it.
    """
    velocity = fit.unknowns.variables(fit.model)["velocity"].mean(["latitude", "longitude"])
    falls = -np.diff(np.log(velocity.to_numpy())).clip(max=0).sum()
    return judge.weighted_misfit(fit.fitted) * (1 + falls)


def _share_explained(fit: Estimate) -> float:
    """Of the misfit that is left without a 1-D model, and only so much of that model is trusted.

    Where lateral structure outweighs it, it is mostly an alias of that, and worse than none.
    """
    inverse, system = fit.inverse, fit.inverse.system
    holding = (
        1e8 * inverse.solver.normal_diagonal * (np.arange(system.unknowns) < system.velocity_count)
    )
    system = system.with_prior(system.regularization_matrix, system.damping + holding)
    free = replace(fit, reached=None)
    held = replace(
        free, inverse=RegularisedInverse(system, inverse.solver.settings, inverse.prior_mean)
    )
    with_it, without = (fit.weighted_misfit(each.fitted) for each in (free, held))
    return max(1 - with_it / without, 0.0) if without else 0.0


def with_start_errors(result: xr.Dataset, start: Start | None) -> xr.Dataset:
    """The prior takes the start as known, although it came from the same picks.

    So a map's error gains that of the 1-D model, and a source is no surer than it was in that.
    If only some were, the rest of them are no surer than those typically were.
    """
    for name, errors in start.errors.items() if start else ():
        if name in result:
            own, is_whole = result[name], errors.shape == result[name].shape[:1]
            other = (
                xr.DataArray(errors.to_numpy(), dims=errors.dims) if is_whole else errors.median()
            )
            joined = np.maximum if "event" in errors.dims else np.hypot
            result[name] = own.copy(data=joined(own, other))
    return result
