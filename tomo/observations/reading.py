"""Read a file of data into the table whatever its format."""

import os
from typing import Any

import pandas as pd

from ..errors import SettingError
from ..support.text import TextFile
from .columns import check_table
from .comments import warn_of_commented_rows
from .formats import FORMATS, recognise
from .frames import as_table
from .obspy_files import is_catalog
from .saved import is_saved, read_saved


def read_observations(
    file: str | os.PathLike[str] | Any,
    format: str | None = None,
    *,
    sheet: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A file of measurements as the table, indexed by the file and line of each row.

    `format` is needed only where the file does not show it, and `sheet` only for a workbook with
    several of data. `options` are the config's keys for that format, such as `columns`. What a
    file's header says (period, wave) becomes columns. `file` may also be an ObsPy `Catalog`, and
    `stations` an `Inventory`.
    """
    if is_catalog(file):
        given = {"format": format, "sheet": sheet, **options}
        for key in (key for key in given if key != "stations" and given[key] is not None):
            raise SettingError("this key is for files, and not for a Catalog", (key,))
        return as_table(file, "catalogue", stations=options.get("stations"))
    return read_file(TextFile(file, sheet=sheet), format, **options)


def read_file(file: TextFile, format: str | None, **options: Any) -> pd.DataFrame:
    if is_saved(file):
        return read_saved(file)
    if format is None and options.get("columns") is None:
        format = recognise(file)
    name = (format or "table").lower()
    reader = FORMATS.named(name, "format")
    given = {key: value for key, value in options.items() if value is not None}
    if "observable" not in reader.options:
        # Other formats have a column for each observable, and one is picked later.
        given.pop("observable", None)
    for key in given:
        if key not in reader.options:
            raise SettingError(f"the format {name} does not use this key", (key,))
    table = reader(**given).read(file)
    if FORMATS.is_built_in(name):
        if not table.attrs.get("catalogue"):
            warn_of_commented_rows(file, table)
        return check_table(table)
    return as_table(table, str(file.path), length_unit=options.get("length_unit"))
