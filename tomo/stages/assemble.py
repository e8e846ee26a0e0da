"""Make G: an operator's footprints, integrated by a basis, one block of rows at a time."""

from collections.abc import Sequence

from ..bases import Basis
from ..errors import under
from ..forward.differences import problem_of
from ..forward.joint import check_together
from ..forward.operator import Operator
from ..forward.problem import Linearisation
from ..forward.theory import Theory, check_kinds
from ..geometry.spaces import Survey
from ..matrix.block_matrix import BlockMatrix
from ..models import ModelSource, read_model
from ..observations.rows import Observations
from ..support.arrays import Array
from .depth import deepened, widened
from .plan import Plan

Data = Observations | Sequence[Observations]


class AssembledMatrix(BlockMatrix):
    """G with the `linearisation` that it is of, from which `invert` makes any further ones."""

    def __init__(self, linearisation: Linearisation) -> None:
        super().__init__(linearisation.stores, linearisation.offset)
        self.linearisation = linearisation


def assemble(
    operator: Operator | Sequence[Operator], basis: Basis, observations: Data
) -> BlockMatrix:
    """Build the matrix G, for which delays (s) = G.offset + G @ coefficients.

    Parameters
    ----------
    operator
        The theory, such as `tomo.operators.Rytov()`, or a list with one for each kind of data.
    basis
        The functions whose coefficients are the unknowns.
    observations
        Rows from `prepare`, or a list of them, which are stacked, with any from `prepare_curves`
        first. Rows that were prepared for several `unknowns` get the basis's columns for each in turn.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        G, in s per unit of dlnv, with `offset` (s) and `to_scipy()`.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> basis = tomo.Harmonics(lmax=2)
    >>> matrix = tomo.assemble(tomo.operators.GreatCircle(), basis, rows)
    >>> matrix.shape
    (3, 9)
    """
    parts = listed(observations)
    theory = theory_for(operator, basis, parts)
    basis, plan = settled_for(basis, parts), Plan.of(unknowns=prepared_for(parts, "unknowns"))
    plan.check(basis, {theory.name: theory})
    return AssembledMatrix(problem_of(theory, basis, parts, plan.fields()).linearise())


def project(model: ModelSource, basis: Basis, observations: Data | None = None) -> Array:
    """Express a model's dlnv as coefficients in a basis.

    Parameters
    ----------
    model
        Anything that `read_model` takes. It counts as 0 where it has no value.
    basis
        The basis to fit it in.
    observations
        Rows that settle a region left to the data, or add layers, as in `assemble`.

    Returns
    -------
    numpy.ndarray
        The coefficients of dlnv, a fraction.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import tomo
    >>> axes = {"latitude": np.arange(-90.0, 91, 10), "longitude": np.arange(0.0, 360, 10)}
    >>> fast = xr.DataArray(np.full((19, 36), 0.01), axes, name="dlnv", attrs={"units": "1"})
    >>> fast.to_netcdf("fast.nc")
    >>> tomo.project("fast.nc", tomo.Harmonics(lmax=0)).round(3).tolist()
    [0.01]
    """
    if observations is not None:
        basis = settled_for(basis, listed(observations))
    return read_model(model, latitudes=basis.latitudes).on(basis)


def listed(observations: Data) -> list[Observations]:
    return [observations] if isinstance(observations, Observations) else list(observations)


def theory_for(operator: object, basis: Basis, parts: Sequence[Observations]) -> Theory:
    """The theory that a stage is given, if it can take these rows together on this basis."""
    with under("operator"):
        theory = Theory.of(operator)
        check_kinds(theory, basis)
    check_together(theory, parts)
    return theory


def settled_for(basis: Basis, parts: Sequence[Observations]) -> Basis:
    """The basis, with what it leaves to the data settled as `prepare` found them."""
    if not basis.is_settled:
        surveys = [(part.setup and part.setup.survey) or part.survey for part in parts]
        # Pieces of one table share its survey.
        distinct = {id(survey): survey for survey in surveys}
        with under("basis"):
            basis = basis.settled(Survey.joined(list(distinct.values())))
    setups = [part.setup or part for part in parts]
    if paths := [setup.local_paths for setup in setups if setup.local_paths is not None]:
        basis = widened(basis, paths)
    return deepened(basis, [setup.depth_sensed for setup in setups])


def prepared_for(parts: Sequence[Observations], key: str) -> object:
    """The `unknowns` or the `terms` that `prepare` was given, if any."""
    return next(filter(None, (getattr(part.setup, key, None) for part in parts)), None)
