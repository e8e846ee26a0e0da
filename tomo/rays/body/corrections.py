"""What a real Earth adds to the times of a spherical one (Tian et al. 2007). All are in seconds."""

import numpy as np

from ...earth.crust import Crust
from ...earth.model import EarthModel
from ...geometry.sphere import EARTH_RADIUS, Latitudes, coordinates
from ...support.arrays import Array, Indices, Mask
from .arrivals import BodyRays

#: Below this radius no crust differs from another.
_UNDER_ANY_CRUST = EARTH_RADIUS - 100


def ellipticity(rays: BodyRays, pieces: np.recarray) -> Array:
    """Each surface of constant speed lies δr = r ε(r) (⅓ − sin² latitude) further out.

    Each piece of ray gains δr times its vertical slowness at its end, less that at its start, which
    leaves terms only at interfaces and the ray's ends; and inside it ∫ (δr / r)(r v′/v) dt.
    """
    ray = pieces.ray.astype(int)
    start, tangent = rays.arcs.start[ray, 2], rays.arcs.tangent[ray, 2]

    def stretch(radius: Array, angle: Array) -> Array:
        height = start * np.cos(angle) + tangent * np.sin(angle)
        return rays.earth.ellipticity(radius) * (1 / 3 - height**2)

    before = stretch(pieces.radius0, pieces.angle0)
    after = stretch(pieces.radius1, pieces.angle1)
    ends = after * pieces.radius1 * pieces.rise1 - before * pieces.radius0 * pieces.rise0
    return np.bincount(ray, ends + (before + after) / 2 * pieces.bend * pieces.time, len(rays))


def crust(
    rays: BodyRays, pieces: np.recarray, model: Crust, latitudes: Latitudes, from_ground: Mask
) -> Array:
    """The change in intercept time of each leg that enters the crust, at the same ray parameter.

    Where `from_ground`, a receiver is as far under the crustal model's top as under the 1-D model's.
    """
    new = np.append(True, (np.diff(pieces.ray) != 0) | (np.diff(pieces.leg) != 0))
    first, last = (pieces[chosen].view(np.recarray) for chosen in (new, np.roll(new, -1)))
    rising = last.radius1 > first.radius0
    upper = np.maximum(first.radius0, last.radius1)
    lower = np.minimum(first.radius0, last.radius1)
    earth = rays.earth
    legs = (upper > _UNDER_ANY_CRUST) & (lower < earth.surface)
    ray, wave = first.ray[legs].astype(int), first.wave[legs].astype(int)
    where = rays.arcs[ray].at(np.where(rising, last.angle1, first.angle0)[legs])
    tops, speeds = model.at(*coordinates(where, latitudes))
    upper = np.where(upper[legs] < earth.surface, upper[legs], np.inf)
    span = np.maximum(lower[legs], _UNDER_ANY_CRUST), upper
    mantle = earth.speed(wave, earth.moho)
    ends = (np.diff(last.ray, append=np.inf) != 0) & rising
    relief = (EARTH_RADIUS + tops[:, 0] - earth.surface) * (ends[legs] & from_ground[ray])
    real_span = span[0], np.maximum(upper + relief, span[0])
    real = _intercept(
        EARTH_RADIUS + tops, speeds[np.arange(len(ray)), wave], mantle, rays.p[ray], *real_span
    )
    reference = _intercept(*_own_crust(earth, wave), mantle, rays.p[ray], *span)
    return np.bincount(ray, real - reference, len(rays))


def elevation(
    rays: BodyRays, pieces: np.recarray, height: Array, model: Crust | None, latitudes: Latitudes
) -> Array:
    """The rock between the model's surface and ground that is `height` km above the sea.

    It has the speed of the upper crystalline crust, for a cell's thin sediments do not make hills.
    """
    wave = pieces.wave[np.flatnonzero(np.diff(pieces.ray, append=np.inf))].astype(int)
    ground = np.full(len(rays), rays.earth.surface - EARTH_RADIUS)
    speed = rays.earth.with_hills.speed(wave, rays.earth.surface, above=True)
    if model is not None:
        tops, speeds = model.at(*coordinates(rays.arcs.end, latitudes))
        ground, speed = tops[:, 0], speeds[np.arange(len(rays)), wave, -3]
    return (height - ground) * _vertical_slowness(speed, rays.p, EARTH_RADIUS)


def _own_crust(earth: EarthModel, wave: Indices) -> tuple[Array, Array]:
    radii = earth.radii[(earth.radii >= earth.moho) & (earth.radii <= earth.surface)][::-1]
    return np.tile(radii, (len(wave), 1)), earth.speed(wave[:, None], (radii[1:] + radii[:-1]) / 2)


def _intercept(
    tops: Array, speeds: Array, mantle: Array, p: Array, lower: Array, upper: Array
) -> Array:
    """∫ √(1/v² − p²/r²) dr between two radii, in layers over a mantle of constant speed."""
    radii = np.column_stack([tops, lower]).clip(lower[:, None], upper[:, None])
    middle = (radii[:, 1:] + radii[:, :-1]) / 2
    slowness = _vertical_slowness(np.column_stack([speeds, mantle]), p[:, None], middle)
    return -(np.diff(radii, axis=1) * slowness).sum(axis=1)


def _vertical_slowness(speed: Array, p: Array, radius: Array | float) -> Array:
    return np.sqrt(np.maximum(np.where(speed > 0, speed, np.inf) ** -2.0 - (p / radius) ** 2, 0))
