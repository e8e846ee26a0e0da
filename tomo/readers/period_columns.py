"""A table with a column for each period, as one with a row for each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..errors import warn
from .column_guessing import ERROR_WORDS, MEASURES, WEIGHT_WORDS, unused, words_of
from .headings import Headings, in_lower_case
from .places import end_named
from .table_schema import UNITS, identify, without_unit

_PERIOD = re.compile(r"(\D*?)(\d+(?:[.,p]\d+)?)[ _]?(?:(sec|ms|s|mhz|hz)(?![a-z/]))?(\D*)")
_FILLERS = {"period", "per", "at", "travel", "wave", "obs"}
_WAVES = {"love", "rayleigh"}
_MEASUREMENTS = {"phase": "phase", "ph": "phase", "group": "group", "gr": "group", "u": "group"}
_SHORT = {"phv": "phase v", "grv": "group v", "phvel": "phase v", "grvel": "group v"}
_SHORT |= {"vph": "phase v", "cph": "phase v", "vg": "group v", "vgr": "group v", "velo": "v"}
_SHORT |= {f"{v}{wave[0]}": f"{v} {wave}" for v in "cu" for wave in _WAVES}
_SHORT |= {f"{kind}{v}": f"{kind} v" for kind in ("phase", "group") for v in ("vel", "velocity")}


@dataclass(frozen=True)
class PeriodColumn:
    """What a heading such as "c 10s (m/s)" says. `is_bare` if its number might be only a count."""

    name: str
    unit: str
    period: float
    wave: str
    measurement: str
    is_bare: bool

    def serves(self, value: "PeriodColumn") -> bool:
        """Whether this column, of errors or weights, belongs with that one of values."""
        return (
            self.period == value.period
            and self.wave in ("", value.wave)
            and self.measurement in ("", value.measurement)
        )


def period_column(heading: str) -> PeriodColumn | None:
    bare, unit = without_unit(heading)
    if re.search(r"\d", unit) or (unit in ("s", "sec", "ms") and heading.strip()[-1] not in ")]"):
        bare, unit = heading.strip().lower(), ""
    if not (match := _PERIOD.fullmatch(bare)):
        return None
    typed = words_of(f"{match[1]} {match[4]}")
    words = {part for word in typed for part in _SHORT.get(word, word).split()}
    # Alone, T is as likely a period as a time. Beside another word it is the period.
    name = _name_of(words - _FILLERS - {"t"})
    number = float(re.sub("[,p]", ".", match[2]))
    if name is None or (number == 0 and match[3]):
        return None
    if name == "velocity" and unit in ("s", "sec"):
        return period_column(f"{bare}s")
    period = number / 1e3 if match[3] == "ms" else number
    period = {"hz": 1.0, "mhz": 1e3}[match[3]] / number if match[3] in ("hz", "mhz") else period
    stated = [_MEASUREMENTS[word] for word in words & _MEASUREMENTS.keys()]
    is_bare = match[2].isdigit() and not match[3] and words.isdisjoint({"period", "per", "t"})
    measurement = min(stated, default="c" if "c" in words else "")
    return PeriodColumn(name, unit, period, min(words & _WAVES, default=""), measurement, is_bare)


def _name_of(words: set[str]) -> str | None:
    measures = {MEASURES[word] for word in words & MEASURES.keys()}
    if words - MEASURES.keys() - ERROR_WORDS - WEIGHT_WORDS - _WAVES - _MEASUREMENTS.keys():
        return None
    if words & ERROR_WORDS:
        return "time_error" if measures & {"delay", "traveltime"} else "error"
    if words & WEIGHT_WORDS:
        return "weight"
    return measures.pop() if len(measures) == 1 and "log_amplitude" not in measures else None


@dataclass(frozen=True)
class Stacking:
    """The long table's `headings`. Each row of the wide one gives a row for each of the `layers`:
    its fields at those places, and then those words."""

    headings: Headings
    layers: list[tuple[list[int], list[str]]]


def stacking(headings: Headings, renamed: Mapping[str, str]) -> Stacking | None:
    """How to stack a table's columns, if it has some for periods and no observable of its own."""
    renamed = in_lower_case(renamed)
    meant = [renamed.get(typed.strip().lower(), typed) for typed in headings.typed]
    if any(identify(word)[0] in (*UNITS, "period") and not period_column(word) for word in meant):
        return None
    columns = {
        index: replace(column, unit=headings.unit_at(index, column.unit))
        for index, heading in enumerate(meant)
        if (column := period_column(heading))
    }
    by_period = sorted(columns.items(), key=lambda pair: pair[1].period)
    values = {index: column for index, column in by_period if column.name in UNITS}
    if not values:
        return None
    _check_values(headings, values)
    groups = [list(values), *_companions(headings, columns, values)]
    shared = [index for index in range(len(meant)) if not any(index in group for group in groups)]
    _warn_of_strays(headings, [meant[index] for index in shared], values)
    facts = _facts(list(values.values()))
    typed = [meant[index] for index in shared]
    typed += [_heading(headings, columns, group) for group in groups] + list(facts)
    units = [headings.unit_at(index, "") for index in shared]
    layers = [
        ([*shared, *places], [words[layer] for words in facts.values()])
        for layer, places in enumerate(zip(*groups, strict=True))
    ]
    return Stacking(replace(headings, typed=typed, units=units), layers)


