"""From G and the data to a map: the inversion stage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import is_
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..bases import Basis
from ..errors import InputError, SettingError, warn
from ..forward.problem import Linearisation
from ..inversion.fitting import pose, require_values
from ..inversion.solvers.inverse import RegularisedInverse
from ..inversion.solvers.system import SolverWorkload
from ..matrix.block_matrix import BlockMatrix
from ..matrix.builders import LocalBuilder
from ..observations.reference import are_pieces, with_one_reference
from .assemble import AssembledMatrix, Data, listed, prepared_for, settled_for
from .inverting import Inverter
from .job import Job
from .plan import Plan, PriorModel

#: A section of a config, as its YAML would load.
Section = Mapping[str, object]


def invert(
    matrix: BlockMatrix,
    basis: Basis,
    observations: Data,
    *,
    penalty: str | Mapping[str, float] | None = None,
    strength: float | str | Mapping[str, float] = "auto",
    solver: str | Section = "auto",
    unknowns: Sequence[str] | Mapping[str, Section | None] | None = None,
    terms: Sequence[str] | Mapping[str, float] | None = None,
    anisotropy: bool | int | Sequence[int] | Section | None = None,
    prior: PriorModel | None = None,
    robust: str | Mapping[str, float] | None = None,
    appraisal: bool | Section | None = None,
    experiments: Mapping[str, str | Section] | None = None,
    radial_anisotropy: Section | None = None,
    iterations: int | None = None,
    starting_model: str | PathLike[str] | None = None,
    correlation_km: float | None = None,
    amplitude: float | None = None,
    moho: bool | Section | None = None,
) -> xr.Dataset:
    """Find the model that minimises Σ (residual / error)² + strength × penalty.

    The settings take what the config's keys of the same names do, and give the same numbers as
    `run`.

    Parameters
    ----------
    matrix
        G, from `assemble`. It remembers its operator, which makes any further columns or rays.
    basis
        The basis that `assemble` was given.
    observations
        The rows that `assemble` was given.
    penalty
        "norm" (damping), "gradient" or "laplacian" (smoothing), or a mapping of them to weights;
        with layers also "horizontal" and "vertical". If none is given, "auto" learns the mixture,
        and any other strength takes the Laplacian.
    strength
        A number, or a rule: "lcurve", "gcv", "cross-validation", `{"trace": n}` to resolve n
        parameters, or `{"chi2": x}` to leave that χ² per row. "auto" takes the strength and the
        errors that make the data likeliest.
    solver
        "dense", "cholmod" or "lsmr", or a mapping with `type`, `tolerance` and `max_iterations`.
        "auto" chooses by the size and sparsity of G.
    unknowns
        With layers, the velocities to map, or a mapping from each to its settings. By default those
        that `prepare` was given.
    terms
        Static terms, of "event", "station" and "hypocentre", or a mapping from each to its expected
        size (s, or km for hypocentres). By default those that `prepare` was given.
    anisotropy
        Azimuthal anisotropy of surface waves: True for 2ψ, a list such as `[2, 4]`, or a mapping
        with `terms` and `strength`. By default the map is isotropic.
    prior
        The model to damp towards: a model, its coefficients from `project`, or a dict of those by
        velocity. By default dlnv = 0.
    robust
        "huber", or a mapping with thresholds for `huber` and `reject`, in units of the residuals'
        scatter. By default "auto" learns heavy tails, and other strengths use least squares.
    appraisal
        True for resolution and uncertainty, or a mapping of the config's keys. By default none.
    experiments
        Synthetic tests by name, such as `{"board": {"type": "checkerboard", "size": 30}}`.
    radial_anisotropy
        With vsv and vsh, `{"strength": 3}` is the penalty on their difference, as a multiple of
        that on their mean. By default "auto" learns it, and otherwise it is 3.
    iterations
        How often a model in depth or first arrivals are linearised again, or hypocentres are moved.
        For surface waves in depth it is by default 4 in a region and 1 on the globe.
    starting_model
        The file of a 3-D or Cartesian model to damp towards, in which first arrivals are first traced.
        By default those start from a model that is fitted to their times.
    correlation_km, amplitude
        The prior in physical terms, in place of a penalty and a strength: the anomalies' horizontal
        correlation length, and their rms in dlnv. By default they are learned.
    moho
        Whether to solve for the Moho's depth, or `{"depths": file}` with known ones. By default it is
        solved for wherever a region's surface waves sense it.

    Returns
    -------
    xarray.Dataset
        The result: `dlnv` (a fraction) on a grid, its `coefficients`, the fit, and any appraisal.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> basis = tomo.Harmonics(lmax=2)
    >>> matrix = tomo.assemble(tomo.operators.GreatCircle(), basis, rows)
    >>> result = tomo.invert(matrix, basis, rows, strength=100)
    >>> result["dlnv"].dims
    ('latitude', 'longitude')
    """
    job, first = _job(
        matrix,
        basis,
        observations,
        regularization={
            "penalty": penalty,
            "strength": strength,
            "correlation_km": correlation_km,
            "amplitude": amplitude,
        },
        solver=solver,
        unknowns=unknowns,
        terms=terms,
        anisotropy=anisotropy or None,
        radial_anisotropy=radial_anisotropy,
        robust={} if robust is None else robust,
        appraisal=appraisal or {},
        experiments=experiments or {},
        iterations=iterations,
        moho=moho,
        starting_model=starting_model and Path(starting_model),
    )
    (runs,) = Inverter(first=first).invert(replace(job, prior=prior)).runs.values()
    return runs[0].result


def sweep(
    matrix: BlockMatrix,
    basis: Basis,
    observations: Data,
    strengths: ArrayLike,
    *,
    penalty: str | Mapping[str, float] = "laplacian",
    solver: str | Section = "auto",
) -> xr.Dataset:
    """Invert at many strengths, as for an L-curve.

    Every map is for the rays of `matrix`, with no iteration.

    Parameters
    ----------
    matrix
        G, from `assemble`. It remembers its operator, which makes any further columns or rays.
    basis
        The basis that `assemble` was given.
    observations
        The rows that `assemble` was given.
    strengths
        Positive factors on the penalty.
    penalty
        "norm" (damping), "gradient" or "laplacian" (smoothing), or a mapping of them to weights.
    solver
        "dense", "cholmod" or "lsmr", or a mapping with `type`, `tolerance` and `max_iterations`.
        "auto" chooses by the size and sparsity of G.

    Returns
    -------
    xarray.Dataset
        `dlnv`, `coefficients`, `chi2`, `penalty` and `trace` along a dimension `strength`.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> basis = tomo.Harmonics(lmax=2)
    >>> matrix = tomo.assemble(tomo.operators.GreatCircle(), basis, rows)
    >>> curve = tomo.sweep(matrix, basis, rows, [1e2, 1e4, 1e6])
    >>> bool(curve["chi2"][0] < curve["chi2"][-1])
    True
    """
    values = np.atleast_1d(np.asarray(strengths, dtype=float))
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError("the strengths must be positive")
    regularization = {"penalty": penalty, "strength": 1}
    job, first = _job(matrix, basis, observations, regularization=regularization, solver=solver)
    (theory,), (sought,), basis = job.theories.values(), job.unknowns(), job.basis
    first = first or sought.problem(theory, LocalBuilder()).linearise()
    system = pose(first, sought, SolverWorkload(len(values), 2 * len(values)))
    inverse = RegularisedInverse(system, job.plan.solver)
    models = inverse.models(values) + sought.prior_mean[:, None]
    points = [inverse.curve(float(strength)) for strength in values]
    result = xr.Dataset(coords={"strength": values} | basis.axes)
    for field, columns in sought.velocities.items():
        maps = [basis.on_grid(model) for model in models[columns].T]
        variables = {
            "dlnv": (("strength", *basis.axes), maps),
            "coefficients": (("strength", "coefficient"), models[columns].T),
        }
        result.update(field.named(variables))
    for name in ("chi2", "penalty", "trace"):
        result[name] = "strength", [getattr(point, name) for point in points]
    return result


def _alike(one: Basis, other: Basis) -> bool:
    """Whether each coefficient stands for the same thing in both."""
    ours, theirs = one.labels(), other.labels()
    return one.unknowns == other.unknowns and all(
        name in theirs and np.array_equal(ours[name], theirs[name]) for name in ours
    )


def _job(
    matrix: BlockMatrix, basis: Basis, observations: Data, **settings: object
) -> tuple[Job, Linearisation | None]:
    """A stage's arguments, checked as a config's would be; and the matrix's own problem, if it serves."""
    if not isinstance(matrix, AssembledMatrix):
        raise InputError(f"the matrix must be what assemble gives, not {type(matrix).__name__}")
    parts, assembled = listed(observations), matrix.linearisation.problem
    for key in ("unknowns", "terms"):
        if settings.get(key) is None:
            settings[key] = prepared_for(parts, key)
    plan, basis = Plan.of(**settings).with_files(Path()), settled_for(basis, parts)
    if not (plan.experiments and all(np.isnan(part.delay).all() for part in parts)):
        require_values(parts)
    if not (len(assembled) == sum(map(len, parts)) and _alike(assembled.basis, basis)):
        raise InputError("the matrix was not assembled for this basis and these observations")
    plan = plan.for_data([assembled.theory], parts)
    theory = assembled.theory.iterated(plan.iterations, plan.relocates, basis, parts)
    plan.check(basis, {theory.name: theory})
    if plan.appraisal.period_scan:
        raise SettingError(
            "this compares theories, which only `run` does", ("appraisal", "period_scan")
        )
    sensed = plan.sensed(parts) if plan.named else parts
    sensed = with_one_reference(sensed) if are_pieces(parts) else sensed
    plan.check_sensed(sensed)
    if len({part.reference_on(basis.space, basis.axes).attrs.get("speed") for part in sensed}) > 1:
        warn("the data sets sense different speeds, and one map stands for them all; give unknowns")
    is_same = all(map(is_, sensed, parts))
    is_same &= [*assembled.fields.values()] == [*plan.fields().values()]
    job = Job(plan, basis, {theory.name: theory}, [sensed])
    return job, matrix.linearisation if is_same else None
