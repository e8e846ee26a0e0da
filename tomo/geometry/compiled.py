"""Functions for compiled loops: trigonometry and the uniform cubic B-spline.

The trigonometry has no branches or calls, so unlike the library's it vectorises.
"""

from collections.abc import Callable

import numpy as np

from ..support.arrays import Array
from ..support.compiling import njit

_inlined = njit(
    cache=True, nogil=True, fastmath={"contract"}, error_model="numpy", forceinline=True
)
_TAN_EIGHTH = np.tan(np.pi / 8)
Four = tuple[float, float, float, float]


def _in_squares(even: Callable[[Array], Array], reach: float) -> tuple[float, ...]:
    """Eight coefficients of a polynomial in t², lowest first, that fits for |t| up to `reach`."""
    fit = np.polynomial.Chebyshev.interpolate(lambda square: even(square**0.5), 7, (0, reach**2))
    return tuple(fit.convert(kind=np.polynomial.Polynomial).coef)


_COSINE = _in_squares(np.cos, np.pi / 2)
_SINE = _in_squares(lambda angle: np.sin(angle) / angle, np.pi / 2)
_ARCTAN = _in_squares(lambda tangent: np.arctan(tangent) / tangent, _TAN_EIGHTH)


@_inlined
def _series(c: tuple[float, ...], t: float) -> float:
    """By Estrin's scheme, whose terms do not wait for each other as Horner's do."""
    square = t * t
    low = c[0] + c[1] * t + (c[2] + c[3] * t) * square
    high = c[4] + c[5] * t + (c[6] + c[7] * t) * square
    return low + high * (square * square)


@_inlined
def cosine_and_sine(angle: float) -> tuple[float, float]:
    """To 1e-14, within a quarter turn of 0."""
    return _series(_COSINE, angle * angle), _series(_SINE, angle * angle) * angle


@_inlined
def longitude(x: float, y: float) -> float:
    """atan2(y, x) to 1e-12."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-300)
    folded = small > _TAN_EIGHTH * large
    tangent = (small - large if folded else small) / (small + large if folded else large)
    angle = _series(_ARCTAN, tangent * tangent) * tangent + (np.pi / 4 if folded else 0.0)
    angle = np.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = np.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@njit(cache=True, nogil=True, fastmath=True)
def b_splines(f: float) -> tuple[Four, Four, Four]:
    """The four splines at a fraction of the way between two knots, and two derivatives."""
    e = 1 - f
    return (
        (e**3 / 6, 2 / 3 - f * f * (1 - f / 2), 2 / 3 - e * e * (1 - e / 2), f**3 / 6),
        (-e * e / 2, f * (1.5 * f - 2), e * (2 - 1.5 * e), f * f / 2),
        (e, 3 * f - 2, 3 * e - 2, f),
    )
