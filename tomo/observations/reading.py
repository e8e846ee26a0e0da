"""Read a file of data into the table whatever its format."""

import os
from dataclasses import fields
from typing import Any

import pandas as pd

from ..errors import SettingError, suggest
from ..support.text import TextFile
from .columns import check_table
from .formats import FORMATS
from .formats.options import Options


def read_observations(
    file: str | os.PathLike[str],
    format: str | None = None,
    *,
    sheet: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A file of measurements as the table, indexed by the file and line of each row.

    `format` is needed only where the file does not show it, and `sheet` only for a workbook with
    several of data. `options` are the config's keys for that format, such as `columns`. What a
    file's header says (period, wave) becomes columns.
    """
    text, chosen = TextFile(file, sheet=sheet), Options(**options)
    if format is None and chosen.columns is None:
        format = next((name for name, reader in FORMATS.items() if reader.recognises(text)), None)
    format = (format or "table").lower()
    if format not in FORMATS:
        raise SettingError(f"unknown format '{format}'; {suggest(format, FORMATS)}", ("format",))
    for option in fields(chosen):
        if getattr(chosen, option.name) is not None and option.name not in FORMATS[format].OPTIONS:
            raise SettingError(f"the format {format} does not use this key", (option.name,))
    return check_table(FORMATS[format].read(text, chosen))
