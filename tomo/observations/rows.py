"""Measurements made ready for operators: paths, and delays in seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from ..footprints import Curves
from ..geometry.ground import Ground
from ..geometry.spaces import Space, Survey
from ..geometry.sphere import EARTH_RADIUS, Arcs, Latitudes, coordinates, separation
from ..rays.body.arrivals import BodyRays
from ..rays.eikonal.traced import TracedRays
from ..rays.surface.paths import Rays, fresnel_parameter
from ..readers.table_schema import COORDINATES
from ..support.arrays import Array, Indices, Mask
from .values import error_classes, from_delay

if TYPE_CHECKING:
    from ..earth.reference import ReferenceEarth

#: The shear velocities of a radially anisotropic model. Together and alike, they are the channel "vs".
RADIAL = ("vsv", "vsh")
#: The channel in which rows of group velocity sense the map as a phase delay would.
AS_PHASE = "as_phase"
#: A residual of this many times the median one is five standard deviations.
_UNUSUAL = 7.4
#: Channels, each with its weight in a sum: {"vs": 1, "vp": 0.5}.
Tie = Mapping[str, float]


class Description(TypedDict, total=False):
    """A data set at one period, for a run's summary. Distances are in degrees or `distance_unit`."""

    rows: int
    major_arcs: int
    station_pairs: bool
    distance: list[float]
    distance_unit: str
    observable: str | None
    rms_delay: float | None
    wave: str | None
    measurement: str | None
    mode: int
    errors: str
    period: float | None
    reference: str
    reference_velocity: float
    corrections: list[str]
    speed: str
    scaling: str
    data_set: str
    fresnel_width_km: float
    ray_limit_km: float
    ray_limit_degree: float | None


