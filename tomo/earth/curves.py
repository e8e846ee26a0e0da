"""Dispersion curves: solved in any columns, tabulated for PREM, or fitted with a smooth 1-D model."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from ..support.arrays import Array, Mask
from .layered_models import Columns, Scaling, brocher
from .modes import solve_modes

#: The name of such a model.
FITTED = "the fit to the mean curve"
#: A mean velocity is fitted to this share.
_MISFIT = 0.01
#: What is expected of ln vs less the first guess: its size, and its slope and bend by ln depth.
_SIZE, _SLOPE, _BEND = 0.5, 0.15, 0.5
#: Each knot is about this many times as deep as the last.
_GROWTH = 1.4


class Curve(NamedTuple):
    """What some rows measure: the "phase" or "group" velocity of one mode at one `period` (s)."""

    wave: str
    mode: int
    measurement: str
    period: float

    def __str__(self) -> str:
        overtone = f" mode {self.mode}" if self.mode else ""
        return f"{self.wave.title()}{overtone} {self.measurement} {self.period:g}s"


class Solved(NamedTuple):
    """Arrays of columns × curves. Velocities (km/s) are NaN where the mode is past its cut-off.

    speed: the one that is measured.
    trapped: whether the mode leaves the surface at rest, and so is not the one that was measured.
    kernels, phase_kernels: of ln `speed` and ln `phase`, with further axes for unknowns and knots.
    """

    speed: Array
    phase: Array
    group: Array
    trapped: Mask
    kernels: Array
    phase_kernels: Array


#: A further kernel, from the wave, the kernels of its six parameters, and those of its jumps' depths.
Kernel = Callable[[str, Mapping[str, Array], Array], Array]


def azimuthal_kernel(order: int) -> Kernel:
    """For the share by which vsv varies with 2ψ, or vsh with 4ψ (Montagner & Nataf 1986).

    vph varies by the same share as vsv (Liu et al. 2019). The kernel of η counts because F does not vary.
    """

    def kernel(wave: str, by: Mapping[str, Array], jumps: Array) -> Array:
        if order == 4:
            return by["vsh"] * (wave == "love")
        return -by["vsv"] if wave == "love" else by["vsv"] + by["vph"] - 2 * by["eta"]

    return kernel


def solve_curves(
    columns: Columns,
    curves: Sequence[Curve],
    scaling: Scaling | None = None,
    further: Sequence[Kernel] = (),
) -> Solved:
    """With a `scaling`, there are kernels for its unknowns, and then any `further` ones."""
    shape = len(columns), len(curves)
    axes = len(scaling.speeds) + len(further) if scaling else 0, columns.depth.shape[1]
    speeds, kernels = np.empty((3, *shape)), np.empty((2, *shape, *axes))
    solved = Solved(speeds[0], speeds[1], speeds[2], np.empty(shape, dtype=bool), *kernels)
    for kind in dict.fromkeys(curve[:3] for curve in curves):
        members = [index for index, curve in enumerate(curves) if curve[:3] == kind]
        periods, back = np.unique([curves[index].period for index in members], return_inverse=True)
        wave, mode, measurement = kind
        asked: Any = wave, mode, periods
        modes = solve_modes(columns, *asked, kernels=scaling and measurement)  # type: ignore[arg-type]
        solved.speed[:, members] = getattr(modes, measurement)[:, back]
        for name in ("phase", "group", "trapped"):
            getattr(solved, name)[:, members] = getattr(modes, name)[:, back]
        if scaling:
            for out, name in zip(kernels, (measurement, "phase"), strict=True):
                own, jumps = (getattr(modes, f"{name}_{of}kernels") for of in ("", "boundary_"))
                every = [*scaling.kernels(columns, own).values()]
                every += [kernel(wave, own, jumps) for kernel in further]
                out[:, members] = np.stack(every, axis=2)[:, back]
    return solved


@cache
def _prem_curves() -> pd.DataFrame:
    with files("tomo.data").joinpath("prem_dispersion.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream, comment="#", index_col="period")


def prem_periods() -> tuple[float, float]:
    """The shortest and longest period (s) of the table."""
    return float(_prem_curves().index[0]), float(_prem_curves().index[-1])


def prem_velocity(wave: str | None, measurement: str, period: float | None) -> float | None:
    """The phase or group velocity (km/s) of a Love or Rayleigh wave, or None if it is not known."""
    shortest, longest = prem_periods()
    if wave is None or period is None or not shortest <= period <= longest:
        return None
    from scipy.interpolate import CubicSpline

    return float(CubicSpline(_prem_curves().index, _prem_curves()[f"{wave}_{measurement}"])(period))


class Mean(NamedTuple):
    """The mean `speed` (km/s) of the `rows` of one curve at one period."""

    curve: Curve
    speed: float
    rows: int


def fit_mean_curves(means: Sequence[Mean], edges: Array) -> Columns:
    """Least squares for vs, with vp and density by Brocher's curves. It has knots at the `edges` (km).

    The first guess puts 1.1 times each phase velocity at a third of its wavelength.
    """
    curves, speeds, rows = zip(*means, strict=True)
    phase = np.array(
        [mean.speed * (1.1 if mean.curve.measurement == "group" else 1) for mean in means]
    )
    periods, modes = np.transpose([(mean.period, mean.mode) for mean in curves])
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
        predicted = solve_curves(column(change), curves).speed[0]
        return np.append(
            weight * np.nan_to_num(np.log(predicted / speeds), nan=0.3), prior @ change
        )

    def slopes(change: Array) -> Array:
        kernels = solve_curves(column(change), curves, Scaling()).kernels[0, :, 0]
        return np.vstack([weight[:, None] * np.nan_to_num(kernels), prior])

    start = np.zeros(len(depth))
    return column(scipy.optimize.least_squares(misfit, start, slopes, (-1.5, 1.5), ftol=1e-8).x)


def _knots(first: float, last: float, edges: Array) -> Array:
    """The basis's own depths, and others wherever those are too far apart."""
    spaced = np.geomspace(first, last, int(np.log(last / first) / np.log(_GROWTH)) + 2)
    is_apart = np.abs(np.log(spaced[:, None] / edges[edges > 0])).min(axis=1) > np.log(_GROWTH) / 2
    return np.unique([0, *edges, *spaced[is_apart]])


def _roughness(level: Array) -> Array:
    """Rows whose squares sum to integrals over ln depth, so that they do not depend on the knots."""
    gap, unit = np.diff(level)[:, None], np.eye(len(level))
    slope, between = np.diff(unit, axis=0) / gap, (gap[1:] + gap[:-1]) / 2
    size = np.sqrt(np.gradient(level))[:, None] * unit
    bend = np.diff(slope, axis=0) / np.sqrt(between)
    return np.vstack([size / _SIZE, np.sqrt(gap) * slope / _SLOPE, bend / _BEND])
