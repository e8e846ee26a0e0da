"""Finite-frequency kernels of body waves (Dahlen et al. 2000), after Tian et al. (2007)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tomo.errors import SettingError
from tomo.footprints import Footprint, Points, Sampling
from tomo.footprints.points import chunks
from tomo.geometry import EARTH_RADIUS, Array, Indices, Mask, separation
from tomo.observations.body_rows import BodyObservations
from tomo.operator import BodyOperator, Invariants

from .cross_section import LEVELS, extent, pattern

#: Next to a focus the paraxial width is endless. It is held to this many km.
_WIDEST = 3500.0
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_RAYS_AT_ONCE = 128


class BananaDoughnut(BodyOperator):
    """The kernel of a cross-correlation delay, or of a log amplitude, for each row's pulse."""

    predicts = frozenset({"delay", "log_amplitude"})

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-5, reciprocity=0.02)

    def screen(self, rows: BodyObservations) -> Mapping[str, Mask]:
        if (rows.pulse < 0).any():
            raise SettingError(
                "a kernel needs the pulse: set data.period or data.spectra", ("data",)
            )
        row, _, rays = rows.signed_rays()
        diffracted = np.array([phase.is_diffracted for phase in rays.phases])[rays.phase]
        angle = rays.arcs.length
        focused = (angle > np.pi / 2) & (np.abs(np.sin(angle)) < 0.001 * np.minimum(rays.p, 50))
        failing = {
            "diffracted, and the paraxial kernel does not hold for that": diffracted,
            "within 3° of a focus at the antipode, where the kernel fails": focused,
        }
        return {why: np.bincount(row, each, len(rows)) > 0 for why, each in failing.items()}

    def area(self, rows: BodyObservations, spacing: float) -> Array:
        """A tube of about λL in section, in layers of some 160 km."""
        periods = np.array([pulse.period for pulse in rows.pulses])[rows.pulse]
        length = 7 * np.abs(rows.travel_time)
        width = np.sqrt(7 * periods * length) + spacing * EARTH_RADIUS
        return 0.45 * length * width**2 * (1 + rows.arcs.length**2 / 4) / (160 * EARTH_RADIUS**2)

    def footprint(self, rows: BodyObservations) -> Footprint:
        return _Kernels(rows)


@dataclass(frozen=True)
class _Kernels(Footprint):
    rows: BodyObservations

    def points(self, sampling: Sampling) -> Iterator[Points]:
        from .discs import fill_discs

        for first in range(0, len(self.rows), _RAYS_AT_ONCE):
            row, discs, shells, spans, patterns = _discs(
                self.rows[first : first + _RAYS_AT_ONCE], sampling
            )
            counts = spans[:, 1] - spans[:, 0]
            for chunk in chunks(counts):
                position = np.empty((counts[chunk].sum(), 3))
                rest = np.empty((2, counts[chunk].sum()))
                fill_discs(discs[chunk], shells[chunk], spans[chunk], patterns, position, rest)
                owner = np.repeat((first + row[chunk]).astype(np.int32), counts[chunk])
                yield Points(owner, position, rest[1], depth=rest[0])


def _discs(
    rows: BodyObservations, sampling: Sampling
) -> tuple[Indices, Array, Array, Indices, Array]:
    """Each station's row, and the arguments of `fill_discs`."""
    row, sign, rays = rows.signed_rays()
    spacing = sampling.spacing * EARTH_RADIUS
    at = rays.stations(np.clip(spacing, 8, 200))
    ray = at.ray.astype(int)
    weight = -sign[ray] * at.weight * rows.sensitivity[at.wave.astype(int)]
    hessians, pulse = np.column_stack([at.h11, at.h22]), rows.pulse[row[ray]]
    negative = (hessians < 0).sum(axis=1)
    reach = np.sqrt(
        2 * np.array([[extent(each, n == 1) for n in range(3)] for each in rows.pulses])
    )
    reach = reach[pulse, negative][:, None]
    scales = np.minimum(np.abs(hessians) ** -0.5, _WIDEST / reach)
    radius = (scales * reach).max(axis=1)
    track = rays.arcs[ray].part(at.angle, at.angle)
    kept = np.flatnonzero((weight != 0) & _can_reach(sampling, track.start, at.radius, radius))

    in_plane = at.sine[:, None] * track.start - at.cosine[:, None] * track.tangent
    axes = np.stack([in_plane, track.pole], axis=1) * scales[:, :, None]
    axes = np.where((hessians[:, :1, None] < 0), axes[:, ::-1], axes)
    # Round patterns turn from one station to the next, and so cover more directions.
    turn = (np.arange(len(ray)) - np.searchsorted(ray, ray)) * _GOLDEN_ANGLE * (negative != 1)
    rest = np.column_stack([np.cos(turn), np.sin(turn), weight])
    discs = np.concatenate(
        [(at.radius[:, None] * track.start)[:, None], axes, rest[:, None]], axis=1
    )

    level = np.searchsorted(LEVELS[:-1], radius / spacing)
    kinds, kind = np.unique(
        ((3 * pulse + negative) * len(LEVELS) + level)[kept], return_inverse=True
    )
    amplitude = rows.observable == "log_amplitude"
    patterns = [
        pattern(rows.pulses[each // 3], amplitude, each % 3, int(LEVELS[fineness]))
        for each, fineness in (divmod(int(code), len(LEVELS)) for code in kinds)
    ]
    starts = np.cumsum([0, *map(len, patterns)])
    bounds = np.unique([0, *rays.earth.core, rays.earth.surface, EARTH_RADIUS])
    shell = np.searchsorted(bounds, at.radius[kept]).clip(1)
    return (
        row[ray[kept]],
        discs[kept],
        np.column_stack([bounds[shell - 1], bounds[shell]]),
        np.column_stack([starts[kind], starts[kind + 1]]),
        np.vstack([np.empty((0, 3)), *patterns]),
    )


def _can_reach(sampling: Sampling, above: Array, radius: Array, width: Array) -> Mask:
    """Whether a disc of this width (km) may touch the basis."""
    near = radius + width > EARTH_RADIUS - sampling.deepest
    if sampling.circle is None:
        return near
    centre, angle = sampling.circle
    return near & (
        separation(above, centre) < angle + np.arctan2(width, np.maximum(radius - width, 0))
    )