@dataclass(frozen=True)
class Setup:
    """What `prepare` was told or found that later stages need, so that it is said only once.

    The paths and the depth are those of the whole table, so that any piece of it gets the same basis.
    """

    survey: Survey | None = None
    unknowns: object = None
    terms: object = None
    depth_sensed: float = 0.0
    local_paths: Arcs | None = None


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The usable rows of one data set at one period. Indexing picks rows.

    `prepare` makes them, and an operator gets them. Read their fields; do not construct them.

    Attributes
    ----------
    table
        The rows as they were read, indexed by file and line.
    position
        Each row's place among all that were read.
    arcs
        Each row's path on the unit sphere: `start`, `end`, `length` (rad) and `at(distance)`.
    delay, error
        In s. Delays are NaN where the table holds only geometry.
    reference_time
        The travel time (s) in the reference model, against which delays count.
    stated_time
        The time (s) against which the table's own `delay` or `relative_phase` counts.
    observable
        The column of the table that the delays come from.
    period
        In s, or None if the rows have no single period.
    wave, measurement
        "love" or "rayleigh", if known; and "phase" or "group".
    mode
        0 for the fundamental, and n for the nth overtone.
    reference_velocity
        The velocity (km/s) that the map perturbs; for group data, the group velocity.
    phase_velocity, group_velocity
        The velocities (km/s) that set a kernel's wavenumbers.
    reference_origin
        Where `reference_velocity` comes from, in words.
    latitudes
        Whether the table's are "geographic" or "geocentric".
    rejected
        The rows that were set aside, with a column `reason`.
    name, weight
        Those of the data set. The errors already hold the weight.
    merged
        How many further rows were averaged into these.
    is_formed
        Whether they are double differences that were formed from other rows, and not read.
    mixed
        "event" or "station", if rows of different ones were averaged together.
    pairs
        Whether both ends are stations. None leaves that to their places.
    error_is_assumed
        Whether neither the table nor the config states errors, so that they are 1 s.
    rays
        Traced rays, by the reference model of the operator that follows them.
    traced
        The rays of first arrivals through the current model, for an operator that follows them.
    setup
        What `prepare` was told or found that later stages need.
    solutions
        By operator, what one that works in a map has found for these rows.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> len(rows), rows.distance[:1].round().tolist()
    (3, [60.0])
    """

    kind: ClassVar[str] = "surface"
    #: Whether a usable row's whole path is in the basis, rather than entering it from outside.
    stays_inside: ClassVar[bool] = True
    #: Whether they sense a model in depth, which serves all periods.
    has_depths: ClassVar[bool] = False
    #: Whether they are modes, whose velocity at each place is that of the column under it.
    are_modes: ClassVar[bool] = True
    #: The fields on which no footprint depends. The measurements count by way of the table.
    incidental: ClassVar[tuple[str, ...]] = (
        *("position", "delay", "error", "reference_origin", "rejected", "name", "weight"),
        *("merged", "is_formed", "mixed", "pairs", "setup"),
    )

    table: pd.DataFrame = field(repr=False)
    position: Indices = field(repr=False)
    arcs: Arcs = field(repr=False)
    delay: Array = field(repr=False)
    error: Array = field(repr=False)
    reference_time: Array = field(repr=False)
    stated_time: Array = field(repr=False)
    observable: str
    period: float | None = None
    wave: str | None = None
    measurement: str = "phase"
    mode: int = 0
    reference_velocity: float = np.nan
    phase_velocity: float = np.nan
    group_velocity: float = np.nan
    reference_origin: str = ""
    latitudes: Latitudes
    rejected: pd.DataFrame = field(repr=False)
    name: str = ""
    weight: float = 1.0
    merged: int = 0
    is_formed: bool = False
    mixed: tuple[str, ...] = ()
    pairs: bool | None = False
    error_is_assumed: bool = False
    rays: Mapping[Path | None, Rays] = field(default_factory=dict, repr=False)
    traced: TracedRays | None = field(default=None, repr=False)
    setup: Setup | None = field(default=None, repr=False)
    solutions: Mapping[Any, Any] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.delay)

    def __getitem__(self, rows: slice | Indices | Mask) -> Self:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        picked = {
            name: value[rows]
            for name, value in values.items()
            if isinstance(value, np.ndarray | Arcs | BodyRays | TracedRays)
        }
        rays = {model: rays[rows] for model, rays in self.rays.items()}
        picked["solutions"] = {
            key: None if waves is None else waves[rows] for key, waves in self.solutions.items()
        }  # type: ignore[assignment]
        return replace(self, table=self.table.iloc[rows], rays=rays, **picked)  # type: ignore[arg-type]

    @property
    def paths(self) -> "Observations":
        """What an operator gets: these rows, unless they are double differences."""
        return self

    @property
    def path_pair(self) -> Indices:
        """Each row's place among those, and that of the path which is subtracted from it or else −1."""
        return np.column_stack([np.arange(len(self)), np.full(len(self), -1)])

    def with_paths(self, paths: "Observations") -> "Observations":
        return paths

    @property
    def pairing(self) -> str:
        """What double differences are between, in words; or ""."""
        return ""

    @property
    def repeats_picks(self) -> bool:
        """Whether these are differences of a catalogue's picks."""
        return False

    @property
    def repeats(self) -> Array:
        """How many rows count as one, since they were formed from the same picks."""
        return np.ones(len(self))

    @property
    def length(self) -> Array:
        """The length of each path along the surface, in km."""
        return self.arcs.length * EARTH_RADIUS

    @property
    def distance(self) -> Array:
        """The length of each path as users state it: on the sphere, in degrees."""
        return np.degrees(self.arcs.length)

    @property
    def ends(self) -> Array:
        """The coordinates of each row's source and receiver, as the table has them."""
        return self.table[list(COORDINATES)].to_numpy().reshape(len(self), 2, -1)

    @property
    def receivers(self) -> Array:
        """For body waves, the latitude, longitude and depth (km) of each row's."""
        return np.zeros((0, 3))

    @property
    def middle(self) -> Array:
        """How far along each of the `arcs` its ray turns upward, or else half of it."""
        return self.arcs.length / 2

    @property
    def arriving(self) -> Array:
        """The wave that reaches each receiver, where there can be several."""
        return np.full(len(self), "")

    @property
    def phase_names(self) -> Array | None:
        """Each row's seismic phase, if these rows are of phases."""
        return None

    @property
    def curve_name(self) -> str:
        """The wave, mode and period of a dispersion curve that a model in depth is to fit, or ""."""
        return ""

    @property
    def signal(self) -> Array:
        """The phase and band on which each row was measured, where there can be several."""
        return np.full(len(self), "")

    @property
    def error_class(self) -> Array:
        """A number for each kind of row whose error is a guess, such as one with none; else 0."""
        return error_classes(self.table, self.error_is_assumed)

    def is_relative_in(self, space: Space) -> bool:
        """Whether the delays are to be demeaned by event, for a basis that lies here."""
        return False

    @property
    def measure(self) -> str:
        """What the `delay` of these rows holds: a "time" or a log "amplitude"."""
        return "amplitude" if self.observable == "log_amplitude" else "time"

    @property
    def wave_name(self) -> str:
        """Love or Rayleigh if that is known, and otherwise their kind, such as "body"."""
        return self.wave or self.kind

    @property
    def are_surface_times(self) -> bool:
        return self.kind == "surface" and self.measure == "time"

    @property
    def is_relative(self) -> bool:
        """Whether the delays are demeaned by event."""
        return False

    @property
    def survey(self) -> Survey:
        wavelength = (self.period or 0) * self.phase_velocity * (1 + self.mode)
        if not wavelength:
            return Survey(self.arcs, is_along_surface=True)
        return Survey(
            self.arcs, None, wavelength, True, wavelength / 4 / (1 + self.mode), wavelength
        )

    @property
    def depth_sensed(self) -> float:
        """The depth (km) that the layers of a model must reach to hold what the rows sense."""
        return 0.0

    @property
    def local_paths(self) -> Arcs:
        """The paths that a region must hold, although their rows are not set aside if they leave it."""
        return self.arcs[:0]

    @property
    def is_refraction(self) -> bool:
        """Whether these are times between shots and geophones on the ground of a box."""
        return False

    @property
    def ground_level(self) -> float:
        """The depth (km) of the ground, where no station says otherwise."""
        return 0.0

    def ground(self, space: Space) -> Ground | None:
        """That which their sensors show, for a model that lies here."""
        return None

    @property
    def map_period(self) -> float | None:
        """The period (s) of the model that they make, if it has one."""
        return None if self.has_depths else self.period

    def curves(self) -> Curves:
        """The rays of the reference model, with weights that are 0 only where they sense nothing."""
        return Curves(np.arange(len(self)), self.arcs, self.arcs.length)

    def tracks(self, bent: Rays | None = None) -> pd.DataFrame:
        """The points of each row's ray, from source to receiver: great circles, unless they are `bent`."""
        rays = Rays.along(self.arcs) if bent is None else bent
        row = np.repeat(np.arange(len(rays)), rays.counts)
        latitude, longitude = coordinates(rays.position, self.latitudes)
        steps = separation(rays.position, np.roll(rays.position, 1, axis=0))
        steps[np.cumsum(rays.counts) - rays.counts] = 0
        distance = pd.Series(np.degrees(steps)).groupby(row).cumsum()
        return pd.DataFrame(
            {
                "row": row,
                "ray": 0,
                "latitude": latitude,
                "longitude": longitude,
                "distance": distance,
            }
        )

    def speeds_sensed(self, above_core: bool = False) -> set[str]:
        """The channels of velocity that some row has."""
        return {"dlnv"}

    @property
    def tie(self) -> Tie:
        """The dlnvp and dlnvs for a unit of the rows' own dlnv, if they have both channels."""
        return {}

    def channels_sensed(self) -> set[str]:
        """The same, with vsv and vsh where vs stands for both."""
        speeds = self.speeds_sensed()
        return speeds.union(RADIAL) if "vs" in speeds and speeds.isdisjoint(RADIAL) else speeds

    def sensing(self, tie: Tie) -> Self:
        """The same rows, for which dlnv stands for this sum of their channels."""
        return replace(self, measurement="phase") if AS_PHASE in tie else self

    def at_period_times(self, factor: float) -> Self:
        """The same delays, as if they had been measured at another period."""
        return replace(self, period=self.period and factor * self.period)

    @property
    def reference_earth(self) -> "ReferenceEarth | None":
        """For a model in depth, the 1-D Earth in which the rows were prepared."""
        return None

    def reference_on(self, space: Space, axes: Mapping[str, Array]) -> xr.DataArray:
        """The velocity where dlnv is 0, with attributes that say which one it is."""
        about = {"wave": self.wave or "unknown", "measurement": self.measurement}
        return xr.DataArray(self.reference_velocity, attrs=about)

    def fresnel_areas(self) -> tuple[Array, Array, Array] | None:
        """1 / (ω H) in km² at points along the rays, those points' weights, and each ray's largest.

        H is the travel-time Hessian across the ray. Rows with no period have none.
        """
        if self.period is None:
            return None
        length = self.arcs.length[:, None]
        fresnel = self._fresnel_km(length * (np.arange(24) + 0.5) / 24, length)
        area = fresnel * self.phase_velocity * self.period / (2 * np.pi)
        return area.ravel(), np.repeat(length, 24), area.max(axis=1)

    def _fresnel_km(self, along: Array, length: Array) -> Array:
        return EARTH_RADIUS * np.abs(fresnel_parameter(along, length))

    def within(self, space: Space) -> Self:
        """These rows, with those that the basis cannot explain set aside."""
        return self.without(~space.extent.covers(self.arcs), "the path goes outside the region")

    def as_measured(self, delay: Array) -> Array:
        """Delays (s) of these rows, less any mean that their measurement removes."""
        return delay

    def as_observable(self, delay: Array) -> Array:
        """Delays (s) of these rows, in the measure and unit of the table's observable."""
        time = delay + (self.reference_time - self.stated_time)
        return from_delay(self.observable, time, self.length, self.stated_time)

    def exact_places(self, end: str) -> Array:
        """Where each "source" or "receiver" is on the surface, to a metre."""
        latitude, longitude = (self.table[f"{end}_{axis}"] for axis in ("latitude", "longitude"))
        return np.column_stack([latitude, (longitude + 180) % 360 - 180]).round(5) + 0.0

    def places(self, end: str) -> Array:
        """The coordinates of each "source" or "receiver", rounded so that one place has one row."""
        table, depth = self.table, [f"{end}_depth"] if f"{end}_depth" in self.table else []
        longitude = (table[f"{end}_longitude"] + 180) % 360 - 180
        return np.column_stack([table[f"{end}_latitude"], longitude, table[depth]]).round(3)

    def place_keys(self, end: str) -> Array:
        """A number for each "source" or "receiver", which is the same wherever its place is."""
        places = self.places(end)
        return (places * np.sqrt([2, 3, 5])[: places.shape[1]]).sum(axis=1)

    def place_names(self, what: str) -> Array:
        """The place of each row's "event" or "station", as text."""
        end = "source" if what == "event" else "receiver"
        _, first, index = np.unique(self.place_keys(end), return_index=True, return_inverse=True)
        distinct = self.places(end)[first] + 0.0
        pattern = " ".join(["%.7g"] * distinct.shape[1])
        return np.array([pattern % tuple(place) for place in distinct.tolist()])[index]

    def names(self, what: str) -> Array:
        """The name of each row's "event" or "station": the table's, or else its place."""
        if what not in self.table:
            return self.place_names(what)
        given = self.table[what].fillna("").to_numpy(dtype=str)
        return np.where(given == "", self.place_names(what), given) if "" in given else given

    def further_columns(self) -> dict[str, Any]:
        """What `residuals.csv` shows of these rows beyond their table."""
        return {}

    def describe(self) -> Description:
        distance, measured = self.distance, not np.isnan(self.delay).any()
        return {
            "rows": len(self),
            "major_arcs": int((distance > 180).sum()),
            "distance": [float(distance.min()), float(distance.max())],
            "observable": self.observable if measured else None,
            "rms_delay": float(np.sqrt(np.mean(self.delay**2))) if measured else None,
            "errors": "assumed to be 1" if self.error_is_assumed else "stated",
        } | self._describe_reference()

    def _describe_reference(self) -> Description:
        return {
            "wave": self.wave and self.wave.title(),
            "measurement": self.measurement,
            "mode": self.mode,
            "period": self.period,
            "reference": f"{self.reference_velocity:.5g} km/s, from {self.reference_origin}",
            "reference_velocity": self.reference_velocity,
        }

    def against(self, other: "Observations") -> Self:
        """The same measurements as delays against the reference velocity of `other`."""
        reference_time = self.length / other.reference_velocity
        return replace(
            self,
            delay=self.delay + (self.reference_time - reference_time),
            reference_time=reference_time,
            reference_velocity=other.reference_velocity,
            phase_velocity=other.phase_velocity,
            group_velocity=other.group_velocity,
            reference_origin=other.reference_origin,
        )

    def without(self, unusable: Mask, reason: str) -> Self:
        """These rows with some set aside."""
        if not unusable.any():
            return self
        rejected = with_reason(self.table[unusable], reason)
        if len(self.rejected):
            rejected = pd.concat([self.rejected, rejected])
        return replace(self[~unusable], rejected=rejected)


