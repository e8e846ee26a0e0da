"""Waves on a spherical membrane (Tanimoto 1990): ü = c² (∇²u + source), in spherical harmonics.

With A = −c² ∇², the wave is a function of A applied to the source. That function is expanded in
Chebyshev's polynomials (Kosloff et al. 1989), which is exact in time and takes about six products with
A for each period. One set of products serves the whole record.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft
from scipy.fft import next_fast_len
from scipy.special import roots_legendre

from ..errors import InputError
from ..geometry.sphere import (
    EARTH_RADIUS,
    Arcs,
    Latitudes,
    coordinates,
    from_geocentric,
    separation,
    to_geocentric,
    unit_vectors,
)
from ..models import ModelSource, read_map
from ..support import progress
from ..support.arrays import Array, Indices, Mask
from .records import clock, require_positive, seismograms, taper
from .solver import Solver

Speeds = Callable[[Array, Array], ArrayLike]

HIGHEST_DEGREE = 600
#: The pulse's envelope is a Gaussian with this deviation, in periods: a fifth in frequency.
_ENVELOPE = 0.8
#: The highest degree must be this many times that of the dominant wave.
_LEAST_DEGREES = 1.8
#: Periods: half of the window that holds a pulse, and from the reference's arrival to a record's end.
_WINDOW, _TAIL = 5.0, 6.0
#: Waves are read at the receivers after so many products, and Legendre's functions kept for so many
#: orders together.
_TERMS_AT_ONCE, _ORDERS_AT_ONCE = 32, 16
#: The harmonics that are held at once: of the waves, which should stay in the processor's cache, and
#: of the receivers.
_OF_WAVES, _OF_RECEIVERS = 130_000, 50_000_000


def membrane(
    model: ModelSource | Speeds,
    source: ArrayLike,
    receivers: ArrayLike,
    *,
    period: float,
    duration: float,
    reference_velocity: float | None = None,
    lmax: int | None = None,
    step: float | None = None,
    latitudes: Latitudes = "geographic",
) -> xr.Dataset:
    """Solve for membrane waves from a point source on the sphere.

    The source is cos(2π t / period) exp(−(t / 0.8 period)² / 2).

    Parameters
    ----------
    model
        A map that `read_model` takes, or a function of latitudes and longitudes (°) that gives
        km/s. Its dlnv is 0 where it has no value.
    source, receivers
        A point, and a list of them, as (latitude, longitude) in degrees.
    period
        Of the source's pulse, in s.
    duration
        The time (s) until which to record.
    step
        Between samples (s). By default a twentieth of the period; it is kept in the attribute `step`.
    reference_velocity
        In km/s, for a model of dlnv that has no speeds of its own.
    lmax
        The highest harmonic degree of the wavefield. By default the least that holds the pulse.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".

    Returns
    -------
    xarray.Dataset
        Seismograms `wave(receiver, time)`.

    Examples
    --------
    >>> import tomo
    >>> record = tomo.waves.membrane(
    ...     lambda north, east: 5 + 0 * north, (0, 0), [(0, 60)], period=500, duration=3000
    ... )
    >>> record["wave"].dims
    ('receiver', 'time')
    """
    require_positive(
        period=period, duration=duration, step=step, reference_velocity=reference_velocity
    )
    speeds = model if callable(model) else _of_model(model, period, reference_velocity, latitudes)
    start, ends = (_unit_vectors(points, latitudes) for points in (source, receivers))
    if len(start) > 1:
        raise InputError("there can be only one source")
    globe = GlobalMembrane.of(speeds, period, lmax=lmax, latitudes=latitudes)
    time = globe.clock(duration, step)
    traces = globe.traces(start, np.zeros(len(ends), dtype=int), ends, time)
    return seismograms(traces, time, period, _WINDOW).assign_attrs(lmax=globe.lmax)


@dataclass(frozen=True)
class GlobalMembrane(Solver):
    """A map's `speed` (km/s) on Gauss's latitudes, north first, and on even longitudes from 0°.

    Delays are measured against a uniform sphere with the `reference` speed.
    """

    speed: Array
    period: float
    reference: float = np.nan

    @classmethod
    def of(
        cls,
        speeds: Speeds,
        period: float,
        reference: float = np.nan,
        lmax: int | None = None,
        latitudes: Latitudes = "geocentric",
    ) -> Self:
        slowest = _sample(speeds, np.arange(-89.5, 90), np.arange(360.0), latitudes).min()
        least = least_degree(period, np.fmin(slowest, reference))
        lmax = lmax or least
        if not least <= lmax <= HIGHEST_DEGREE:
            raise InputError(
                f"waves of {period:g} s need an lmax of at least {least}, and the limit is {HIGHEST_DEGREE}"
            )
        north = np.degrees(np.arcsin(_gauss(lmax)[0]))
        east = np.linspace(0, 360, next_fast_len(2 * lmax + 1, real=True), endpoint=False)
        return cls(np.array(_sample(speeds, north, east, latitudes)), period, reference)

    @property
    def lmax(self) -> int:
        return len(self.speed) - 1

    @property
    def most_at_once(self) -> tuple[int, int]:
        size = (self.lmax + 1) ** 2
        return max(_OF_WAVES // size, 1), _OF_RECEIVERS // size

    def clock(self, duration: float, step: float | None = None) -> Array:
        lead, nyquist = 4 * _ENVELOPE * self.period, np.pi / self._highest_frequency
        return clock(lead, duration, step, self.period / 20, nyquist)

    def records(self, arcs: Arcs, source: Indices) -> tuple[xr.Dataset, xr.Dataset]:
        """In the map and in the reference, for paths whose starts have these numbers."""
        time = self.clock(EARTH_RADIUS * arcs.length.max() / self.reference + _TAIL * self.period)
        _, first, source = np.unique(source, return_index=True, return_inverse=True)
        observed = self.traces(arcs.start[first], source, arcs.end, time)
        known = self._uniform_traces(separation(arcs.start, arcs.end), time)
        return (
            seismograms(observed, time, self.period, _WINDOW),
            seismograms(known, time, self.period, _WINDOW),
        )

    def traces(self, sources: Array, source: Indices, receivers: Array, time: Array) -> Array:
        """A column for each of the `receivers`, of the wave from its `source` among the `sources`."""
        # Bessel's functions fall steeply once their order passes their argument.
        phase = self._highest_frequency * (time[-1] - time[0]) / 2
        count = int(phase + 2 * np.cbrt(phase)) + 2
        angles = np.pi * (np.arange(count) + 0.5) / count
        weights = (
            fft.dct(self._response(self._highest_frequency * np.sin(angles / 2), time)) / count
        )
        weights[:, 0] /= 2
        return weights @ self._moments(sources, source, receivers, count)

    @cached_property
    def _wavenumbers(self) -> Array:
        degree = np.arange(self.lmax + 1)
        return np.sqrt(degree * (degree + 1)) / EARTH_RADIUS

    @cached_property
    def _highest_frequency(self) -> float:
        return float(self.speed.max() * self._wavenumbers[-1])

    @cached_property
    def _point(self) -> Array:
        """A source by degree. A sharp end to its spectrum would ring."""
        return taper(8 * np.arange(self.lmax + 1) / self.lmax - 7) / (4 * np.pi * EARTH_RADIUS**2)

    @cached_property
    def _times_squared_speed(self) -> "HarmonicProduct":
        return HarmonicProduct(self.speed**2)

    def _response(self, frequencies: Array, time: Array) -> Array:
        """How the pulse makes a mode of each angular frequency ring, by time and frequency."""
        cycles = time[:, None] / self.period
        pulse = np.cos(2 * np.pi * cycles) * np.exp(-((cycles / _ENVELOPE) ** 2) / 2)
        turns = np.exp(1j * np.outer(time, frequencies))
        return (turns * np.cumsum(pulse / turns, axis=0)).imag * (time[1] - time[0]) / frequencies

    def _moments(self, sources: Array, source: Indices, receivers: Array, count: int) -> Array:
        """Chebyshev's polynomials of 1 − 2 A / ω², for the highest ω, from each source to its receivers."""
        size, product = self.lmax + 1, self._times_squared_speed
        is_held = _is_harmonic(self.lmax)
        now = np.zeros((len(sources), 2, size, size), dtype=np.float32)
        now[:, is_held] = _harmonics(sources, self.lmax)
        now = product(np.moveaxis(now * self._point.astype(np.float32), 0, 2))
        stiffness = (-4 * (self._wavenumbers / self._highest_frequency) ** 2).astype(np.float32)
        change = -product(stiffness * now) / 2
        places = np.moveaxis(np.arange(now.size).reshape(now.shape), 2, 0)[:, is_held]
        rows = [np.flatnonzero(source == number) for number in range(len(sources))]
        readers = [_harmonics(receivers[own], self.lmax).T for own in rows]
        moments = np.empty((count, len(receivers)))
        with progress.task("Simulating", count) as advance:
            for first in range(0, count, _TERMS_AT_ONCE):
                terms = moments[first : first + _TERMS_AT_ONCE]
                waves = np.empty((len(terms), *places.shape), dtype=np.float32)
                for wave in waves:
                    now.take(places, out=wave, mode="clip")
                    change += product(stiffness * now)
                    now += change
                for number, (own, reader) in enumerate(zip(rows, readers, strict=True)):
                    terms[:, own] = waves[:, number] @ reader
                advance(len(terms))
        return moments

    def _uniform_traces(self, distance: Array, time: Array) -> Array:
        """On a uniform sphere each degree is a mode, and only distance matters."""
        degree = np.arange(self.lmax + 1)
        shapes = np.polynomial.legendre.legvander(np.cos(distance), self.lmax)
        shapes *= (2 * degree + 1) * self._point * self.reference**2
        return self._response(self.reference * self._wavenumbers.clip(min=1e-12), time) @ shapes.T


