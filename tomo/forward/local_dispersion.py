"""From a model in depth to each curve's map of velocity: each cell or spline has its own column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..bases import Basis
from ..bases.relief import Stretch, on_knots
from ..earth.curves import Curve, Solved, azimuthal_kernel, solve_curves
from ..earth.layered_models import Columns, Scaling
from ..earth.moho import stretching_kernel
from ..matrix.builders import Builder, LocalBuilder, Task
from ..models.earth_state import EarthState
from ..observations.depth import DepthObservations, SpeedMaps
from ..support.arrays import Array, Mask
from .operator import AZIMUTHAL

_COLUMNS_AT_ONCE = 256
#: Beyond these, vs is ten times the reference, and the bulk modulus is negative.
_MOST_DLNV, _MOST_VS_OVER_VP = 0.9, np.sqrt(3) / 2


class Tangent(NamedTuple):
    """A curve's maps near some model: `offsets`, plus `slopes` times the model.

    Offsets have a value for each lateral coefficient. Slopes have a row for each, or one for all,
    with a column for each map of each velocity. Those of the `azimuthal` maps are by order, and any for
    the `moho` are by ln of the crust's thickness.
    """

    offsets: SpeedMaps
    slopes: SpeedMaps
    azimuthal: Mapping[int, Array]
    moho: SpeedMaps | None = None


def has_columns(basis: Basis) -> bool:
    """Whether each lateral coefficient is the model's value at a place, as with cells and splines."""
    return basis.is_sparse and bool(np.allclose(basis.lateral.uniform(), 1))


def about_the_reference(
    parts: Sequence[DepthObservations], basis: Basis, orders: Sequence[int] = ()
) -> list[Tangent]:
    """Every column is the 1-D model, so one depth kernel serves the whole map."""
    first = parts[0]
    slopes = _first_order(first.earth, [part.curve for part in parts], first.speeds, basis, orders)
    return _tangents(np.zeros((2, basis.lateral.unknowns, len(parts))), slopes, orders)


def to_first_order(
    parts: Sequence[DepthObservations], basis: Basis, earth: EarthState, orders: Sequence[int] = ()
) -> tuple[list[Tangent], list[Array], int]:
    """As `about_a_model`, with the 1-D model's kernels in every column."""
    values, tangents = _by_place(earth, basis).T, about_the_reference(parts, basis, orders)
    return tangents, [tangent.slopes.phase[0] @ values for tangent in tangents], 0


def about_a_model(
    parts: Sequence[DepthObservations],
    basis: Basis,
    earth: EarthState,
    orders: Sequence[int] = (),
    builder: Builder | None = None,
) -> tuple[list[Tangent], list[Array], int]:
    """Each curve's tangent at an Earth, and its map of phase velocity as dlnv.

    Where a column has lost the mode, the 1-D model's kernels stand in. The last value counts those.
    """
    first, count, curves = parts[0], basis.lateral.unknowns, [part.curve for part in parts]
    reference, scaling, relief = first.earth, first.speeds, earth.relief or first.relief
    if earth.relief and earth.reference:
        # A result's crust need not be the one that the rows were prepared in.
        reference, scaling = earth.reference.knots, replace(scaling, speeds=tuple(_speeds(earth)))
    column, shares = on_knots(reference, basis)
    coefficients, size = _by_place(earth, basis), len(scaling.speeds) * shares.shape[1]
    coefficients = coefficients if earth.fields else np.zeros((count, size))
    thickening = relief.thickening if relief and relief.thickening is not None else np.zeros(count)
    means = _local_means(basis.lateral, np.column_stack([coefficients, thickening]))
    values, thickness = means[:, :-1], means[:, -1]
    if relief and relief.start:
        relief = replace(relief, start=relief.start.on(basis.lateral))

    start, tasks = solve_curves(on_knots(first.earth, basis)[0], curves), []
    for some in np.split(np.arange(count), range(_COLUMNS_AT_ONCE, count, _COLUMNS_AT_ONCE)):
        dlnv = values[some].reshape(len(some), -1, shares.shape[1]) @ shares.T
        own = sparse.eye_array(count, format="csr")[some]
        stretch = relief.stretch(column.depth[0], own, thickness[some]) if relief else None
        tasks.append(
            Task.of(_in_columns, column, stretch, dlnv, curves, scaling, orders, start, shares)
        )
    pieces = (builder or LocalBuilder()).each(tasks)
    maps, slopes, of_moho, (lost,) = (np.concatenate(side, 1) for side in zip(*pieces, strict=True))
    if lost.any():
        linear = _first_order(reference, curves, scaling, basis, orders)
        in_maps = np.einsum(
            "spz,cz->scp", linear[:, 0, :, : len(scaling.speeds)].reshape(2, -1, size), values
        )
        maps, of_moho = np.where(lost, in_maps, maps), np.where(lost, 0, of_moho)
        slopes = np.where(lost[..., None, None], linear, slopes)
    of_speeds = slopes[:, :, :, : len(scaling.speeds)].reshape(*maps.shape, size)
    offsets = maps - np.einsum("scpz,cz->scp", of_speeds, values) - of_moho * thickness[:, None]
    phases = offsets[1] + np.einsum("cpz,cz->cp", of_speeds[1], coefficients)
    phases += of_moho[1] * thickening[:, None]
    tangents = _tangents(offsets, slopes, orders, of_moho if relief else None)
    return tangents, list(phases.T), int(lost.sum())


