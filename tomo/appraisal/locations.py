"""How well each source is located, with its trade-off against the structure."""

from collections.abc import Callable

import numpy as np

from ..inversion.hypocentres import AXES, Hypocentres, OriginTimes
from ..inversion.unknowns import Unknowns
from ..support.arrays import Array
from .linear import Estimator, Variables
from .uncertainty import posterior_draws

_AT_ONCE = 512


def location_errors(unknowns: Unknowns, estimator: Callable[[slice], Estimator]) -> Variables:
    """Posterior standard deviations of the shifts and the origin times, if they are unknowns."""
    found: Variables = {}
    for member, own in unknowns.with_slices():
        if isinstance(member, Hypocentres | OriginTimes):
            axes, unit = (AXES, "km") if isinstance(member, Hypocentres) else (("time",), "s")
            by_axis = _deviations(estimator(own)).reshape(-1, len(axes)).T
            for axis, values in zip(axes, by_axis, strict=True):
                found[f"event_shift_{axis}_std"] = "event", values, {"units": unit}
    return found


def _deviations(estimator: Estimator) -> Array:
    """Exact with a factor to hand, and otherwise from random draws."""
    problem, own = estimator.problem, estimator.own
    if not (estimator.exact or problem.method.name != "lsmr"):
        return np.sqrt(np.mean(posterior_draws(estimator, estimator.probes) ** 2, axis=1))
    variances = []
    for first in range(own.start, own.stop, _AT_ONCE):
        units = np.eye(problem.system.unknowns, min(_AT_ONCE, own.stop - first), -first)
        variances.append(problem.apply_inverse(estimator.strength, units).diagonal(-first).copy())
    return estimator.scale * np.sqrt(np.concatenate(variances))
