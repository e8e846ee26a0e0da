"""Tables made in Python: a DataFrame as a checked table, and the copy that a run keeps of it.

The copy lets the run's config make the same run again. It is CSV with every digit, under a comment
that holds the table's attributes as JSON. Its names and units are ours already, so `format`,
`columns` and the like do not apply to it.
"""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_any_real_numeric_dtype, is_integer_dtype

from ..earth.pulse import Pulse
from ..errors import InputError, SettingError
from ..support.text import TextFile, parse_number
from .catalogues import catalogue_table
from .differences import with_stations
from .fields import AMBIGUOUS_COMMA, Fields, as_names, frame, split
from .formats.format import Columns
from .headings import Headings
from .obspy_files import is_catalog
from .period_columns import Stacking, stacking
from .pick_times import with_travel_times
from .places import Stations
from .table_schema import KEYWORDS, KNOWN, NUMERIC, check_table, identify, is_exact, is_unit, refuse

#: What a format may say of a whole table.
_ATTRIBUTES = (
    *("catalogue", "measurement", "of_picks", "pairs", "phase", "relative", "relocates", "spectra"),
    "weighted",
)
_SAVED_MARK = "# fresnel-tomo table "
#: A spreadsheet would run text that starts so. It gets an apostrophe, which reading takes off.
_FORMULA = re.compile(r"^(?=[=+\-@'])")


def as_table(
    data: pd.DataFrame,
    name: str = "table",
    columns: Columns | None = None,
    length_unit: str | None = None,
    stations: Stations | None = None,
) -> pd.DataFrame:
    """A checked copy of any DataFrame or ObsPy Catalog, with our names and units, indexed by file and line.

    Unless it has such an index already, its file is `name` and its lines count its rows from 1.
    `columns`, `length_unit` and `stations` are as in a config.
    """
    if is_catalog(data):
        if columns is not None:
            raise SettingError("this key is for tables, and not for a Catalog", ("columns",))
        return check_table(catalogue_table(data, name, stations))
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not {type(data).__name__}", name)
    headings, renamed = _headings(data, name, columns)
    headings, attributes = replace(headings, has_places=stations is not None), dict(data.attrs)
    if not _has_lines(data):
        data = data.set_axis(frame(name, np.arange(1, len(data) + 1), {}).index)
    if len(data) and (stated := headings.over(words(data.iloc[0]))):
        headings, data = stated, data.iloc[1:]
    if wide := stacking(headings, renamed):
        headings, renamed, data = wide.headings, {}, _stacked(data, wide)
    names, units = headings.meanings(renamed)
    if data.empty:
        raise InputError("the table has no rows", name)
    names = _without_spent(names)
    values = {column: _plain(column, data.iloc[:, at]) for at, column in enumerate(names)}
    table = _with_numbers(pd.DataFrame(values, index=data.index))
    table = headings.in_our_units(table, units, length_unit)
    table = check_table(with_stations(with_travel_times(table), stations, length_unit))
    table.attrs = attributes
    return table


def _stacked(data: pd.DataFrame, wide: Stacking) -> pd.DataFrame:
    layers = []
    for places, (period, *keywords) in wide.layers:
        layer = data.iloc[:, places].set_axis(range(len(places)), axis=1)
        for place, fact in enumerate([float(period), *keywords], len(places)):
            layer[place] = fact
        layers.append(layer)
    row_by_row = np.arange(len(data) * len(layers)).reshape(len(layers), -1).T.ravel()
    return pd.concat(layers).iloc[row_by_row]


def _has_lines(data: pd.DataFrame) -> bool:
    return data.index.names == ["file", "line"] and is_integer_dtype(data.index.levels[1])


def _without_spent(headings: Sequence[str]) -> list[str]:
    """A heading such as "Velocity (m/s)" passes through, beside the `velocity` made from it."""
    return [
        f"input_{heading}"
        if heading not in KNOWN and is_exact(heading) and identify(heading)[0] in headings
        else heading
        for heading in headings
    ]


def _headings(
    data: pd.DataFrame, name: str, columns: Columns | None
) -> tuple[Headings, Mapping[str, str]]:
    typed = [str(heading) for heading in data.columns]
    if data.columns.nlevels == 2:
        # As pandas reads a header with a row of units.
        pairs = [(str(top), str(unit).strip("()[] ")) for top, unit in data.columns]
        typed = [f"{top} ({unit})" if is_unit(unit.lower()) else top for top, unit in pairs]
    if columns is None:
        return Headings(_without_spent(typed), name), {}
    if isinstance(columns, Mapping):
        return Headings(typed, name), columns
    if len(columns) != len(typed):
        cause = f"there are {len(columns)} names, but {name} has {len(typed)} columns"
        raise SettingError(cause, ("columns",))
    return Headings(columns, name, listed=True), {}


