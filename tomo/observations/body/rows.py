"""Body-wave measurements made ready for operators: each with its ray, or two for a difference."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ...earth.model import S
from ...earth.pulse import Pulse
from ...footprints import Curves
from ...geometry.sphere import EARTH_RADIUS, Arcs
from ...rays.body.arrivals import BodyRays
from ...support.arrays import Array, Indices, Mask
from ..rows import Observations


@dataclass(frozen=True, kw_only=True)
class BodyObservations(Observations):
    """Rows of body waves. The speeds of `Observations` are NaN, and its period is None.

    first, second: each row's ray, and the one whose time is subtracted (its phase is −1 if none).
    travel_time: the time (s) of the first ray.
    pulse: each row's index in `pulses`, or −1.
    corrections: a column (s) for each of `correction_names`, already taken off the delays.
    sensitivity: dlnvp and dlnvs for a unit of the map's dlnv.
    relative: whether each event's mean is removed; None until the basis has decided.
    """

    kind: ClassVar[str] = "body"

    first: BodyRays = field(repr=False)
    second: BodyRays = field(repr=False)
    travel_time: Array = field(repr=False)
    pulse: Indices = field(repr=False)
    pulses: Sequence[Pulse] = field(repr=False)
    corrections: Array = field(repr=False)
    correction_names: Sequence[str] = ()
    speeds: tuple[float, float] = (1.0, 1.0)
    relative: bool | None = None

    @property
    def sensitivity(self) -> Array:
        return np.array(self.speeds)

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
        one, other = self.first, self.second[extra]
        arrays = ("phase", "source", "receiver", "p")
        joined = {
            name: np.concatenate([getattr(one, name), getattr(other, name)]) for name in arrays
        }
        rays = replace(one, arcs=Arcs.joined([one.arcs, other.arcs]), **joined)  # type: ignore[arg-type]
        return (
            np.append(np.arange(len(self)), extra),
            np.repeat([1.0, -1.0], [len(self), len(extra)]),
            rays,
        )

    def curves(self) -> Curves:
        """The rays, weighted by minus their time at the speed that is mapped."""
        row, sign, rays = self.signed_rays()
        pieces = rays.segments()
        pieces = pieces[self.sensitivity[pieces.wave.astype(int)] != 0]
        ray = pieces.ray.astype(int)
        weight = -sign[ray] * pieces.time * self.sensitivity[pieces.wave.astype(int)]
        track = rays.arcs[ray].part(pieces.angle0, np.maximum(pieces.angle1 - pieces.angle0, 1e-8))
        return Curves(
            row[ray],
            track,
            weight,
            EARTH_RADIUS - np.column_stack([pieces.radius0, pieces.radius1]),
        )

    def mantle_waves(self) -> set[int]:
        """P, S or both: what the rays are above the core."""
        _, _, rays = self.signed_rays()
        core, waves = rays.earth.core[1], set()
        for index in np.unique(rays.phase):
            legs = rays.phases[index].legs[:, 1:].astype(int)
            waves |= {wave for wave, *ends in legs if max(ends) > core or {-1, -2} & set(ends)}
        return waves

    def as_observable(self, delay: Array) -> Array:
        if self.relative:
            delay = self.less_event_means(delay)
        whole = self.reference_time if self.observable == "traveltime" else 0
        return delay + whole + self.corrections.sum(axis=1)

    def less_event_means(self, values: Array) -> Array:
        _, event = np.unique(self.names("event"), return_inverse=True)
        return values - (np.bincount(event, values) / np.bincount(event))[event]

    def further_columns(self) -> dict[str, Any]:
        named = zip(self.correction_names, self.corrections.T, strict=True)
        return {
            "reference_time": self.reference_time,
            "ray_parameter": self.first.p,
            **{f"correction_{name}": values for name, values in named},
        }

    def describe(self) -> dict[str, Any]:
        _, _, rays = self.signed_rays()
        names = dict.fromkeys(rays.phases[index].name for index in np.unique(rays.phase))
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
        return "vs" if self.speeds[S] == 1 else "vp"
