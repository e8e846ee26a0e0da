"""Read a file of data into the table whatever its format."""

import os
from typing import Any

import pandas as pd

from ..errors import SettingError
from ..support.text import TextFile
from .fields import warn_of_commented_rows
from .formats import FORMATS, recognise
from .frames import as_table, is_saved, read_saved
from .obspy_files import is_catalog
from .table_schema import check_table


def read_observations(
    file: str | os.PathLike[str] | Any,
    format: str | None = None,
    *,
    sheet: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a file of measurements as a table.

    What the file's header says, such as the period and the wave, becomes columns.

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
