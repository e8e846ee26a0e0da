"""Which of two theories predicts held-out data better."""

from typing import TypedDict

import numpy as np
import scipy

from ..support.arrays import Array

#: Folds share most of their data, which makes intervals from them somewhat narrow.
CONFIDENCE = 0.99
#: Two theories that are nearly one differ steadily but trivially. To count, the summed misfit must
#: fall by this many rows' worth, which is a likelihood ratio of 150.
_LEAST_GAIN = 10


class Verdict(TypedDict):
    """The `difference` is the second's mean held-out misfit less the first's."""

    first: str
    second: str
    held_out_misfit: list[float]
    difference: float
    interval: list[float]
    confidence: float
    preferred: str | None


def verdict(labels: tuple[str, str], first: Array, second: Array, names: Array) -> Verdict:
    """Compare each row's held-out misfits. Rows of one name are not independent, but names are."""
    _, group = np.unique(names, return_inverse=True)
    difference, groups = second - first, group.max() + 1
    sums = np.bincount(group, difference - difference.mean())
    error = np.sqrt(groups / (groups - 1) * np.square(sums).sum()) / len(difference)
    half = float(scipy.special.stdtrit(groups - 1, (1 + CONFIDENCE) / 2) * error)
    mean = float(difference.mean())
    detectable = abs(mean) > max(half, _LEAST_GAIN * first.mean() / len(first))
    return {
        "first": labels[0],
        "second": labels[1],
        "held_out_misfit": [float(first.mean()), float(second.mean())],
        "difference": mean,
        "interval": [mean - half, mean + half],
        "confidence": CONFIDENCE,
        "preferred": labels[mean < 0] if detectable else None,
    }
