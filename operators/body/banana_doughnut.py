"""Finite-frequency kernels of body waves (Dahlen et al. 2000), after Tian et al. (2007)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tomo.earth.model import EarthModel
from tomo.errors import SettingError
from tomo.footprints import Footprint, Points, Sampling
from tomo.footprints.quadrature import GOLDEN_RATIO, chunks
from tomo.forward.operator import BodyOperator, Fallback, Invariants
from tomo.geometry.sphere import EARTH_RADIUS, separation
from tomo.observations.body.rows import BodyObservations
from tomo.support.arrays import Array, Indices, Mask

from .cross_section import LEVELS, extent, pattern

#: Next to a focus the paraxial width is endless. It is held to this many km.
_WIDEST = 3500.0
_GOLDEN_ANGLE = 2 * np.pi * (1 - GOLDEN_RATIO)
_RAYS_AT_ONCE = 128
#: A tilted disc that reaches this many times further in depth than its step blurs the steps itself.
_BLURRED = 3


class BananaDoughnut(BodyOperator):
    """The finite-frequency kernel of a body wave (Dahlen, Hung & Nolet 2000).

    It is that of a cross-correlation delay, or of a log amplitude, for each row's pulse.

    Parameters
    ----------
    fallback
        "ray" uses ray theory for the rows where the kernel fails. By default they are set aside.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"lat1": [0], "lon1": 0, "lat2": 0, "lon2": 60, "source_depth": 100})
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=1)
    >>> rows = tomo.prepare(table, basis=basis, phase="P", period=20, earth_model="iasp91")
    >>> matrix = tomo.assemble(tomo.operators.BananaDoughnut(), basis, rows)
    >>> (matrix @ np.array([0.01])).round().tolist()  # a mantle that is 1 % fast
    [-6.0]
    """

    predicts = frozenset({"delay", "log_amplitude"})
    senses = frozenset({"vp", "vs", "vsv", "vsh"})

    fallback: Fallback = None

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-5, reciprocity=0.02)

    def screen(self, rows: BodyObservations) -> Mapping[str, Mask]:
        if (rows.pulse < 0).any():
            raise SettingError(
                "a kernel needs the pulse: set data.period or data.spectra", ("data",)
            )
        row, _, rays = rows.signed_rays()
        failing = {
            "diffracted, and the paraxial kernel does not hold for that": rays.is_diffracted,
            "within 3° of a focus at the antipode, where the kernel fails": rays.is_focused,
        }
        return {why: np.bincount(row, each, len(rows)) > 0 for why, each in failing.items()}

    def area(self, rows: BodyObservations, spacing: float) -> Array:
        """A tube of about λL in section, in layers of some 160 km."""
        length = 7 * np.abs(rows.travel_time)
        width = np.sqrt(7 * rows.pulse_period * length) + spacing * EARTH_RADIUS
        return 0.45 * length * width**2 * (1 + rows.arcs.length**2 / 4) / (160 * EARTH_RADIUS**2)

    def footprint(self, rows: BodyObservations) -> Footprint:
        return _Kernels(rows)


@dataclass(frozen=True)
class _Kernels(Footprint):
    rows: BodyObservations

    def points(self, sampling: Sampling) -> Iterator[Points]:
        from .discs import fill_discs

        cuts = EARTH_RADIUS - np.array([1e9, *sampling.boundaries, -1e9])[::-1]
        for first in range(0, len(self.rows), _RAYS_AT_ONCE):
            discs = _discs(self.rows[first : first + _RAYS_AT_ONCE], sampling)
            counts = discs.spans[:, 1] - discs.spans[:, 0]
            room = counts * _most_pieces(cuts[1:-1], discs.steps)
            for some in chunks(counts):
                size = room[some].sum()
                row, position = np.empty(size, np.int32), np.empty((size, 3))
                depth, weight = np.empty((2, size))
                layout = (
                    discs.frames[some],
                    discs.shells[some],
                    discs.steps[some],
                    discs.spans[some],
                )
                out = row, position, depth, weight
                made = fill_discs(first + discs.row[some], *layout, discs.patterns, cuts, out)
                yield Points(row[:made], position[:made], weight[:made], depth[:made])


def _most_pieces(cuts: Array, steps: Array) -> Indices:
    """Into how many pieces these radii, and a mirror on either side, can cut each step."""
    thickness = steps[:, 1] - steps[:, 0]
    within = np.searchsorted(cuts, cuts + thickness.max(initial=0), "right") - np.arange(len(cuts))
    return np.where(thickness > 0, 3 * (within.max(initial=0) + 1), 1)


class _Discs(NamedTuple):
    """The cross-sections at nodes along some rays: each one's row, and what `fill_discs` takes."""

    row: Indices
    frames: Array
    shells: Array
    steps: Array
    spans: Indices
    patterns: Array


