"""Lay a kernel's cross-sections on its ray."""

import numpy as np

from tomo.footprints.quadrature import GOLDEN_RATIO
from tomo.support.arrays import Array, Indices
from tomo.support.compiling import njit

#: Next to a focus the paraxial width is endless. It is held to this many km.
_WIDEST = 3500.0
_GOLDEN_ANGLE = 2 * np.pi * (1 - GOLDEN_RATIO)
_COS_TURN, _SIN_TURN = np.cos(_GOLDEN_ANGLE), np.sin(_GOLDEN_ANGLE)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def lay_discs(
    nodes: Array, tracks: Array, reaches: Array, frames: Array, radii: Array, negative: Indices
) -> None:
    """Fill in a disc for each of the `nodes` of some rays.

    tracks: the start, tangent and pole of each ray's arc.
    reaches: each ray's patterns' largest y (√s), with none, one and two negative Hessians.
    frames: takes the centre, and the axes (km) of a unit of y. A lone negative Hessian's is last.
    radii: takes how far (km) the disc reaches in the ray's plane, and across it.
    negative: takes the number of negative Hessians.
    """
    cos_turn, sin_turn = 1.0, 0.0
    for index in range(len(nodes)):
        at, ray = nodes[index], int(nodes[index].ray)
        negative[index] = int(at.h11 < 0) + int(at.h22 < 0)
        reach = reaches[ray, negative[index]]
        in_plane = min(1 / np.sqrt(max(abs(at.h11), 1e-300)), _WIDEST / reach)
        across = min(1 / np.sqrt(max(abs(at.h22), 1e-300)), _WIDEST / reach)
        radii[0, index], radii[1, index] = in_plane * reach, across * reach

        # Round patterns turn from one node to the next, and so cover more directions.
        if index == 0 or at.ray != nodes[index - 1].ray:
            cos_turn, sin_turn = 1.0, 0.0
        cosine, sine = (1.0, 0.0) if negative[index] == 1 else (cos_turn, sin_turn)
        cos_turn, sin_turn = (
            cos_turn * _COS_TURN - sin_turn * _SIN_TURN,
            sin_turn * _COS_TURN + cos_turn * _SIN_TURN,
        )

        cos_angle, sin_angle = np.cos(at.angle), np.sin(at.angle)
        for axis in range(3):
            up = cos_angle * tracks[ray, 0, axis] + sin_angle * tracks[ray, 1, axis]
            ahead = cos_angle * tracks[ray, 1, axis] - sin_angle * tracks[ray, 0, axis]
            one, other = (
                in_plane * (at.sine * up - at.cosine * ahead),
                across * tracks[ray, 2, axis],
            )
            one, other = (other, one) if at.h11 < 0 else (one, other)
            frames[index, 0, axis] = at.radius * up
            frames[index, 1, axis] = cosine * one + sine * other
            frames[index, 2, axis] = cosine * other - sine * one
