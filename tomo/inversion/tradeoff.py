"""The curve of misfit against penalty, and the points on it that rules pick."""

from collections.abc import Callable

import numpy as np
import scipy

from ..errors import SettingError, warn
from ..support.arrays import Array
from .fits import Fits
from .system import Fit

#: The search for a strength spans these powers of ten about the natural one.
_WEAKEST, _STRONGEST = -8, 14


def match(fits: Fits, natural: float, quantity: str, target: float) -> float:
    """The strength at which `quantity`, "trace" or "chi2", has the target value."""
    tolerance = 1e-9 if fits.exact else 2e-3
    sign = -1 if quantity == "trace" else 1

    def value(power: float) -> float:
        return getattr(fits(natural * 10.0**power), quantity)

    def excess(power: float) -> float:
        """Rises with the strength, and is 0 near enough to the target."""
        ratio = np.log(max(value(power), 1e-300) / target)
        return 0.0 if abs(ratio) < tolerance else sign * ratio

    power, slope = 0.0, 1.0
    while excess(power):
        # Secant steps that overshoot a little bracket the root in few solves.
        step = np.clip(1.1 * abs(excess(power)) / slope, 0.02, 3)
        following = float(np.clip(power - np.sign(excess(power)) * step, _WEAKEST, _STRONGEST))
        if following == power:
            limit = "most" if target > value(power) else "least"
            raise SettingError(
                f"a {quantity} of {target:g} is out of reach: with these data and this basis it "
                f"is at {limit} {value(power):.4g}",
                ("regularization", "strength"),
            )
        if excess(following) * excess(power) < 0:
            return natural * 10.0 ** scipy.optimize.brentq(excess, power, following)
        slope = max((excess(following) - excess(power)) / (following - power), 1e-9)
        power = following
    return natural * 10.0**power


def sweep(fits: Fits, natural: float) -> list[Fit]:
    """Fits by rising strength, from hardly any smoothing to hardly any map."""
    found = {0: fits(natural)}
    power = 0
    while power < _STRONGEST and found[power].trace > 2:
        power += 1
        found[power] = fits(natural * 10.0**power)
        # What the penalty leaves free stays, however strong it is.
        if 0.97 * found[power - 1].trace < found[power].trace < 0.5 * found[0].trace:
            break
    power = 0
    while power > (-6 if fits.exact else -3):
        power -= 1
        found[power] = fits(natural * 10.0**power)
        if found[power].trace < 1.03 * found[power + 1].trace:
            break
    if not fits.exact:
        return [found[power] for power in sorted(found)]
    return [fits(natural * 10.0 ** (step / 8)) for step in range(8 * power, 8 * max(found) + 1)]


def _between(curve: list[Fit]) -> tuple[Array, Callable[[str], Array]]:
    """Fine strengths along a sweep, and a function that interpolates a quantity to them."""
    known = np.log([fit.strength for fit in curve])
    fine = np.linspace(known[0], known[-1], 1000)

    def interpolated(quantity: str) -> Array:
        values = np.log(np.maximum([getattr(fit, quantity) for fit in curve], 1e-300))
        return np.exp(scipy.interpolate.PchipInterpolator(known, values)(fine))

    return np.exp(fine), interpolated


def corner(curve: list[Fit], rows: int) -> float:
    """The strength at the corner of log penalty against log χ².

    The curve's L ends where a line from its roughest end touches it, and the corner is the point
    furthest from that line. Unlike the greatest curvature, this does not depend on the scale of
    either axis, and is not drawn to a small kink at one end.
    """
    strength, along = _between(curve)
    misfit, roughness = np.log(along("chi2")), np.log(along("penalty"))
    gain, fall = misfit - misfit[0], roughness[0] - roughness
    slope = np.where(gain > 1e-6, fall / np.maximum(gain, 1e-6), np.inf)
    end = int(np.argmin(slope))
    if np.isfinite(slope[end]):
        depth = (fall - slope[end] * gain)[: end + 1]
        if depth.max() > 0.05:
            return float(strength[depth.argmax()])
    warn("the L-curve has no corner, so generalised cross-validation chooses the strength")
    return least_gcv(curve, rows)


def least_gcv(curve: list[Fit], rows: int) -> float:
    """The strength that minimises χ² / (1 − trace / rows)² (Golub, Heath & Wahba 1979)."""
    strength, along = _between(curve)
    best = int(np.argmin(along("chi2") / np.maximum(1 - along("trace") / rows, 1e-6) ** 2))
    if best in (0, len(strength) - 1):
        end = "weakest" if best == 0 else "strongest"
        warn(f"generalised cross-validation has no minimum, so the {end} strength tried is used")
    return float(strength[best])
