"""From G and the data to a map: the inversion stage."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from .bases import Basis
from .coverage import count_paths
from .errors import InputError, SettingError, warn
from .geometry import Array
from .inversion.problem import Problem
from .inversion.settings import Regularization, Solver, Strength
from .inversion.system import System
from .observations.rows import Observations
from .results import build_result
from .row_blocks import RowBlocks
from .unknowns import Unknowns


def invert(
    matrix: RowBlocks,
    basis: Basis,
    observations: Observations | Sequence[Observations],
    *,
    penalty: str | Mapping[str, float] = "laplacian",
    strength: Strength = "lcurve",
    solver: str | Mapping[str, Any] = "auto",
    terms: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """The map that minimises Σ(residual / error)² + strength × penalty, as a result.

    `matrix` comes from `assemble`, with the same basis and observations. The other arguments take
    what the config's keys of those names do.
    """
    parts = [observations] if isinstance(observations, Observations) else list(observations)
    regularization = Regularization(penalty=penalty, strength=strength)
    unknowns = Unknowns(basis, penalty_root(basis, regularization), parts, terms or {})
    problem = pose(matrix, unknowns, Solver.model_validate(solver))
    solution = problem.solve(problem.choose(regularization.strength))
    curve = problem.tradeoff(solution.strength) if problem.fits.exact else []
    return build_result(unknowns, solution, curve, count_paths(basis, parts))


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
    if matrix.shape != (sum(map(len, parts)), unknowns.root.shape[1]):
        raise InputError("the matrix was not assembled for this basis and these observations")
    if len({part.describe()["reference"] for part in parts if part.kind == "surface"}) > 1:
        raise InputError("data sets that make one map need one reference speed")
    error = np.concatenate([part.error for part in parts])
    _warn_of_ruling_rows(error)
    delay = np.concatenate([part.delay for part in parts]) - matrix.offset
    rest = unknowns.whole_root, unknowns.damping, basis.unknowns, basis.kind == "surface"
    return Problem(System(unknowns.extended(matrix), delay, error, *rest), solver)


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
