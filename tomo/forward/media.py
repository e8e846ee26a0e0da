"""Give rows what an operator finds for all of them at once in a map, such as each station's waves."""

from dataclasses import replace

import psutil

from ..bases import Basis
from ..errors import SettingError
from ..models.for_rows import read_for
from ..observations.depth import curves_among
from ..observations.rows import Observations
from .operator import Domain, Medium, MediumOperator, Operator, Work


def domain_of(basis: Basis) -> Domain:
    flat = basis.lateral
    return Domain(flat.extent, flat.spacing, flat.blocky)


def in_medium(
    operator: MediumOperator, rows: Observations, basis: Basis, medium: Medium | None
) -> Observations:
    work, limit = operator.work(_flat(rows), domain_of(basis)), psutil.virtual_memory().total
    if work.memory > limit:
        cause = f"{work.words} needs {work.memory / 1e9:.3g} GB of memory, and there are {limit / 1e9:.3g}"
        raise SettingError(f"{cause}; use a smaller region or a longer period", ("basis",))
    solution = operator.solved_in(medium, _flat(rows), domain_of(basis))
    return replace(rows, solutions={**rows.solutions, operator: solution})


def reference_medium(operator: Operator, rows: Observations, basis: Basis) -> Medium | None:
    if (
        not isinstance(operator, MediumOperator)
        or operator.reference_model is None
        or not len(rows)
    ):
        return None
    model = read_for(operator.reference_model, _flat(rows), basis.lateral)
    model.check_covers(basis.lateral, rows.arcs)
    return model  # type: ignore[return-value]


def in_first_medium(operator: Operator, rows: Observations, basis: Basis) -> Observations:
    """The rows in the operator's reference model, unless they are already in a map.

    A solution that is None asks for a uniform map, whatever the reference model.
    """
    if (
        not isinstance(operator, MediumOperator)
        or not len(rows)
        or rows.solutions.get(operator) is not None
    ):
        return rows
    medium = None if operator in rows.solutions else reference_medium(operator, rows, basis)
    return in_medium(operator, rows, basis, medium)


def work_of(operator: Operator, rows: Observations, basis: Basis) -> Work | None:
    """What each map costs an operator that works in one. It also checks any reference model."""
    if not isinstance(operator, MediumOperator):
        return None
    reference_medium(operator, rows, basis)
    return operator.work(_flat(rows), domain_of(basis))


def _flat(rows: Observations) -> Observations:
    return next((each.lateral for each in curves_among([rows])), rows)