def _in_columns(
    column: Columns,
    stretch: Stretch | None,
    dlnv: Array,
    curves: Sequence[Curve],
    scaling: Scaling,
    orders: Sequence[int],
    start: Solved,
    shares: Array,
) -> tuple[Array, ...]:
    """What `_as_dlnv` gives for some changes to the 1-D `column`, and where each has lost its mode."""
    columns, dlnv, is_rock = _columns(_started(column, scaling, stretch), scaling, dlnv)
    solved = _solved(columns, stretch, curves, scaling, orders)
    is_lost = solved.trapped | np.isnan(solved.speed) | ~is_rock[:, None]
    return *_as_dlnv(solved, start, dlnv, shares, len(orders)), is_lost[None]


def _speeds(earth: EarthState) -> list[str]:
    return [name for name in earth.fields if name not in AZIMUTHAL]


def _by_place(earth: EarthState, basis: Basis) -> Array:
    """The velocities' coefficients, as lateral functions × maps."""
    every = [earth.fields[name].coefficients for name in _speeds(earth)]
    return np.reshape(every, (-1, basis.lateral.unknowns)).T


def _first_order(
    earth: Columns, curves: Sequence[Curve], scaling: Scaling, basis: Basis, orders: Sequence[int]
) -> Array:
    """The slopes of the 1-D model, for the measured and the phase velocity × 1 × curves × kernels × maps."""
    column, shares = on_knots(earth, basis)
    solved = solve_curves(column, curves, scaling, [*map(azimuthal_kernel, orders)])
    return np.array([solved.kernels, solved.phase_kernels]) @ shares


def _tangents(
    offsets: Array, slopes: Array, orders: Sequence[int], of_moho: Array | None = None
) -> list[Tangent]:
    """The last of the slopes' kernels are those of the `orders`."""
    count = slopes.shape[3] - len(orders)
    return [
        Tangent(
            SpeedMaps(*offsets[:, :, curve]),
            SpeedMaps(*slopes[:, :, curve, :count].reshape(*slopes.shape[:2], -1)),
            {order: slopes[0, :, curve, count + index] for index, order in enumerate(orders)},
            None if of_moho is None else SpeedMaps(*of_moho[:, :, curve, None]),
        )
        for curve in range(slopes.shape[2])
    ]


def _started(column: Columns, scaling: Scaling, stretch: Stretch | None) -> Columns:
    """The 1-D model with the velocities of any start in three dimensions."""
    if not (stretch and stretch.dlnv):
        return column
    return replace(scaling, speeds=tuple(stretch.dlnv)).applied(column, stretch.dlnv)


def _solved(
    columns: Columns,
    stretch: Stretch | None,
    curves: Sequence[Curve],
    scaling: Scaling,
    orders: Sequence[int],
) -> Solved:
    """At their true depths and under any sea. The Moho's kernel then comes last."""
    further = [*map(azimuthal_kernel, orders)]
    if stretch is None:
        return solve_curves(columns, curves, scaling, further)
    columns = replace(columns, depth=stretch.depth).under_the_sea()
    further.append(stretching_kernel(columns, np.pad(stretch.moves, [(0, 0), (2, 0)])))
    solved = solve_curves(columns, curves, scaling, further)
    return solved._replace(
        kernels=solved.kernels[..., 2:], phase_kernels=solved.phase_kernels[..., 2:]
    )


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


def _as_dlnv(
    solved: Solved, start: Solved, dlnv: Array, shares: Array, orders: int
) -> tuple[Array, Array, Array]:
    """The maps 1 − c₀ / c of the measured and the phase velocity; their slopes by map; and by any Moho."""
    ratios, count = (
        np.array([start.speed / solved.speed, start.phase / solved.phase]),
        dlnv.shape[1],
    )
    kernels = np.array([solved.kernels, solved.phase_kernels]) * ratios[..., None, None]
    kernels[:, :, :, :count] /= 1 - dlnv[:, None]
    of_maps, of_moho = np.split(kernels, [count + orders], axis=3)
    return 1 - ratios, of_maps @ shares, of_moho.sum(axis=(3, 4))
