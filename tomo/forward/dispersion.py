"""Dispersion curves and depth kernels of a 1-D Earth for users: a model in, a dataset out."""

from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..earth.layer_tables import NAMES, layer_columns, used_in_layers
from ..earth.layered_models import PARAMETERS, Columns
from ..earth.reading import read_columns
from ..earth.tables import Header, parse_header
from ..errors import InputError, suggest, warn
from ..support.arrays import Array, Mask

_WAVES = ("rayleigh", "love")
#: The parameters that change together in each kernel that is given.
_KERNELS = {"vs": ("vsv", "vsh"), "vp": ("vpv", "vph")} | {name: (name,) for name in PARAMETERS}
#: A kernel's cells are this share of the shortest wavelength, or of their depth if that is more.
_CELL = 0.02
_CORE_DEPTH = 2891.0


def dispersion(
    model: str | PathLike[str] | ArrayLike | pd.DataFrame,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int = 0,
    flat: bool = False,
    kernels: bool = False,
) -> xr.Dataset:
    """The phase and group velocity of one surface-wave mode of a 1-D Earth.

    Parameters
    ----------
    model
        `prem` (anisotropic, with its ocean), `ak135`, `iasp91` or a file. Or layers, as an array
        or DataFrame whose rows are thickness (km), vp, vs (km/s) and density (g/cm³). The last
        row is the half-space, and vs = 0 is water. A DataFrame is read as its columns are headed.
    periods
        In s.
    wave
        `rayleigh` or `love`.
    mode
        0 is the fundamental mode, and 1 the first overtone.
    flat
        Whether the Earth is flat and without gravity. Otherwise it is a sphere.
    kernels
        Whether to give the sensitivity to each parameter at each depth.

    Returns
    -------
    xarray.Dataset
        `phase` and `group` (km/s) by `period`, NaN where the mode does not exist, and the flags
        `past_cutoff` and `trapped`. With `kernels` also `phase_kernel` and `group_kernel` (1/km)
        by `parameter`, `period` and `depth`, such that d ln c = Σ kernel × d ln m × `thickness`,
        and `model`, the parameters at those depths.

    Examples
    --------
    >>> import tomo
    >>> curve = tomo.dispersion([[35, 6.3, 3.6, 2.8], [0, 8.1, 4.5, 3.3]], [10, 20, 40], "love")
    """
    from ..earth.modes import solve_modes

    wave, periods = str(wave).lower(), _checked_periods(periods)
    if wave not in _WAVES:
        raise InputError(f"there is no wave '{wave}'; {suggest(wave, _WAVES)}")
    if isinstance(mode, bool) or not isinstance(mode, Integral) or mode < 0:
        raise InputError(
            "the mode is a whole number: 0 for the fundamental, 1 and up for overtones"
        )
    earth = read_columns(model) if isinstance(model, str | PathLike) else _from_layers(model)
    settings: dict[str, Any] = {"wave": wave, "mode": int(mode), "periods": periods, "flat": flat}
    modes = solve_modes(earth, **settings)
    phase, past_cutoff, trapped = modes.phase[0], modes.past_cutoff[0], modes.trapped[0]
    _warn_of(f"{wave.title()} mode {mode}", periods, past_cutoff, trapped)
    curves = xr.Dataset(
        {
            "phase": ("period", phase, {"units": "km/s"}),
            "group": ("period", modes.group[0], {"units": "km/s"}),
            "past_cutoff": ("period", past_cutoff),
            "trapped": ("period", trapped),
        },
        {"period": ("period", periods, {"units": "s"})},
        {"earth_model": earth.name, "wave": wave, "mode": int(mode), "flat": int(flat)},
    )
    if not kernels:
        return curves
    cells = _in_cells(earth, periods, phase, flat)
    modes = solve_modes(cells, **settings, kernels="group")
    return _with_kernels(curves, cells, phase=modes.phase_kernels, group=modes.group_kernels)


