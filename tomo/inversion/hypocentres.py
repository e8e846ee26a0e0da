"""Where and when each earthquake really was, as unknowns beside the structure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..errors import warn
from ..forward.problem import Linearisation
from ..forward.through_the_earth import Catalogue
from ..geometry.sphere import EARTH_RADIUS, Latitudes, compass, shifted, unit_vectors
from ..observations.groups import Groups
from ..support.arrays import Array, Indices, Mask
from .priors import Key
from .terms import Terms
from .unknowns import Unknown

#: The order of each event's three unknowns, in km. North and east are measured at the surface.
AXES = ("north", "east", "depth")
_COORDINATES = ("event_latitude", "event_longitude", "event_depth")
#: An event of a result is that of a table if it has its name, and is within this many km.
_SAME_EVENT = 10.0
#: An event's unknowns are its shifts north, east and down (km), and then its origin time (s).
DEPTH = 2
#: What is known of a source has this share of the deviation of what is not.
_HELD = 1e-8


@dataclass(frozen=True)
class OriginTimes(Terms):
    """Each event's true origin time less the catalogue's. It cancels in rows that are not `timed`.

    `catalogue` holds the catalogue's own, in seconds since 1970, or NaN where it has none.
    Those of shots `are_known`.
    """

    timed: Mask = field(kw_only=True)
    catalogue: Array = field(kw_only=True)
    are_known: Mask = field(kw_only=True)

    @property
    def columns(self) -> sparse.csr_array:
        timed = sparse.diags_array(self.timed, dtype=float)
        return self._measured(sparse.csr_array(timed @ self.groups.membership))

    @property
    def damping(self) -> Array:
        return super().damping / np.where(self.are_known, _HELD, 1) ** 2

    def variables(self, values: Array) -> xr.Dataset:
        variables = super().variables(values * ~self.are_known)
        variables = variables.assign(event_shift_time=variables["event_term"])
        if np.isnan(self.catalogue).all():
            return variables
        return variables.assign_coords(event_origin_time=("event", self.catalogue, {"units": "s"}))

    def read(self, result: xr.Dataset) -> Array:
        """A table whose origin times have been corrected already is not corrected twice."""
        values = super().read(result)
        if "event_origin_time" not in result.coords:
            return values
        theirs = result["event_origin_time"].reindex(event=self.groups.names).to_numpy()
        return values + np.nan_to_num(theirs - self.catalogue)


@dataclass(frozen=True)
class Hypocentres(Unknown):
    """A shift for each of the `events` of a `catalogue`, of an expected `deviation` (km) on each axis.

    That is never learned. Most catalogues were located from these very picks, so their fit says
    nothing of how near the truth they are, and would shrink the errors to nothing.
    The places of shots and blasts `are_known`.
    """

    events: Groups
    catalogue: Catalogue
    latitudes: Latitudes
    deviation: float
    are_known: Mask

    @property
    def size(self) -> int:
        return 3 * len(self.events)

    @property
    def moves(self) -> Indices:
        return self.events.members[:, 0]

    def block(self, about: Linearisation) -> sparse.csr_array:
        return about.source_block()

    @property
    def lowest(self) -> Array:
        """A source can rise to the ground, and no further."""
        bounds = np.full((len(self.events), 3), -np.inf)
        bounds[:, DEPTH] = np.minimum(self.catalogue.ground - self.catalogue.places[:, DEPTH], 0)
        bounds[self.are_known] = -np.inf
        return bounds.ravel()

    @property
    def damping(self) -> Array:
        return np.repeat(self.deviation * np.where(self.are_known, _HELD, 1), 3) ** -2.0

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        return replace(self, deviation=self.deviation / scale)

    def variables(self, values: Array) -> xr.Dataset:
        if held := int((values <= self.lowest + 1e-9).sum()):
            warn(
                f"{held:,} of {len(self.events):,} sources are held at the surface, and would rise above it"
            )
        values = values * np.repeat(~self.are_known, 3)
        shifts = zip(AXES, values.reshape(-1, 3).T, strict=True)
        places = zip(_COORDINATES, self.catalogue.places.T, strict=True)
        return xr.Dataset(
            {f"event_shift_{axis}": ("event", shift, {"units": "km"}) for axis, shift in shifts}
            | {"hypocentre_error": np.sqrt(np.mean(values**2))},
            {"event": self.events.names.astype(object)}
            | {name: ("event", place) for name, place in places},
        )

    def read(self, result: xr.Dataset) -> Array:
        """The shifts from this table's places, which need not be the result's catalogue's."""
        if "event_shift_depth" not in result:
            return np.zeros(self.size)
        _, shifts = self._shifts_to(result.reindex(event=self.events.names))
        return np.maximum(np.nan_to_num(shifts.ravel()), self.lowest)

    def _shifts_to(self, events: xr.Dataset) -> tuple[Array, Array]:
        """From this table's places to some events' old places, and to their new ones."""
        latitudes = self.latitudes
        theirs = np.column_stack([events[name] for name in _COORDINATES])
        shift = np.column_stack([events[f"event_shift_{axis}"] for axis in AXES])
        start = unit_vectors(self.catalogue.places[:, 0], self.catalogue.places[:, 1], latitudes)
        old = unit_vectors(theirs[:, 0], theirs[:, 1], latitudes)

        def towards(points: Array, depth: Array) -> Array:
            along = points / (points * start).sum(axis=1, keepdims=True) * EARTH_RADIUS
            sideways = [(along * axis).sum(axis=1) for axis in compass(start)]
            return np.column_stack([*sideways, depth - self.catalogue.places[:, DEPTH]])

        depth = theirs[:, DEPTH]
        return towards(old, depth), towards(shifted(old, shift), depth + shift[:, DEPTH])

    def without_namesakes(self, result: xr.Dataset) -> xr.Dataset:
        """A result less its events that have the name of one of these, but are far from it."""
        if "event_shift_depth" not in result:
            return result
        distances = np.linalg.norm(self._shifts_to(result.reindex(event=self.events.names)), axis=2)
        return result.drop_sel(event=self.events.names[distances.min(axis=0) > _SAME_EVENT])
