"""A delay that all station pairs have in common, whatever their length.

A wrong π/4 in the phase of a noise correlation gives every pair an eighth of a period. Station errors
would hide that, and leave every speed biased. Short paths tell it from a faster Earth, but only weakly,
so solving for it always would cost a map much of its resolution. It is freed only if the data insist.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy
import xarray as xr
from scipy import sparse

from ..errors import warn
from ..observations.groups import are_pairs
from ..observations.rows import Observations
from ..support.arrays import Array
from .estimate import Estimate
from .unknowns import Unknown, Unknowns

#: The standard deviation (s) that stands for a free delay, and for none.
_FREE, _HELD = 1e3, 1e-7
#: The chance of independent errors showing as much: for a fit to try it, and for that fit to be kept.
_WORTH_TRYING, _CERTAIN = 0.05, 1e-4
#: It is kept only if it is also this share of a row's error.
_LEAST_SHARE = 0.5
_NAMES = ("common_delay", "common_phase")


@dataclass(frozen=True)
class CommonDelay(Unknown):
    """A time (s); and for rows of several periods, also a phase (cycles). `shapes` are their columns."""

    shapes: Array
    period: float | None
    is_free: bool = False

    @classmethod
    def wanted(cls, parts: Sequence[Observations]) -> list[Self]:
        """One for the travel times of surface waves between stations."""
        timed = [rows.are_surface_times for rows in parts]
        if not (any(timed) and are_pairs(parts)):
            return []
        periods = np.array([rows.period or 0 for rows in parts])
        has_one = len(set(periods[timed])) == 1
        by_part = np.transpose([timed] if has_one else [timed, timed * periods]).astype(float)
        return [
            cls(
                np.repeat(by_part, [*map(len, parts)], axis=0),
                periods[timed][0] if has_one else None,
            )
        ]

    @property
    def size(self) -> int:
        return self.shapes.shape[1]

    @property
    def columns(self) -> sparse.csr_array:
        return sparse.csr_array(self.shapes)

    @property
    def damping(self) -> Array:
        return np.full(self.size, (_FREE if self.is_free else _HELD) ** -2.0)

    def learned(self, scale: float, values: Array) -> dict[str, float]:
        return dict(zip(_NAMES, values.tolist(), strict=False)) if self.is_free else {}

    def variables(self, values: Array) -> xr.Dataset:
        if self.is_free:
            size = f"{values[0]:+.2g} s"
            if self.size > 1:
                size += f" and {values[1]:+.2g} cycles"
            elif self.period:
                size += f" ({values[0] / self.period:+.2g} cycles)"
            warn(
                f"all station pairs have a common delay of {size}, where a wrong π/4 gives 0.125 "
                "cycles; it is solved for, so the velocities are free of it, but dlnv counts against a "
                "reference that may have been fitted with it"
            )
        return xr.Dataset()


def with_common_delay(unknowns: Unknowns, is_free: bool) -> Unknowns:
    if not is_free:
        return unknowns
    members = [
        replace(one, is_free=True) if isinstance(one, CommonDelay) else one
        for one in unknowns.members
    ]
    return replace(unknowns, members=members)


def shows_common_delay(estimate: Estimate) -> bool:
    """If it is held at 0, whether the residuals suggest one. If it is free, whether it is certain."""
    found = [pair for pair in estimate.unknowns.with_slices() if isinstance(pair[0], CommonDelay)]
    if not found:
        return False
    ((member, place),), system, noise = found, estimate.inverse.system, estimate.noise
    assert isinstance(member, CommonDelay)
    units = np.eye(system.unknowns, member.size, -place.start)
    columns = member.shapes / system.error[:, None]
    right = np.hstack([system.signal, units if member.is_free else system.adjoint(columns)])
    model, others = np.split(
        estimate.inverse.solver.apply_inverse(estimate.strength, right, 1e-5), [1], axis=1
    )
    if member.is_free:
        value, covariance = model[place, 0], others[place]
        if np.sqrt(np.mean((member.shapes @ value / noise.row_error) ** 2)) < _LEAST_SHARE:
            return False
    else:
        value = system.scaled_data @ columns - model[:, 0] @ right[:, 1:]
        covariance = columns.T @ columns - right[:, 1:].T @ others
    square = value @ np.linalg.pinv(covariance, hermitian=True) @ value / noise.scale**2
    assert estimate.hyperparameters is not None
    freedom = max(estimate.hyperparameters.residuals[1].sum(), 1)
    chance = scipy.special.fdtrc(member.size, freedom, max(square, 0) / member.size)
    return bool(chance < (_CERTAIN if member.is_free else _WORTH_TRYING))
