"""From a model in depth to each curve's map of velocity: each cell or spline has its own column."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..bases import Basis
from ..earth.curves import Solved, solve_curves
from ..earth.layered_models import Columns, Scaling
from ..observations.depth import DepthObservations, SpeedMaps
from ..support.arrays import Array, Mask

_COLUMNS_AT_ONCE = 256
#: Beyond these, vs is ten times the reference, and the bulk modulus is negative.
_MOST_DLNV, _MOST_VS_OVER_VP = 0.9, np.sqrt(3) / 2


class Tangent(NamedTuple):
    """A curve's maps near some model: `offsets`, plus `slopes` times the model.

    Offsets have a value for each lateral coefficient. Slopes have a row for each, or one for all,
    with a column for each map of each unknown.
    """

    offsets: SpeedMaps
    slopes: SpeedMaps


def has_columns(basis: Basis) -> bool:
    """Whether each lateral coefficient is the model's value at a place, as with cells and splines."""
    return basis.is_sparse and bool(np.allclose(basis.lateral.uniform(), 1))


def on_knots(earth: Columns, basis: Basis) -> tuple[Columns, Array]:
    """The 1-D model with a knot at each kink and jump of the basis, and each map's share of each knot."""
    edges = basis.space.boundaries
    above, below = (basis.profile(edges + step) for step in (-1e-7, 1e-7))
    jumps = np.abs(above - below).max(axis=1) > 0.5
    column = earth.with_knots(np.append(edges, edges[jumps]))
    depth = column.depth[0]
    # The first of two knots at one depth belongs to what lies above.
    is_upper = np.append(np.diff(depth) == 0, False)
    return column, basis.profile(depth + np.where(is_upper, -2e-6, 2e-6))


def about_the_reference(parts: Sequence[DepthObservations], basis: Basis) -> list[Tangent]:
    """Every column is the 1-D model, so one depth kernel serves the whole map."""
    first, nothing = parts[0], np.zeros(basis.lateral.unknowns)
    column, shares = on_knots(first.earth, basis)
    solved = solve_curves(column, [part.curve for part in parts], first.speeds)
    slopes = [
        (kernels @ shares).reshape(1, len(parts), -1)
        for kernels in (solved.kernels, solved.phase_kernels)
    ]
    return [
        Tangent(SpeedMaps(nothing, nothing), SpeedMaps(slopes[0][:, index], slopes[1][:, index]))
        for index in range(len(parts))
    ]


def to_first_order(
    parts: Sequence[DepthObservations], basis: Basis, model: Array
) -> tuple[list[Tangent], list[Array], int]:
    """As `about_a_model`, with the 1-D model's kernels in every column."""
    values, tangents = model.reshape(-1, basis.lateral.unknowns), about_the_reference(parts, basis)
    return tangents, [tangent.slopes.phase[0] @ values for tangent in tangents], 0


def about_a_model(
    parts: Sequence[DepthObservations], basis: Basis, model: Array
) -> tuple[list[Tangent], list[Array], int]:
    """Each curve's tangent at a model's coefficients, and its map of phase velocity as dlnv.

    Where a column has lost the mode, the 1-D model's kernels stand in. The last value counts those.
    """
    first, count = parts[0], basis.lateral.unknowns
    column, shares = on_knots(first.earth, basis)
    names, curves = first.speeds.speeds, [part.curve for part in parts]
    coefficients = model.reshape(-1, count).T
    values = _local_means(basis.lateral, coefficients)
    maps, slopes = (
        np.empty((2, count, len(parts))),
        np.empty((2, count, len(parts), values.shape[1])),
    )
    lost, start = np.empty((count, len(parts)), dtype=bool), solve_curves(column, curves)
    for top in range(0, count, _COLUMNS_AT_ONCE):
        some = slice(top, top + _COLUMNS_AT_ONCE)
        dlnv = values[some].reshape(-1, len(names), shares.shape[1]) @ shares.T
        columns, dlnv, is_rock = _columns(column, first.speeds, dlnv)
        solved = solve_curves(columns, curves, first.speeds)
        maps[:, some], slopes[:, some] = _as_dlnv(solved, start, dlnv, shares)
        lost[some] = solved.trapped | np.isnan(solved.speed) | ~is_rock[:, None]
    for index, linear in enumerate(about_the_reference(parts, basis) if lost.any() else ()):
        first_order, gone = np.array([linear.slopes.speed, linear.slopes.phase]), lost[:, index]
        slopes[:, gone, index], maps[:, gone, index] = (
            first_order,
            first_order[:, 0] @ values[gone].T,
        )
    offsets = maps - np.einsum("scpz,cz->scp", slopes, values)
    tangents = [
        Tangent(SpeedMaps(*offsets[:, :, n]), SpeedMaps(*slopes[:, :, n]))
        for n in range(len(parts))
    ]
    phases = offsets[1] + np.einsum("cpz,cz->cp", slopes[1], coefficients)
    return tangents, list(phases.T), int(lost.sum())


def _local_means(flat: Basis, coefficients: Array) -> Array:
    """The model's mean under each function. A spline's own coefficient may be far from any real column."""
    root = flat.penalty("norm")
    return root.T @ (root @ coefficients) / (root.T @ (root @ flat.uniform()))[:, None]


def _columns(reference: Columns, scaling: Scaling, dlnv: Array) -> tuple[Columns, Array, Mask]:
    """The columns, their dlnv, and whether a rock could have those velocities. If not, dlnv is put to 0."""

    def applied(values: Array) -> Columns:
        return scaling.applied(
            reference, dict(zip(scaling.speeds, values.swapaxes(0, 1), strict=True))
        )

    is_rock = dlnv.max(axis=(1, 2)) < _MOST_DLNV
    columns = applied(dlnv * is_rock[:, None, None])
    is_rock &= np.all(np.maximum(columns.vsv, columns.vsh) < _MOST_VS_OVER_VP * columns.vpv, axis=1)
    dlnv = dlnv * is_rock[:, None, None]
    return columns if is_rock.all() else applied(dlnv), dlnv, is_rock


def _as_dlnv(solved: Solved, start: Solved, dlnv: Array, shares: Array) -> tuple[Array, Array]:
    """The maps 1 − c₀ / c of the measured and the phase velocity, and their slopes by coefficient."""
    ratios = np.array([start.speed / solved.speed, start.phase / solved.phase])
    kernels = np.array([solved.kernels, solved.phase_kernels]) / (1 - dlnv[:, None])
    return 1 - ratios, ratios[..., None] * (kernels @ shares).reshape(*ratios.shape, -1)
