"""Merge repeated paths into one row each."""

from collections.abc import Collection
from dataclasses import replace
from typing import get_args

import numpy as np

from ..errors import warn
from ..geometry.sphere import EARTH_RADIUS
from .body.rows import BodyObservations
from .groups import Grouping, Groups
from .rows import Observations


def averaged(rows: Observations, within: float, apart: Collection[Grouping]) -> Observations:
    """Rows whose two ends fall in the same boxes, `within` degrees on a side, as their weighted mean.

    The first of them stands for all, with their number in a column `averaged`. Their weights add,
    so for exact repeats the map is unchanged. Rows of different events or stations stay `apart` where
    those have terms, or where each event's mean is removed.
    """
    if np.isnan(rows.delay).any() or not len(rows):
        return rows
    side = within if rows.kind == "cartesian" else np.radians(within)
    # The boxes are offset, so that round coordinates do not lie on their sides.
    start, end = (np.floor(point / side + 0.37) for point in (rows.arcs.start, rows.arcs.end))
    if isinstance(rows, BodyObservations):
        depth = rows.first.source // (side * EARTH_RADIUS)
        more = [depth, rows.first.phase, rows.second.phase, rows.pulse, rows.stated_sv]
        scale = np.ones(len(rows))
    else:
        # A surface wave's path is the same either way, and its delay grows with its length.
        swap = ((end - start) @ [1e12, 1e6, 1] < 0)[:, None]
        start, end = np.where(swap, end, start), np.where(swap, start, end)
        more, scale = [], rows.reference_time
    more += [Groups.sharing_a_term([rows], by).members for by in apart]
    keys = np.column_stack([start, end, (rows.distance > 180) & (rows.kind != "cartesian"), *more])
    _, first, path, count = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    weight, order = (scale / rows.error) ** 2, np.argsort(first)
    total = np.bincount(path.ravel(), weight)
    mean = np.bincount(path.ravel(), weight * rows.delay / scale) / total
    first = first[order]
    merged = replace(
        rows[first], delay=scale[first] * mean[order], error=scale[first] / np.sqrt(total[order])
    )
    stands_for = first[np.argsort(order)][path.ravel()]
    members = {by: Groups.of([rows], by).members for by in get_args(Grouping)}
    merged = replace(
        merged,
        mixed=tuple(by for by, group in members.items() if (group != group[stands_for]).any()),
    )
    if len(merged) < len(rows):
        warn(f"{len(rows):,} rows are averaged into {len(merged):,} paths")
    columns = {merged.observable: merged.as_observable(merged.delay), "averaged": count[order]}
    return replace(merged, table=merged.table.assign(**columns), merged=len(rows) - len(merged))
