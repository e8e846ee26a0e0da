"""Body-wave measurements made ready for operators: each with its ray, or two for a difference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from ...earth.model import S
from ...earth.pulse import Pulse
from ...earth.reference import ReferenceEarth
from ...errors import warn
from ...footprints import Curves
from ...geometry.ground import Ground
from ...geometry.spaces import Space, Survey
from ...geometry.sphere import EARTH_RADIUS, Arcs, coordinates
from ...rays.body.arrivals import BodyRays
from ...rays.surface.paths import Rays
from ...readers.table_schema import DIFFERENCE
from ...support.arrays import Array, Indices, Mask
from ..groups import Groups
from ..rows import RADIAL, Description, Observations, Tie
from ..values import arcs_of
from .local_rays import local_rays
from .polarisation import mean_square_sine, shear_legs
from .tracing import trace, with_direction

#: Beyond this distance (rad), a ray rises into a region from the mantle below it.
TELESEISMIC = np.radians(15)
#: Stations within this many km of each other are no array.
_SMALLEST_ARRAY = 0.1


@dataclass(frozen=True, kw_only=True)
class BodyObservations(Observations):
    """Rows of body waves, with their rays.

    They also have the fields of `Observations`, whose speeds are NaN and whose period is None.

    Attributes
    ----------
    first, second
        Each row's ray, and the one whose time is subtracted (its phase is −1 if none).
    choice, choices
        Each row's index in `choices`, the lists of names of phases that were asked for.
    travel_time
        The time (s) of the first ray.
    climb
        The part (s) of the rays' time that counts as the correction for elevation.
    pulse, pulses
        Each row's index in `pulses`, or −1; and the pulses' spectra.
    corrections, correction_names
        A column (s) for each name, already taken off the delays.
    speeds
        dlnvp and dlnvs for a unit of the map's dlnv.
    vsh
        dlnvsh for that unit, if it is not dlnvsv, which `speeds` then holds.
    is_sv
        The rows that are stated to be SV. In any other, a ray with only S legs is SH.
    relative
        Whether each event's mean is removed; None until the basis has decided.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"lat1": [0], "lon1": 0, "lat2": 0, "lon2": 60, "source_depth": 100})
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=1)
    >>> rows = tomo.prepare(table, basis=basis, phase="P", period=20, earth_model="iasp91")
    >>> rows.travel_time.round().tolist()
    [596.0]
    """

    kind: ClassVar[str] = "body"
    stays_inside: ClassVar[bool] = False
    has_depths: ClassVar[bool] = True
    are_modes: ClassVar[bool] = False

    first: BodyRays = field(repr=False)
    second: BodyRays = field(repr=False)
    choice: Indices = field(repr=False)
    choices: Sequence[Sequence[str]] = field(repr=False)
    travel_time: Array = field(repr=False)
    climb: Array = field(repr=False)
    pulse: Indices = field(repr=False)
    pulses: Sequence[Pulse] = field(repr=False)
    corrections: Array = field(repr=False)
    correction_names: Sequence[str] = ()
    speeds: tuple[float, float] = (1.0, 1.0)
    vsh: float | None = None
    is_sv: Mask | None = field(default=None, repr=False)
    relative: bool | None = None

    @property
    def sensitivity(self) -> Array:
        return np.array(self.speeds)

    def sensitivity_at(self, ray: Indices, wave: Indices, square_sine: Array | float) -> Array:
        """dlnv of the wave for a unit of the map's, at points on the `signed_rays`.

        `square_sine` is sin² i, with i from the vertical. SH takes that share of vsh, and the rest
        of vsv. SV takes vsv.
        """
        share = self.sensitivity[wave]
        if self.vsh is None:
            return share
        return np.where(self._are_sh()[ray], share + (self.vsh - share) * square_sine, share)

    def _are_sh(self) -> Mask:
        row, _, rays = self.signed_rays()
        return shear_legs(rays)[1] & ~self.stated_sv[row]

    @property
    def stated_sv(self) -> Mask:
        return np.zeros(len(self), dtype=bool) if self.is_sv is None else self.is_sv

    @property
    def is_differential(self) -> Mask:
        return self.second.phase >= 0

    @property
    def pulse_period(self) -> Array:
        """The period (s) at which each row's pulse has most power."""
        return np.array([pulse.period for pulse in self.pulses])[self.pulse]

    def signed_rays(self) -> tuple[Indices, Array, BodyRays]:
        """Every ray, after its row and the sign with which it counts there."""
        extra = np.flatnonzero(self.is_differential)
        if not len(extra):
            return np.arange(len(self)), np.ones(len(self)), self.first
        return (
            np.append(np.arange(len(self)), extra),
            np.repeat([1.0, -1.0], [len(self), len(extra)]),
            self.first.followed_by(self.second[extra]),
        )

    def from_sources(self, latitude: Array, longitude: Array, depth: Array) -> Self:
        """The same rows traced from other sources, with first arrivals chosen afresh.

        There is one source for each row, in degrees as the table has them, and km.
        The table, delays and corrections stay as they are. A row with no
        arrival from its new source keeps its old ray, and its `reference_time` is NaN.
        """
        old, moved = self.first, {"source_latitude": latitude, "source_longitude": longitude}
        arcs = with_direction(arcs_of(self.table.assign(**moved), self.latitudes))
        source = np.minimum(EARTH_RADIUS - depth, old.earth.ceiling)
        radii = np.column_stack([source, old.receiver])
        new = trace(old.earth, arcs, radii, self.choices, self.choice)
        arrives = new.reason == ""
        time = np.where(arrives, new.times[:, 0] - new.times[:, 1] - self.climb, np.nan)
        first = new.first.where(arrives, old)
        return replace(
            self,
            arcs=first.arcs,
            first=first,
            second=new.second.where(arrives, self.second),
            travel_time=np.where(arrives, new.times[:, 0], self.travel_time),
            reference_time=time,
            stated_time=time,
        )

    def curves(self) -> Curves:
        """The rays, weighted by minus their time at the speed that is mapped."""
        if (traced := self.traced) is None:
            return self._unbent_curves()
        weight = (2 * traced.side - 1) * traced.time * self.sensitivity[traced.wave]
        kept, rest = weight != 0, self._unbent_curves()
        return Curves(
            np.append(traced.row[kept], rest.row),
            Arcs.joined([traced.segments[kept], rest.segments]),
            np.append(weight[kept], rest.weight),
            np.vstack([traced.depth[kept], rest.depth]),  # type: ignore[list-item]
        )

    def _are_unbent(self) -> Mask:
        """Which of the `signed_rays` are not among those `traced` in a model."""
        row, sign, _ = self.signed_rays()
        if self.traced is None:
            return np.ones(len(row), dtype=bool)
        return ~self.traced.is_traced[row, 1 * (sign < 0)]

    def _unbent_curves(self) -> Curves:
        """Those of the `curves` that follow the 1-D Earth."""
        (row, sign, rays), unbent = self.signed_rays(), np.flatnonzero(self._are_unbent())
        pieces = rays[unbent].segments()
        ray = unbent[pieces.ray.astype(int)]
        square_sine = 0.0 if self.vsh is None else mean_square_sine(pieces, rays.p[ray])
        share = self.sensitivity_at(ray, pieces.wave.astype(int), square_sine)
        if not share.all():
            pieces, ray, share = (by_piece[share != 0] for by_piece in (pieces, ray, share))
        weight = -sign[ray] * pieces.time * share
        track = rays.arcs[ray].part(pieces.angle0, np.maximum(pieces.angle1 - pieces.angle0, 1e-8))
        depth = EARTH_RADIUS - np.column_stack([pieces.radius0, pieces.radius1])
        return Curves(row[ray], track, weight, depth)

    def tracks(self, bent: Rays | None = None) -> pd.DataFrame:
        """The start of each piece of a ray, and the end of its last."""
        unbent = self._unbent_tracks()
        if (traced := self.traced) is None:
            return unbent
        piece, points, depth, angle = traced.vertices()
        row, side = traced.row[piece], traced.side[piece]
        latitude, longitude = coordinates(points, self.latitudes)
        names = np.array([phase.name for phase in self.first.phases])
        phase = names[np.where(side, self.second.phase[row], self.first.phase[row])]
        columns = (
            row,
            side,
            latitude,
            longitude,
            np.degrees(angle),
            depth,
            phase,
            np.array(["P", "S"])[traced.wave[piece]],
        )
        table = pd.DataFrame(dict(zip(unbent.columns, columns, strict=True)))
        unbent = unbent[~traced.is_traced[unbent["row"], unbent["ray"]]]
        return pd.concat([table, unbent], ignore_index=True) if len(unbent) else table

    def _unbent_tracks(self) -> pd.DataFrame:
        row, sign, rays = self.signed_rays()
        pieces = rays.segments(np.clip(np.median(self.length) / 50, 1, 100))
        last = np.flatnonzero(np.diff(pieces.ray, append=np.inf))

        def closed(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
            return np.insert(starts, last + 1, ends[last])

        ray, angle = (
            closed(pieces.ray, pieces.ray).astype(int),
            closed(pieces.angle0, pieces.angle1),
        )
        latitude, longitude = coordinates(rays.arcs[ray].at(angle), self.latitudes)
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

    @property
    def receivers(self) -> Array:
        return np.column_stack([self.ends[:, 1], EARTH_RADIUS - self.first.receiver])

    @property
    def middle(self) -> Array:
        pieces = self.first.segments()
        by_depth = np.lexsort((pieces.radius1, pieces.ray))
        deepest = by_depth[np.searchsorted(pieces.ray, np.arange(len(self)))]
        turns = pieces.radius1[deepest] < pieces.radius0[deepest]
        return np.where(turns, pieces.angle1[deepest], self.arcs.length / 2)

    @property
    def arriving(self) -> Array:
        """P or S; or for a difference of the two, P-S or S-P."""
        last = np.array(["PS"[int(phase.legs[-1, 1])] for phase in self.first.phases])
        one, other = last[self.first.phase], last[self.second.phase]
        return np.where(self.is_differential & (one != other), one + "-" + other, one)

    @property
    def phase_names(self) -> Array:
        """A difference is named as in ScS-S. A plain P or S keeps its name, whichever ray it took."""
        phases = self.first.phases
        names = np.array([one.family if one.family in ("P", "S") else one.name for one in phases])
        one, other = names[self.first.phase], names[self.second.phase]
        return np.where(self.is_differential, one + "-" + other, one)

    @property
    def signal(self) -> Array:
        phases = np.array([phase.family or phase.name for phase in self.first.phases] + [""])
        bands = np.array([f" {pulse}" for pulse in self.pulses] + [""])
        second = np.where(self.is_differential, "-" + phases[self.second.phase], "")
        second = second + np.where(self.stated_sv, " SV", "")
        return phases[self.first.phase] + second + bands[self.pulse] + f" {self.measure}"

    def is_relative_in(self, space: Space) -> bool:
        """If the data do not say, they are where most rays are teleseisms from outside the region."""
        if self.relative is not None or space.extent.is_global:
            return bool(self.relative)
        arcs = self.arcs[self._under(space)]
        is_teleseism = ~space.extent.contains(arcs.start) & (arcs.length > TELESEISMIC)
        return bool(len(arcs) and is_teleseism.mean() > 0.5)

    def _under(self, space: Space) -> Mask:
        under = np.zeros(len(self), dtype=bool)
        for share in np.linspace(0, 1, 100):
            arcs = self.arcs[~under]
            under[~under] = space.extent.contains(arcs.at(share * arcs.length))
        return under

    @property
    def is_relative(self) -> bool:
        return bool(self.relative)

    @property
    def survey(self) -> Survey:
        """Teleseismic rays cross each other about as deep as their array is wide."""
        core, ends = EARTH_RADIUS - self.first.earth.core[1], self.arcs.end
        aperture = EARTH_RADIUS * float(np.linalg.norm(np.ptp(ends, axis=0))) if len(ends) else 0
        sensed = self.depth_sensed or (aperture if _SMALLEST_ARRAY < aperture < core else core)
        jumps = EARTH_RADIUS - self.first.earth.discontinuities if self.depth_sensed else ()
        is_local = self.depth_sensed > 0
        thinnest = sensed / (20 if sensed == core else 12)
        top = EARTH_RADIUS - self.first.receiver.max() if is_local else 0.0
        return Survey(self.arcs, None, core, False, thinnest, sensed, tuple(jumps), is_local, top)

    @cached_property
    def _local(self) -> tuple[Arcs, float]:
        """The paths of the local and regional rays, and how deep they sense. Teleseismic data have none."""
        is_near = self.arcs.length <= TELESEISMIC
        return local_rays(self.first[is_near & (is_near.sum() >= len(self) / 2)])

    @property
    def local_paths(self) -> Arcs:
        return self._local[0]

    @property
    def depth_sensed(self) -> float:
        return self._local[1]

    @property
    def ground_level(self) -> float:
        return EARTH_RADIUS - self.first.earth.surface

    def ground(self, space: Space) -> Ground | None:
        """A sensor in a borehole lies under it, as does every source."""
        rays = self.first
        both = self.table.reindex(columns=["receiver_depth", "receiver_elevation"]).to_numpy(
            dtype=float
        )
        burial = np.where(np.abs(both.sum(axis=1)) < 1e-6, 0, np.nan_to_num(both[:, 0]).clip(min=0))
        depth = EARTH_RADIUS - rays.receiver - burial
        is_known = np.isfinite(both[:, 1]) | (both[:, 0] < 0)
        if rays.earth.datum is None and not (is_known.any() and np.ptp(depth[is_known])):
            return None
        shown = is_known if is_known.any() else ~is_known
        is_shallow = (self.arcs.length <= TELESEISMIC) & (
            EARTH_RADIUS - rays.source < depth[shown].max()
        )
        ground = Ground.through(self.arcs.end[shown], depth[shown])
        aloft = np.vstack([self.arcs.start[is_shallow], self.arcs.end[~shown]])
        return ground.over(
            aloft, EARTH_RADIUS - np.append(rays.source[is_shallow], rays.receiver[~shown])
        )

    @property
    def tie(self) -> Tie:
        return dict(zip(("vp", "vs"), self.speeds, strict=True))

    def speeds_sensed(self, above_core: bool = False) -> set[str]:
        _, _, rays = self.signed_rays()
        floor, waves = rays.earth.core[1] if above_core else 0, set()
        for index in np.unique(rays.phase):
            legs = rays.phases[index].legs[:, 1:].astype(int)
            waves |= {wave for wave, *ends in legs if max(ends) > floor or {-1, -2} & set(ends)}
        return {"vs" if wave == S else "vp" for wave in waves}

    def channels_sensed(self) -> set[str]:
        return super().channels_sensed() - (set() if self._are_sh().any() else {"vsh"})

    def sensing(self, tie: Tie) -> Self:
        if "dlnv" in tie:
            return self
        vsv, vsh = (tie.get("vs", 0.0) + tie.get(name, 0.0) for name in RADIAL)
        speeds, horizontal = (tie.get("vp", 0.0), vsv), None if vsh == vsv else vsh
        if (speeds, horizontal) == (self.speeds, self.vsh):
            return self
        return replace(self, speeds=speeds, vsh=horizontal)

    def at_period_times(self, factor: float) -> Self:
        return replace(self, pulses=[pulse.stretched(factor) for pulse in self.pulses])

    @property
    def reference_earth(self) -> ReferenceEarth:
        return ReferenceEarth(self.first.earth.name, rays=self.first.earth)

    def reference_on(self, space: Space, axes: Mapping[str, Array]) -> xr.DataArray:
        earth, wave = self.first.earth, int(self.speed_name != "vp")
        radius = np.clip(EARTH_RADIUS - axes["depth"], 0, earth.surface)
        at_core = np.isclose(radius, earth.core[1])
        speed = np.where(at_core, earth.speed(wave, radius, True), earth.speed(wave, radius))
        about = {"speed": self.speed_name, "earth_model": earth.name}
        return xr.DataArray(speed, {"depth": axes["depth"]}, attrs=about)

    def fresnel_areas(self) -> tuple[Array, Array, Array] | None:
        rows = self[(self.pulse >= 0) & ~self.first.is_diffracted]
        if not len(rows):
            return None
        at = rows.first.nodes(300)
        ray = at.ray.astype(int)
        area = rows.pulse_period[ray] / (2 * np.pi) * (1 / np.abs(at.h11) + 1 / np.abs(at.h22)) / 2
        return (
            area,
            at.weight,
            np.maximum.reduceat(area, np.searchsorted(ray, np.arange(len(rows)))),
        )

    def within(self, space: Space) -> Self:
        """Rays may enter a region from below."""
        if space.extent.is_global:
            return self
        rows = self.without(~self._under(space), "the ray does not pass under the region")
        if rows.relative is None and rows.is_relative_in(space):
            warn(
                "most rays are teleseisms from outside the region, so each event's mean delay is removed"
            )
            return replace(rows, relative=True)
        return rows

    def against(self, other: Observations) -> Self:
        """Each row counts against its own ray, whatever the other data."""
        return self

    def as_measured(self, delay: Array) -> Array:
        return Groups.demeaned([self]).less_means(delay) if self.relative and len(self) else delay

    def as_observable(self, delay: Array) -> Array:
        whole = self.reference_time if self.observable in ("traveltime", DIFFERENCE) else 0
        delay = delay + (self.reference_time - self.stated_time)
        return self.as_measured(delay) + whole + self.corrections.sum(axis=1)

    def further_columns(self) -> dict[str, Any]:
        named = zip(self.correction_names, self.corrections.T, strict=True)
        phases = np.array([phase.name for phase in self.first.phases] + [""])
        second = np.where(self.is_differential, "-" + phases[self.second.phase], "")
        return {
            "ray_phase": phases[self.first.phase] + second,
            "reference_time": self.reference_time,
            "ray_parameter": self.first.p,
            **{f"correction_{name}": values for name, values in named},
        }

    def _describe_reference(self) -> Description:
        _, _, rays = self.signed_rays()
        phases = [rays.phases[index] for index in np.unique(rays.phase)]
        names = dict.fromkeys(phase.family or phase.name for phase in phases)
        return {
            "wave": ", ".join(names),
            "measurement": "relative" if self.relative else None,
            "period": None,
            "reference": rays.earth.name,
            "corrections": list(self.correction_names),
            "speed": self.speed_name,
        }

    @property
    def speed_name(self) -> str:
        if self.vsh is not None:
            return "vsh" if abs(self.vsh) > abs(self.speeds[S]) else "vsv"
        return "vs" if self.speeds[S] == 1 else "vp"
