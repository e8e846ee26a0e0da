"""From G and the data to a map: the inversion stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..appraisal.aliasing import Aliasing
from ..appraisal.imaging import Imaging
from ..appraisal.plausibility import warn_of_implausible
from ..appraisal.synthetics import make_synthetics
from ..bases import Basis
from ..errors import InputError, SettingError, warn
from ..forward.theory import Theory
from ..inversion.fitting import pose, require_values
from ..inversion.solve import outliers, solve
from ..inversion.system import Demand
from ..matrix.assembly import assemble_with
from ..matrix.builders import LocalBuilder
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import Layout
from ..observations.depth import curves_among
from ..observations.reference import are_pieces, with_one_reference
from ..observations.rows import Observations
from .assemble import Data, listed, prepared_for, settled_for
from .depth_plan import iterated
from .plan import Plan, Prior
from .result import build_result, path_counts
from .screening import without_outliers

#: A section of a config, as its YAML would load.
Section = Mapping[str, object]


class _Unnamed(str):
    """The penalty of a caller who names none: the Laplacian, unless `auto` learns one."""


_UNNAMED = _Unnamed("laplacian")


def invert(
    matrix: RowBlocks,
    basis: Basis,
    observations: Data,
    *,
    penalty: str | Mapping[str, float] = _UNNAMED,
    strength: float | str | Mapping[str, float] = "auto",
    solver: str | Section = "auto",
    unknowns: Sequence[str] | Mapping[str, Section | None] | None = None,
    terms: Sequence[str] | Mapping[str, float] | None = None,
    anisotropy: bool | int | Sequence[int] | Section | None = None,
    prior: Prior | None = None,
    robust: str | Mapping[str, float] | None = None,
    huber: float | None = None,
    appraisal: bool | Section | None = None,
    experiments: Mapping[str, str | Section] | None = None,
    radial_anisotropy: Section | None = None,
    iterations: int | None = None,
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
        With layers, the speeds to map, or a mapping from each to its settings. By default those
        that `prepare` was given.
    terms
        Static terms, of "event", "station" and "hypocentre", or a mapping from each to its expected
        size (s, or km for hypocentres). By default those that `prepare` was given.
    anisotropy
        Azimuthal anisotropy of surface waves: True for 2ψ, a list such as `[2, 4]`, or a mapping
        with `terms` and `strength`. By default the map is isotropic.
    prior
        The model to damp towards: a model, its coefficients from `project`, or a dict of those by
        speed. By default dlnv = 0.
    robust
        "huber", or a mapping with thresholds for `huber` and `reject`, in units of the residuals'
        scatter. By default the misfit is least squares.
    huber
        Short for `robust={"huber": ...}`.
    appraisal
        True for resolution and uncertainty, or a mapping of the config's keys. By default none.
    experiments
        Synthetic tests by name, such as `{"board": {"type": "checkerboard", "size": 30}}`.
    radial_anisotropy
        With vsv and vsh, `{"strength": 3}` is the penalty on their difference, as a multiple of
        that on their mean. By default "auto" learns it, and otherwise it is 3.
    iterations
        How often a model in depth is linearised again, or hypocentres are moved. For surface waves
        in depth it is by default 4 in a region and 1 on the globe.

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
    if robust is not None and huber is not None:
        raise SettingError("give this or robust, not both", ("huber",))
    given = _Given.of(
        matrix,
        basis,
        observations,
        regularization={"penalty": None if penalty is _UNNAMED else penalty, "strength": strength},
        solver=solver,
        unknowns=unknowns,
        terms=None if terms == {} else terms,
        anisotropy=anisotropy or None,
        radial_anisotropy=radial_anisotropy,
        robust={"huber": huber} if robust is None else robust,
        appraisal=appraisal or {},
        experiments=experiments or {},
        iterations=iterations,
    )
    plan, theory = given.plan, given.theory
    sought = plan.unknowns_for(given.basis, given.parts, prior)
    if plan.robust.reject:
        wild = outliers(sought, [theory], plan.fitting, given.assemble)
        sought = plan.unknowns_for(given.basis, without_outliers(given.parts, wild, plan)[0], prior)
    synthetics = make_synthetics(LocalBuilder(), plan.experiments, {theory.name: theory}, sought)
    fitted = solve(sought, theory, plan.fitting, given.assemble, theory.name).fitted
    imaging, images = Imaging(sought, theory, plan.fitting, given.assemble, theory.name), None
    if synthetics:
        images = imaging.images(fitted, synthetics.with_noise(fitted))
    aliasing = Aliasing(fitted, theory, LocalBuilder())
    result = build_result(fitted, path_counts(sought), plan.appraisal, images, aliasing)
    warn_of_implausible(fitted, theory, result)
    return result


def sweep(
    matrix: RowBlocks,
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
    given = _Given.of(
        matrix,
        basis,
        observations,
        regularization={"penalty": penalty, "strength": 1},
        solver=solver,
    )
    basis, sought = given.basis, given.plan.unknowns_for(given.basis, given.parts)
    assembled = given.assemble(sought.layout(given.theory), given.parts)
    problem = pose(assembled, sought, given.plan.solver, Demand(len(values), 2 * len(values)))
    models, fits = (
        problem.models(values) + sought.prior[:, None],
        [problem.fits(float(each)) for each in values],
    )
    found = xr.Dataset(coords={"strength": values} | basis.axes)
    for field, own in sought.speeds.items():
        maps = [basis.on_grid(model) for model in models[own].T]
        variables = {
            "dlnv": (("strength", *basis.axes), maps),
            "coefficients": (("strength", "coefficient"), models[own].T),
        }
        found.update(field.named(variables))
    return found.assign(
        {
            name: ("strength", [getattr(each, name) for each in fits])
            for name in ("chi2", "penalty", "trace")
        }
    )


def _alike(one: Basis, other: Basis) -> bool:
    """Whether each coefficient stands for the same thing in both."""
    ours, theirs = one.labels(), other.labels()
    return one.unknowns == other.unknowns and all(
        name in theirs and np.array_equal(ours[name], theirs[name]) for name in ours
    )


@dataclass(frozen=True)
class _Given:
    """The arguments of a stage, checked as a config's would be."""

    matrix: RowBlocks | None
    theory: Theory
    basis: Basis
    parts: list[Observations]
    plan: Plan

    @classmethod
    def of(
        cls, matrix: RowBlocks, basis: Basis, observations: Data, **settings: object
    ) -> "_Given":
        if not isinstance(matrix, RowBlocks):
            raise InputError(f"the matrix must be what assemble gives, not {type(matrix).__name__}")
        parts, layout = listed(observations), matrix.layout
        for key in ("unknowns", "terms"):
            if settings.get(key) is None:
                settings[key] = prepared_for(parts, key)
        plan, basis = Plan.of(**settings).with_files(Path()), settled_for(basis, parts)
        require_values(parts)
        if not (layout and matrix.shape[0] == sum(map(len, parts)) and _alike(layout.basis, basis)):
            raise InputError("the matrix was not assembled for this basis and these observations")
        plan.check(basis, {layout.theory.name: layout.theory})
        if plan.appraisal.period_scan:
            raise SettingError(
                "this compares theories, which only `run` does", ("appraisal", "period_scan")
            )
        for part in curves_among(parts):
            if plan.named and tuple(plan.named) != part.speeds.speeds:
                raise SettingError("give `prepare_curves` the same unknowns", ("unknowns",))
        theory = iterated(layout.theory, plan, basis, parts)
        sensed = plan.sensed(parts) if plan.named else parts
        if are_pieces(parts):
            return cls(None, theory, basis, with_one_reference(sensed), plan)
        plan.check_sensed(sensed)
        speeds = [getattr(part, "speeds", None) for part in sensed]
        if len({each for each in speeds if isinstance(each, tuple)}) > 1:
            warn(
                "the data sets sense different speeds, and one map stands for them all; give unknowns"
            )
        is_current = speeds == [getattr(part, "speeds", None) for part in parts]
        return cls(matrix if is_current else None, theory, basis, sensed, plan)

    def assemble(self, layout: Layout, parts: Sequence[Observations]) -> RowBlocks:
        """The user's matrix, if it is the one that is asked for."""
        own = self.matrix
        if (
            parts is self.parts
            and own is not None
            and own.layout
            and own.layout.ties == layout.ties
        ):
            return own
        return assemble_with(LocalBuilder(), layout, parts)
