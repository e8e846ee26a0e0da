"""How uncertain the maps, the anisotropy and the sources are: from data errors, and in the posterior."""

import numpy as np
import scipy

from ..forward.problem import ForwardProblem
from ..inversion.estimate import Estimate
from ..inversion.fields import Azimuthal
from ..inversion.hypocentres import AXES, Hypocentres, OriginTimes
from ..inversion.locating import location_deviations, source_columns
from ..support.arrays import Array
from .estimator import Estimator, Variables
from .settings import Appraisal

_SOURCES = {"data_std": "from data errors", "posterior_std": "in the posterior"}
#: A Fibonacci number, so that the spiral of `_normal_points` closes evenly.
_POINTS = 233
_AT_ONCE = 512


def uncertainty(estimator: Estimator) -> Variables:
    """`data_std` is from the covariance A N A, and `posterior_std` from A and any aliasing."""
    names = {
        "data_std": "data errors carried to dlnv",
        "posterior_std": "posterior standard deviation of dlnv",
    }
    if estimator.exact:
        inverse, count = estimator.covariance, estimator.basis.unknowns
        variances = [
            estimator.products(estimator.from_errors, inverse),
            estimator.products(estimator.taken(inverse.T).T, np.eye(count)),
        ]
        if estimator.finer:
            aliased = estimator.aliased(estimator.probes) / estimator.scale
            variances[1] += estimator.products(aliased, aliased) / estimator.probes
        deviations = [estimator.scale * np.sqrt(np.maximum(variance, 0)) for variance in variances]
        return {
            name: estimator.variable(deviation, text)
            for (name, text), deviation in zip(names.items(), deviations, strict=True)
        }
    draws = (
        estimator.estimates(estimator.noise("noise")),
        posterior_draws(estimator, estimator.probes),
    )
    variables = {}
    for (name, text), columns in zip(names.items(), draws, strict=True):
        deviation = np.sqrt(estimator.products(columns, columns) / estimator.probes)
        variables[name] = estimator.variable(deviation, text)
        variables[f"{name}_error"] = estimator.variable(
            deviation / np.sqrt(2 * estimator.probes), "standard error"
        )
    return variables


def posterior_draws(estimator: Estimator, count: int) -> Array:
    """Draws of mean 0 and covariance A: the solution for noise in the data and in the prior.

    Any aliasing is added.
    """
    system, random = estimator.system, estimator.random("posterior")
    root = system.stacked_root(estimator.estimate.strength)
    right = system.adjoint(system.order_probes(random.normal(size=(system.rows, count))))
    right += root.T @ random.normal(size=(root.shape[0], count))
    draws = estimator.taken(estimator.apply_inverse(right))
    return estimator.scale * draws + estimator.aliased(count)


def posterior_samples(estimator: Estimator, count: int) -> Variables:
    model = estimator.estimate.model[estimator.columns]
    samples = estimator.maps(model[:, None] + posterior_draws(estimator, count))
    return {
        "posterior_samples": estimator.variable(
            samples, "draws of dlnv from the posterior", "sample"
        )
    }


def anisotropy_uncertainty(
    term: Azimuthal, both: Estimator, cosine: Estimator, sine: Estimator
) -> Variables:
    """`data_std` and `posterior_std` of each, named as in `data_std_fast_axis_2psi`."""
    model = both.estimate.model
    value = term.basis.on_grid(model[cosine.columns]) + 1j * term.basis.on_grid(model[sine.columns])
    covariances = _exact(cosine, sine) if both.exact else _estimated(both)
    variables: Variables = {}
    for (name, source), covariance in zip(_SOURCES.items(), covariances, strict=True):
        text = f"standard deviation {source}"
        for field, variance in zip(term.fields, covariance, strict=False):
            variables |= field.named({name: cosine.variable(np.sqrt(variance.clip(min=0)), text)})
        amplitude, angle = polar_errors(value, *covariance)
        variables[f"{name}_{term.name}"] = cosine.variable(amplitude, text)
        variables[f"{name}_fast_axis_{term.order}psi"] = cosine.variable(
            angle / term.order, text, units="degrees"
        )
    return variables


