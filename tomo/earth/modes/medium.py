"""A column at one frequency: physical dispersion (Kanamori & Anderson 1977), and Love's moduli."""

import numpy as np

from ...support.arrays import Array
from ...support.compiling import njit
from .problem import BULK_LOSS, DENSITY, ETA, SHEAR_LOSS, VPH, VPV, VSH, VSV, Problem

#: Sums may be reordered, but NaN and infinity keep their meanings.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}
#: For what only compiled code calls. It is cached as a part of its caller.
compiled = njit(no_cpython_wrapper=True, **OPTIONS)  # type: ignore[arg-type]

_STEP = 1e-7


@compiled
def between(knots: Array, knot: int, fraction: float, column: int) -> float:
    """A property at this fraction of the way from a knot to the next."""
    return knots[knot, column] + fraction * (knots[knot + 1, column] - knots[knot, column])


@compiled
def moduli(knots: Array, knot: int, fraction: float) -> tuple[float, ...]:
    """The density, and A, C, F, L and N."""
    density = between(knots, knot, fraction, DENSITY)
    a = density * between(knots, knot, fraction, VPH) ** 2
    c = density * between(knots, knot, fraction, VPV) ** 2
    el = density * between(knots, knot, fraction, VSV) ** 2
    n = density * between(knots, knot, fraction, VSH) ** 2
    return density, a, c, between(knots, knot, fraction, ETA) * (a - 2 * el), el, n


@compiled
def _dispersed(knots: Array, knot: int, shift: float, nudged: int) -> tuple[float, ...]:
    """The factors on vsv, vsh, vpv, vph and eta where (2/π) ln(T₀/T) is `shift`.

    The parameter `nudged`, if it is one of these, is first raised by a small step.
    """
    el = (knots[knot, VSV] * (1 + _STEP * (nudged == VSV))) ** 2
    n = (knots[knot, VSH] * (1 + _STEP * (nudged == VSH))) ** 2
    c = (knots[knot, VPV] * (1 + _STEP * (nudged == VPV))) ** 2
    a = (knots[knot, VPH] * (1 + _STEP * (nudged == VPH))) ** 2
    f = knots[knot, ETA] * (1 + _STEP * (nudged == ETA)) * (a - 2 * el)
    mu, kappa = (a + c - 2 * f + 5 * n + 6 * el) / 15, (4 * (a + f - n) + c) / 9
    shear, bulk = shift * knots[knot, SHEAR_LOSS], shift * knots[knot, BULK_LOSS]
    on_a = 1 + (kappa * bulk + 4 / 3 * mu * shear) / (kappa + 4 / 3 * mu)
    lame, on_eta = kappa - 2 / 3 * mu, 1.0
    if abs(lame) > 1e-3 * kappa:
        on_f = 1 + (kappa * bulk - 2 / 3 * mu * shear) / lame
        on_eta = on_f * (a - 2 * el) / (a * on_a - 2 * el * (1 + shear))
    on_s, on_p = np.sqrt(1 + shear), np.sqrt(on_a)
    return on_s, on_s, on_p, on_p, on_eta


@compiled
def _shift(problem: Problem, frequency: float) -> float:
    return 2 / np.pi * np.log(problem.period * frequency / (2 * np.pi))


@compiled
def medium_at(problem: Problem, frequency: float) -> Array:
    """The table of knots at this angular frequency."""
    knots = problem.knots
    if problem.period == 0:
        return knots
    medium, shift = knots.copy(), _shift(problem, frequency)
    for knot in range(len(knots)):
        factors = _dispersed(knots, knot, shift, np.int64(-1))
        for parameter in range(DENSITY):
            medium[knot, parameter] *= factors[parameter]
    return medium


@compiled
def refer_kernels(problem: Problem, frequency: float, kernels: Array, is_wanted: bool) -> float:
    """Give the part of d ln c / d ln ω that is physical dispersion.

    If they are wanted, kernels for the medium at this frequency become those for the model.
    """
    if problem.period == 0:
        return 0.0
    knots, shift, slope = problem.knots, _shift(problem, frequency), 0.0
    for knot in range(len(knots)):
        if kernels[DENSITY, knot] == 0:
            continue
        own = (
            kernels[VSV, knot], kernels[VSH, knot], kernels[VPV, knot], kernels[VPH, knot],
            kernels[ETA, knot],
        )  # fmt: skip
        factors = _dispersed(knots, knot, shift, np.int64(-1))
        for nudged in range(-1, DENSITY if is_wanted else 0):
            moved = _dispersed(knots, knot, shift + _STEP * (nudged < 0), nudged)
            change = 0.0
            for parameter in range(DENSITY):
                change += own[parameter] * (moved[parameter] / factors[parameter] - 1) / _STEP
            if nudged < 0:
                slope += 2 / np.pi * change
            else:
                kernels[nudged, knot] += change
    return slope
