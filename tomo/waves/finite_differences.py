"""The acoustic equation in a plane: eighth order in space, and leapfrog in time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from ..support.compiling import njit
from .records import KAISER, interpolation

#: The second derivative's weights, from the middle outward.
_WEIGHTS = np.array([-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560])


@dataclass(frozen=True)
class FiniteDifferences:
    speed: Array
    spacing: float
    period: float
    kaiser: float = KAISER

    @property
    def usual_step(self) -> float:
        return self.period / 100

    @property
    def stable_step(self) -> float:
        largest = 2 * (2 * np.abs(_WEIGHTS).sum() + _WEIGHTS[0])
        return float(2 * self.spacing / (self.speed.max() * np.sqrt(largest)))

    def fields(self, time: Array, source: Array, plane: bool) -> Iterator[Array]:
        """The field at each time, for a source at these nodes."""
        courant = (self.speed * np.float32((time[1] - time[0]) / self.spacing)) ** 2
        phase = np.pi * time / self.period
        if plane:
            # A plane wave is c/2 times the integral of its source.
            line = interpolation(source[None, 1:], self.speed.shape[1:], self.kaiser).toarray()
            shape = line * 2 * self.spacing / self.speed
            pulse = np.pi / self.period * (4 * phase**3 - 6 * phase) * np.exp(-(phase**2))
        else:
            shape = (
                interpolation(source[None], self.speed.shape, self.kaiser)
                .toarray()
                .reshape(self.speed.shape)
            )
            pulse = (1 - 2 * phase**2) * np.exp(-(phase**2))
        driven = np.nonzero(shape)
        drive = (courant * shape)[driven]
        # Denormal numbers ahead of the wave are slow. A tiny constant solves the equation too.
        now, other = np.full((2, *self.speed.shape), 1e-20, dtype=np.float32)
        for strength in pulse:
            yield now
            _leap(now, other, courant, _WEIGHTS.astype(np.float32))
            other[driven] += strength * drive
            now, other = other, now


@njit(cache=True, nogil=True, fastmath=True)
def _leap(now: Array, other: Array, courant: Array, weights: Array) -> None:
    """Turn `other` from the last field into the next."""
    w0, w1, w2, w3, w4 = weights
    for z in range(4, now.shape[0] - 4):
        p, new, factor = now[z], other[z], courant[z]
        for x in range(np.uint64(4), np.uint64(now.shape[1] - 4)):
            one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
            laplacian = (
                w0 * (p[x] + p[x])
                + w1 * (p[x - one] + p[x + one] + now[z - 1, x] + now[z + 1, x])
                + w2 * (p[x - two] + p[x + two] + now[z - 2, x] + now[z + 2, x])
                + w3 * (p[x - three] + p[x + three] + now[z - 3, x] + now[z + 3, x])
                + w4 * (p[x - four] + p[x + four] + now[z - 4, x] + now[z + 4, x])
            )
            new[x] = p[x] + p[x] - new[x] + factor[x] * laplacian
