"""Which of two theories predicts held-out data better, and at which period a kernel does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import scipy

from ..inversion.noise import scatter
from ..observations.groups import Groups
from ..support.arrays import Array, Mask

#: Folds share most of their data, which makes intervals from them somewhat narrow.
CONFIDENCE = 0.99
#: Two theories that are nearly one differ steadily but trivially. To count, the summed misfit must
#: fall by this many rows' worth, which is a likelihood ratio of 150.
_LEAST_GAIN = 10


class Verdict(TypedDict):
    """The `difference` is the second's mean held-out misfit less the first's.

    `change` is that as a share of the first's. `by_smoothing` is the gain that smoothing alone could
    explain.
    """

    first: str
    second: str
    held_out_misfit: list[float]
    difference: float
    change: float
    interval: list[float]
    confidence: float
    by_smoothing: float
    preferred: str | None


class PeriodScan(TypedDict):
    """The `change` in held-out misfit from the theory `against`, with kernels at `factors` × the period."""

    against: str
    factors: list[float]
    change: list[float]
    interval: list[list[float]]
    best: float


@dataclass(frozen=True)
class HeldOut:
    """One period's held-out residuals over their stated errors, and the true ones' `scale` and `trend`.

    `resolved` is the number of parameters of the maps that predicted them, and `by_fold` holds
    every row's residual (s) in each of those.
    """

    residuals: Array
    scale: float
    trend: Array | float
    resolved: float
    by_fold: Array


@dataclass(frozen=True)
class Score:
    """A theory's held-out `misfits` by row, and the parameters that it `resolved` over all periods."""

    misfits: Array
    resolved: float


def scores(
    tested: Mapping[str, Sequence[HeldOut]], huber: float | None, scored: Mask | slice = slice(None)
) -> dict[str, Score]:
    """Each row's square, or Huber's misfit. All theories are weighed alike, and periods by their noise.

    Only the `scored` rows, of all periods end to end, are returned.
    """
    misfits: dict[str, list[Array]] = {label: [] for label in tested}
    weights = []
    for rivals in zip(*tested.values(), strict=True):
        trend = np.exp(sum(np.log(theory.trend) for theory in rivals) / len(rivals))
        knee = (huber or np.inf) * min(scatter(theory.residuals / trend) for theory in rivals)
        weight = max(min(theory.scale for theory in rivals), 1e-50) ** -2.0
        weights.append(np.full(len(rivals[0].residuals), weight))
        for periods, theory in zip(misfits.values(), rivals, strict=True):
            size = np.abs(theory.residuals / trend)
            periods.append(size**2 - np.maximum(size - knee, 0) ** 2)
    weight = np.concatenate(weights)[scored]
    return {
        label: Score(
            np.concatenate(periods)[scored] * weight / weight.mean(),
            sum(theory.resolved for theory in tested[label]),
        )
        for label, periods in misfits.items()
    }


def verdict(
    labels: tuple[str, str], first: Score, second: Score, groups: Sequence[Groups]
) -> Verdict:
    """Compare each row's held-out misfits. Rows that share any of the `groups` are not independent.

    A parameter that fits only noise costs one row's worth of held-out misfit. So a theory that blurs,
    and resolves fewer, could gain that many rows' worth without being right. It must gain more.
    """
    difference, scale = second.misfits - first.misfits, float(first.misfits.mean())
    mean, freedom = float(difference.mean()), max(min(map(len, groups)) - 1, 1)
    error = clustered_variance(difference - mean, groups, True) ** 0.5 / len(difference)
    half = float(scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * error)
    one_row = scale / len(difference)
    by_smoothing = one_row * max(np.sign(mean) * (second.resolved - first.resolved), 0.0)
    detectable = abs(mean) > max(half + by_smoothing, _LEAST_GAIN * one_row)
    return {
        "first": labels[0],
        "second": labels[1],
        "held_out_misfit": [scale, float(second.misfits.mean())],
        "difference": mean,
        "change": mean / (scale or 1),
        "interval": [mean - half, mean + half],
        "confidence": CONFIDENCE,
        "by_smoothing": float(by_smoothing),
        "preferred": labels[mean < 0] if detectable else None,
    }


def clustered_variance(centred: Array, groups: Sequence[Groups], only_grows: bool) -> float:
    """Of a sum, clustered in several ways at once, as by event and station (Cameron, Gelbach & Miller 2011).

    Each row's own square is counted once for each of its groups, and is wanted only once in all. With
    `only_grows`, groups whose rows happen to cancel count for nothing.
    """
    squares, variances = centred @ centred, []
    for grouping in groups:
        sums = centred @ grouping.membership
        variances.append(
            sums @ sums * len(grouping) / max(len(grouping) - 1, 1)
            - squares * grouping.members.shape[1]
        )
    return float(squares + np.sum(np.maximum(variances, 0) if only_grows else variances))
