"""The rays of rows, as tables of points from source to receiver."""

import numpy as np
import pandas as pd

from ..geometry.cartesian import AXES, of_space
from ..geometry.sphere import EARTH_RADIUS, coordinates, separation
from ..rays.surface.paths import Rays
from .body.rows import BodyObservations
from .cartesian import CartesianObservations
from .rows import Observations


def tracks(rows: Observations, bent: Rays | None = None) -> pd.DataFrame:
    """`row` counts these rows, and `ray` is 1 for the second phase of a differential time."""
    if isinstance(rows, BodyObservations):
        return _through_the_earth(rows)
    if isinstance(rows, CartesianObservations):
        return _straight(rows)
    return _along_the_surface(rows, Rays.along(rows.arcs) if bent is None else bent)


def earth_of(rows: Observations) -> dict[str, list[float]]:
    """The depths (km) of the `discontinuities` and the `core` of the Earth that body waves cross."""
    return rows.first.earth.boundaries if isinstance(rows, BodyObservations) else {}


def _along_the_surface(rows: Observations, rays: Rays) -> pd.DataFrame:
    row = np.repeat(np.arange(len(rays)), rays.counts)
    latitude, longitude = coordinates(rays.position, rows.latitudes)
    steps = separation(rays.position, np.roll(rays.position, 1, axis=0))
    steps[np.cumsum(rays.counts) - rays.counts] = 0
    distance = pd.Series(np.degrees(steps)).groupby(row).cumsum()
    return pd.DataFrame(
        {"row": row, "ray": 0, "latitude": latitude, "longitude": longitude, "distance": distance}
    )


def _through_the_earth(rows: BodyObservations) -> pd.DataFrame:
    """The start of each piece of a ray, and the end of its last."""
    row, sign, rays = rows.signed_rays()
    pieces = rays.segments(np.clip(np.median(rows.length) / 50, 1, 100))
    last = np.flatnonzero(np.diff(pieces.ray, append=np.inf))

    def closed(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return np.insert(starts, last + 1, ends[last])

    ray, angle = closed(pieces.ray, pieces.ray).astype(int), closed(pieces.angle0, pieces.angle1)
    latitude, longitude = coordinates(rays.arcs[ray].at(angle), rows.latitudes)
    return pd.DataFrame(
        {
            "row": row[ray],
            "ray": (sign[ray] < 0).astype(int),
            "latitude": latitude,
            "longitude": longitude,
            "distance": np.degrees(angle),
            "depth": EARTH_RADIUS - closed(pieces.radius0, pieces.radius1),
            "phase": np.array([phase.name for phase in rays.phases])[rays.phase[ray]],
            "wave": np.where(closed(pieces.wave, pieces.wave) == 0, "P", "S"),
        }
    )


def _straight(rows: CartesianObservations) -> pd.DataFrame:
    row, dimensions = np.repeat(np.arange(len(rows)), 2), rows.ends.shape[-1]
    distance = rows.arcs.length[row] * np.tile([0, 1], len(rows))
    places = of_space(rows.arcs[row].at(distance), dimensions).T
    columns = dict(zip(AXES[dimensions], places, strict=True))
    return pd.DataFrame({"row": row, "ray": 0, **columns, "distance": distance})
