"""Our own table: a header, then one row a measurement."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import islice

import pandas as pd

from ...errors import SettingError, warn
from ...support.text import TextFile, is_numeric
from ..columns import (
    COORDINATES,
    KNOWN,
    NUMERIC,
    coordinate_columns,
    identify,
    is_exact,
    unit_scale,
)
from ..fields import (
    LONGEST_PREAMBLE,
    SEPARATORS,
    Fields,
    headless,
    numeric_words,
    split,
    split_line,
)
from ..observables import UNITS
from .options import Options

OPTIONS = ("columns", "length_unit")

_COMMENTED = re.compile(r"^\s*[#%!]+\s*(columns\s*[:=])?", re.IGNORECASE)
_BLANK_BEFORE_UNIT = re.compile(r"(?<=\w) +(?=[([])")


def recognises(file: TextFile) -> bool:
    return _header(file, {}) is not None


def read(file: TextFile, options: Options) -> pd.DataFrame:
    if options.columns is not None and not isinstance(options.columns, Mapping):
        line, headings = None, list(options.columns)
        names, units = _names(file, line, headings, {})
        fields = headless(file, sum(name in NUMERIC for name in names))
    else:
        renamed = {old.strip().lower(): new for old, new in (options.columns or {}).items()}
        header = _header(file, renamed)
        if header is None:
            first = next(file.statements(), None)
            if first is None:
                raise file.error("the file holds no rows of data")
            raise file.error(
                f"there is no header that names {', '.join(COORDINATES)}; add one, list the names "
                "in data.columns, or set data.format",
                first[0],
            )
        line, separator, headings = header
        names, units = _names(file, line, headings, renamed)
        fields = _rows(file, line, separator)
    table = fields.table(names)
    unnamed = [name for name, heading in zip(names, headings, strict=True) if not heading.strip()]
    table = table.drop(columns=[name for name in unnamed if (table[name] == "").all()])
    return _in_our_units(file, line, table, units, options.length_unit or "km")


def _header(file: TextFile, renamed: Mapping[str, str]) -> tuple[int, str | None, list[str]] | None:
    """The line above the data that names the most columns. It may be a comment."""
    best, most = None, (1, True)
    statements = dict(islice(file.statements(), LONGEST_PREAMBLE))
    for number, line in enumerate(file.lines[: 10 * LONGEST_PREAMBLE], 1):
        words = numeric_words(line)[1] if number in statements else []
        found = sum(map(is_numeric, words))
        if found >= 4 and (best is not None or 2 * found > len(words)):
            break
        for separator in SEPARATORS:
            headings = split_line(_BLANK_BEFORE_UNIT.sub("", _COMMENTED.sub("", line)), separator)
            known = {identify(renamed.get(word.strip().lower(), word))[0] for word in headings}
            score = len(known - {None}), number in statements
            if score > most or (best and score == most and best[0] < number):
                best, most = (number, separator, headings), score
    if best is not None:
        while not best[2][-1].strip():
            best[2].pop()
    return best


def _rows(file: TextFile, header: int, separator: str | None) -> Fields:
    """Files that were joined end to end repeat their header."""
    heading = file.lines[header - 1]
    statements = [pair for pair in file.statements(header) if pair[1] != heading]
    if statements and heading.lstrip()[0] in "#%!" and (separator or " ") not in statements[0][1]:
        separator = numeric_words(statements[0][1])[0]
    return split(file, statements, separator)


def _names(
    file: TextFile, line: int | None, headings: Sequence[str], renamed: Mapping[str, str]
) -> tuple[list[str], dict[str, str]]:
    """Each column's name, and the units that the headings state.

    Of two headings for one column, a renamed one wins over the column's own name, and that over
    an alias. The loser passes through.
    """
    headings = [heading.strip() for heading in headings]
    for old in renamed.keys() - {heading.lower() for heading in headings}:
        raise SettingError(f"{file.path} has no column '{old}'", ("columns", old))
    meant = [renamed.get(heading.lower(), heading) for heading in headings]
    ranks = [2 if heading.lower() in renamed else int(is_exact(heading)) for heading in headings]
    identities = [identify(word) for word in meant]
    has_observable = any(
        name in UNITS and rank for (name, _), rank in zip(identities, ranks, strict=True)
    )
    names, units = [], {}
    for index, (name, unit) in enumerate(identities):
        rivals = [rank for (other, _), rank in zip(identities, ranks, strict=True) if other == name]
        if (
            name is None
            or ranks[index] < max(rivals)
            or (name in UNITS and has_observable > ranks[index])
        ):
            word = meant[index] or f"column_{index + 1}"
            names.append(f"input_{word}" if word in KNOWN else word)
        else:
            names.append(name)
            units[name] = unit
    _check_names(file, line, names, headings)
    return names, units


def _check_names(
    file: TextFile, line: int | None, names: Sequence[str], headings: Sequence[str]
) -> None:
    others = [name for name in names if name not in KNOWN]

    def fail(cause: str) -> Exception:
        return file.error(cause, line) if line else SettingError(cause, ("columns",))

    for index, name in enumerate(names):
        if name in names[:index]:
            first = headings[names.index(name)]
            raise fail(f"the columns '{first}' and '{headings[index]}' both mean {name}")
    for name in coordinate_columns(names):
        if name not in names:
            close = get_close_matches(name, others, n=1)
            raise fail(f"there is no column {name}" + (f"; is it '{close[0]}'?" if close else ""))
    for other in others:
        for name in get_close_matches(other.lower(), set(KNOWN) - set(names), n=1, cutoff=0.85):
            warn(f"{file.path}: the column '{other}' is not used; did you mean '{name}'?")


def _in_our_units(
    file: TextFile,
    line: int | None,
    table: pd.DataFrame,
    units: Mapping[str, str],
    length_unit: str,
) -> pd.DataFrame:
    observable = next((name for name in units if name in UNITS), "delay")
    for name in table.columns.intersection(NUMERIC):
        measure, unit = name, units[name]
        if name == "error":
            measure, unit = observable, unit or units.get(observable, "")
        scale = (
            None
            if name == "error" and unit == "%" and observable != "relative_phase"
            else unit_scale(measure, unit, length_unit)
        )
        if scale is None:
            raise file.error(f"'{unit}' is not a unit that {name} can have", line)
        table[name] *= scale
    return table
