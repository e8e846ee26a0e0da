"""Read a file of data into the table whatever its format."""

import os
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from ..errors import SettingError
from ..support.text import TextFile
from .catalogues import reconciled
from .fields import warn_of_commented_rows
from .formats import FORMATS, recognise
from .frames import as_table, is_saved, read_saved
from .obspy_files import is_catalog
from .table_schema import (
    DIFFERENCE,
    NUMERIC,
    OTHER_RECEIVER,
    OTHER_SOURCE,
    check_table,
    file_of,
    header_error,
)


def read_observations(
    file: str | os.PathLike[str] | Any,
    format: str | None = None,
    *,
    sheet: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a file of measurements as a table.

    What the file's header says, such as the period and the wave, becomes columns. Differential
    times that only name their events have no coordinates until `prepare` is given their `picks`.

    Parameters
    ----------
    file
        Its path, or an ObsPy `Catalog`.
    format
        The name of its layout, such as "seislib". By default it is recognised from the file.
    sheet
        Which sheet of a workbook, if several hold data.
    **options
        The keys below, where the format uses them.

    Other Parameters
    ----------------
    columns
        Names for a table with no header, or a mapping from its headings to ours.
    periods
        For a format that only numbers its periods, their list (s) or the file that has it.
    stations
        For data that only name their stations, the file of their places or an ObsPy `Inventory`.
    length_unit
        For a Cartesian table, the unit to which columns that state theirs are converted.

    Returns
    -------
    pandas.DataFrame
        A row for each measurement, in our names and units, indexed by file and line.

    Examples
    --------
    >>> import tomo
    >>> from pathlib import Path
    >>> _ = Path("paths.csv").write_text("lat1,lon1,lat2,lon2,velocity (m/s)\\n0,0,10,20,3500")
    >>> tomo.read_observations("paths.csv")["velocity"].tolist()
    [3.5]
    """
    if is_catalog(file):
        given = {"format": format, "sheet": sheet, **options}
        for key, value in given.items():
            if key != "stations" and value is not None:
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
        if reader._has_comments and not table.attrs.get("catalogue"):
            warn_of_commented_rows(file, table)
        return check_table(table)
    return as_table(table, str(file.path), length_unit=options.get("length_unit"))


def joined(tables: Sequence[pd.DataFrame], keys_given: Collection[str]) -> pd.DataFrame:
    """The files of one data set as one table. They must agree, except on what the config gives."""
    if len({DIFFERENCE in table for table in tables}) > 1:
        kinds = (
            [table for table in tables if (DIFFERENCE in table) == has] for has in (False, True)
        )
        return _end_to_end([_with_weights(joined(kind, keys_given)) for kind in kinds])
    if len(tables) > 1 and all(table.attrs.get("catalogue") for table in tables):
        return reconciled(pd.concat(tables).fillna({"receiver_depth": 0.0}))
    first, remedy = tables[0], "list them as two data sets"
    for table in tables[1:]:
        if table.attrs.get("of_picks") != first.attrs.get("of_picks"):
            cause = (
                f"only one of this file and {file_of(first)} holds differences of picks; {remedy}"
            )
            raise header_error(table, cause)
        for name in (set(table) ^ set(first)) - {*OTHER_SOURCE, *OTHER_RECEIVER}:
            if name in (*NUMERIC, "wave", "measurement", "phase") and "error" not in name:
                cause = f"only one of this file and {file_of(first)} has {name}; {remedy}"
                raise header_error(table, cause)
        if table.attrs.get("spectra") != first.attrs.get("spectra"):
            raise header_error(table, f"these files have different spectra; {remedy}")
        for key, usual in (("measurement", "phase"), ("relative", False)):
            differs = table.attrs.get(key, usual) != first.attrs.get(key, usual)
            if differs and key not in keys_given and key not in first:
                cause = f"this file and {file_of(first)} differ in {key}; set it, or {remedy}"
                raise header_error(table, cause)
    if "phase" not in keys_given and len({str(table.attrs.get("phase")) for table in tables}) > 1:
        tables = [table.assign(phase=table.attrs.get("phase", [""])[0]) for table in tables]
    return _end_to_end(tables)


def _with_weights(table: pd.DataFrame) -> pd.DataFrame:
    """Beside rows that have weights, those that have none must not seem to have lost theirs."""
    return table if "weight" in table else table.assign(weight=1.0)


def _end_to_end(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    whole = pd.concat(tables)
    whole.attrs = {key: value for table in reversed(tables) for key, value in table.attrs.items()}
    texts = whole.select_dtypes(exclude="number")
    return whole.fillna({name: "minor" if name == "arc" else "" for name in texts})
