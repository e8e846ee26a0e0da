"""The rays of a config's rows, as a table of points."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd
import xarray as xr

from ..config.document import ConfigSource
from ..errors import InputError, warn
from ..models.results import is_result, open_result
from ..observations.rows import stacked
from .study import Study, linearised_about, load_study

Result = xr.Dataset | str | PathLike[str]


def trace_rays(
    config: ConfigSource,
    result: Result | None = None,
    *,
    operator: str | None = None,
    rows: Sequence[int] | None = None,
    overrides: Sequence[str] = (),
) -> pd.DataFrame:
    """The rays of a config's data, as points from each source to its receiver.

    Surface waves follow great circles, unless the operator bends them. Body waves follow the rays
    of the 1-D Earth, and Cartesian rays are straight, unless the operator traces first arrivals.
    Sources are where the data put them.

    Parameters
    ----------
    config : path or mapping
        The config of a run.
    result : xarray.Dataset or path, optional
        A result of that config. An operator that iterates has its rays traced in this map.
        Without it they are the first rays: great circles, or those of `reference_model` or the start.
    operator : str, optional
        The label of an operator. By default the result's, or else the config's first.
    rows : sequence of int, optional
        Which usable rows, counting from 0 in the order of the data. By default all.
    overrides : sequence of str
        Changes to the config, as for `--set`.

    Returns
    -------
    pandas.DataFrame
        A line for each point, with `row`, the `file` and `line` of its datum, and `ray`, which is
        1 for the second phase of a differential time and otherwise 0. On the Earth a point has
        `latitude`, `longitude` and the `distance` covered (°). Body waves add `depth` (km),
        `phase`, and the `wave` that leaves the point, P or S. Cartesian rays have `x`, any `y`,
        `z` and `distance`, in the config's unit of length.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 8},
    ...     "operators": {"ray": "great-circle"},
    ... }
    >>> rays = tomo.trace_rays(config, rows=range(20))
    >>> rays["row"].nunique()
    20
    """
    return rays_of_study(load_study(config, overrides), result, operator, rows)


def rays_of_study(
    study: Study, result: Result | None, label: str | None, rows: Sequence[int] | None
) -> pd.DataFrame:
    if result is not None and not isinstance(result, xr.Dataset):
        result = open_result(result)
    if result is not None and not is_result(result):
        raise InputError("rays are traced in a result of fresnel-tomo, and this dataset is not one")
    label = _label(study, label or (None if result is None else result.attrs.get("label")))
    positions = np.sort(stacked(study.parts, "position"))
    wanted = positions if rows is None else positions[_checked(rows, len(positions))]
    theory, tables, about = study.config.operators[label], [], dict[str, list[float]]()
    for whole in study.parts:
        if not len(part := whole[np.isin(whole.position, wanted)]):
            continue
        problem = study.problem(label, [part])
        traced = linearised_about(
            problem, result, study.first_model(label) if result is None else None
        )
        traced.warn(label, "the result", "first")
        table = traced.tracks()
        places = part.table.index.to_frame(index=False).iloc[table["row"]]
        table["row"] = np.searchsorted(positions, part.position)[table["row"]]
        table.insert(1, "file", places["file"].to_numpy())
        table.insert(2, "line", places["line"].to_numpy())
        tables.append(table)
        about |= problem.boundaries
    if result is None and theory.steps > 1:
        warn(f"{label}: these are the first rays; give a result for those of its map")
    table = pd.concat(tables).sort_values(["row", "ray"], kind="stable", ignore_index=True)
    space = study.config.basis.space
    table.attrs.update(about, ranges=space.ranges, length_unit=space.lengths[1])
    return table


def _label(study: Study, label: str | None) -> str:
    labels = list(study.config.operators)
    if label is not None and label not in labels:
        raise InputError(f"there is no operator {label}; the config has {', '.join(labels)}")
    return label or labels[0]


def _checked(rows: Sequence[int], count: int) -> np.ndarray:
    chosen = np.atleast_1d(rows)
    if not len(chosen) or chosen.dtype.kind not in "iu":
        raise InputError("rows must be one or more whole numbers")
    if len(wrong := chosen[(chosen < 0) | (chosen >= count)]):
        raise InputError(f"there is no row {wrong[0]}: the usable rows are 0 to {count - 1}")
    return chosen
