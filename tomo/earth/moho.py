"""A crust over a mantle: what is expected of their mean speeds, their fit, and the Moho's kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..support.arrays import Array
from .curves import FITTED, Kernel, Mean, solve_curves
from .layered_models import PARAMETERS, Columns, Scaling, brocher

#: vs (km/s) of the mantle is above this, and that of the crust below it.
MANTLE_VS = 4.15
#: The depth (km) expected of the Moho, and the standard deviation of its logarithm.
USUAL_MOHO, MOHO_DOUBT = 35.0, 0.35
#: The depths (km) from which a fit sets out, and between which a Moho lies.
_TRIALS, _LIMITS = (18.0, 35.0, 60.0), (5.0, 90.0)
#: The vs (km/s) expected of the mantle, at some depths (km).
_MANTLE = (200, 400, 420, 650, 680, 1200, 2800), (4.45, 4.75, 5.0, 5.5, 5.95, 6.5, 7.25)
#: Slower rock than this (km/s) at 5 km is a basin, which may fill this share of the crust.
_BASIN_VS, _BASIN = 3.0, 0.3
#: A mean velocity is fitted to this share. The inversion fits it more closely.
_MISFIT = 0.005


def moho_of(earth: Columns) -> float | None:
    """The depth (km) of the first jump to the mantle's vs, if there is one."""
    depth, vs = earth.depth[0], earth.vs[0]
    is_moho = (np.diff(depth) == 0) & (vs[:-1] > 0) & (vs[:-1] < MANTLE_VS) & (vs[1:] >= MANTLE_VS)
    is_moho &= (depth[1:] >= _LIMITS[0]) & (depth[1:] <= _LIMITS[1])
    return float(depth[1:][is_moho][0]) if is_moho.any() else None


def _usual_vs(depth: Array, moho: float) -> Array:
    return np.where(depth < moho, 3.4 + 0.4 * depth / moho, np.interp(depth, *_MANTLE))


def _of_a_basin(depth: Array, moho: float, earth: Columns) -> Array:
    """How far ln vs lies below the usual, if this Earth has a basin."""
    if earth.values_at("vs", np.array([5.0]))[0] >= _BASIN_VS:
        return np.zeros(len(depth))
    slower = np.log(_usual_vs(depth, moho) / earth.solid("vs").at(depth))
    return slower.clip(min=0) * (depth < _BASIN * moho)


def mean_deviations(depth: Array, moho: float, earth: Columns) -> Array:
    """Columns whose products are the covariance of a region's mean ln vs at these depths (km).

    The crust is known to 5 %, its top to 25 % and the mantle to 4 %, each apart from the others.
    """
    in_crust, share = depth < moho, depth.clip(min=0) / moho
    top = np.hypot(0.25 * np.exp(-share / 0.05), _of_a_basin(depth, moho, earth))
    covariance = sum(
        np.outer(size, size) * np.exp(-np.abs(along - along[:, None]))
        for size, along in (
            (0.05 * in_crust, share / 0.3),
            (top * in_crust, share / 0.1),
            (0.04 * ~in_crust, depth / 60),
        )
    )
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(min=0))


def stretching_kernel(columns: Columns, moves: Array) -> Kernel:
    """By knot, d ln c as each knot `moves` so many km down and keeps its values.

    The jumps move, which their boundary kernels give, and so do the gradients between them.
    """
    gaps = np.diff(columns.depth)
    widths = np.pad(gaps, [(0, 0), (1, 0)]) + np.pad(gaps, [(0, 0), (0, 1)])

    def change(values: Array) -> Array:
        steps = np.diff(values) * (gaps > 0)
        above, below = (
            steps * (2 * near + far) / 3
            for near, far in ((moves[:, 1:], moves[:, :-1]), (moves[:, :-1], moves[:, 1:]))
        )
        total = np.pad(above, [(0, 0), (1, 0)]) + np.pad(below, [(0, 0), (0, 1)])
        return -np.divide(total, values * widths, out=0 * total, where=values * widths > 0)

    changes = {name: change(getattr(columns, name))[:, None] for name in PARAMETERS}

    def kernel(wave: str, by: Mapping[str, Array], jumps: Array) -> Array:
        return jumps * moves[:, None] + sum(by[name] * changes[name] for name in PARAMETERS)

    return kernel


def fit_crust(means: Sequence[Mean], smooth: Columns) -> Columns:
    """The likeliest crust, Moho and mantle for the mean curves. Their `smooth` fit shows any basin."""
    curves, speeds, rows = zip(*means, strict=True)
    weight = np.sqrt(np.minimum(rows / np.median(rows), 1)) / _MISFIT
    finest, floor = smooth.depth[0, 1], max(250.0, smooth.depth[0, -1])
    near_the_top = 0.1 / 2.0 ** np.arange(1, np.log2(0.1 * USUAL_MOHO / finest) + 1)
    crust = np.union1d(np.linspace(0, 1, 11), near_the_top)
    mantle = np.geomspace(1, 5, 9 + int(floor // 200)) / 4 - 0.25

    def knots(moho: float) -> Array:
        return np.append(moho * crust, moho + (floor - moho) * mantle)

    def fitted(trial: float) -> tuple[float, Columns]:
        inside = knots(trial) - 1e-9 * (np.arange(len(crust) + len(mantle)) < len(crust))
        centre = np.log(_usual_vs(inside, trial)) - _of_a_basin(inside, trial, smooth)
        deviations = mean_deviations(inside, trial, smooth)

        def column(values: Array) -> Columns:
            vs = np.exp(centre + deviations @ values[1:])
            vp, density = brocher(vs)
            depth = knots(USUAL_MOHO * np.exp(MOHO_DOUBT * values[0]))
            return Columns.isotropic(depth, vp, vs, density, FITTED)

        def misfit(values: Array) -> Array:
            predicted = solve_curves(column(values), curves).speed[0]
            return np.append(weight * np.nan_to_num(np.log(predicted / speeds), nan=0.3), values)

        def slopes(values: Array) -> Array:
            earth = column(values)
            moves = MOHO_DOUBT * earth.depth[:, len(crust), None] * np.append(crust, 1 - mantle)
            solved = solve_curves(earth, curves, Scaling(), [stretching_kernel(earth, moves)])
            of_vs, of_moho = np.nan_to_num(solved.kernels[0]).swapaxes(0, 1)
            by_value = np.column_stack([of_moho.sum(axis=1), of_vs @ deviations])
            return np.vstack([weight[:, None] * by_value, np.eye(len(values))])

        start, reach = np.zeros(len(centre) + 1), np.full((2, len(centre) + 1), [[-8.0], [8.0]])
        start[0], *reach[:, 0] = np.log(np.array([trial, *_LIMITS]) / USUAL_MOHO) / MOHO_DOUBT
        best = scipy.optimize.least_squares(misfit, start, slopes, reach, ftol=1e-4, max_nfev=30)
        return best.cost, column(best.x)

    return min(map(fitted, _TRIALS), key=lambda fit: fit[0])[1]


def with_moho_at(earth: Columns, moho: float, wanted: float) -> Columns:
    """The same crust and mantle, stretched to another Moho (km)."""
    ends = earth.depth[0, [0, -1]]
    depth = np.interp(earth.depth, np.insert(ends, 1, moho), np.insert(ends, 1, wanted))
    return replace(earth, depth=depth.round(6))
