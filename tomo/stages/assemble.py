"""Make G: an operator's footprints, integrated by a basis, one block of rows at a time."""

from collections.abc import Sequence

from ..bases import Basis
from ..errors import under
from ..forward.operator import Operator
from ..forward.theory import Theory, check_kinds
from ..geometry.spaces import Survey
from ..matrix.assembly import assemble_with
from ..matrix.builders import LocalBuilder
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import Layout
from ..models import ModelSource, read_model
from ..observations.rows import Observations
from ..support.arrays import Array
from .plan import Plan

Data = Observations | Sequence[Observations]


def assemble(operator: Operator, basis: Basis, observations: Data) -> RowBlocks:
    """The matrix G for which delays (s) = G.offset + G @ coefficients. Data sets are stacked.

    Rows that were prepared for several `unknowns` get the basis's columns for each in turn.
    """
    with under("operator"):
        parts, theory = listed(observations), Theory.of(operator)
        check_kinds(theory, basis)
    basis, plan = settled_for(basis, parts), Plan.of(unknowns=prepared_for(parts, "unknowns"))
    plan.check(basis, {theory.name: theory})
    return assemble_with(LocalBuilder(), Layout(theory, basis, plan.ties()), parts)


def project(model: ModelSource, basis: Basis, observations: Data | None = None) -> Array:
    """A model's dlnv as coefficients in a basis.

    With `observations`, what the basis leaves to the data is settled as it is in `assemble`.
    """
    if observations is not None:
        basis = settled_for(basis, listed(observations))
    return read_model(model, latitudes=basis.latitudes).on(basis)


def listed(observations: Data) -> list[Observations]:
    return [observations] if isinstance(observations, Observations) else list(observations)


def settled_for(basis: Basis, parts: Sequence[Observations]) -> Basis:
    """The basis, with what it leaves to the data settled as `prepare` found them."""
    if basis.is_settled:
        return basis
    surveys = [(part.setup and part.setup.survey) or part.survey for part in parts]
    # Pieces of one table share its survey.
    distinct = {id(each): each for each in surveys}
    with under("basis"):
        return basis.settled(Survey.joined(list(distinct.values())))


def prepared_for(parts: Sequence[Observations], key: str) -> object:
    """The `unknowns` or the `terms` that `prepare` was given, if any."""
    return next(filter(None, (getattr(part.setup, key, None) for part in parts)), None)
