"""The power spectrum of the pulse on which a body wave was measured."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from ..support.arrays import Array
from ..support.text import TextFile


@dataclass(frozen=True)
class Pulse:
    """The amplitude `gain` at ascending angular frequencies `omega` (rad/s), linear in between."""

    name: str
    omega: tuple[float, ...] = field(repr=False)
    gain: tuple[float, ...] = field(repr=False)

    def __str__(self) -> str:
        return self.name

    def __deepcopy__(self, memo: object) -> Self:
        """pandas copies a table's attributes at every step."""
        return self

    @classmethod
    def reference(cls, period: float) -> Self:
        """The pulse whose power, ω² exp(−(ω T / 2π)²), peaks at the period T (s)."""
        x = np.linspace(0, 5.5, 551)
        return cls(f"{period:g} s", tuple(2 * np.pi / period * x), tuple(x * np.exp(-(x**2) / 2)))

    @classmethod
    def checked(
        cls, name: str, source: TextFile, lines: list[int], omega: Array, gain: Array
    ) -> Self:
        wrong = ~(np.diff(omega, prepend=-1e-300) > 0) | ~(gain >= 0)
        if wrong.any() or len(omega) < 2 or not gain.any():
            cause = "a spectrum needs rising frequencies, and gains of 0 or more that are not all 0"
            raise source.error(cause, lines[int(wrong.argmax())])
        return cls(name, tuple(omega), tuple(gain))

    def stretched(self, factor: float) -> Self:
        """The pulse of the same shape, at this many times the period."""
        return type(self)(self.name, tuple(np.divide(self.omega, factor)), self.gain)

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """Angular frequencies, and the power that each stands for."""
        omega, gain = np.array(self.omega), np.array(self.gain)
        strong = np.flatnonzero(gain > 1e-6 * gain.max())
        edges = np.linspace(
            omega[max(strong[0] - 1, 0)], omega[min(strong[-1] + 1, len(omega) - 1)], 601
        )
        middles = (edges[1:] + edges[:-1]) / 2
        return middles, np.interp(middles, omega, gain) ** 2

    @property
    def period(self) -> float:
        """The period (s) of the greatest power."""
        omega, power = self.quadrature
        return float(2 * np.pi / omega[power.argmax()])

    def dispersion(self, t_star: Array, reference_period: float) -> Array:
        """The delay (s) that attenuation adds to a cross-correlation time."""
        omega, power = self.quadrature
        grid = np.linspace(0, max(t_star.max(initial=0), 1e-3), 50)
        weights = omega**2 * power * np.exp(-np.outer(grid, omega - omega[0]))
        mean = weights @ np.log(omega * reference_period / (2 * np.pi)) / weights.sum(axis=1)
        return -t_star / np.pi * np.interp(t_star, grid, mean)