def least_degree(period: float, slowest: float) -> int:
    """The lmax that holds a pulse of this period (s) at this speed (km/s)."""
    return int(np.ceil(_LEAST_DEGREES * 2 * np.pi * EARTH_RADIUS / (period * slowest)))


def _of_model(
    source: ModelSource, period: float, reference: float | None, latitudes: Latitudes
) -> Speeds:
    model = read_map(source, period, latitudes)
    speed = model.reference_velocity or reference
    if speed is None:
        raise InputError("this model holds no speeds, so give reference_velocity", model.name)
    return lambda north, east: (
        speed / (1 - np.nan_to_num(model.sample(to_geocentric(north[:, 0], latitudes), east)))
    )


def _sample(speeds: Speeds, north: Array, east: Array, latitudes: Latitudes) -> Array:
    values = np.broadcast_to(
        speeds(from_geocentric(north, latitudes)[:, None], east), (len(north), len(east))
    )
    if not ((values > 0) & (values < np.inf)).all():
        raise InputError("the speed must be positive everywhere")
    return values


def _unit_vectors(points: ArrayLike, latitudes: Latitudes) -> Array:
    listed = np.atleast_2d(np.asarray(points, dtype=float))
    if (
        listed.shape[1:] != (2,)
        or not np.isfinite(listed).all()
        or (np.abs(listed[:, 0]) > 90).any()
    ):
        raise InputError("points are (latitude, longitude), with latitudes from −90° to 90°")
    return unit_vectors(listed[:, 0], listed[:, 1], latitudes)


