"""The uniform cubic B-spline, for compiled loops."""

from ..support.compiling import njit

Four = tuple[float, float, float, float]


@njit(cache=True, nogil=True, fastmath=True)
def b_splines(f: float) -> tuple[Four, Four, Four]:
    """The four splines at a fraction of the way between two knots, and two derivatives."""
    e = 1 - f
    return (
        (e**3 / 6, 2 / 3 - f * f * (1 - f / 2), 2 / 3 - e * e * (1 - e / 2), f**3 / 6),
        (-e * e / 2, f * (1.5 * f - 2), e * (2 - 1.5 * e), f * f / 2),
        (e, 3 * f - 2, 3 * e - 2, f),
    )