def _discs(rows: BodyObservations, sampling: Sampling) -> _Discs:
    row, sign, rays = rows.signed_rays()
    spacing = sampling.spacing * EARTH_RADIUS
    # Time is spread evenly over a step's depths, which is far from true across the Moho.
    cuts = [EARTH_RADIUS - depth for depth in sampling.boundaries]
    at = rays.nodes(min(spacing, 200), [*cuts, rays.earth.moho] if cuts else [])
    ray = at.ray.astype(int)
    weight = -sign[ray] * at.weight * rows.sensitivity_at(ray, at.wave.astype(int), at.sine**2)

    hessians, pulse = np.column_stack([at.h11, at.h22]), rows.pulse[row[ray]]
    negative = (hessians < 0).sum(axis=1)
    detours = np.array([[extent(each, n == 1) for n in range(3)] for each in rows.pulses])
    reach = np.sqrt(2 * detours[pulse, negative])[:, None]
    scales = np.minimum(np.abs(hessians) ** -0.5, _WIDEST / reach)
    width = (scales * reach).max(axis=1)

    track = rays.arcs[ray].part(at.angle, at.angle)
    in_plane = at.sine[:, None] * track.start - at.cosine[:, None] * track.tangent
    axes = np.stack([in_plane, track.pole], axis=1) * scales[:, :, None]
    axes = np.where(hessians[:, :1, None] < 0, axes[:, ::-1], axes)
    # Round patterns turn from one node to the next, and so cover more directions.
    turn = (np.arange(len(ray)) - np.searchsorted(ray, ray)) * _GOLDEN_ANGLE * (negative != 1)
    centre = at.radius[:, None] * track.start
    factors = np.column_stack([np.cos(turn), np.sin(turn), weight])
    frames = np.concatenate([centre[:, None], axes, factors[:, None]], axis=1)

    steps = _steps(at, np.abs(at.sine) * scales[:, 0] * reach[:, 0], sampling)
    kept = (weight != 0) & _can_reach(sampling, track.start, at.radius, width + steps[:, 1])
    # However coarse the basis, only a narrow disc can do with a level below 6.
    level = np.searchsorted(LEVELS[:-1], np.maximum(width / spacing, np.minimum(width / 150, 6)))
    spans, patterns = _patterns(rows, pulse[kept], negative[kept], level[kept])
    shells = _shells(rays.earth, at.radius[kept])
    return _Discs(row[ray[kept]], frames[kept], shells, steps[kept], spans, patterns)


def _steps(at: np.recarray, blur: Array, sampling: Sampling) -> Array:
    """How far (km) each node's step reaches below and above it, where the layers can tell.

    `blur` is how far its disc does. That must be further where layers are thinner than its points' gaps.
    """
    steps = np.sort(np.column_stack([at.radius0, at.radius1]), axis=1) - at.radius[:, None]
    if len(sampling.boundaries) < 2:
        return np.zeros_like(steps)
    coarseness = max(sampling.spacing * EARTH_RADIUS / np.diff(sampling.boundaries).min(), 1)
    return steps * (blur < _BLURRED * coarseness * (steps[:, 1] - steps[:, 0]))[:, None]


def _patterns(
    rows: BodyObservations, pulse: Indices, negative: Indices, level: Indices
) -> tuple[Indices, Array]:
    """The distinct patterns end to end, after where each node's begins and ends."""
    shape, amplitude = (len(rows.pulses), 3, len(LEVELS)), rows.observable == "log_amplitude"
    codes = np.ravel_multi_index((pulse, negative, level), shape)
    distinct, own = np.unique(codes, return_inverse=True)
    patterns = [
        pattern(rows.pulses[index], amplitude, int(count), int(LEVELS[fineness]))
        for index, count, fineness in zip(*np.unravel_index(distinct, shape), strict=True)
    ]
    starts = np.cumsum([0, *map(len, patterns)])
    return np.column_stack([starts[own], starts[own + 1]]), np.vstack([np.empty((0, 3)), *patterns])


def _shells(earth: EarthModel, radius: Array) -> Array:
    """The bottom and top of the inner core, outer core, mantle or ocean that holds each radius."""
    bounds = np.unique([0, *earth.core, earth.surface, EARTH_RADIUS])
    shell = np.searchsorted(bounds, radius).clip(1)
    return np.column_stack([bounds[shell - 1], bounds[shell]])


def _can_reach(sampling: Sampling, above: Array, radius: Array, width: Array) -> Mask:
    """Whether a disc of this width (km) may touch the basis."""
    near = radius + width > EARTH_RADIUS - sampling.deepest
    if sampling.circle is None:
        return near
    centre, angle = sampling.circle
    subtended = np.arctan2(width, np.maximum(radius - width, 0))
    return near & (separation(above, centre) < angle + subtended)