def _gauss(lmax: int) -> tuple[Array, Array]:
    """The sines of Gauss's latitudes, north first, and their weights."""
    sines, weights = roots_legendre(lmax + 1)
    return -sines, weights


def _is_harmonic(lmax: int) -> Mask:
    """By cosine or sine, order and degree."""
    return np.array([np.tri(lmax + 1, dtype=bool).T] * 2)


def _legendre(sines: Array, lmax: int) -> Array:
    """A row for each sine of latitude, of the functions by order and then by degree."""
    from pyshtools.legendre import PlmBar

    order, degree = np.triu_indices(lmax + 1)
    packed = degree * (degree + 1) // 2 + order
    return np.array([PlmBar(lmax, sine).astype(np.float32)[packed] for sine in sines.clip(-1, 1)])


def _harmonics(points: Array, lmax: int) -> Array:
    """A row for each unit vector, of the harmonics that `_is_harmonic` marks."""
    angles = np.outer(np.radians(coordinates(points)[1]), np.arange(lmax + 1))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)
    values = np.repeat(waves, np.arange(lmax + 1, 0, -1), axis=2)
    values *= _legendre(points[:, 2], lmax)[:, None]
    return values.reshape(len(points), -1)


class HarmonicProduct:
    """Multiplies many fields at once by a map, on Gauss's latitudes and even longitudes from 0°.

    Both transforms are products of matrices, where pyshtools takes one field at a time and works out
    its Legendre functions again for each. Cosines make the part of a field that is even in longitude,
    and sines the odd part, so half of the longitudes suffice.
    """

    def __init__(self, values: Array) -> None:
        size, count = values.shape
        sines, weights = _gauss(size - 1)
        packed, starts = _legendre(sines, size - 1).T, np.cumsum([0, *range(size, 0, -1)])
        #: For each run of orders: by order, by degree from the first of them, and by latitude.
        self._legendre: dict[int, Array] = {}
        for first in range(0, size, _ORDERS_AT_ONCE):
            last = min(first + _ORDERS_AT_ONCE, size)
            self._legendre[first] = np.zeros((last - first, size - first, size), dtype=np.float32)
            is_held = ~np.tri(last - first, size - first, -1, dtype=bool)
            self._legendre[first][is_held] = packed[starts[first] : starts[last]]
        half = np.arange(count // 2 + 1)
        angles = 2 * np.pi * np.outer(half, np.arange(size)) / count
        self._waves = np.array([np.cos(angles), np.sin(angles)], dtype=np.float32)
        shares = np.where(half == -half % count, 0.25, 0.5)[:, None] * weights / count
        east, west = values.T[half], values.T[-half]
        parts = np.array([east + west, east - west]) * shares
        self._even, self._odd = parts.astype(np.float32)[:, :, None]

    def __call__(self, fields: Array) -> Array:
        """Coefficients by cosine or sine, order, field and degree, normalised as by pyshtools."""
        rings, product = np.empty(fields.shape, np.float32), np.zeros(fields.shape, np.float32)
        for first, legendre in self._legendre.items():
            orders = slice(first, first + len(legendre))
            np.matmul(fields[:, orders, :, first:], legendre, out=rings[:, orders])
        by_order = rings.reshape(2, fields.shape[1], -1)
        grid = (self._waves @ by_order).reshape(2, -1, *fields.shape[2:])
        crossed = self._odd * grid[::-1]
        grid *= self._even
        grid += crossed
        np.matmul(self._waves.swapaxes(1, 2), grid.reshape(2, grid.shape[1], -1), out=by_order)
        for first, legendre in self._legendre.items():
            orders = slice(first, first + len(legendre))
            np.matmul(rings[:, orders], legendre.swapaxes(1, 2), out=product[:, orders, :, first:])
        return product
