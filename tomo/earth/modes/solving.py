"""Phase velocities, group velocities and depth kernels of many columns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...errors import InputError, warn
from ...support.arrays import Array, Mask
from ...support.threads import threaded
from ..layered_models import PARAMETERS, Columns
from .problem import BOUNDARY, LOST, PAST_CUTOFF, SHEAR_LOSS, TRAPPED, knot_tables, pose

_KINDS_OF_KERNEL = {None: 0, "phase": 1, "group": 2}
_SHORTEST = 1e-3


@dataclass(frozen=True)
class Modes:
    """One mode of each column at each period, as arrays of columns × periods.

    phase, group: velocities (km/s), NaN where there is no such mode. The group velocity is dω/dk, with
        physical dispersion.
    past_cutoff: where the mode would go down into the half-space or through the core (above
        14.7 km/s in PREM), or its degree would be under 2.
    trapped: where the mode hardly moves the solid surface, or runs along the sea floor slower
        than sound in the water. It is then not what a seismometer measured.
    phase_kernels, group_kernels: for each of `PARAMETERS`, columns × periods × knots of
        d ln(velocity) / d ln(the value at that knot). The last knot's holds the half-space, and a
        fluid's P kernel is under `vpv`. They are NaN where the velocity is.
    phase_boundary_kernels, group_boundary_kernels: columns × periods × knots of d ln(velocity) per
        km that a jump moves down, held by the last knot at the jump's depth and 0 at the others.
        A solid surface counts as a jump. For Love waves the top of the core does not.
    """

    phase: Array
    group: Array
    past_cutoff: Mask
    trapped: Mask
    phase_kernels: dict[str, Array] = field(default_factory=dict)
    group_kernels: dict[str, Array] = field(default_factory=dict)
    phase_boundary_kernels: Array | None = None
    group_boundary_kernels: Array | None = None


def solve_modes(
    columns: Columns,
    wave: str,
    mode: int,
    periods: Array,
    *,
    kernels: Literal["phase", "group"] | None = None,
    flat: bool = False,
    gravity: bool = True,
) -> Modes:
    """Solve every column for one Love or Rayleigh mode.

    Parameters
    ----------
    columns
        The 1-D models.
    wave
        "love" or "rayleigh".
    mode
        0 for the fundamental. Overtones are numbered without the core's Stoneley wave.
        Very soft layers against rock can hold a Rayleigh overtone that folds back, with a negative
        group velocity. It has one number, and at a period within the fold one forward root is given.
    periods
        In s, in any order.
    kernels
        "phase" for the kernels of the phase velocity, or "group" for those of both velocities.
    flat
        Flat layers, with neither curvature nor gravity. The base of the mantle then goes on
        downward in place of a core.
    gravity
        Whether gravity acts on Rayleigh waves, with their own potential to first order.
    """
    periods = np.atleast_1d(np.asarray(periods, dtype=float))
    _check_request(wave, mode, periods, kernels)
    is_love = wave == "love"
    has_gravity = bool(gravity and not flat and not is_love)
    tables, is_felt = knot_tables(columns, has_gravity)
    _check_loss(
        columns, tables[is_felt, SHEAR_LOSS:].max(initial=0), periods.max(initial=_SHORTEST)
    )

    from .curves import follow_mode

    order, kinds = np.argsort(periods), _KINDS_OF_KERNEL[kernels]
    speeds = np.full((2, len(columns), len(periods)), np.nan)
    status = np.zeros(speeds.shape[1:], dtype=np.int64)
    by_knot = np.zeros((kinds, BOUNDARY + 1, *status.shape, tables.shape[1]))

    def solve(index: int) -> None:
        problem, origin = pose(
            tables[index], is_felt[index], columns, is_love, int(mode), bool(flat), has_gravity
        )
        of_column = np.zeros((kinds, BOUNDARY + 1, *by_knot.shape[3:]))
        follow_mode(
            problem,
            periods,
            order,
            origin,
            speeds[0, index],
            speeds[1, index],
            status[index],
            of_column,
        )
        by_knot[:, :, index] = of_column

    list(threaded(solve, range(len(columns))))
    by_knot[:, :, np.isnan(speeds[0])] = np.nan
    _warn_of_lost(status == LOST, wave, mode, periods)
    by_name = [dict(zip(PARAMETERS, kind, strict=False)) for kind in by_knot] + [{}, {}]
    by_jump = [*by_knot[:, BOUNDARY], None, None]
    return Modes(
        speeds[0], speeds[1], status == PAST_CUTOFF, status == TRAPPED,
        by_name[0], by_name[1], by_jump[0], by_jump[1],
    )  # fmt: skip


def _check_request(wave: str, mode: int, periods: Array, kernels: str | None) -> None:
    if wave not in ("love", "rayleigh"):
        raise InputError(f"the wave must be love or rayleigh, not {wave!r}")
    if not (mode >= 0 and float(mode).is_integer()):
        raise InputError(f"the mode must be a whole number from 0 up, not {mode}")
    if periods.ndim != 1 or not np.all(np.isfinite(periods) & (periods >= _SHORTEST)):
        raise InputError(f"the periods must be a list of numbers from {_SHORTEST:g} s up")
    if kernels not in _KINDS_OF_KERNEL:
        raise InputError(f"the kernels must be phase, group or None, not {kernels!r}")


def _check_loss(columns: Columns, loss: float, period: float) -> None:
    if columns.period and 2 / np.pi * np.log(period / columns.period) * loss > 0.99:
        raise InputError(
            f"a Q of {1 / loss:g} leaves no stiffness at {period:g} s, "
            f"if the speeds hold at {columns.period:g} s",
            columns.name or None,
        )


def _warn_of_lost(is_lost: Mask, wave: str, mode: int, periods: Array) -> None:
    if is_lost.any():
        listed = ", ".join(f"{period:g}" for period in np.unique(periods[is_lost.any(axis=0)]))
        warn(
            f"no root agrees with the count of modes for {wave.title()} mode {mode} at {listed} s "
            f"in {is_lost.any(axis=1).sum():,} of {len(is_lost):,} columns, so it has no speed there"
        )
