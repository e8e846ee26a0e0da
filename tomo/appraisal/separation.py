"""How far data go from one theory towards another (α), and whether they could tell the two apart (δ).

A theory can fit any data in the range of its G, so only what lies outside that range can speak against
it. The rival says what to look for there: the part of its own prediction that no map of the first can
give. That prediction is made from the first's fitted values, so it has seen none of the noise on which
it is tested (Fisher & McAleer 1981).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import scipy

from ..inversion.estimate import Estimate
from ..observations.groups import Groups
from ..support.arrays import Array
from .verdict import CONFIDENCE, clustered_variance

#: So many standard errors reject a theory, and are the least separation that can tell two apart.
THRESHOLD = float(scipy.special.ndtri((1 + CONFIDENCE) / 2))
#: This share of the learned strength stands for no damping. The bias that it leaves is of second order.
_UNDAMPED = 1e-2
_TOLERANCE, _DRAWS, _SEED = 1e-4, 8, 1981
#: With precise data, structure finer than the basis moves α by up to this much, which rejects nothing.
_LEAST_SLOPE = 1 / 3
#: Predictions that differ by less than this share of a row's error, in rms, differ by rounding.
_ROUNDING = 1e-5


class Separation(TypedDict):
    """`alpha` is 0 for data that obey the first theory, and 1 for those that obey the second.

    `separation` is 1 / `alpha_std`. Both are None for theories that differ in nothing. `z` has the
    evidence against each theory, in standard errors; it is enough for those that are `rejected`.
    """

    alpha: float | None
    alpha_std: float | None
    separation: float
    z: list[float]
    rejected: list[str]
    favoured: str | None


@dataclass(frozen=True)
class Contrast:
    """What one theory cannot fit, over the rows' errors: of the `data`, and of its `rival`'s prediction.

    A fit leaves the share `left` of the variance of independent errors.
    """

    data: Array
    rival: Array
    left: float


def contrast(own: Estimate, rival: Estimate) -> Contrast:
    """For one map. The rival's is the posterior mean, given only the fitted values.

    Those lack what the rival predicts outside this theory's range, so a second pass adds that to them.
    """
    error, data = _errors(own), own.inverse.system.data[:, None]
    unfitted = _unfitted(own, np.hstack([data, error * _noise(own, _DRAWS)]))
    residual, excess = unfitted[:, :1], np.zeros_like(data)
    for _ in range(2):
        excess = _unfitted(own, _excess(own, rival, residual - excess))
    left = max(float(np.mean((unfitted[:, 1:] / error) ** 2)), 1e-6)
    return Contrast((residual / error)[:, 0], (excess / error)[:, 0], left)


def separation(
    labels: tuple[str, str],
    by_map: Sequence[tuple[Contrast, Contrast]],
    clusters: Sequence[Sequence[Groups]],
) -> Separation:
    """Rows may share errors by each of the sets of `clusters`, and the largest error counts.

    A theory is favoured only if the data reject its rival, could have told the two apart, and do not
    reject it too. Errors that are smooth over the map would otherwise often pass for a theory.
    """
    tests = [_slope(against, clusters) for against in zip(*by_map, strict=True)]
    (alpha, error), z = tests[0], [slope / error for slope, error in tests]
    speaks = [slope > max(THRESHOLD * error, _LEAST_SLOPE) for slope, error in tests]
    rejected = [
        label
        for label, is_against, (_, error) in zip(labels, speaks, tests, strict=True)
        if is_against and THRESHOLD * error < 1
    ]
    survivors = [label for label, is_against in zip(labels, speaks, strict=True) if not is_against]
    return {
        "alpha": alpha if error < np.inf else None,
        "alpha_std": error if error < np.inf else None,
        "separation": 1 / error,
        "z": z,
        "rejected": rejected,
        "favoured": survivors[0] if rejected and survivors else None,
    }


def planned_separation(
    first: Estimate, second: Estimate, model: Array, error: Array, is_noisy: bool
) -> float:
    """The evidence against the `first` theory to expect if the `second` holds in an Earth of this `model`.

    The rows have this `error` (s). Unless they are noisy with it, the map is known at its best.
    """
    own, rival = first.inverse.system, second.inverse.system
    signal = rival.matrix @ model[:, None]
    data = signal + is_noisy * error[:, None] * _noise(first, _DRAWS)
    maps = _image(second, data - _unfitted(first, data))
    maps = np.column_stack([model, maps])
    unfitted = _unfitted(first, rival.matrix @ maps - own.matrix @ maps) / error[:, None]
    true, sought = unfitted[:, 0], unfitted[:, 1:]
    return max(float(np.mean(true @ sought / (np.linalg.norm(sought, axis=0) + 1e-300))), 0.0)


def _slope(by_map: Sequence[Contrast], clusters: Sequence[Sequence[Groups]]) -> tuple[float, float]:
    """Of the data against the rival's prediction, with its standard error."""
    data, rival = (
        np.concatenate([getattr(one, name) for one in by_map]) for name in ("data", "rival")
    )
    if (size := float(rival @ rival)) < _ROUNDING**2 * len(rival):
        return 0.0, np.inf
    slope = float(rival @ data) / size
    left = np.concatenate([np.full(len(one.data), one.left) for one in by_map])
    scores = rival * (data - slope * rival) / np.sqrt(left)
    variance = max(size, *(clustered_variance(scores, groups, False) for groups in clusters))
    return slope, variance**0.5 / size


def _excess(own: Estimate, rival: Estimate, residual: Array) -> Array:
    """The rival's delays less this theory's (s), in its map of the data less this `residual`."""
    model = _image(rival, rival.inverse.system.data[:, None] - residual)
    model += rival.inverse.prior_mean[:, None]
    ours, theirs = (
        inverse.system.data[:, None] - inverse.system.matrix @ (model - inverse.prior_mean[:, None])
        for inverse in (own.inverse, rival.inverse)
    )
    return ours - theirs


def _image(estimate: Estimate, delays: Array, share: float = 1.0) -> Array:
    """The models for columns of delays (s), at a share of the estimate's strength."""
    system = estimate.inverse.system
    right = system.adjoint(delays / system.error[:, None])
    return estimate.inverse.solve_normal(share * estimate.strength, right, _TOLERANCE)


def _unfitted(estimate: Estimate, delays: Array) -> Array:
    """What no model can give of columns of delays (s)."""
    return delays - estimate.inverse.system.matrix @ _image(estimate, delays, _UNDAMPED)


def _errors(estimate: Estimate) -> Array:
    return (estimate.inverse.system.error * estimate.noise.scale)[:, None]


def _noise(estimate: Estimate, count: int) -> Array:
    system = estimate.inverse.system
    return system.order_probes(np.random.default_rng(_SEED).normal(size=(system.rows, count)))
