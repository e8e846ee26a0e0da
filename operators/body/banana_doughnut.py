"""Finite-frequency kernels of body waves (Dahlen et al. 2000), after Tian et al. (2007).

Across its ray a kernel is a pattern of weighted points, in scaled coordinates.
With q_j = y_j / √|H_jj| and y = √(2s) (cos θ, sin θ), the kernel depends only on the pulse and on
how many of the two Hessians are negative (Tian et al. 2007). Points lie on Gauss rings in s.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from tomo.earth.pulse import Pulse
from tomo.errors import SettingError
from tomo.footprints import Footprint, Sampling
from tomo.footprints.discs import Discs
from tomo.footprints.quadrature import GOLDEN_RATIO, chunks, gauss_legendre
from tomo.footprints.tubes import Tubes
from tomo.forward.operator import BodyOperator, Fallback, Invariants
from tomo.geometry.sphere import EARTH_RADIUS, separation
from tomo.observations.body.rows import BodyObservations
from tomo.support.arrays import Array, Indices, Mask

#: A node takes as much memory as this many points.
_POINTS_A_NODE = 2
#: A tilted disc that reaches this many times further in depth than its step blurs the steps itself.
_BLURRED = 3
#: Rings across a kernel. Each level is this many times finer than the kernel's radius.
LEVELS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32])


class BananaDoughnut(BodyOperator):
    """The finite-frequency kernel of a body wave (Dahlen, Hung & Nolet 2000).

    It is that of a cross-correlation delay, or of a log amplitude, for each row's pulse.

    Parameters
    ----------
    fallback
        "ray" uses ray theory for the rows where the kernel fails. By default they are set aside.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"lat1": [0], "lon1": 0, "lat2": 0, "lon2": 60, "source_depth": 100})
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=1)
    >>> rows = tomo.prepare(table, basis=basis, phase="P", period=20, earth_model="iasp91")
    >>> matrix = tomo.assemble(tomo.operators.BananaDoughnut(), basis, rows)
    >>> (matrix @ np.array([0.01])).round().tolist()  # a mantle that is 1 % fast
    [-6.0]
    """

    predicts = frozenset({"delay", "log_amplitude"})
    senses = frozenset({"vp", "vs", "vsv", "vsh"})

    fallback: Fallback = None

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-5, reciprocity=0.02)

    def screen(self, rows: BodyObservations) -> Mapping[str, Mask]:
        if (rows.pulse < 0).any():
            raise SettingError(
                "a kernel needs the pulse: set data.period or data.spectra", ("data",)
            )
        row, _, rays = rows.signed_rays()
        failing = {
            "diffracted, and the paraxial kernel does not hold for that": rays.is_diffracted,
            "within 3° of a focus at the antipode, where the kernel fails": rays.is_focused,
        }
        return {why: np.bincount(row, fails, len(rows)) > 0 for why, fails in failing.items()}

    def area(self, rows: BodyObservations, spacing: float) -> Array:
        """A tube of about λL in section, in layers of some 160 km."""
        length = 7 * np.abs(rows.travel_time)
        width = np.sqrt(7 * rows.pulse_period * length) + spacing * EARTH_RADIUS
        return 0.45 * length * width**2 * (1 + rows.arcs.length**2 / 4) / (160 * EARTH_RADIUS**2)

    def footprint(self, rows: BodyObservations) -> Footprint:
        return _Kernels(rows)


@dataclass(frozen=True)
class _Kernels(Tubes):
    rows: BodyObservations

    def discs(self, sampling: Sampling) -> Iterator[Discs]:
        row, _, rays = self.rows.signed_rays()
        by_row = np.argsort(row, kind="stable")
        firsts = np.searchsorted(row[by_row], np.arange(len(self.rows) + 1))
        nodes = np.bincount(row, rays.arcs.length + 1) * EARTH_RADIUS / _step(sampling)
        for some in chunks(_POINTS_A_NODE * nodes):
            yield _discs(self.rows, by_row[firsts[some.start] : firsts[some.stop]], sampling)


def _step(sampling: Sampling) -> float:
    """The distance (km) between discs."""
    return min(sampling.spacing * EARTH_RADIUS, 200)


def _discs(rows: BodyObservations, chosen: Indices, sampling: Sampling) -> Discs:
    """The discs on the `chosen` of the rows' `signed_rays`."""
    from .discs import lay_discs

    row, sign, rays = rows.signed_rays()
    row, sign, rays = row[chosen], sign[chosen], rays[chosen]
    # Time is spread evenly over a step's depths, which is far from true across the Moho.
    cuts = [EARTH_RADIUS - depth for depth in sampling.boundaries]
    at = rays.nodes(_step(sampling), [*cuts, rays.earth.moho] if cuts else [])
    ray, pulse = at.ray.astype(int), rows.pulse[row]
    weight = (
        -sign[ray] * at.weight * rows.sensitivity_at(chosen[ray], at.wave.astype(int), at.sine**2)
    )

    detours = np.array([[extent(shape, n == 1) for n in range(3)] for shape in rows.pulses])
    tracks = np.stack([rays.arcs.start, rays.arcs.tangent, rays.arcs.pole], axis=1)
    frames, radii, negative = np.empty((len(at), 3, 3)), np.empty((2, len(at))), np.empty_like(ray)
    lay_discs(np.asarray(at), tracks, np.sqrt(2 * detours[pulse]), frames, radii, negative)
    width, steps = np.maximum(*radii), _steps(at, np.abs(at.sine) * radii[0], sampling)

    # However coarse the basis, only a narrow disc can do with a level below 6.
    fineness = np.maximum(width / (sampling.spacing * EARTH_RADIUS), np.minimum(width / 150, 6))
    level = np.searchsorted(LEVELS[:-1], fineness)
    mirrors = np.unique([0, *rays.earth.core, min(rays.earth.surface, EARTH_RADIUS), EARTH_RADIUS])
    # What lies in the hills is mirrored in the surface under them.
    shell = np.searchsorted(mirrors[1:-1], np.minimum(at.radius, rays.earth.surface))
    kept = (weight != 0) & _can_reach(sampling, frames[:, 0], at.radius, width + steps[:, 1])
    some = slice(None) if kept.all() else kept
    spans, patterns = _patterns(rows, pulse[ray[some]], negative[some], level[some])
    return Discs(
        row[ray[some]],
        frames[some],
        weight[some],
        spans,
        patterns,
        steps[some],
        shell[some],
        mirrors,
    )


