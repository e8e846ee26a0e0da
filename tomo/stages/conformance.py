"""The test that every forward problem must pass: G is the derivative of its own predictions."""

from collections.abc import Callable, Sequence

import numpy as np

from ..bases import Basis
from ..forward.operator import Operator
from ..forward.problem import ForwardProblem
from ..inversion.priors import Prior
from ..inversion.solvers.preconditioning import symmetric_factors
from ..inversion.unknowns import Unknowns
from ..matrix.builders import LocalBuilder
from ..support.arrays import Array
from .assemble import Data, listed, prepared_for, settled_for, theory_for
from .plan import Plan

#: A central difference steps this share of the way to a model like the one that it is about.
_STEP = 0.1
#: Rounding, where G is kept in single precision.
_ROUNDING = 1e-5


def check_derivatives(
    operator: Operator | Sequence[Operator],
    basis: Basis,
    observations: Data,
    *,
    amplitude: float = 0.15,
    tolerance: float = 0.02,
    seed: int = 0,
) -> dict[str, float]:
    """Hold an operator's G to its adjoint, and to finite differences of its own predictions.

    The test is made about a smooth random model, with the iterations that a run would take. If the
    rows were prepared with `terms=["hypocentre"]`, it is also made about shifted sources.

    Parameters
    ----------
    operator
        The theory: an operator, or a list with one for each kind of data.
    basis
        The functions whose coefficients are the unknowns.
    observations
        Rows from `prepare` or `prepare_curves`, or a list of both with the curves first.
    amplitude
        The largest dlnv of the model. A wrong `offset` is of second order, so a weak model hides it.
    tolerance
        The share by which G may differ from the finite differences, in the rms.
    seed
        Of the random model.

    Returns
    -------
    dict
        The relative error of the `adjoint`, of the `prediction` offset + G m, and of the derivatives
        by the `fields` and any `sources`.

    Raises
    ------
    AssertionError
        If one of those is too large.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"lat1": [0, 10], "lon1": 0, "lat2": 50, "lon2": 60})
    >>> rows = tomo.prepare(table, wave="love", period=100)
    >>> list(tomo.check_derivatives(tomo.operators.Rytov(), tomo.Harmonics(lmax=4), rows))
    ['adjoint', 'prediction', 'fields']
    """
    parts, random = listed(observations), np.random.default_rng(seed)
    theory, basis = theory_for(operator, basis, parts), settled_for(basis, parts)
    plan = Plan.of(**{key: prepared_for(parts, key) for key in ("unknowns", "terms")})
    unknowns = plan.without_priors().unknowns_for(basis, parts)
    problem = unknowns.problem(theory.iterated(None, plan.relocates, basis, parts), LocalBuilder())

    def of_fields() -> Array:
        model = np.zeros(unknowns.size)
        for columns in unknowns.fields.values():
            model[columns] = amplitude * _smooth_map(basis, random)
        return model

    def of_sources() -> Array:
        is_shift = unknowns.mask(lambda member: member.moves is not None)
        return is_shift * random.uniform(0, 1, unknowns.size)

    errors = _errors(unknowns, problem, of_fields, random)
    errors["fields"] = errors.pop("derivative")
    if plan.relocates:
        moved = _errors(unknowns, problem, of_sources, random)
        errors["sources"] = moved.pop("derivative")
        errors |= {name: max(error, errors[name]) for name, error in moved.items()}
    for name, error in errors.items():
        limit = tolerance if name in ("fields", "sources") else _ROUNDING
        if not error <= limit:
            raise AssertionError(
                f"{theory.name}: the error of the {name} is {error:.2g}, over {limit:g}"
            )
    return errors


def _errors(
    unknowns: Unknowns,
    problem: ForwardProblem,
    draw: Callable[[], Array],
    random: np.random.Generator,
) -> dict[str, float]:
    """About one model that is drawn, in the direction of another."""

    def predicted(model: Array) -> Array:
        earth = unknowns.earth(model)
        return problem.predict(earth.coefficients[:, None], earth.shifts)[:, 0]

    model, step = draw(), _STEP * draw()
    matrix = unknowns.matrix(problem.linearise(unknowns.earth(model)))
    change, data = matrix @ step, random.normal(size=matrix.shape[0])
    adjoint = abs(data @ change - (matrix.T @ data) @ step)
    return {
        "adjoint": float(adjoint / np.linalg.norm(data) / np.linalg.norm(change)),
        "prediction": _difference(matrix.offset + matrix @ model, predicted(model)),
        "derivative": _difference(change, (predicted(model + step) - predicted(model - step)) / 2),
    }


def _difference(actual: Array, wanted: Array) -> float:
    return float(np.linalg.norm(actual - wanted) / np.linalg.norm(wanted))


def _smooth_map(basis: Basis, random: np.random.Generator) -> Array:
    """Coefficients of a map whose largest value is 1, and which is smooth enough to trace rays in."""
    root = Prior.to_learn(basis).regularization_matrix()
    noise = basis.penalty("norm").T @ random.normal(size=basis.penalty("norm").shape[0])
    values = symmetric_factors(root.T @ root).solve(noise)
    return values / np.abs(basis.on_grid(values)).max()