def stacked(parts: Sequence[Observations], name: str) -> Array:
    """One of the arrays by row, for several parts end to end, as the rows of G are."""
    return np.concatenate([getattr(part, name) for part in parts])


def ground_of(parts: Sequence[Observations], space: Space) -> Ground | None:
    if not (known := [ground for part in parts if (ground := part.ground(space))]):
        return None
    return Ground.through(
        np.vstack([one.points for one in known]), np.concatenate([one.depth for one in known])
    )


def by_part(values: Array, parts: Sequence[Observations]) -> list[Array]:
    """The inverse of `stacked`."""
    return np.split(values, np.cumsum([len(part) for part in parts])[:-1])


def skipped_cycles(parts: Sequence[Observations], predicted: Array, error: Array) -> Mask:
    """The phases that miss by over half a period, and by too much to be ordinary errors."""
    skipped = []
    for rows, delays, size in zip(
        parts, by_part(predicted, parts), by_part(error, parts), strict=True
    ):
        miss, half = np.abs(rows.delay - delays), (rows.period or np.inf) / 2
        is_phase = rows.are_surface_times and rows.measurement == "phase"
        skipped.append(
            is_phase & (miss > np.maximum(half, _UNUSUAL * size * np.median(miss / size)))
        )
    return np.concatenate(skipped)


def with_reason(table: pd.DataFrame, reason: str | Array) -> pd.DataFrame:
    """Rows that are set aside, with why."""
    return with_columns(table, {"reason": reason})


def with_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table with more columns. One of its own that is in the way gets the prefix `input_`."""
    taken, renamed = {*table.columns, *columns}, {}
    for name in table.columns.intersection(list(columns)):
        renamed[name] = name
        while renamed[name] in taken:
            renamed[name] = f"input_{renamed[name]}"
        taken.add(renamed[name])
    added = pd.DataFrame(dict(columns), index=table.index)
    return pd.concat([table.rename(columns=renamed), added], axis=1)
