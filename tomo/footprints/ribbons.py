"""Points in lanes along a path, for kernels whose cross-section only changes in width."""

from dataclasses import dataclass

import numpy as np

from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .points import Points
from .quadrature import staggers


@dataclass(frozen=True)
class Ribbon:
    """Short steps of a path. Each is an arc given from its middle, with a half-width (rad).

    `sense` is ±1, in turn along the path: which way the step's lanes are staggered.
    """

    row: Indices
    steps: Arcs
    sense: Array
    half_width: Array
    weight: Array

    def points(self, profile: Array, area_factor: bool) -> Points:
        """Spread each step's weight across the path.

        `profile` is the share of each of the equal lanes on one side, from the ray outward, and
        sums to ½. With `area_factor`, weights shrink by the cosine of the distance from the ray.
        """
        count = 2 * len(profile) * len(self.row)
        position, weight = np.empty((count, 3)), np.empty(count)
        steps = self.steps
        _fill_lanes(
            (steps.start, steps.tangent, steps.pole),
            (steps.length * self.sense, self.half_width, self.weight),
            profile,
            staggers(len(profile)),
            area_factor,
            position,
            weight,
        )
        return Points(np.repeat(self.row.astype(np.int32), 2 * len(profile)), position, weight)


@njit(cache=True, nogil=True, fastmath=True)
def _fill_lanes(
    frames: tuple[Array, Array, Array],
    sizes: tuple[Array, Array, Array],
    profile: Array,
    stagger: Array,
    area_factor: bool,
    position: Array,
    weight: Array,
) -> None:
    """The two sides are staggered in opposite senses, so a reversed path has the same points."""
    centres, tangents, poles = frames
    lengths, half_widths, weights = sizes
    point = 0
    for step in range(len(lengths)):
        gap = half_widths[step] / len(profile)
        cos_gap, sin_gap = np.cos(gap), np.sin(gap)
        cosine, sine = np.cos(gap / 2), np.sin(gap / 2)
        for lane in range(len(profile)):
            ahead = stagger[lane] * lengths[step]
            level = np.sqrt(1 - ahead * ahead)
            for axis in range(3):
                middle = cosine * level * centres[step, axis]
                aside = cosine * ahead * tangents[step, axis] + sine * poles[step, axis]
                position[point, axis] = middle + aside
                position[point + 1, axis] = middle - aside
            share = weights[step] * profile[lane] * (cosine if area_factor else 1.0)
            on_sphere = (lane + 0.5) * gap < np.pi / 2
            weight[point] = weight[point + 1] = share if on_sphere else 0.0
            cosine, sine = cosine * cos_gap - sine * sin_gap, sine * cos_gap + cosine * sin_gap
            point += 2
