"""Points of dispersion curves, of any waves and modes, solved together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array, Mask
from .columns import Columns
from .modes import solve_modes
from .scaling import Scaling


class Curve(NamedTuple):
    """What some rows measure: the "phase" or "group" speed of one mode at one `period` (s)."""

    wave: str
    mode: int
    measurement: str
    period: float

    def __str__(self) -> str:
        words = self.wave.title(), f"mode {self.mode}" * bool(self.mode), self.measurement
        return f"{' '.join(filter(None, words))} {self.period:g}s"


class Solved(NamedTuple):
    """Arrays of columns × curves. Speeds (km/s) are NaN where the mode is past its cut-off.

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


def solve_curves(
    columns: Columns, curves: Sequence[Curve], scaling: Scaling | None = None
) -> Solved:
    """With a `scaling`, there are kernels for its unknowns."""
    shape = len(columns), len(curves)
    axes = len(scaling.speeds) if scaling else 0, columns.depth.shape[1]
    speeds, kernels = np.empty((3, *shape)), np.empty((2, *shape, *axes))
    found = Solved(speeds[0], speeds[1], speeds[2], np.empty(shape, dtype=bool), *kernels)
    for kind in dict.fromkeys(curve[:3] for curve in curves):
        own = [index for index, curve in enumerate(curves) if curve[:3] == kind]
        periods, back = np.unique([curves[index].period for index in own], return_inverse=True)
        wave, mode, measurement = kind
        asked: Any = wave, mode, periods
        modes = solve_modes(columns, *asked, kernels=scaling and measurement)  # type: ignore[arg-type]
        found.speed[:, own] = getattr(modes, measurement)[:, back]
        for name in ("phase", "group", "trapped"):
            getattr(found, name)[:, own] = getattr(modes, name)[:, back]
        if scaling:
            for out, name in zip(kernels, (measurement, "phase"), strict=True):
                by_speed = scaling.kernels(columns, getattr(modes, f"{name}_kernels"))
                out[:, own] = np.stack(list(by_speed.values()), axis=2)[:, back]
    return found