def _plain(name: str, column: pd.Series) -> Any:
    """A copy of a column's values, with no categories, and no gaps but NaN and empty text."""
    is_number = is_any_real_numeric_dtype(column)
    if name in NUMERIC:
        return column.to_numpy(float, copy=True, na_value=np.nan) if is_number else words(column)
    if name in (*KEYWORDS, "phase", "band", "mode"):
        # A gap turns whole numbers into floats, but the band is still 1 and not 1.0.
        return words(column.convert_dtypes() if is_number else column)
    if isinstance(column.dtype, np.dtype) and (is_number or name not in KNOWN):
        return column.to_numpy(copy=True)
    if name not in KNOWN and column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan) if column.hasnans else np.array(column)
    return words(column)


def words(column: pd.Series) -> list[str]:
    """A column as the fields of a file: text, which is empty where a value is missing."""
    pairs = zip(column.astype(object).tolist(), column.isna().tolist(), strict=True)
    return as_names("" if missing else str(value) for value, missing in pairs)


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers that are held as text are read as a file's are."""
    texts = [name for name in table if name in NUMERIC and table[name].dtype != float]
    has_point = any(table[name].str.contains(".", regex=False).any() for name in texts)
    for name in texts:
        if has_point:
            refuse(table, table[name].str.contains(",", regex=False), name, AMBIGUOUS_COMMA)
        numbers = [parse_number(word) for word in table[name].tolist()]
        refuse(table, np.array([value is None for value in numbers]), name, "which is not a number")
        table[name] = np.array(numbers, dtype=float)
    return table


def saved_content(table: pd.DataFrame) -> bytes:
    """The file for a checked table whose columns are numbers or text."""
    attributes = {key: table.attrs[key] for key in _ATTRIBUTES if key in table.attrs}
    spectra = attributes.pop("spectra", {})
    # A spectrum may be longer than a line can be, so JSON gets a line for each value.
    attributes["spectra"] = {band: asdict(pulse) for band, pulse in spectra.items()}
    notes = json.dumps(attributes, indent=0 if spectra else None, default=np.generic.item)
    texts = table.select_dtypes(exclude="number")
    guarded = {name: [_FORMULA.sub("'", word) for word in texts[name].tolist()] for name in texts}
    rows = table.assign(**guarded).to_csv(
        header=[_FORMULA.sub("'", name) for name in table],
        index=False,
        quoting=csv.QUOTE_NONNUMERIC,
        lineterminator="\n",
    )
    return (_SAVED_MARK + notes.replace("\n", "\n# ") + "\n" + rows).encode()


def is_saved(file: TextFile) -> bool:
    return file.content.startswith(_SAVED_MARK.encode())


def read_saved(file: TextFile) -> pd.DataFrame:
    count = next((n for n, line in enumerate(file.lines) if not line.startswith("#")), 0)
    notes = "".join(line.removeprefix(_SAVED_MARK).removeprefix("#") for line in file.lines[:count])
    fields = split(file, enumerate(file.lines[count:], count + 1), ",")
    try:
        attributes, names = json.loads(notes), [word.removeprefix("'") for word in fields.rows[0]]
        if spectra := attributes.pop("spectra"):
            attributes["spectra"] = {
                band: Pulse(pulse["name"], tuple(pulse["omega"]), tuple(pulse["gain"]))
                for band, pulse in spectra.items()
            }
    except (ValueError, LookupError, TypeError, AttributeError):
        raise file.error("the top of this saved table is damaged", 1) from None
    Headings(names, file.path, count + 1).meanings({})
    table = Fields(file, fields.lines[1:], fields.rows[1:]).table(names)
    for name in table.columns.difference(NUMERIC):
        table[name] = table[name].str.removeprefix("'")
    table.attrs = attributes
    return check_table(table)


def as_saved(table: pd.DataFrame) -> pd.DataFrame:
    """The table with no more in it than its copy will hold, so that both make the same run."""
    for name in table.columns.difference(NUMERIC):
        if name in KNOWN or table[name].dtype.kind not in "biuf":
            table[name] = words(table[name])
        elif table[name].dtype.kind != "i":
            table[name] = table[name].astype(int if table[name].dtype == bool else float)
    table.attrs = {key: table.attrs[key] for key in _ATTRIBUTES if key in table.attrs}
    return table
