"""What the headings of a table mean: which column each is, and in what unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Self

import pandas as pd

from ..errors import InputError, SettingError, warn
from ..support.text import is_numeric
from .column_guessing import adopted_error, unused
from .table_schema import (
    DIFFERENCE,
    KNOWN,
    NUMERIC,
    SAC_UNSET,
    UNITS,
    coordinate_columns,
    identify,
    is_exact,
    is_last_resort,
    is_unit,
    unit_scale,
)

#: The ranks of headings that mean the same column. The highest wins.
_LAST_RESORT, _ALIAS, _EXACT, _RENAMED = range(4)


@dataclass(frozen=True)
class Headings:
    """The headings as `typed` on a `line` of a `file`, or `listed` in data.columns.

    `units` are those of a row under them. With `has_places`, a second file gives coordinates.
    """

    typed: Sequence[str]
    file: str | Path
    line: int | None = None
    listed: bool = False
    units: Sequence[str] = ()
    has_places: bool = False

    def over(self, cells: Sequence[str]) -> Self | None:
        """These headings with the units in the row under them, or None if that row has none."""
        units = ["".join(cell.lower().split()).strip("()[]") for cell in cells]
        is_stated = any(map(is_unit, units)) or set(units) - {""} == {"-"}
        if not is_stated or any(is_numeric(unit) for unit in units if unit != "1"):
            return None
        return replace(self, units=["" if unit in ("-", "nan") else unit for unit in units])

    def are_all_units(self) -> bool:
        """Whether the row under the headings holds little but units, as a remark would not."""
        return 2 * sum(map(is_unit, self.units)) > sum(map(bool, self.units))

    def unit_at(self, index: int, stated: str) -> str:
        """A column's unit: as its heading `stated` it, or from the row of units."""
        below = self.units[index] if index < len(self.units) else ""
        typed = self.typed[index]
        if stated and below and stated != below and stated in typed.lower().replace("_", "/"):
            raise self.error(f"the column '{typed}' has the unit '{below}' under it")
        return below or stated

    def meanings(self, renamed: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
        """Each column's name, and the units that the headings state.

        Of two headings for one column, a renamed one wins over the column's own name, and that over
        an alias. The loser passes through.
        """
        headings, renamed = [heading.strip() for heading in self.typed], in_lower_case(renamed)
        for old in renamed.keys() - {heading.lower() for heading in headings}:
            raise SettingError(f"{self.file} has no column '{old}'", ("columns", old))
        meant = [renamed.get(heading.lower(), heading) for heading in headings]
        ranks = [_rank(heading, renamed) for heading in headings]
        identities = [identify(word) for word in meant]
        ranked = [(name, rank) for (name, _), rank in zip(identities, ranks, strict=True)]
        has_observable = any(name in UNITS and rank > _ALIAS for name, rank in ranked)
        names, units = [], {}
        for index, (name, unit) in enumerate(identities):
            is_outranked = ranks[index] < max(rank for other, rank in ranked if other == name)
            is_spare_observable = name in UNITS and has_observable and ranks[index] == _ALIAS
            if name is None or is_outranked or is_spare_observable:
                word = meant[index] or f"column_{index + 1}"
                names.append(f"input_{word}" if word in KNOWN else word)
            else:
                names.append(name)
                units[name] = self.unit_at(index, unit) if name in NUMERIC else unit
        if adopted := adopted_error(names):
            index, name, unit = adopted
            names[index], units[name] = name, self.unit_at(index, unit)
        self._check(names, headings)
        return names, units

    def _check(self, names: Sequence[str], headings: Sequence[str]) -> None:
        others = [name for name in names if name not in KNOWN]
        for index, name in enumerate(names):
            if name in names[:index]:
                first = headings[names.index(name)]
                raise self.error(f"the columns '{first}' and '{headings[index]}' both mean {name}")
        paired = [name for name in names if name in KNOWN and name.startswith("other_")]
        if paired and DIFFERENCE not in names:
            raise self.error(f"there is a column {paired[0]}, but no {DIFFERENCE}")
        for name in coordinate_columns(names):
            if name not in names and not self.has_places and DIFFERENCE not in names:
                close = get_close_matches(name, others, n=1)
                advice = f"; is it '{close[0]}'?" if close else ""
                if not close and "station" in names:
                    advice = "; if a second file has the places, give it as data.stations"
                raise self.error(f"there is no column {name}{advice}")
        doubtful, absent = dict(unused(names)), set(KNOWN) - {*names, "mode"}
        for other in others:
            if close := get_close_matches(other.lower(), absent, n=1, cutoff=0.85):
                warn(f"{self.file}: the column '{other}' is not used; did you mean '{close[0]}'?")
            elif other in doubtful:
                warn(
                    f"{self.file}: the column '{other}' is not used; if it is the "
                    f"{doubtful[other]}, set data.columns to {{{other}: {doubtful[other]}}}"
                )

    def error(self, cause: str) -> InputError:
        if self.listed:
            return SettingError(cause, ("columns",))
        return InputError(cause, self.file, self.line)

    def without_empty(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table less the columns that have neither a heading nor a value."""
        unnamed = [name for name, typed in zip(table, self.typed, strict=True) if not typed.strip()]
        return table.drop(columns=[name for name in unnamed if (table[name] == "").all()])

    def in_our_units(
        self, table: pd.DataFrame, units: Mapping[str, str], length_unit: str | None
    ) -> pd.DataFrame:
        """Convert the table in place. An `error` that states no unit has the observable's."""
        observable = next((name for name in units if name in (*UNITS, DIFFERENCE)), "delay")
        for name in table.columns.intersection(NUMERIC):
            measure, unit = name, units[name]
            if name == "error":
                measure, unit = observable, unit or units.get(observable, "")
            scale = unit_scale(measure, unit, length_unit or "km")
            if scale is None or (name == "error" and unit == "%" and measure != "relative_phase"):
                cause = f"'{unit}' is not a unit that {name} can have"
                raise InputError(cause, self.file, self.line)
            if name in ("receiver_elevation", "receiver_depth"):
                unset = 0.0 if name == "receiver_depth" else float("nan")
                table[name] = table[name].replace(SAC_UNSET, unset)
            table[name] *= scale
        return table


def _rank(heading: str, renamed: Mapping[str, str]) -> int:
    if heading.lower() in renamed:
        return _RENAMED
    return _LAST_RESORT if is_last_resort(heading) else _EXACT if is_exact(heading) else _ALIAS


def in_lower_case(renamed: Mapping[str, str]) -> dict[str, str]:
    """A mapping of data.columns with its headings as they are compared."""
    return {str(old).strip().lower(): new for old, new in renamed.items()}
