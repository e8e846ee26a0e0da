"""The data of a run's experiments, as tables that a config can take in place of the real ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..observations.rows import Observations, by_part, stacked
from ..readers.frames import words
from ..readers.observables import ABSOLUTE, UNITS
from ..readers.table_schema import NUMERIC
from ..stages.inverting import OperatorRun
from ..support.arrays import Array
from .study import Study


def synthetic_files(study: Study) -> dict[str, list[str]]:
    """By experiment, a file for each data set. They are numbered as the figures are."""
    count = len({part.name for part in study.parts})
    endings = [f"-data-{number + 1}" for number in range(count)] if count > 1 else [""]
    return {
        name: [f"experiment-{number}{ending}.csv" for ending in endings]
        for number, name in enumerate(study.config.experiments, 1)
    }


def synthetic_tables(
    study: Study, inverted: Mapping[str, Sequence[OperatorRun]]
) -> dict[str, list[pd.DataFrame]]:
    """By experiment, a table for each data set, with the row weights of the operator that made it."""
    tables = {}
    for column, (name, experiment) in enumerate(study.config.experiments.items()):
        periods = inverted[str(experiment.forward)]
        made = [each.synthetics for each in periods if each.synthetics]
        delay = np.concatenate([each.offset[:, column] + each.delays[:, column] for each in made])
        error = stacked(study.parts, "error") / np.hstack([each.weights for each in periods]) ** 0.5
        pieces = by_part(delay, study.parts), by_part(error, study.parts)
        tables[name] = _by_data_set(study.parts, list(map(_table, study.parts, *pieces)))
    return tables


def _table(part: Observations, delay: Array, error: Array) -> pd.DataFrame:
    """Reading a table applies the data set's weight to its errors, so here that is undone."""
    columns: dict[str, Array | float] = {
        part.observable: part.as_observable(delay),
        "time_error": error * np.sqrt(part.weight),
    }
    if part.observable in ABSOLUTE and np.isfinite(part.reference_velocity):
        # Otherwise the reference would be the mean of these data, and not of the real ones.
        columns["reference_velocity"] = part.phase_velocity
        if part.measurement == "group":
            columns["reference_group_velocity"] = part.group_velocity
    table = part.table.drop(columns=[*UNITS, "error", "time_error"], errors="ignore")
    texts = table.select_dtypes(exclude="number").columns.difference(NUMERIC)
    return table.assign(**{name: words(table[name]) for name in texts}, **columns)


def _by_data_set(
    parts: Sequence[Observations], tables: Sequence[pd.DataFrame]
) -> list[pd.DataFrame]:
    """The periods of each data set together, with the sets and their rows in the order of reading."""
    joined = []
    for name in dict.fromkeys(
        part.name for part in sorted(parts, key=lambda each: each.position[0])
    ):
        own = [index for index, part in enumerate(parts) if part.name == name]
        order = np.argsort(stacked([parts[index] for index in own], "position"), kind="stable")
        table = pd.concat([tables[index] for index in own]).iloc[order].reset_index(drop=True)
        table.attrs = parts[own[0]].table.attrs
        joined.append(table)
    return joined
