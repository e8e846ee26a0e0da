"""Finite-frequency kernels of first arrivals, from the wavefronts of both ends in the current model.

With Ts and Tr the times from the two ends, T that of the ray, and d = Ts + Tr − T a point's detour,

    K = H / 2π ⟨ω sin ωd⟩ in 3-D,    K = √(H / 2π) ⟨√ω sin(ωd + π/4)⟩ in 2-D,    H = s² (1/Ts + 1/Tr),

where the mean is weighted by ω² times the pulse's power (Dahlen, Hung & Nolet 2000). H ignores
focusing, so each slice across the ray is normalised, and the whole then sums to the ray's time.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import gamma

import numpy as np

from tomo.earth.pulse import Pulse
from tomo.errors import SettingError
from tomo.footprints import Footprint, Points, Sampling
from tomo.forward.operator import FirstArrivalOperator
from tomo.forward.wavefronts import Medium, Wavefronts
from tomo.geometry.sphere import EARTH_RADIUS
from tomo.observations.body.rows import BodyObservations
from tomo.observations.rows import Observations
from tomo.rays.eikonal.fields import TimeField
from tomo.support.arrays import Array, Mask

#: The radius of the first Fresnel zone should span so many samples. A cell is cut in at most so many.
_TO_A_RADIUS, _MOST_CUTS = 3.0, 3
#: A kernel whose sum is further than this factor from its ray's time lies across a caustic.
_UNSOUND = 2.5
#: In 2-D the source is a Ricker wavelet, as in `tomo.waves`. Weighted as above, its spectrum is
#: ω⁵ exp(−2ω²), and the reference pulse's is ω⁴ exp(−ω²). This factor on the period equates their means.
_AS_A_RICKER = 2**0.5 * gamma(3) ** 2 / (gamma(2.5) * gamma(3.5))
_TABULATED, _POINTS_AT_ONCE = 256, 2**19


class FresnelVolume(FirstArrivalOperator):
    """The finite-frequency kernel of a first arrival's cross-correlation time, in the current model.

    It is to `eikonal` what `banana-doughnut` is to `body-ray`. Wavefronts are traced in the model
    blurred over its Fresnel zones, and the kernel accounts for the rest. It needs the data's `period`.

    Parameters
    ----------
    iterations
        The most inversions, each about the last one's model. By default 20.
    spacing
        Of the mesh's nodes, in km or the run's `length_unit`. By default about a quarter of a cell.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> basis = tomo.Grid(size=2, region=[0, 20, 0, 10])
    >>> rows = tomo.prepare(table, basis=basis, period=0.2, reference_velocity=4)
    >>> matrix = tomo.assemble(tomo.operators.FresnelVolume(), basis, rows)
    >>> (matrix @ np.full(50, 0.01)).round(3).tolist()
    [-0.05]
    """

    #: It was tuned against waves in two dimensions, where 0.125 and 0.25 did up to 1.7 times worse.
    blur = 0.19

    def screen(self, rows: Observations) -> Mapping[str, Mask]:
        if np.isnan(_periods(rows)).any():
            raise SettingError("a kernel needs the pulse of each row; set data.period", ("data",))
        return {}

    def fresnel_length(self, rows: Observations) -> float:
        self.screen(rows)
        if not isinstance(rows, BodyObservations):
            return float(np.median(np.sqrt(_periods(rows) * rows.reference_velocity * rows.length)))
        rays, floor = rows.first, rows.survey.sensed
        path = np.hypot(rows.length, rays.source - rays.receiver)
        speed = path / np.maximum(rows.travel_time, 1e-9)
        # Only the end of a teleseism's ray lies in the model.
        return float(
            np.median(np.sqrt(_periods(rows) * np.minimum(speed, 8) * np.minimum(path, 4 * floor)))
        )

    def area(self, rows: Observations, spacing: float) -> Array:
        across = self.fresnel_length(rows) / (EARTH_RADIUS if rows.has_depths else 1) / spacing
        return super().area(rows, spacing) * (1 + across) ** (getattr(rows, "dimensions", 3) - 1)

    def footprint(self, rows: Observations) -> Footprint:
        return _Volumes(rows, self.solution(rows))


def _pulses(rows: Observations) -> Sequence[Pulse]:
    if isinstance(rows, BodyObservations):
        return rows.pulses
    stretch = _AS_A_RICKER if getattr(rows, "dimensions", 3) == 2 else 1.0
    return [Pulse.reference(stretch * (rows.period or np.nan))]


def _periods(rows: Observations) -> Array:
    if isinstance(rows, BodyObservations):
        return np.append([pulse.period for pulse in rows.pulses], np.nan)[rows.pulse]
    return np.full(len(rows), rows.period or np.nan)


@lru_cache(maxsize=64)
def _profile(pulse: Pulse, dimensions: int) -> Array:
    """The kernel's mean over frequency, for detours from 0 to one period."""
    omega, power = pulse.quadrature
    phases = np.outer(np.linspace(0, pulse.period, _TABULATED), omega)
    waves = (
        omega * np.sin(phases) if dimensions == 3 else np.sqrt(omega) * np.sin(phases + np.pi / 4)
    )
    return waves @ (omega**2 * power) / (omega**2 @ power)