def _steps(at: np.recarray, blur: Array, sampling: Sampling) -> Array:
    """How far (km) each node's step reaches below and above it, where the layers can tell.

    `blur` is how far its disc does. That must be further where layers are thinner than its points' gaps.
    """
    if len(sampling.boundaries) < 2:
        return np.zeros((len(at), 2))
    one, other = at.radius0 - at.radius, at.radius1 - at.radius
    coarseness = max(sampling.spacing * EARTH_RADIUS / np.diff(sampling.boundaries).min(), 1)
    thickness = np.abs(other - one)
    is_told = (blur < _BLURRED * coarseness * thickness) & (thickness > 1e-3)
    return np.column_stack([np.minimum(one, other) * is_told, np.maximum(one, other) * is_told])


def _patterns(
    rows: BodyObservations, pulse: Indices, negative: Indices, level: Indices
) -> tuple[Indices, Array]:
    """The distinct patterns end to end, after where each node's begins and ends."""
    shape, amplitude = (len(rows.pulses), 3, len(LEVELS)), rows.observable == "log_amplitude"
    codes = np.ravel_multi_index((pulse, negative, level), shape)
    counts = np.bincount(codes)
    distinct, index_of = np.flatnonzero(counts), (np.cumsum(counts > 0) - 1)[codes]
    patterns = [
        pattern(rows.pulses[index], amplitude, int(count), int(LEVELS[fineness]))
        for index, count, fineness in zip(*np.unravel_index(distinct, shape), strict=True)
    ]
    starts = np.cumsum([0, *map(len, patterns)])
    return np.column_stack([starts[index_of], starts[index_of + 1]]), np.vstack(
        [np.empty((0, 3)), *patterns]
    )


def _can_reach(sampling: Sampling, centres: Array, radius: Array, width: Array) -> Mask:
    """Whether a disc of this width (km) may touch the basis."""
    near = radius + width > EARTH_RADIUS - sampling.deepest
    if sampling.circle is None:
        return near
    centre, angle = sampling.circle
    subtended = np.arctan2(width, np.maximum(radius - width, 0))
    return near & (separation(centres / radius[:, None], centre) < angle + subtended)


@lru_cache(maxsize=256)
def extent(pulse: Pulse, saddle: bool) -> float:
    """The detour time (s) out to which the kernel matters. A narrow band rings for longer."""
    omega, power = pulse.quadrature
    centre = np.average(omega, weights=omega**2 * power)
    s = np.linspace(0, 80 / centre, 800)
    envelope = np.abs(np.exp(1j * np.outer(s, omega)) @ (omega**3 * power))
    return float(s[np.flatnonzero(envelope > 0.0015 * envelope[0])[-1]]) * (1.25 if saddle else 1)


@lru_cache(maxsize=1024)
def pattern(pulse: Pulse, amplitude: bool, negative: int, level: int) -> Array:
    """Rows of y₁, y₂ and weight. Where one Hessian is negative, that is the second axis.

    Weights sum to 1 for a delay, and to 0 for an amplitude.
    """
    omega, power = pulse.quadrature
    reach, saddle = extent(pulse, negative == 1), negative == 1
    mean = power if amplitude else omega**2 * power
    cycles = reach * np.average(omega, weights=omega**2 * power) / (2 * np.pi)
    nodes, weights = gauss_legendre(int(max(level, (6 + 3 * amplitude) * cycles**0.75 + 1)))
    mean = mean / mean.sum() * omega ** (2 if amplitude else 1)
    rings = []
    for ring, (s, weight) in enumerate(zip((nodes + 1) * reach / 2, weights, strict=True)):
        if saddle:
            count = 8 * int(np.clip(level / 2.4, 3, 10))
            angle = 2 * np.pi * (np.arange(count) + 0.5) / count
            value = _saddle(omega * s, angle, amplitude) @ mean
        else:
            count = 2 * max(3, int(np.ceil(np.pi / 2 * level * np.sqrt(s / reach))))
            angle = 2 * np.pi * (np.arange(count) + GOLDEN_RATIO * ring) / count
            wave = np.cos(omega * s) * (1 - negative) if amplitude else np.sin(omega * s)
            value = np.full(count, wave @ mean)
        y = np.sqrt(2 * s) * np.array([np.cos(angle), np.sin(angle)])
        rings.append(np.column_stack([*y, value * weight * reach / (2 * count)]))
    points = np.vstack(rings)
    if not amplitude:
        return points / [1, 1, points[:, 2].sum()]
    return np.vstack([points, [0, 0, -points[:, 2].sum()]])


def _saddle(phase: Array, angle: Array, amplitude: bool) -> Array:
    """cos, or for an amplitude −sin, of phase × cos 2θ, less the harmonics that θ cannot resolve."""
    orders = np.arange(int(amplitude), len(angle) // 4, 2)
    factor = np.where(orders, 2, 1) * (-1.0) ** (orders // 2) * (-1 if amplitude else 1)
    return (factor * np.cos(2 * np.outer(angle, orders))) @ scipy.special.jv(orders[:, None], phase)
