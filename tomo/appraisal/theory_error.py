"""What a first-order theory misses in its own map, measured with a better one on a sample of the rows."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from ..errors import InputError, warn
from ..forward.choice import bent_and_unbent
from ..forward.operator import OPERATORS
from ..forward.problem import ForwardProblem
from ..forward.theory import Theory
from ..geometry.sphere import Arcs
from ..inversion.estimate import Estimate
from ..matrix.builders import LocalBuilder
from ..models.earth_state import EarthState
from ..observations.rows import Observations, stacked
from ..support.arrays import Array, Mask

_ROWS, _WAVEFRONTS, _NODES = 200, 4, 48
#: Nothing is measured if bending, to second order, is under this share of the data's errors.
_NEGLIGIBLE = 0.25
#: However precise the data, an error under this share of the delays changes no map much.
_HARMLESS = 0.05
#: The wave equation is solved if that is expected to take one core no longer than this (s).
_MOST_SECONDS = 2.5
#: In depth, bending changes a delay by no more than this many times the largest dlnv.
_MOST_BENDING = 5.0


class MeasuredError(TypedDict):
    """The `rms` difference (s) from a `better` theory on so many `rows`, whose errors are `noise` (s)."""

    better: str
    rows: int
    rms: float
    noise: float


def measured_error(estimate: Estimate, problem: ForwardProblem) -> MeasuredError | None:
    """None unless the theory is of first order, and the model strong enough for that to matter.

    It warns if the error exceeds the data's own.
    """
    unknowns, basis = estimate.unknowns, estimate.unknowns.basis
    if not problem.is_unbent or not (rows := _sample(unknowns.parts)).any():
        return None
    model, fields = estimate.model[: unknowns.velocity_count], [*unknowns.velocities]
    ties = {field.name: field.tie for field in fields}
    own = replace(problem[rows], fields=ties, builder=LocalBuilder(), events=None)
    noise = _rms(_errors(estimate)[rows])
    allowed = max(noise, _HARMLESS * _rms(stacked(own.parts, "delay")))
    if basis.lateral is basis:
        bending = bending_delays(partial(basis.evaluate, model), own.parts, basis.spacing)
    else:
        bending = (
            _MOST_BENDING
            * np.abs(basis.on_grid(model[: basis.unknowns])).max()
            * stacked(own.parts, "delay")
        )
    if _rms(bending) <= _NEGLIGIBLE * allowed or not (found := _against_a_better(own, model)):
        return None
    better, change = found
    if _rms(change) > allowed:
        warn(
            f"the medium is too strong for a first-order theory: in this model, {len(change)} rows "
            f"change by {_rms(change):.2g} s rms with {better}, and their errors are {noise:.2g} s; "
            f"compare with {better}"
        )
    return MeasuredError(better=better, rows=len(change), rms=_rms(change), noise=noise)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _sample(parts: Sequence[Observations]) -> Mask:
    """Rows of all lengths. Towards the antipode every path is a ray, so those are left out.

    In three dimensions each wavefront is costly, so the rows are those of a few of them.
    """
    length = np.concatenate([part.arcs.length for part in parts])
    is_usable = parts[0].arcs.curvature * length < 0.75 * np.pi
    if parts[0].has_depths or getattr(parts[0], "dimensions", 2) == 3:
        ends = [
            np.concatenate([part.place_keys(end) for part in parts])
            for end in ("receiver", "source")
        ]
        keys = ends[parts[0].is_relative]
        places, counts = np.unique(keys[is_usable], return_counts=True)
        is_usable &= np.isin(keys, places[np.argsort(-counts, kind="stable")[:_WAVEFRONTS]])
    by_length = np.flatnonzero(is_usable)[np.argsort(length[is_usable], kind="stable")]
    return np.isin(np.arange(len(length)), by_length[:: len(by_length) // _ROWS + 1])


def _errors(estimate: Estimate) -> Array:
    """Each row's (s). Stated errors are often too small, so they are scaled to the residuals."""
    noise = estimate.noise
    if noise.is_learned:
        return noise.row_error
    misfit = estimate.weighted_misfit(estimate.fitted)
    is_assumed = estimate.unknowns.parts[0].error_is_assumed
    return noise.row_error * np.sqrt(misfit if is_assumed else max(misfit, 1))


