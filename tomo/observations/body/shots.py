"""Sources that are known: a shot's place and time, and a blast's place."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import SettingError, suggest
from ...readers.frames import words
from ...support.arrays import Mask
from ..rows import Observations
from ..settings import Preparation

_COLUMN = "source_type"


def with_source_types(table: pd.DataFrame, settings: Preparation) -> pd.DataFrame:
    """The table with the shots and the blasts that the settings name in its column for those."""
    if settings.shots is True and settings.blasts is True:
        raise SettingError("the events cannot all be shots, and all be blasts", ("blasts",))
    asked = {"shots": settings.shots, "blasts": settings.blasts}
    for key, events in sorted(asked.items(), key=lambda item: item[1] is not True):
        if events:
            is_one = (
                np.ones(len(table), dtype=bool) if events is True else _named(table, events, key)
            )
            table = table.assign(**{_COLUMN: np.where(is_one, key[:-1], table.get(_COLUMN, ""))})
    return table


def _named(table: pd.DataFrame, events: Sequence[str], key: str) -> Mask:
    if "event" not in table:
        raise SettingError("the table has no column of events' names", (key,))
    names = pd.Series(words(table["event"]))
    for name in sorted(set(events) - set(names)):
        raise SettingError(
            f"no event is named '{name}'; {suggest(name, names.unique()[:50])}", (key,)
        )
    return names.isin(events).to_numpy()


def are_from(rows: Observations, *kinds: str) -> Mask:
    """The rows whose source is a "shot" or a "blast"."""
    if _COLUMN not in rows.table:
        return np.zeros(len(rows), dtype=bool)
    return rows.table[_COLUMN].astype(str).str.strip().str.lower().isin(kinds).to_numpy()
