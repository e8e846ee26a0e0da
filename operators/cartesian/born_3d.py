"""The Born kernels of a point source in a uniform space (Baig & Dahlen 2004, eqs 25 and 26).

A point is L′ from the source and L″ from the receiver, and its detour is d = L′ + L″ − L. With
z = π d / λ, and Hermite's polynomials H₄ and H₅, the slowness is sensed through

    K_T = L / (L′ L″) H₅(z) exp(−z²) / 24λ,    K_A = L / (L′ L″) π H₄(z) exp(−z²) / 4σλ².

In prolate spheroidal coordinates, dV L / (L′ L″) = (L / 2) dd dη dφ, which has no singular ends.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from tomo.footprints import Footprint, Points, Sampling
from tomo.footprints.quadrature import GOLDEN_RATIO, gauss_legendre, subdivide
from tomo.forward.operator import CartesianOperator, Invariants
from tomo.observations.cartesian import CartesianObservations
from tomo.support.arrays import Array, Mask

from .requirements import too_short, wavelength

#: The kernels end at a detour of this many wavelengths, where they have fallen to 1e-6.
_REACH = 1.45
_FEWEST_RINGS = 20


class Born3D(CartesianOperator):
    """The Born kernel of a point source in a uniform space (Baig & Dahlen 2004).

    It is that of a cross-correlation delay, or of a log amplitude. The pulse's power is ω² exp(−(ω
    T / 2π)²), where T is the data's period.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> table = table.assign(source_y=5, receiver_y=5)
    >>> basis = tomo.Grid(size=5, region=[0, 20, 0, 10, 0, 10])
    >>> rows = tomo.prepare(table, basis=basis, period=0.2, reference_velocity=4)
    >>> tomo.assemble(tomo.operators.Born3D(), basis, rows).shape
    (1, 16)
    """

    predicts = frozenset({"delay", "log_amplitude"})

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-4)

    def screen(self, rows: CartesianObservations) -> Mapping[str, Mask]:
        wavelength(rows, 3)
        return {}

    def cautions(self, rows: CartesianObservations) -> Mapping[str, Mask]:
        return too_short(rows)

    def area(self, rows: CartesianObservations, spacing: float) -> Array:
        detour = _REACH * wavelength(rows, 3)
        return np.pi / 6 * (rows.length + detour) * detour * (2 * rows.length + detour) / spacing

    def footprint(self, rows: CartesianObservations) -> Footprint:
        return _Spheroids(rows, wavelength(rows, 3))


@dataclass(frozen=True)
class _Spheroids(Footprint):
    rows: CartesianObservations
    wavelength: float

    def points(self, sampling: Sampling) -> Iterator[Points]:
        lines = self.rows.arcs
        middles = lines.at(lines.length / 2)
        frames = np.stack([lines.tangent, lines.pole, np.cross(lines.tangent, lines.pole)], axis=1)
        made: tuple[float, Array, Array] | None = None
        for row, length in enumerate(lines.length):
            if made is None or not np.isclose(made[0], length, rtol=1e-12, atol=0):
                made = length, *self._about_origin(length, sampling.spacing)
            yield Points(np.full(len(made[2]), row), middles[row] + made[1] @ frames[row], made[2])

    def _about_origin(self, length: float, spacing: float) -> tuple[Array, Array]:
        """Points and weights for a path along the first axis. Rings are about even in radius."""
        reach = _REACH * self.wavelength
        radius = np.sqrt(reach * (2 * length + reach)) / 2
        nodes, weights = gauss_legendre(max(_FEWEST_RINGS, int(radius / spacing)))
        detour = reach * ((nodes + 1) / 2) ** 2
        share = self._across(detour) * reach * weights * (nodes + 1) / 2 * length * np.pi
        radii = np.sqrt(detour * (2 * length + detour)) / 2
        counts = 2 * np.ceil(np.maximum(2.5 * radii / spacing, 3)).astype(int)
        ring, turn = subdivide(counts)
        steps = 2 * max(8, int(np.ceil((length + reach) / spacing / 2)))
        step = np.arange(steps // 2)[:, None]
        # A ring's points are spread over its step, and rings turn from step to step, alike from
        # both ends. Otherwise they would line up with the cells, and fall in some more than others.
        ahead = (turn + GOLDEN_RATIO * ring) % 1
        eta = 2 * (step + ahead) / steps
        aside = (
            radii[ring]
            * np.sqrt(1 - eta**2)
            * np.exp(2j * np.pi * (turn + GOLDEN_RATIO * (step + ring)))
        )
        half = np.stack([eta * (length + detour[ring]) / 2, aside.real, aside.imag], axis=-1)
        position = np.concatenate([half, half * [-1, -1, 1]])
        return position.reshape(-1, 3), np.tile((2 / steps * share / counts)[ring], steps)

    def _across(self, detour: Array) -> Array:
        """The kernel for dlnv, without its factor L / (L′ L″)."""
        wavelength, speed = self.wavelength, self.rows.reference_velocity
        z = np.pi * detour / wavelength
        if self.rows.observable == "log_amplitude":
            return -np.pi * scipy.special.eval_hermite(4, z) * np.exp(-(z**2)) / (4 * wavelength**2)
        return -scipy.special.eval_hermite(5, z) * np.exp(-(z**2)) / (24 * wavelength * speed)
