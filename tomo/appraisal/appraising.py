"""Everything that `appraisal` asks for, as further variables of a result."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..errors import SettingError, warn
from ..inversion.problem import Problem, Solution
from ..inversion.solvers import EXACT_UNKNOWNS
from ..inversion.unknowns import Unknowns
from ..support import progress
from . import resolution, uncertainty
from .linear import Estimator, Variables
from .settings import MOST_EXACT, Appraisal
from .sites import values_at
from .sola import sola


def check_appraisal(settings: Appraisal, basis: Basis, unknowns: int) -> None:
    """Refuse what cannot be done, before any long work."""
    if settings.exact and unknowns > MOST_EXACT:
        raise SettingError(
            f"exact matrices for {unknowns:,} unknowns need {32 * unknowns**2 / 1e9:.0f} GB, and the "
            f"limit is {MOST_EXACT:,} unknowns; leave this key out for estimates, or use a coarser basis",
            ("appraisal", "exact"),
        )
    for index, point in enumerate(settings.points):
        key = ("appraisal", "points", index)
        if len(point) != len(basis.axes):
            raise SettingError(f"on this basis a point is [{', '.join(_point_axes(basis))}]", key)
        impossible = basis.kind != "cartesian" and abs(point[0]) > 90
        if impossible or not values_at(basis, [point]).any():
            raise SettingError("this point is outside the basis", key)
    finest, unit = basis.spacing * basis.lengths[0], basis.lengths[1]
    if settings.sola and settings.sola.width < finest:
        cause = f"the basis holds nothing narrower than {finest:.4g} {unit}; widen this, or refine the basis"
        raise SettingError(cause, ("appraisal", "sola", "width"))


def _point_axes(basis: Basis) -> list[str]:
    """The order in which a config gives a point's coordinates."""
    names = list(basis.axes)
    return names[::-1] if basis.kind == "cartesian" else names[-2:] + names[:-2]


def appraise(
    problem: Problem, unknowns: Unknowns, solution: Solution, settings: Appraisal
) -> xr.Dataset:
    basis, system = unknowns.basis, problem.system
    check_appraisal(settings, basis, system.unknowns)
    exact = system.unknowns <= EXACT_UNKNOWNS if settings.exact is None else settings.exact
    estimator = Estimator(problem, solution.strength, basis, exact, settings.probes, settings.seed)
    variables: Variables = {}
    with progress.task("Appraising"):
        if settings.resolution:
            variables |= resolution.resolution(estimator)
        if settings.points:
            variables |= resolution.at_points(estimator, settings.points)
        if settings.uncertainty:
            variables |= uncertainty.uncertainty(estimator)
        if settings.posterior_samples:
            model = unknowns.speed(solution.coefficients)
            variables |= uncertainty.posterior_samples(estimator, model, settings.posterior_samples)
        if settings.bootstrap:
            group = unknowns.groups(settings.bootstrap.by)[1]
            variables |= uncertainty.bootstrap(estimator, group, settings.bootstrap.samples)
        if settings.sola:
            damped = _norm_damped(estimator, unknowns, settings)
            data = (system.data + problem.prior_delays) / system.error
            variables |= sola(damped, data, settings.sola.width, settings.points)
    if (
        settings.uncertainty or settings.posterior_samples or settings.sola
    ) and not 0.5 < solution.chi2 < 2:
        warn(
            "the residuals do not match the data's errors, on which the uncertainties rest: scale "
            "those by the root of χ² per row, or use the bootstrap"
        )
    names = [f"point_{axis}" for axis in _point_axes(basis)]
    places = zip(names, np.transpose(settings.points), strict=False)
    return xr.Dataset(variables, {name: ("point", values) for name, values in places})


def _norm_damped(estimator: Estimator, unknowns: Unknowns, settings: Appraisal) -> Estimator:
    assert settings.sola is not None
    root = replace(unknowns, root=sparse.csr_array(unknowns.basis.penalty("norm"))).whole_root
    problem = Problem(
        replace(estimator.problem.system, root=root), estimator.problem.method.settings
    )
    try:
        return replace(estimator, problem=problem, strength=problem.choose(settings.sola.strength))
    except SettingError as error:
        raise SettingError(error.cause, ("appraisal", "sola", "strength")) from None
