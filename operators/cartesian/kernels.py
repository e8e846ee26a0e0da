"""First-order kernels in a uniform Cartesian medium.

In a plane they are the paraxial Rytov kernels of Spetzler & Snieder (2001, eqs 21 and 25–27).
At x along a path of length L, and z across it, a delay senses the slowness through

    K = √(k G / 2π) sin(k G z² / 2 + π/4),

where G is L / (x (L − x)) for a point source and 1 / (L − x) for a plane wave.

In space they are the Born kernels of a point source (Baig & Dahlen 2004, eqs 25 and 26).
A point is L′ from the source and L″ from the receiver, and its detour is d = L′ + L″ − L. With
z = π d / λ, and Hermite's polynomials H₄ and H₅, the slowness is sensed through

    K_T = L / (L′ L″) H₅(z) exp(−z²) / 24λ,    K_A = L / (L′ L″) π H₄(z) exp(−z²) / 4σλ².

In prolate spheroidal coordinates, dV L / (L′ L″) = (L / 2) dd dη dφ, which has no singular ends.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import scipy
from pydantic import Field

from tomo.errors import SettingError
from tomo.footprints import Footprint, Points, Sampling
from tomo.footprints.quadrature import GOLDEN_RATIO, gauss_legendre, staggers, subdivide
from tomo.forward.operator import CartesianOperator, Invariants
from tomo.observations.cartesian import CartesianObservations
from tomo.support.arrays import Array, Mask
from tomo.support.validation import AnyCase, NonNegative, Number

from ..band import Band, cut_edge, lanes

#: The kernels end at a detour of this many wavelengths, where they have fallen to 1e-6.
_REACH = 1.45
_FEWEST_RINGS = 20


class Rytov2D(CartesianOperator):
    """The finite-frequency kernel of a phase delay in a plane (Spetzler & Snieder 2001).

    Parameters
    ----------
    source
        "point" (the default); or "plane", for a wavefront through each row's source, at right
        angles to its ray.
    half_band
        Half the width (Hz) of the band over which the kernel is averaged. By default a fifth of the
        central frequency.
    widen
        Cut the kernel this many times further from the ray than 1 % accuracy needs.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> basis = tomo.Grid(size=2, region=[0, 20, 0, 10])
    >>> rows = tomo.prepare(table, basis=basis, period=0.2, reference_velocity=4)
    >>> tomo.assemble(tomo.operators.Rytov2D(), basis, rows).shape
    (1, 50)
    """

    source: Annotated[Literal["point", "plane"], AnyCase] = "point"
    half_band: NonNegative | None = None
    widen: Annotated[Number, Field(ge=1, le=10)] = 1.0

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-9, reciprocity=None if self.source == "plane" else 0.01)

    def screen(self, rows: CartesianObservations) -> Mapping[str, Mask]:
        self._band(rows)
        return {}

    def cautions(self, rows: CartesianObservations) -> Mapping[str, Mask]:
        return too_short(rows)

    def area(self, rows: CartesianObservations, spacing: float) -> Array:
        scale = self._widest(rows)
        return rows.length * (1.6 * self.widen * scale * (5 + scale / spacing) + spacing)

    def footprint(self, rows: CartesianObservations) -> Footprint:
        return _Kernels(self, self._band(rows), rows, self._widest(rows))

    def _band(self, rows: CartesianObservations) -> Band:
        return Band.about(2 * np.pi / wavelength(rows, 2), rows, self.half_band)

    def _widest(self, rows: CartesianObservations) -> Array:
        """The greatest 1 / √(k G) along each path."""
        return np.sqrt(rows.length / self._band(rows).centre / (1 if self.source == "plane" else 4))


@dataclass(frozen=True)
class _Kernels(Footprint):
    operator: Rytov2D
    band: Band
    rows: CartesianObservations
    widest: Array

    def points(self, sampling: Sampling) -> Iterator[Points]:
        lines, aside = self.rows.arcs, self.rows.arcs.pole
        for row, widest in enumerate(self.widest):
            # Paths of about the same width share their lanes.
            shared = 2 ** (np.ceil(4 * np.log2(widest)) / 4)
            finest = 2 * np.pi * shared / sampling.wavelength
            edge = self.operator.widen * cut_edge(self.band, finest)
            y, profile = lanes(self.band, edge, sampling.spacing / shared)
            count = max(16, int(np.ceil(lines.length[row] / sampling.spacing)))
            stagger = staggers(len(y))
            x = (np.arange(count)[:, None] + 0.5 + np.append(stagger, -stagger)) / count
            scale = np.sqrt(1 - x if self.operator.source == "plane" else 4 * x * (1 - x))
            along, across = x * lines.length[row], widest * scale * np.append(y, -y)
            position = np.outer(along, lines.tangent[row]) + np.outer(across, aside[row])
            weight = np.tile(-self.rows.reference_time[row] / count * profile, 2 * count)
            yield Points(np.full(len(weight), row), lines.start[row] + position, weight)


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


def wavelength(rows: CartesianObservations, dimensions: int) -> float:
    """The rows' wavelength, for a kernel of so many dimensions."""
    if rows.dimensions != dimensions:
        cause = f"this kernel has {dimensions} dimensions, and the table's points have {rows.dimensions}"
        raise SettingError(cause, ("type",))
    if rows.period is None:
        raise SettingError("a kernel needs the data's period; set data.period", ("data",))
    return rows.period * rows.reference_velocity


def too_short(rows: CartesianObservations) -> dict[str, Mask]:
    reason = "shorter than a wavelength, where a far-field kernel is rough"
    return {reason: rows.length < wavelength(rows, rows.dimensions)}
