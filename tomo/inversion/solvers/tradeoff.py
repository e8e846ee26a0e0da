"""The curve of misfit, penalty and trace against the strength, and the points on it that rules pick.

It is exact for a small problem, and estimated for a large one.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy

from ...errors import SettingError, warn
from ...support.arrays import Array
from .direct import Dense, with_eliminated
from .eigenvectors import Eigenvectors, NotDefinite
from .system import PROBES, LeastSquaresSystem, LinearSolver, TradeoffPoint

#: The root of a penalty is more accurate than its square, but too costly with so many rows an unknown.
_TALL = 12
#: Where the penalty has less than this share, 1 less the data's share would lose too many digits.
_SOFT = 1e-3
#: The search for a strength spans these powers of ten about the natural one.
_WEAKEST, _STRONGEST = -8, 14


class TradeoffCurve(Protocol):
    #: Whether its points are exact, and so also nearly free.
    exact: bool
    #: The strengths at which an iterative solver stopped early.
    unconverged: list[float]

    def __call__(self, strength: float) -> TradeoffPoint: ...


class ExactCurve:
    """One basis V in which N and P are both diagonal serves for every strength."""

    exact = True

    def __init__(self, dense: Dense, scale: float) -> None:
        """`scale` is a strength at which N + scale × P is well conditioned."""
        system, normal, (beside, diagonal) = dense.system, dense.reduced(), dense.eliminated
        retained, others = system.retained_count, normal[system.velocity_count :].copy()
        both = normal + scale * system.penalty[:retained, :retained].toarray(order="F")
        # Otherwise rounding would decide whether a singular matrix has a factor.
        np.fill_diagonal(both, (1 - 1e-14) * both.diagonal())
        try:
            factored = Eigenvectors(normal, both)
        except NotDefinite:
            raise SettingError(
                "at any strength, the data and this penalty leave part of the map undetermined, "
                "such as the mean of a layer that no path crosses; add some of the norm penalty",
                ("regularization", "penalty"),
            ) from None
        # Unknowns besides the velocities need rows of V, and a product with it at every strength.
        vectors = factored.columns() if system.velocity_count < system.unknowns else factored
        self.unconverged: list[float] = []
        self._system, self._vectors, self._eliminated = system, vectors, (beside, diagonal)
        self._gain = np.where(factored.values < 1e-12, 0, factored.values)
        self._stiffness = (1 - factored.values) / scale
        soft = int(np.searchsorted(factored.values, 1 - _SOFT))
        self._stiffness[soft:] = _penalties(system, factored.columns(soft))
        self._damped = vectors[system.velocity_count :] if len(others) else others
        self._resolved = self._gain - (self._damped * (vectors.T @ others.T).T).sum(axis=0)
        self._alone = system.signal[retained:, 0] / diagonal
        self._signal = vectors.T @ (
            system.signal[:retained, 0] - beside.transposed_times(self._alone)
        )
        self._signal[self._gain == 0] = 0

    def _reciprocals(self, strength: float) -> Array:
        total = self._gain + strength * self._stiffness
        return np.divide(1, total, out=np.zeros_like(total), where=total > 0)

    def inverse(self, strength: float | Array, right: Array) -> Array:
        """(N + strength P)⁻¹ times columns, or times one column at each of several strengths."""
        vectors = self._vectors
        reciprocals = np.column_stack(
            [self._reciprocals(value) for value in np.atleast_1d(strength)]
        )
        return with_eliminated(
            lambda retained: vectors @ (reciprocals * (vectors.T @ retained)), *self._eliminated
        )(right)

    def __call__(self, strength: float) -> TradeoffPoint:
        system, inverse, (beside, diagonal) = (
            self._system,
            self._reciprocals(strength),
            self._eliminated,
        )
        model, data = self._signal * inverse, system.scaled_data
        misfit = data @ data - model @ (2 * self._signal - self._gain * model)
        eliminated = (
            self._alone - beside.times(self._vectors @ model) / diagonal
            if len(diagonal)
            else self._alone
        )
        misfit -= diagonal @ self._alone**2
        misfit -= (
            system.damping[system.velocity_count :]
            @ np.append(self._damped @ model, eliminated) ** 2
        )
        return TradeoffPoint(
            strength,
            float(max(misfit, 1e-15 * (data @ data)) / len(data)),
            float(self._stiffness @ model**2),
            float(self._resolved @ inverse),
            0.0,
        )


def _penalties(system: LeastSquaresSystem, vectors: Array) -> Array:
    """vᵀ P v for each column, which has no part in the eliminated unknowns."""
    retained = system.retained_count
    if system.regularization_matrix.shape[0] > _TALL * retained:
        return np.einsum("ij,ij->j", system.penalty[:retained, :retained] @ vectors, vectors).clip(
            min=0
        )
    return np.square(system.regularization_matrix[:, :retained] @ vectors).sum(axis=0)


class EstimatedCurve:
    """Hutchinson's (1990) trace, from data of random signs that are solved for with the real ones.

    For such data z, |z|² less the minimum of the objective is zᵀ G m, whose mean is the trace.
    Taken that way, it is only second order in the error of an iterative solver.
    """

    exact = False

    def __init__(self, system: LeastSquaresSystem, solver: LinearSolver) -> None:
        self.unconverged: list[float] = []
        self.known: dict[float, TradeoffPoint] = {}
        self._system, self._solver = system, solver
        self._data = np.column_stack([system.scaled_data, system.probes])

    def __call__(self, strength: float) -> TradeoffPoint:
        if strength not in self.known:
            solved = self._solver.solve(strength, self._data, rough=True)
            if not solved.converged:
                self.unconverged.append(strength)
            misfits = np.square(self._data - self._system.forward(solved.models)).sum(axis=0)
            penalties = np.square(self._system.regularization_matrix @ solved.models).sum(axis=0)
            objective = misfits + strength * penalties + self._system.damping @ solved.models**2
            traces = (self._system.rows - objective - self._of_others(solved.models))[1:]
            self.known[strength] = TradeoffPoint(
                strength,
                float(misfits[0] / self._system.rows),
                float(penalties[0]),
                float(traces.mean()),
                float(traces.std(ddof=1) / np.sqrt(PROBES)),
            )
        return self.known[strength]

    def _of_others(self, models: Array) -> Array:
        """The part of zᵀ G m that unknowns other than the velocities make."""
        velocities = self._system.velocity_count
        if velocities == len(models):
            return np.zeros(1)
        return (self._system.adjoint(self._data)[velocities:] * models[velocities:]).sum(axis=0)


def match(curve: TradeoffCurve, natural: float, quantity: str, target: float) -> float:
    """The strength at which `quantity`, "trace" or "chi2", has the target value."""
    tolerance = 1e-9 if curve.exact else 2e-3
    sign = -1 if quantity == "trace" else 1

    def value(power: float) -> float:
        return getattr(curve(natural * 10.0**power), quantity)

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


def sweep(curve: TradeoffCurve, natural: float) -> list[TradeoffPoint]:
    """Points by rising strength, from hardly any smoothing to hardly any map."""
    points = {0: curve(natural)}
    power = 0
    while power < _STRONGEST and points[power].trace > 2:
        power += 1
        points[power] = curve(natural * 10.0**power)
        # What the penalty leaves free stays, however strong it is.
        if 0.97 * points[power - 1].trace < points[power].trace < 0.5 * points[0].trace:
            break
    power = 0
    while power > (-6 if curve.exact else -3):
        power -= 1
        points[power] = curve(natural * 10.0**power)
        if points[power].trace < 1.03 * points[power + 1].trace:
            break
    if not curve.exact:
        return [points[power] for power in sorted(points)]
    return [curve(natural * 10.0 ** (step / 8)) for step in range(8 * power, 8 * max(points) + 1)]


def _between(curve: list[TradeoffPoint]) -> tuple[Array, Callable[[str], Array]]:
    """Fine strengths along a sweep, and a function that interpolates a quantity to them."""
    known = np.log([fit.strength for fit in curve])
    fine = np.linspace(known[0], known[-1], 1000)

    def interpolated(quantity: str) -> Array:
        values = np.log(np.maximum([getattr(fit, quantity) for fit in curve], 1e-300))
        return np.exp(scipy.interpolate.PchipInterpolator(known, values)(fine))

    return np.exp(fine), interpolated


def corner(curve: list[TradeoffPoint], rows: int) -> float:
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


def least_gcv(curve: list[TradeoffPoint], rows: int) -> float:
    """The strength that minimises χ² / (1 − trace / rows)² (Golub, Heath & Wahba 1979)."""
    strength, along = _between(curve)
    best = int(np.argmin(along("chi2") / np.maximum(1 - along("trace") / rows, 1e-6) ** 2))
    if best in (0, len(strength) - 1):
        end = "weakest" if best == 0 else "strongest"
        warn(f"generalised cross-validation has no minimum, so the {end} strength tried is used")
    return float(strength[best])