def _against_a_better(own: ForwardProblem, model: Array) -> tuple[str, Array] | None:
    """The best theory that takes these rows quickly, and what it adds to their delays (s).

    A bent ray is no better than a kernel in all, so it is set against the unbent ray.
    """
    rows = own.parts[0]
    if not rows.has_depths:
        with suppress(InputError):
            waves = _under(own, "helmholtz", frequencies=3)
            if sum(work.seconds for work in waves.cost().waves) <= _MOST_SECONDS:
                return "helmholtz", _difference(waves, own, model)
    bent, unbent = bent_and_unbent(rows)
    with suppress(InputError):
        return bent, _difference(_under(own, bent), _under(own, unbent), model)
    return None


def _under(problem: ForwardProblem, name: str, **settings: int) -> ForwardProblem:
    return replace(problem, theory=Theory.of(OPERATORS[name](**settings)))


def _difference(better: ForwardProblem, worse: ForwardProblem, model: Array) -> Array:
    """For the rows that the better theory does not doubt, unless it doubts them all."""
    about = better.linearise(EarthState.of(better.basis, better.fields, model))
    change = (about.predicted(model[:, None]) - worse.predict(model[:, None]))[:, 0]
    doubted = np.any([np.zeros(len(change)), *about.doubts(better.parts, None).values()], axis=0)
    return change if doubted.all() else change[~doubted]


def bending_delays(
    dlnv: Callable[[Array], Array], parts: Sequence[Observations], spacing: float
) -> Array:
    """What bending adds to each row's delay (s), to second order.

    A ray leaves its path by q, where q″ + κq is the slope of slowness across it and κ is 1 on the unit
    sphere and 0 in a box. It then arrives earlier by ½ ∫ (q′² − κq²) ds (Snieder & Sambridge 1992).
    `dlnv` gives the map at points, and `spacing` is the size of its detail.
    """
    first = parts[0]
    arcs = type(first.arcs).joined([part.arcs for part in parts])
    wavelength = (first.period or 0) * np.nan_to_num(first.phase_velocity)
    wavelength *= first.arcs.length[0] / first.length[0]
    mean, slopes = _along_paths(dlnv, arcs, wavelength, spacing)
    turns = np.pi * np.arange(1, _NODES + 1)
    wavenumber = turns / arcs.length[:, None]
    sines = slopes @ np.sin(np.outer((np.arange(_NODES) + 0.5) / _NODES, turns)) * (2 / _NODES)
    share = (sines**2 / (wavenumber**2 - arcs.curvature)).sum(axis=(0, 2)) / 4
    return -stacked(parts, "reference_time") * share / (1 - mean)


def _along_paths(
    dlnv: Callable[[Array], Array], arcs: Arcs, wavelength: float, spacing: float
) -> tuple[Array, Array]:
    """Each path's mean dlnv, and the slopes in each direction across it at even steps.

    A wave feels no detail within its Fresnel zone, so a slope is taken across the zone's width.
    """
    along = (arcs.length[:, None] * (np.arange(_NODES) + 0.5) / _NODES).ravel()
    nodes = arcs[np.repeat(np.arange(len(arcs)), _NODES)]
    points = nodes.at(along)
    half_width = np.maximum(np.sqrt(wavelength * along * (1 - along / nodes.length)), spacing) / 2
    slopes = []
    for direction in nodes.across:
        left, right = (
            dlnv(type(arcs)(points, sign * direction, half_width).end) for sign in (1, -1)
        )
        slopes.append(np.nan_to_num(left - right) / (2 * half_width))
    mean = np.nan_to_num(dlnv(points)).reshape(-1, _NODES).mean(axis=1)
    return mean, np.reshape(slopes, (len(slopes), -1, _NODES))
