"""Surface-wave rays for users: degrees, km and seconds in, an xarray Dataset out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, Arcs, Latitudes, coordinates, separation, unit_vectors
from ..models import ModelSource, read_map
from ..rays.surface.field import Field, make_field
from ..rays.surface.paths import Rays, fresnel_half_width, influence_half_width
from ..rays.surface.shooting import Q2, TIME
from ..rays.surface.tracing import Traced, all_nodes, initial_value, two_point
from ..support.arrays import Array

Speeds = Callable[[Array, Array], Array]


class RayTracer:
    """Surface-wave rays in a map of phase velocity (Yoshizawa & Kennett 2002).

    Parameters
    ----------
    model
        Anything that `read_model` takes, or a function of arrays of latitude and longitude (°) that
        gives km/s.
    period
        In s. It sets the width of the Fresnel zone, and picks one of a result's maps.
    reference_velocity
        In km/s, for a model of dlnv that has no reference speed of its own.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".
    region
        For a function, its bounds (°) as west, east, south, north. By default the globe.
    detail
        For a function, its finest scale in degrees.

    Examples
    --------
    >>> import tomo
    >>> tracer = tomo.RayTracer(lambda north, east: 4 + 0 * north, period=40, detail=10)
    >>> tracer.between((0, 0), (0, 36))["time"].values.round().tolist()
    [1001.0]
    """

    def __init__(
        self,
        model: ModelSource | Speeds,
        period: float,
        *,
        reference_velocity: float | None = None,
        latitudes: Latitudes = "geographic",
        region: tuple[float, float, float, float] | None = None,
        detail: float = 1.0,
    ) -> None:
        if not period > 0:
            raise InputError(f"the period must be positive, not {period}")
        self._period, self._latitudes = period, latitudes
        self._field: Field
        if callable(model):
            self._speed = 1.0
            self._field = make_field(
                _Function(model, Region.of(region, latitudes), np.radians(detail))
            )
            return
        read = read_map(model, period, latitudes)
        speed = read.reference_velocity or reference_velocity
        if speed is None or not speed > 0:
            raise InputError("this model holds no speeds, so give reference_velocity", read.name)
        self._speed, self._field = speed, make_field(read)

    def between(
        self, source: ArrayLike, receiver: ArrayLike, major: ArrayLike = False
    ) -> xr.Dataset:
        """Find the earliest ray from each source to its receiver.

        Parameters
        ----------
        source, receiver
            (latitude, longitude) in degrees, or arrays of them, which broadcast.
        major
            Whether a ray takes the major arc.

        Returns
        -------
        xarray.Dataset
            By `ray`: `arrivals`, `time` (s), `length` (km), `takeoff_angle`, `arrival_angle` (°),
            `amplitude` and `caustics`. By `node` along each: its place, spreading and Fresnel zone.
            A path with no ray has `arrivals` 0, and NaN elsewhere.
        """
        start, end = np.broadcast_arrays(self._points(source), self._points(receiver))
        if (np.abs(np.sin(separation(start, end))) < 1e-8).any():
            raise InputError("a source and its receiver coincide or are antipodal")
        arcs = Arcs.between(start, end, np.asarray(major, dtype=bool))
        rays = self._dataset(list(two_point(self._field, arcs)), arcs)
        for count, what in [
            (int((rays["arrivals"] > 1).sum()), "several rays; the first is taken"),
            (int((rays["arrivals"] == 0).sum()), "no ray within the model"),
        ]:
            if count:
                warn(f"{count:,} of {len(arcs):,} paths have {what}")
        return rays

    def shoot(
        self, source: ArrayLike, azimuth: ArrayLike, length: ArrayLike, step: float | None = None
    ) -> xr.Dataset:
        """Trace rays from one end only.

        Parameters
        ----------
        source
            (latitude, longitude) in degrees, or an array of them.
        azimuth
            The direction in which each leaves, in degrees east of north.
        length
            How far (km) to follow it.
        step
            In km. By default it suits the map's detail.

        Returns
        -------
        xarray.Dataset
            As for `between`.
        """
        north, east, heading, far = np.broadcast_arrays(
            *np.atleast_2d(source).T, np.radians(azimuth), np.asarray(length) / EARTH_RADIUS
        )
        if not ((far > 0) & (far < 100)).all() or not np.isfinite(heading).all():
            raise InputError("a ray needs a finite azimuth and a positive length")
        start = self._points(np.column_stack([north, east]))
        eastward = unit_vectors(0 * north, east + 90)
        tangent = (
            np.cos(heading)[:, None] * np.cross(start, eastward)
            + np.sin(heading)[:, None] * eastward
        )
        arcs = Arcs(start, tangent, far.astype(float))
        traced = initial_value(self._field, arcs, np.zeros(len(arcs)), step and step / EARTH_RADIUS)
        return self._dataset([traced], arcs)

    def _points(self, places: ArrayLike) -> Array:
        pairs = np.atleast_2d(np.asarray(places, dtype=float))
        if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all() or (abs(pairs[:, 0]) > 90).any():
            raise InputError("points are (latitude, longitude), with latitudes from −90° to 90°")
        return unit_vectors(pairs[:, 0], pairs[:, 1], self._latitudes)

    def _dataset(self, blocks: Sequence[Traced], arcs: Arcs) -> xr.Dataset:
        rays = Rays.joined([block.rays for block in blocks])
        state = np.concatenate([block.state for block in blocks])
        arrivals = np.concatenate([block.arrivals for block in blocks])
        arrivals *= all_nodes(rays, self._field.extent.contains(rays.position))
        last = np.cumsum(rays.counts) - 1
        first, length = last - rays.counts + 1, rays.length
        present = np.arange(rays.counts.max()) < rays.counts[:, None]
        wavelength = self._speed * self._period / (rays.slowness * EARTH_RADIUS)
        latitude, longitude = coordinates(rays.position, self._latitudes)
        spreading = state[:, Q2]
        along = np.outer(length / (rays.counts - 1), np.arange(present.shape[1]))
        by_node = {
            "latitude": latitude,
            "longitude": longitude,
            "distance": along[present] * EARTH_RADIUS,
            "spreading": spreading * EARTH_RADIUS,
            "curvature": state[:, Q2 + 1] / np.where(spreading, spreading, np.nan) / EARTH_RADIUS,
            "fresnel_half_width": fresnel_half_width(rays.fresnel, wavelength) * EARTH_RADIUS,
            "influence_half_width": influence_half_width(rays.fresnel, wavelength) * EARTH_RADIUS,
        }
        flips = np.append(0, np.cumsum(spreading[1:] * spreading[:-1] < 0))
        by_ray = {
            "time": state[last, TIME] * EARTH_RADIUS / self._speed,
            "length": length * EARTH_RADIUS,
            "takeoff_angle": _clockwise(state[first, 3:6], arcs.pole),
            "arrival_angle": _clockwise(state[last, 3:6], arcs.pole),
            "amplitude": np.sqrt(np.abs(np.sin(arcs.length) / spreading[last])),
            "caustics": flips[last] - flips[first],
            "fresnel_overshoot": wavelength[last] / 4 * EARTH_RADIUS,
        }
        dataset = xr.Dataset({"arrivals": ("ray", arrivals)})
        for name, values in by_ray.items():
            dataset[name] = "ray", np.where(arrivals > 0, values, np.nan)
        for name, values in by_node.items():
            padded = np.full(present.shape, np.nan)
            padded[present] = values
            padded[arrivals == 0] = np.nan
            dataset[name] = ("ray", "node"), padded
        return dataset


def _clockwise(tangent: Array, pole: Array) -> Array:
    """Degrees clockwise, seen from above, from a great circle to a direction on it."""
    return -np.degrees(np.arcsin(np.clip((tangent * pole).sum(axis=1), -1, 1)))


@dataclass(frozen=True)
class _Function:
    """Speeds as dlnv against 1 km/s."""

    speeds: Speeds
    extent: Region
    spacing: float
    name = "the function"
    blocky = False

    def evaluate(self, points: Array) -> Array:
        speed = np.broadcast_to(
            self.speeds(*coordinates(points, self.extent.latitudes)), len(points)
        )
        return 1 - np.divide(1, speed, out=np.zeros(len(points)), where=speed != 0)