def _checked_periods(periods: ArrayLike) -> Array:
    try:
        values = np.atleast_1d(np.array(periods, dtype=float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError("the periods must be a list of positive numbers, in s")
    return values


def _from_layers(layers: ArrayLike | pd.DataFrame) -> Columns:
    header, names = Header(list(NAMES)), list(NAMES)
    if isinstance(layers, pd.DataFrame) and not pd.api.types.is_integer_dtype(layers.columns):
        header = parse_header(", ".join(map(str, layers.columns)))
        if len(header.names) != layers.shape[1]:
            raise InputError(f"layers have columns such as {', '.join(NAMES)}, of one word each")
        header.warn_of_unused(names := used_in_layers(header), "layers")
        layers = layers.iloc[:, list(map(header.names.index, names))]
    try:
        table = np.atleast_2d(np.array(layers, dtype=float))
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.shape[1:] != (len(names),) or not len(table):
        raise InputError(f"a model is a name, a file, or rows of four numbers: {', '.join(NAMES)}")
    values = {name: header.converted(name, table[:, n], InputError) for n, name in enumerate(names)}
    return layer_columns(values, "layers", lambda why, row: InputError(f"layer {row + 1}: {why}"))


def _warn_of(name: str, periods: Array, past_cutoff: Mask, trapped: Mask) -> None:
    for which, fault in (
        (past_cutoff, "is past its cut-off, so it does not exist there"),
        (trapped, "is trapped below the surface, so it may not be the wave that is measured"),
    ):
        if len(affected := periods[which]):
            listed = ", ".join(f"{period:g}" for period in affected)
            span = f"{len(affected)} periods from {affected.min():g} to {affected.max():g}"
            warn(f"at {listed if len(affected) <= 6 else span} s, {name} {fault}")


def _in_cells(earth: Columns, periods: Array, phase: Array, flat: bool) -> Columns:
    """The same model as thin cells, each with two knots of its own, and thinnest at the solid's top."""
    knots, solid = earth.depth[0], earth.vsv[0] > 0
    floor, bottom = knots[solid.argmax()], knots[-1]
    phase = np.where(np.isnan(phase), earth.vsv[0, solid].min(), phase)
    wavelength = phase * periods
    if earth.has_half_space:
        # Eight e-foldings of amplitude, which fades ever more slowly towards the cut-off.
        fading = np.sqrt(np.maximum(1 - (phase / earth.vs[0, -1]) ** 2, 1e-3))
        bottom += (8 * wavelength / (2 * np.pi * fading)).max()
        bottom = bottom if flat else min(bottom, _CORE_DEPTH)
    shortest = wavelength.min()
    count = np.log(max(bottom / shortest, 1)) / _CELL
    away = shortest * np.append(np.arange(0, 1, _CELL), np.exp(_CELL * np.arange(count + 1)))
    added = np.concatenate([floor - away, floor + away])
    added = added[(added > knots[0]) & (added < bottom)]
    apart = np.abs(added[:, None] - np.append(knots, bottom)).min(axis=1) > _CELL * shortest / 4
    edges = np.unique(np.concatenate([knots, added[apart], [bottom]]).round(6))
    ends = edges[-1:] if earth.has_half_space else edges[:0]
    return earth.with_knots(np.concatenate([edges, edges[:-1], ends]))


def _with_kernels(curves: xr.Dataset, cells: Columns, **by_knot: Any) -> xr.Dataset:
    depth = cells.depth[0]
    tops = np.flatnonzero(np.diff(depth) > 0)
    thickness = depth[tops + 1] - depth[tops]
    middle = depth[tops] + thickness / 2
    curves = curves.assign_coords(
        parameter=list(_KERNELS),
        depth=("depth", middle, {"units": "km"}),
        thickness=("depth", thickness, {"units": "km"}),
    )
    for speed, kernels in by_knot.items():
        summed = np.array([sum(kernels[name][0] for name in tied) for tied in _KERNELS.values()])
        per_km = (summed[..., tops] + summed[..., tops + 1]) / thickness
        per_km[:, curves["phase"].isnull().values] = np.nan
        curves[f"{speed}_kernel"] = ("parameter", "period", "depth"), per_km, {"units": "1/km"}
    values = [cells.values_at(name, middle) for name in _KERNELS]
    return curves.assign(model=(("parameter", "depth"), values))
