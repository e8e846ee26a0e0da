"""Tell apart events or stations that have one name, but are at different places."""

from collections.abc import Sequence
from itertools import count

import numpy as np
import pandas as pd

from ..support.arrays import Array, Indices

#: Places that differ by this share of the survey's width are one.
_SAME_PLACE = 0.002
#: For each axis, the most by which rounding is taken to move a place, and the most that
#: `_SAME_PLACE` allows: in degrees, km or seconds.
_MARGINS = {
    "latitude": (0.05, 0.01),
    "longitude": (0.05, 0.01),
    "depth": (0.5, 1),
    "time": (0.5, 0),
}


def distinct_names(names: Array, places: pd.DataFrame) -> Array:
    """Names that stand for one place each: further places gain " (2)" and so on, from south to north.

    Places are the same if one could be the other rounded. A missing coordinate fits any.
    """
    axes = [heading.rpartition("_")[2] for heading in places]
    values = places.to_numpy(dtype=float, copy=True)
    values[~np.isfinite(values)] = np.nan
    is_longitude = np.array(axes) == "longitude"
    values[:, is_longitude] = (values[:, is_longitude] + 180) % 360 - 180
    codes, given = pd.factorize(names)
    rows = row_ranks(np.column_stack([codes, np.nan_to_num(values, nan=np.inf)]))
    first = np.unique(rows, return_index=True)[1]
    if len(first) == len(given):
        return names
    codes, values = codes[first], values[first]
    margins, renamed, taken = _margins(values, axes), given[codes].astype(object), set(given)
    for members in np.split(np.arange(len(first)), np.flatnonzero(np.diff(codes)) + 1):
        if len(members) == 1:
            continue
        # The most precise place leads, so that a coarse one cannot join two that differ.
        left = members[np.argsort(margins[members].sum(axis=1), kind="stable")]
        groups = []
        while len(left):
            apart = np.abs(values[left] - values[left[0]])
            apart = np.where(is_longitude, np.minimum(apart, 360 - apart), apart)
            differs = (apart > np.maximum(margins[left], margins[left[0]])).any(axis=1)
            groups.append(left[~differs])
            left = left[differs]
        name = renamed[members[0]]
        further = (new for number in count(2) if (new := f"{name} ({number})") not in taken)
        for group in sorted(groups, key=min)[1:]:
            renamed[group] = next(further)
    return renamed.astype(str)[rows]


def _margins(values: Array, axes: Sequence[str]) -> Array:
    """How far each coordinate may be from the true one: half its last digit, within limits."""
    spans = pd.Series(np.fmax.reduce(values) - np.fmin.reduce(values), axes).fillna(0)
    near = _SAME_PLACE * spans.drop(["depth", "time"], errors="ignore").max()
    coarsest, nearest = np.transpose([_MARGINS.get(axis, (2 * near, near)) for axis in axes])
    nearest = np.minimum(nearest, np.where(np.array(axes) == "depth", 111 * near, near))
    halves = np.full(values.shape, 1e-5)
    for digits in range(4, -1, -1):
        halves[np.abs(values - values.round(digits)) < 1e-5] = 0.5 * 10.0**-digits
    return np.maximum(1.02 * np.minimum(halves, coarsest), nearest)


def row_ranks(places: Array) -> Indices:
    """Each row's rank among the distinct rows."""
    index = np.zeros(len(places), dtype=np.intp)
    for column in places.T:
        codes, values = pd.factorize(column, sort=True)
        index = pd.factorize(index * len(values) + codes, sort=True)[0]
    return index
