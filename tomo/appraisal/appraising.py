"""Everything that `appraisal` asks for, as further variables of a result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from ..bases import Basis
from ..bases.sites import values_at
from ..errors import SettingError, unheard, warn
from ..inversion.estimate import Estimate
from ..inversion.fields import Azimuthal
from ..inversion.rules import rule_of
from ..inversion.solvers.inverse import RegularisedInverse
from ..inversion.unknowns import UnknownField
from ..models.results import with_ratio
from ..observations.rows import stacked
from ..support import progress
from . import resolution, uncertainty
from .aliasing import Aliasing
from .bootstrap import bootstrap
from .estimator import Estimator, Variables
from .settings import MOST_EXACT, Appraisal, Sola
from .sola import sola
from .uncertainty import anisotropy_uncertainty, location_errors, ratio_uncertainty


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


def appraise(estimate: Estimate, settings: Appraisal, aliasing: Aliasing) -> xr.Dataset:
    unknowns = estimate.unknowns
    check_appraisal(settings, unknowns.basis, estimate.inverse.system.retained_count)
    variables: Variables = {}

    def of_field(field: UnknownField) -> Estimator:
        return Estimator(estimate, settings, unknowns.fields[field], aliasing.of(field))

    with progress.task("Appraising"):
        for field in unknowns.velocities:
            variables |= field.named(_of_one_map(of_field(field)))
        for member, columns in unknowns.with_slices():
            if settings.uncertainty and isinstance(member, Azimuthal):
                variables |= anisotropy_uncertainty(
                    member, Estimator(estimate, settings, columns), *map(of_field, member.fields)
                )
        variables |= _of_ratios({field.name: of_field(field) for field in unknowns.velocities})
        if not unknowns.are_linear:
            variables |= location_errors(estimate, settings, aliasing.problem)
    needs_errors = settings.uncertainty or settings.posterior_samples or settings.sola
    needs_errors = (needs_errors or not unknowns.are_linear) and not estimate.noise.is_learned
    if needs_errors and not 0.5 < estimate.weighted_misfit(estimate.fitted) < 2:
        warn(
            "the residuals do not match the data's errors, on which the uncertainties rest: scale "
            "those by the root of χ² per row, or use the bootstrap"
        )
    places = zip(unknowns.basis.space.point_axes, np.transpose(settings.points), strict=False)
    return xr.Dataset(variables, {f"point_{axis}": ("point", values) for axis, values in places})


def _of_ratios(velocities: Mapping[str, Estimator]) -> Variables:
    """ln ξ is twice a difference of two dlnv, and ln vp/vs is one."""
    variables: Variables = {}
    if (vsh := velocities.get("vsh")) and vsh.settings.uncertainty:
        variables |= ratio_uncertainty(
            replace(vsh, less=velocities["vsv"].columns), 2, "xi", "ln xi"
        )
    if not ((vp := velocities.get("vp")) and (vs := velocities.get("vs"))):
        return variables
    ratio, estimate = replace(vs, less=vp.columns), vs.estimate
    if ratio.settings.resolution:
        variables |= {f"{key}_vpvs": found for key, found in resolution.resolution(ratio).items()}
    if ratio.settings.uncertainty:
        with unheard():
            maps = with_ratio(estimate.unknowns.variables(estimate.model))
        factor = (maps["vpvs"] / (1 - maps["dlnv_vs"])).transpose(*ratio.basis.axes).to_numpy()
        variables |= ratio_uncertainty(ratio, factor, "vpvs", "vp/vs")
    return variables


def _of_one_map(estimator: Estimator) -> Variables:
    settings = estimator.settings
    variables: Variables = {}
    if settings.resolution:
        variables |= resolution.resolution(estimator)
    if settings.points:
        variables |= resolution.at_points(estimator, settings.points)
    if settings.uncertainty:
        variables |= uncertainty.uncertainty(estimator)
    if settings.posterior_samples:
        variables |= uncertainty.posterior_samples(estimator, settings.posterior_samples)
    if settings.bootstrap:
        variables |= bootstrap(estimator, settings.bootstrap.by, settings.bootstrap.samples)
    if settings.sola:
        damped = replace(estimator, estimate=_norm_damped(estimator.estimate, settings.sola))
        system = estimator.system
        data = (
            stacked(estimator.estimate.unknowns.parts, "delay") - system.matrix.offset
        ) / system.error
        variables |= sola(damped, data, settings.sola.width, settings.points)
    return variables


def _norm_damped(estimate: Estimate, settings: Sola) -> Estimate:
    unknowns = estimate.unknowns.with_priors(lambda prior: prior.with_penalty("norm"))
    system = replace(
        estimate.inverse.system, regularization_matrix=unknowns.regularization_matrix, layers=None
    )
    inverse = RegularisedInverse(system, estimate.inverse.settings)
    try:
        return Estimate(
            unknowns, estimate.noise, inverse, rule_of(settings.strength).choose(inverse)
        )
    except SettingError as error:
        raise SettingError(error.cause, ("appraisal", "sola", "strength")) from None
