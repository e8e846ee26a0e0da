"""Let what is learned at each period change smoothly from one period to the next."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .evidence import Evidence

#: How far each ln θ is expected to wander while the period grows e times.
_DRIFT = 1.0


def pooled(learned: Sequence[Evidence], periods: Sequence[float]) -> list[Evidence]:
    """Each ln θ as a random walk in ln period, seen through each period's own likelihood.

    A period with many paths keeps its own weights, and one with few borrows its neighbours'.
    """
    places = [(index, key) for index, each in enumerate(learned) for key in each.keys]
    precision, start = np.zeros((len(places),) * 2), 0
    for each in learned:
        own = slice(start, start := start + len(each.keys))
        precision[own, own] = each.information
    pull = precision @ np.concatenate([each.logarithms for each in learned])
    for key in dict.fromkeys(key for _, key in places):
        for one, other in pairwise(n for n, place in enumerate(places) if place[1] == key):
            gap = abs(np.log(periods[places[other][0]] / periods[places[one][0]]))
            precision[np.ix_([one, other], [one, other])] += np.array([[1, -1], [-1, 1]]) / (
                _DRIFT**2 * max(gap, 1e-3)
            )
    ends = np.cumsum([len(each.keys) for each in learned])[:-1]
    smooth = np.split(np.linalg.solve(precision, pull), ends)
    return [replace(each, logarithms=own) for each, own in zip(learned, smooth, strict=True)]