@dataclass(frozen=True)
class _Volumes(Footprint):
    """A phase that keeps its 1-D ray, or whose volume the mesh cannot hold, takes its ray."""

    rows: Observations
    fronts: Wavefronts

    def points(self, sampling: Sampling) -> Iterator[Points]:
        rows, waiting, count = self.rows, [], 0
        has_volume = np.zeros(self.fronts.index.shape, dtype=bool)
        for row, side, points in self._kernels(sampling):
            has_volume[row, side], count = True, count + len(points.row)
            waiting.append(points)
            if count > _POINTS_AT_ONCE:
                yield _joined(waiting)
                waiting, count = [], 0
        yield from [_joined(waiting)] if waiting else []
        assert rows.traced is not None
        rest = replace(
            rows.traced, time=rows.traced.time * ~has_volume[rows.traced.row, rows.traced.side]
        )
        curves = replace(rows, traced=rest).curves()
        if len(curves.row):
            yield from curves.points(sampling)

    def _kernels(self, sampling: Sampling) -> Iterator[tuple[int, int, Points]]:
        """Each far end's wavefront is solved for once, and is not kept."""
        fronts, rows = self.fronts, self.rows
        row, side = np.nonzero(fronts.index >= 0)
        numbers, far = fronts.index[row, side], fronts.far[row, side]
        keys = np.reshape([fronts.origins[number][:2] for number in numbers], (-1, 2))
        groups = np.unique(np.column_stack([far, keys]), axis=0, return_inverse=True)[1].ravel()
        pulses = _pulses(rows)
        pulse = getattr(rows, "pulse", np.zeros(len(rows), dtype=int))
        shares = getattr(rows, "sensitivity", np.ones(1))
        for rays in (np.flatnonzero(groups == group) for group in np.unique(groups)):
            medium, other = fronts.medium_of(numbers[rays[0]]), None
            if not (share := shares[keys[rays[0], 1]]):
                continue
            for ray in rays:
                own, wave = fronts.field_of(numbers[ray]), pulses[pulse[row[ray]]]
                if not (cuts := _cuts(own, far[ray], wave.period)):
                    continue
                other = other or medium.field_from(far[ray])
                if kernel := _kernel(medium, own, other, wave, cuts, sampling):
                    position, depth, weight = kernel
                    weight *= share * (1 - 2 * side[ray])
                    yield (
                        row[ray],
                        side[ray],
                        Points(np.full(len(weight), row[ray]), position, weight, depth),
                    )


def _duration(own: TimeField, far: Array) -> tuple[float, float, float]:
    """A ray's time on its field's clock, the part of that within the mesh, and its slowness at the end."""
    time, *slopes = own.at(far[None])[0]
    slowness = float(np.linalg.norm(slopes))
    if not np.isnan(own.origin[0]):
        return time, time, slowness
    return time, float(own.rays(far[None]).time.sum()), slowness


def _cuts(own: TimeField, far: Array, period: float) -> int:
    """Into how many to cut each side of a cell, or 0 if the Fresnel zone is too narrow for that."""
    _, inside, slowness = _duration(own, far)
    cuts = np.ceil(
        _TO_A_RADIUS * own.mesh.step * slowness / max(np.sqrt(period * inside) / 2, 1e-30)
    )
    most = _MOST_CUTS * (1 if len(own.mesh.y) > 1 else 2)
    return int(cuts) if cuts <= most else 0


def _kernel(
    medium: Medium, own: TimeField, other: TimeField, pulse: Pulse, cuts: int, sampling: Sampling
) -> tuple[Array, Array | None, Array] | None:
    """The positions, any depths, and the weights (s) of one ray's volume, unless it is unsound."""
    from .volumes import volume

    mesh, is_round = own.mesh, own.mesh.frame.is_round
    time, inside, _ = _duration(own, other.origin)
    wanted = int(np.clip(mesh.step / (sampling.spacing * (EARTH_RADIUS if is_round else 1)), 1, 6))
    profile, fields = (
        _profile(pulse, 3 if len(mesh.y) > 1 else 2),
        [(one.tau, one.origin) for one in (own, other)],
    )
    times = np.array([time, inside, pulse.period])
    found, total = volume(
        mesh.nodes,
        *fields,
        own.times,
        other.times,
        medium.slowness,
        medium.reference,
        medium.domain.is_air,
        profile,
        times,
        max(cuts, wanted),
        wanted > 1,
    )
    if not 1 / _UNSOUND < total / inside < _UNSOUND:
        return None
    position, depth = medium.domain.placed(found[:, :3])
    return position, depth if is_round else None, -found[:, 3]


def _joined(pieces: list[Points]) -> Points:
    row, position, weight = (
        np.concatenate([getattr(one, name) for one in pieces])
        for name in ("row", "position", "weight")
    )
    depths = [one.depth for one in pieces if one.depth is not None]
    return Points(row, position, weight, np.concatenate(depths) if depths else None)
