"""From G and the data to a map: the inversion stage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from ..appraisal.appraising import appraise
from ..appraisal.settings import Appraisal
from ..bases import Basis
from ..errors import InputError, SettingError, warn
from ..forward.coverage import count_paths
from ..inversion.folds import Folds
from ..inversion.problem import Problem, Solution
from ..inversion.robust import huber_factors
from ..inversion.settings import Regularization, Robust, Solver, Strength
from ..inversion.system import System
from ..inversion.unknowns import Unknowns
from ..matrix.matrix import RowBlocks
from ..observations.rows import Observations, stacked
from ..support.arrays import Array
from .result import build_result


def invert(
    matrix: RowBlocks,
    basis: Basis,
    observations: Observations | Sequence[Observations],
    *,
    penalty: str | Mapping[str, float] = "laplacian",
    strength: Strength = "lcurve",
    solver: str | Mapping[str, Any] = "auto",
    terms: Mapping[str, float] | None = None,
    prior: Array | None = None,
    huber: float | None = None,
    appraisal: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """The map that minimises Σ(residual / error)² + strength × penalty, as a result.

    `matrix` comes from `assemble`, with the same basis and observations, and `prior` from
    `project`. The other arguments take what the config's keys of those names do.
    """
    regularization = Regularization(penalty=penalty, strength=strength)
    asked = Appraisal(**appraisal or {})
    unknowns = Unknowns(
        basis, penalty_root(basis, regularization), _listed(observations), terms or {}, prior
    )
    problem = pose(matrix, unknowns, Solver.model_validate(solver))
    by_folds = regularization.strength == "cross-validation"
    folds = unknowns.folds(asked.cross_validation, asked.seed) if by_folds else None
    problem, solution = fit(problem, regularization.strength, Robust(huber=huber), folds)
    curve = problem.tradeoff(solution.strength) if problem.fits.exact else []
    result = build_result(unknowns, solution, curve, count_paths(basis, unknowns.parts))
    return result.merge(appraise(problem, unknowns, solution, asked))


def sweep(
    matrix: RowBlocks,
    basis: Basis,
    observations: Observations | Sequence[Observations],
    strengths: ArrayLike,
    *,
    penalty: str | Mapping[str, float] = "laplacian",
    solver: str | Mapping[str, Any] = "auto",
) -> xr.Dataset:
    """`dlnv`, `coefficients`, `chi2`, `penalty` and `trace` along a dimension `strength`."""
    values = np.atleast_1d(np.asarray(strengths, dtype=float))
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("the strengths must be positive")
    root = penalty_root(basis, Regularization(penalty=penalty))
    unknowns = Unknowns(basis, root, _listed(observations), {})
    problem = pose(matrix, unknowns, Solver.model_validate(solver))
    models = unknowns.speed(problem.models(values)).T
    fits = [problem.fits(float(strength)) for strength in values]
    return xr.Dataset(
        {
            "dlnv": (("strength", *basis.axes), [basis.on_grid(model) for model in models]),
            "coefficients": (("strength", "coefficient"), models),
            **{
                name: ("strength", [getattr(each, name) for each in fits])
                for name in ("chi2", "penalty", "trace")
            },
        },
        {"strength": values} | basis.axes,
    )


def _listed(observations: Observations | Sequence[Observations]) -> list[Observations]:
    return [observations] if isinstance(observations, Observations) else list(observations)


def penalty_root(basis: Basis, regularization: Regularization) -> sparse.csr_array:
    weights = regularization.weights
    if basis.kind == "surface" and {"horizontal", "vertical"} & weights.keys():
        cause = "horizontal and vertical are for a basis with layers; use gradient"
        raise SettingError(cause, ("regularization", "penalty"))
    roots = [np.sqrt(weight) * basis.penalty(kind) for kind, weight in weights.items()]
    return sparse.vstack(roots, "csr")


def pose(matrix: RowBlocks, unknowns: Unknowns, solver: Solver) -> Problem:
    parts, basis = unknowns.parts, unknowns.basis
    require_values(parts)
    if matrix.shape != (sum(map(len, parts)), unknowns.mapped):
        raise InputError("the matrix was not assembled for this basis and these observations")
    if len({part.reference_velocity for part in parts if part.kind != "body"}) > 1:
        raise InputError("data sets that make one map need one reference speed")
    error = stacked(parts, "error")
    _warn_of_ruling_rows(error)
    matrix, prior = unknowns.extended(matrix), unknowns.whole_prior
    delay = stacked(parts, "delay") - matrix.offset
    delay -= matrix @ prior if prior.any() else 0
    rest = unknowns.whole_root, unknowns.damping, basis.unknowns, len(basis.axes) == 2
    return Problem(System(matrix, delay, error, *rest), solver, prior)


def fit(
    problem: Problem, rule: Strength, robust: Robust, folds: Folds | None
) -> tuple[Problem, Solution]:
    """The solution at the rule's strength. Huber's weights and the strength are found in turn, twice."""
    strength, error = problem.choose(rule, folds), problem.system.error
    for _ in range(2 if robust.huber else 0):
        factors = huber_factors(problem, strength, error, robust.huber or 0)
        system = replace(problem.system, error=error / np.sqrt(factors))
        problem = Problem(system, problem.method.settings, problem.prior)
        strength = problem.choose(rule, folds)
    return problem, problem.solve(strength)


def require_values(parts: Sequence[Observations]) -> None:
    for part in parts:
        if np.isnan(part.delay).any():
            raise InputError(
                "there is no column to invert: add one of delay, traveltime, velocity, slowness "
                f"or relative_phase; the columns are {', '.join(part.table.columns)[:300]}",
                part.table.index[0][0],
                1,
            )


def _warn_of_ruling_rows(error: Array) -> None:
    weights = np.sort(error**-2.0)[::-1]
    ruling = int(np.searchsorted(np.cumsum(weights), weights.sum() / 2)) + 1
    if ruling < 0.03 * len(error):
        warn(
            f"{ruling:,} of {len(error):,} rows have errors so small that they carry half the "
            "weight and may rule the fit; data.errors: {floor: X} limits that"
        )