def _warn_of_strays(
    headings: Headings, others: Sequence[str], values: Mapping[int, PeriodColumn]
) -> None:
    """Headings such as `e_5` or `v_10s_new` seem to belong to a period, but are not understood."""
    periods = {column.period for column in values.values()}
    strays = [
        heading
        for heading in others
        if (match := _PERIOD.fullmatch(heading.strip().lower()))
        and not (identify(heading)[0] or end_named(heading) or unused([heading]))
        and (match[3] or float(re.sub("[,p]", ".", match[2])) in periods - {1, 2})
    ]
    if strays:
        warn(
            f"{headings.file}: the columns {', '.join(strays)} are not used; if they are speeds "
            "or errors at a period, head them as in 'v_5s' or 'err_5s'"
        )


def _check_values(headings: Headings, values: Mapping[int, PeriodColumn]) -> None:
    seen: dict[tuple[float, str, str], str] = {}
    for index, column in values.items():
        key, typed = (column.period, column.wave, column.measurement), headings.typed[index]
        if key in seen:
            raise headings.error(f"the columns '{seen[key]}' and '{typed}' are for one period")
        seen[key] = typed
    numbers = sorted({column.period for column in values.values()})
    counts = all(column.is_bare for column in values.values()) and numbers[-1] == len(numbers)
    if counts or numbers[0] == 0:
        first = headings.typed[next(iter(values))]
        raise headings.error(
            f"'{first}' and its like may count the periods rather than give them; head each "
            "column with its period and unit, as in 'v_5s'"
        )


def _companions(
    headings: Headings, columns: Mapping[int, PeriodColumn], values: Mapping[int, PeriodColumn]
) -> list[list[int]]:
    """For errors and for weights, the column that goes with each column of values."""
    groups = []
    for name in ("error", "time_error", "weight"):
        candidates = {index: column for index, column in columns.items() if column.name == name}
        group = []
        for index, value in values.items() if candidates else ():
            serving = [place for place, column in candidates.items() if column.serves(value)]
            if len(serving) != 1:
                raise headings.error(
                    f"'{headings.typed[index]}' has {len(serving)} columns of its {name}, but "
                    "each period needs one if any has"
                )
            group += serving
        groups += [group] if group else []
    return groups


def _heading(headings: Headings, columns: Mapping[int, PeriodColumn], group: Sequence[int]) -> str:
    first = columns[group[0]]
    for index in group:
        if (columns[index].name, columns[index].unit) != (first.name, first.unit):
            one, other = headings.typed[group[0]], headings.typed[index]
            raise headings.error(f"the columns '{one}' and '{other}' differ in measure or unit")
    is_of_times = all(column.name not in ("velocity", "slowness") for column in columns.values())
    name = "error" if first.name == "time_error" and is_of_times else first.name
    return f"{name} ({first.unit})" if first.unit else name


def _facts(values: Sequence[PeriodColumn]) -> dict[str, list[str]]:
    """What the headings say of each layer. A `c` means phase only beside group speeds."""
    facts = {"period": [repr(column.period) for column in values]}
    if any(column.wave for column in values):
        facts["wave"] = [column.wave for column in values]
    if any(column.measurement in ("phase", "group") for column in values):
        facts["measurement"] = [
            "phase" if column.measurement == "c" else column.measurement for column in values
        ]
    return facts
