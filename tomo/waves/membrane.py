"""Waves on a spherical membrane (Tanimoto 1990): ü = c² (∇²u + source), in spherical harmonics."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft
from scipy.fft import next_fast_len

from ..errors import InputError
from ..geometry.sphere import EARTH_RADIUS, Latitudes, from_geocentric, to_geocentric
from ..models import ModelSource, read_map
from ..support import progress
from ..support.arrays import Array
from .records import clock, require_positive, seismograms, taper

Speeds = Callable[[Array, Array], ArrayLike]

HIGHEST_DEGREE = 600
#: The pulse's envelope is a Gaussian with this deviation, in periods: a fifth in frequency.
_ENVELOPE = 0.8
#: The highest degree must be this many times that of the dominant wave.
_LEAST_DEGREES = 1.8
_BATCH = 64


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
        The time step (s). By default a stable one is chosen, and kept in the attribute `step`.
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
    from pyshtools import expand

    require_positive(
        period=period, duration=duration, step=step, reference_velocity=reference_velocity
    )
    speeds = model if callable(model) else _of_model(model, period, reference_velocity, latitudes)
    slowest = _sample(speeds, np.arange(-89.5, 90), np.arange(360.0), latitudes).min()
    least = least_degree(period, slowest)
    lmax = lmax or least
    if not least <= lmax <= HIGHEST_DEGREE:
        raise InputError(
            f"waves of {period:g} s need an lmax of at least {least}, and the limit is {HIGHEST_DEGREE}"
        )
    sines, weights = expand.SHGLQ(lmax)
    east = np.linspace(0, 360, next_fast_len(2 * lmax + 1, real=True), endpoint=False)
    speed = _sample(speeds, np.degrees(np.arcsin(sines)), east, latitudes)
    mean, degree = weights @ speed.mean(axis=1) / 2, np.arange(lmax + 1)[:, None]
    frequency = mean * np.sqrt(degree * (degree + 1)) / EARTH_RADIUS
    limit = 2 * np.arcsin(min(mean / speed.max(), 1)) / frequency.max()
    time = clock(4 * _ENVELOPE * period, duration, step, period / 20, limit)
    turn = frequency * (time[1] - time[0])
    start, ends = (_harmonics(points, lmax, latitudes) for points in (source, receivers))
    point = start.reshape(2, lmax + 1, -1) * np.sinc(turn / np.pi) * taper(8 * degree / lmax - 7)
    point *= (mean * (time[1] - time[0]) / EARTH_RADIUS) ** 2 / (4 * np.pi)
    pulse = np.cos(2 * np.pi * time / period) * np.exp(-((time / (_ENVELOPE * period)) ** 2) / 2)
    scatter = HarmonicProduct((speed / mean) ** 2 - 1, sines, weights) if np.ptp(speed) else None
    (now, change), batch, traces = np.zeros((2, *point.shape)), [], []
    with progress.task("Simulating", len(time)) as advance:
        for index, strength in enumerate(pulse, 1):
            batch.append(now.astype(np.float32).ravel())
            force = strength * point - 4 * np.sin(turn / 2) ** 2 * now
            change += force + scatter(force) if scatter else force
            now += change
            if len(batch) == _BATCH or index == len(time):
                traces.append(np.array(batch) @ ends.T)
                batch = []
            advance(1)
    return seismograms(np.vstack(traces), time, period, 5.0).assign_attrs(lmax=lmax)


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


def _harmonics(points: ArrayLike, lmax: int, latitudes: Latitudes) -> Array:
    """A row of every harmonic's value for each point."""
    from pyshtools import expand

    listed = np.atleast_2d(np.asarray(points, dtype=float))
    if (
        listed.shape[1:] != (2,)
        or not np.isfinite(listed).all()
        or (np.abs(listed[:, 0]) > 90).any()
    ):
        raise InputError("points are (latitude, longitude), with latitudes from −90° to 90°")
    places = zip(90 - to_geocentric(listed[:, 0], latitudes), listed[:, 1], strict=True)
    return np.array([expand.spharm(lmax, *place).ravel().astype(np.float32) for place in places])


class HarmonicProduct:
    """The map is given on Gauss's latitudes, north first, and on even longitudes from 0°.

    pyshtools would work out its Legendre functions again in each transform, which is most of the cost.
    """

    def __init__(self, values: Array, sines: Array, weights: Array) -> None:
        from pyshtools.legendre import PlmBar

        lmax = len(sines) - 1
        packed = np.array([PlmBar(lmax, sine).astype(np.float32) for sine in sines])
        degrees = np.arange(lmax + 1)
        #: For each order, by latitude and then by degree.
        self._legendre = [
            np.ascontiguousarray(packed[:, degrees[m:] * (degrees[m:] + 1) // 2 + m])
            for m in degrees
        ]
        self._weighted = (values * weights[:, None] / 2).astype(np.float32)

    def __call__(self, cilm: Array) -> Array:
        """Coefficients by cosine or sine, degree and order, as pyshtools holds them."""
        size, longitudes = self._weighted.shape
        by_order = np.ascontiguousarray(cilm.T, dtype=np.float32)
        rings = np.array([legendre @ by_order[m, m:] for m, legendre in enumerate(self._legendre)])
        spectrum = (rings[..., 0] - 1j * rings[..., 1]).T
        spectrum[:, 1:] /= 2
        product = self._weighted * fft.irfft(spectrum, longitudes, norm="forward")
        spectrum = fft.rfft(product, norm="forward")[:, :size].T
        rings = np.stack([spectrum.real, -spectrum.imag], axis=-1)
        for m, legendre in enumerate(self._legendre):
            by_order[m, m:] = legendre.T @ rings[m]
        return by_order.T