def ratio_uncertainty(
    difference: Estimator, factor: Array | float, name: str, text: str
) -> Variables:
    """Those of a quantity that changes by `factor` times a difference of two dlnv, which share errors."""
    found = uncertainty(difference)
    return {
        f"{key}_{name}": difference.variable(
            factor * found[key][1], f"standard deviation of {text} {source}"
        )
        for key, source in _SOURCES.items()
    }


def _exact(cosine: Estimator, sine: Estimator) -> list[list[Array]]:
    """For each of the sources: the variances of the two maps, and their covariance."""
    pairs, unit = [(cosine, cosine), (sine, sine), (cosine, sine)], np.eye(cosine.basis.unknowns)
    return [
        [one.scale**2 * one.products(one.from_errors, other.covariance) for one, other in pairs],
        [
            one.scale**2 * one.products(one.covariance[:, other.columns], unit)
            for one, other in pairs
        ],
    ]


def _estimated(both: Estimator) -> list[list[Array]]:
    """The same from random draws, for an estimator that spans the two maps."""
    covariances = []
    for draws in both.estimates(both.noise("noise")), posterior_draws(both, both.probes):
        one, other = np.split(draws / np.sqrt(both.probes), 2)
        covariances.append(
            [both.products(*pair) for pair in [(one, one), (other, other), (one, other)]]
        )
    return covariances


def polar_errors(value: Array, real: Array, imaginary: Array, cross: Array) -> tuple[Array, Array]:
    """The rms change in the size and the angle (°) of complex values, under Gaussian errors.

    The errors' parts have the variances `real` and `imaginary`, and the covariance `cross`. To first
    order the angle's error would grow without bound as the size falls. Here it tends to 180° / √3,
    that of an angle of which nothing is known.
    """
    deviation = np.sqrt(real.clip(min=1e-300))
    along = deviation + 1j * cross / deviation
    across = 1j * np.sqrt((imaginary - along.imag**2).clip(min=0))
    size, (sizes, angles) = np.abs(value), np.zeros((2, *value.shape))
    for first, second in _normal_points():
        moved = value + first * along + second * across
        sizes += (np.abs(moved) - size) ** 2
        angles += np.angle(moved * np.exp(-1j * np.angle(value)), deg=True) ** 2
    return np.sqrt(sizes / _POINTS), np.sqrt(angles / _POINTS)


def _normal_points() -> Array:
    """Points of equal weight on a spiral, with the mean and covariance of two unit Gaussians."""
    number = np.arange(_POINTS)
    radius = np.sqrt(-2 * np.log1p(-(number + 0.5) / _POINTS))
    angle = 2 * np.pi * number / scipy.constants.golden
    points = radius * np.array([np.cos(angle), np.sin(angle)])
    points -= points.mean(axis=1, keepdims=True)
    return np.linalg.solve(np.linalg.cholesky(np.cov(points, ddof=0)), points).T


def location_errors(estimate: Estimate, settings: Appraisal, problem: ForwardProblem) -> Variables:
    """Posterior standard deviations of shifts and origin times, with their trade-off against structure."""
    linear = np.zeros(estimate.unknowns.size)
    for member, columns in estimate.unknowns.with_slices():
        if isinstance(member, Hypocentres | OriginTimes):
            linear[columns] = _deviations(Estimator(estimate, settings, columns))
    times = problem.source_times
    if problem.theory.traces_first_arrivals:
        times = problem.linearise(estimate.unknowns.earth(estimate.model)).source_times
    by_axis = location_deviations(estimate, times, linear[source_columns(estimate.unknowns)]).T
    units = dict.fromkeys(AXES, "km") | {"time": "s"}
    return {
        f"event_shift_{axis}_std": ("event", values, {"units": unit})
        for (axis, unit), values in zip(units.items(), by_axis, strict=True)
    }


def _deviations(estimator: Estimator) -> Array:
    """Exact with a factor to hand, and otherwise from random draws."""
    if not estimator.exact and estimator.estimate.inverse.solver.name == "lsmr":
        return np.sqrt(np.mean(posterior_draws(estimator, estimator.probes) ** 2, axis=1))
    columns, variances = estimator.columns, []
    for first in range(columns.start, columns.stop, _AT_ONCE):
        units = np.eye(estimator.system.unknowns, min(_AT_ONCE, columns.stop - first), -first)
        variances.append(estimator.apply_inverse(units).diagonal(-first).copy())
    return estimator.scale * np.sqrt(np.concatenate(variances))
