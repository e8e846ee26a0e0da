"""A smooth 1-D model that fits a region's mean dispersion curves, from which to start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ..support.arrays import Array
from .columns import Columns
from .curves import Curve, solve_curves
from .scaling import Scaling, brocher

#: The name of such a model.
FITTED = "the fit to the mean curve"
#: A mean speed is fitted to this share.
_MISFIT = 0.01
#: What is expected of ln vs less the first guess: its size, and its slope and bend by ln depth.
_SIZE, _SLOPE, _BEND = 0.5, 0.15, 0.5
#: Each knot is about this many times as deep as the last.
_GROWTH = 1.4


class Mean(NamedTuple):
    """The mean `speed` (km/s) of the `rows` of one curve at one period."""

    curve: Curve
    speed: float
    rows: int


def fit_mean_curves(means: Sequence[Mean], edges: Array) -> Columns:
    """Least squares for vs, with vp and density by Brocher's curves. It has knots at the `edges` (km).

    The first guess puts 1.1 times each phase speed at a third of its wavelength.
    """
    curves, speeds, rows = zip(*means, strict=True)
    phase = np.array(
        [each.speed * (1.1 if each.curve.measurement == "group" else 1) for each in means]
    )
    periods, modes = np.transpose([(each.period, each.mode) for each in curves])
    reach = phase * periods * (1 + 2 * modes) / 3
    depth = _knots(reach.min() / 2, 3 * reach.max(), edges)
    level = np.log(depth + reach.min() / 2)
    slope, offset = np.polyfit(np.log(reach), np.log(phase), 1) if np.ptp(reach) else (0, 0)
    slope = max(slope, 0.05)
    offset = np.mean(np.log(1.1 * phase) - slope * np.log(reach))
    guess = offset + slope * np.minimum(level, np.log(2 * reach.max()))
    weight, prior = np.sqrt(np.minimum(rows / np.median(rows), 1)) / _MISFIT, _roughness(level)

    def column(change: Array) -> Columns:
        vs = np.exp(guess + change)
        vp, density = brocher(vs)
        return Columns.isotropic(depth, vp, vs, density, FITTED)

    def misfit(change: Array) -> Array:
        # A step that loses a mode counts as a very poor fit.
        found = solve_curves(column(change), curves).speed[0]
        return np.append(weight * np.nan_to_num(np.log(found / speeds), nan=0.3), prior @ change)

    def slopes(change: Array) -> Array:
        kernels = solve_curves(column(change), curves, Scaling()).kernels[0, :, 0]
        return np.vstack([weight[:, None] * np.nan_to_num(kernels), prior])

    start = np.zeros(len(depth))
    return column(scipy.optimize.least_squares(misfit, start, slopes, (-1.5, 1.5), ftol=1e-8).x)


def _knots(first: float, last: float, edges: Array) -> Array:
    """The basis's own depths, and others wherever those are too far apart."""
    own = np.geomspace(first, last, int(np.log(last / first) / np.log(_GROWTH)) + 2)
    is_apart = np.abs(np.log(own[:, None] / edges[edges > 0])).min(axis=1) > np.log(_GROWTH) / 2
    return np.unique([0, *edges, *own[is_apart]])


def _roughness(level: Array) -> Array:
    """Rows whose squares sum to integrals over ln depth, so that they do not depend on the knots."""
    gap, unit = np.diff(level)[:, None], np.eye(len(level))
    slope, between = np.diff(unit, axis=0) / gap, (gap[1:] + gap[:-1]) / 2
    size = np.sqrt(np.gradient(level))[:, None] * unit
    bend = np.diff(slope, axis=0) / np.sqrt(between)
    return np.vstack([size / _SIZE, np.sqrt(gap) * slope / _SLOPE, bend / _BEND])
