"""Everything that `appraisal` asks for, as further variables of a result."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..bases import Basis
from ..bases.sites import values_at
from ..errors import SettingError, warn
from ..inversion.fields import azimuthal, radial
from ..inversion.fitting import Fitted
from ..inversion.priors import MapPenalty
from ..inversion.rules import rule_of
from ..inversion.solvers.choice import EXACT_UNKNOWNS
from ..inversion.solvers.inverse import RegularisedInverse
from ..inversion.unknowns import Unknowns
from ..support import progress
from . import resolution, uncertainty
from .aliasing import Aliasing
from .bootstrap import bootstrap
from .estimator import Estimator, Variables
from .settings import MOST_EXACT, Appraisal, Sola
from .sola import sola
from .uncertainty import anisotropy_uncertainty, location_errors, radial_uncertainty


def check_appraisal(settings: Appraisal, basis: Basis, unknowns: int) -> None:
    """Refuse what cannot be done, before any long work."""
    if settings.exact and unknowns > MOST_EXACT:
        raise SettingError(
            f"exact matrices for {unknowns:,} unknowns need {32 * unknowns**2 / 1e9:.0f} GB, and the "
            f"limit is {MOST_EXACT:,} unknowns; leave this key out for estimates, or use a coarser basis",
            ("appraisal", "exact"),
        )
    space = basis.space
    for index, point in enumerate(settings.points):
        key = ("appraisal", "points", index)
        if len(point) != space.dimensions:
            raise SettingError(f"on this basis a point is [{', '.join(space.point_axes)}]", key)
        impossible = np.isnan(basis.places(np.array([point])).position).any()
        if impossible or not values_at(basis, [point]).any():
            raise SettingError("this point is outside the basis", key)
    finest, unit = basis.spacing * space.lengths[0], space.lengths[1]
    if settings.sola and settings.sola.width < finest:
        cause = f"the basis holds nothing narrower than {finest:.4g} {unit}; widen this, or refine the basis"
        raise SettingError(cause, ("appraisal", "sola", "width"))


def appraise(fitted: Fitted, settings: Appraisal, aliasing: Aliasing) -> xr.Dataset:
    unknowns, solution, size = (
        fitted.unknowns,
        fitted.solution,
        fitted.problem.system.retained_count,
    )
    check_appraisal(settings, unknowns.basis, size)
    exact = size <= EXACT_UNKNOWNS if settings.exact is None else settings.exact
    variables: Variables = {}

    def estimator(own: slice) -> Estimator:
        return Estimator(
            fitted.problem,
            solution.strength,
            unknowns.basis,
            own,
            exact,
            settings.probes,
            settings.seed,
            fitted.scale,
            unknowns.are_errors,
        )

    with progress.task("Appraising"):
        for field, own in unknowns.speeds.items():
            one = replace(estimator(own), finer=aliasing.of(field))
            variables |= field.named(_of_one_map(one, fitted, settings))
        slices = {field.name: own for field, own in unknowns.fields.items()}
        for term in azimuthal(unknowns) if settings.uncertainty else ():
            cosine, sine = (estimator(slices[field.name]) for field in term.fields)
            variables |= anisotropy_uncertainty(term, cosine, sine, solution.coefficients)
        if settings.uncertainty and (pair := radial(unknowns)):
            finer = aliasing.of(pair.fields[0])
            variables |= radial_uncertainty(
                *(replace(estimator(slices[each.name]), finer=finer) for each in pair.fields)
            )
        variables |= location_errors(unknowns, estimator)
    needs_errors = settings.uncertainty or settings.posterior_samples or settings.sola
    needs_errors = needs_errors or not unknowns.are_linear
    if needs_errors and fitted.evidence is None and not 0.5 < solution.chi2 < 2:
        warn(
            "the residuals do not match the data's errors, on which the uncertainties rest: scale "
            "those by the root of χ² per row, or use the bootstrap"
        )
    places = zip(unknowns.basis.space.point_axes, np.transpose(settings.points), strict=False)
    return xr.Dataset(variables, {f"point_{axis}": ("point", values) for axis, values in places})


def _of_one_map(estimator: Estimator, fitted: Fitted, settings: Appraisal) -> Variables:
    variables: Variables = {}
    if settings.resolution:
        variables |= resolution.resolution(estimator)
    if settings.points:
        variables |= resolution.at_points(estimator, settings.points)
    if settings.uncertainty:
        variables |= uncertainty.uncertainty(estimator)
    if settings.posterior_samples:
        model = fitted.solution.coefficients[estimator.own]
        variables |= uncertainty.posterior_samples(estimator, model, settings.posterior_samples)
    if settings.bootstrap:
        asked = settings.bootstrap
        variables |= bootstrap(estimator, fitted.unknowns, asked.by, asked.samples)
    if settings.sola:
        damped, system = (
            _norm_damped(estimator, fitted.unknowns, settings.sola),
            fitted.problem.system,
        )
        data = (system.data + fitted.problem.prior_delays) / system.error
        variables |= sola(damped, data, settings.sola.width, settings.points)
    return variables


def _norm_damped(estimator: Estimator, unknowns: Unknowns, settings: Sola) -> Estimator:
    root = unknowns.with_penalty(MapPenalty.named(unknowns.basis, "norm")).regularization_matrix
    problem = RegularisedInverse(
        replace(estimator.problem.system, regularization_matrix=root),
        estimator.problem.method.settings,
    )
    try:
        return replace(
            estimator, problem=problem, strength=rule_of(settings.strength).choose(problem)
        )
    except SettingError as error:
        raise SettingError(error.cause, ("appraisal", "sola", "strength")) from None
