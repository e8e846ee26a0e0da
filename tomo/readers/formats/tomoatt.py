"""The `src_rec` file of TomoATT (Chen et al. 2023): events, each followed by its picks.

An event is `id year month day hour minute second lat lon depth magnitude count name [weight]`, and
a pick `id id station lat lon elevation phase time [weight]`, with depth in km and elevation in m.
Early versions put the distance before the time, and PyTomoATT may put the network before the
station. Rows of 13 or 14 fields are differential times.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ...errors import warn
from ...geometry.sphere import EARTH_RADIUS
from ...support.text import TextFile, is_numeric
from ..fields import (
    Fields,
    NumberedWords,
    count_of,
    numbers_in,
    past_titles,
    rows_of_words,
)
from ..table_schema import path_lengths
from .format import Format

_EVENT = ["event", "source_latitude", "source_longitude", "source_depth"]
_PICK = ["station", "receiver_latitude", "receiver_longitude", "receiver_elevation", "phase"]


class TomoAtt(Format):
    rank = 5

    def recognises(self, file: TextFile) -> bool:
        rows = [words for _, words in islice(_rows(file), 200)]
        other = next((words for words in rows if not _is_event(words)), [])
        return bool(rows) and _is_event(rows[0]) and (_is_pick(other) or _is_differential(other))

    def read(self, file: TextFile) -> pd.DataFrame:
        lines, rows, tails, event_weights, differential = [], [], [], [], []
        for (above, event), members in _events(file):
            event_weight = file.numbers(event[13:] or ["1"], [above], "the weight")[0]
            file.numbers(event[7:10], [above] * 3, "a coordinate")
            for line, words in members:
                if _is_pick(words):
                    lines.append(line)
                    rows.append([event[12], *event[7:10], *words[2:7]])
                    tails.append(words[7:])
                    event_weights.append(event_weight)
                else:
                    differential.append(line)
        if differential and not rows:
            raise file.error("the file holds only differential times, not picks", differential[0])
        table = Fields(file, lines, rows).table(_EVENT + _PICK)
        if differential:
            warn(
                f"{file.path}, line {differential[0]}: {len(differential):,} differential times are "
                "not used, only the absolute ones; terms: [event, station] removes what they would"
            )
        if _has_distances(file, table, lines, tails):
            warn(
                f"{file.path}: a distance follows each phase, as in early TomoATT, and then the time"
            )
            tails = [tail[1:] for tail in tails]
        weight = file.numbers([tail[1] if tail[1:] else "1" for tail in tails], lines, "weight")
        table = table.assign(
            receiver_elevation=table["receiver_elevation"] / 1000,
            traveltime=file.numbers([tail[0] for tail in tails], lines, "traveltime"),
            weight=np.where(np.minimum(weight, event_weights) < 0, -1, weight * event_weights),
        )
        table.attrs["weighted"] = True
        return table


def _rows(file: TextFile) -> Iterator[NumberedWords]:
    """Each row, with a pick's network joined to its station."""
    for line, words in past_titles(rows_of_words(file)):
        joined = [*words[:2], ".".join(words[2:4]), *words[4:]]
        yield line, joined if _is_pick(joined) and is_numeric(words[6]) else words


def _is_event(words: list[str]) -> bool:
    return len(words) in (13, 14) and numbers_in(words[:7]) == 7 and is_numeric(words[11])


def _is_pick(words: list[str]) -> bool:
    return 8 <= len(words) <= 10 and numbers_in(words[:2]) == 2 and not is_numeric(words[6])


def _is_differential(words: list[str]) -> bool:
    # A comma between fields also cuts the phase "P,cs" in two.
    return 13 <= len(words) <= 15 and is_numeric(words[6]) and words[11][:1].isalpha()


def _events(file: TextFile) -> Iterator[tuple[NumberedWords, list[NumberedWords]]]:
    rows = _rows(file)
    for line, words in rows:
        if not _is_event(words):
            cause = "expected an event of 13 or 14 fields; is the count of the one above too small?"
            raise file.error(cause, line)
        count = count_of(file, line, words[11], "the count of picks")
        members = list(islice(rows, count))
        present = next((n for n, (_, row) in enumerate(members) if _is_event(row)), len(members))
        if present < count:
            raise file.error(f"the event counts {count} rows, but {present} follow", line)
        for number, row in members:
            if not (_is_pick(row) or _is_differential(row)):
                raise file.error("expected 'id id station lat lon elevation phase time'", number)
        yield (line, words), members


def _has_distances(
    file: TextFile, table: pd.DataFrame, lines: list[int], tails: list[list[str]]
) -> bool:
    """Whether the numbers after the phase start with a distance. Two could be either form."""
    lengths = list(map(len, tails))
    if 1 in lengths and 3 in lengths:
        cause = "three numbers follow the phase here, but only one in other rows"
        raise file.error(cause, lines[lengths.index(3)])
    if set(lengths) != {2}:
        return 3 in lengths
    first = file.numbers([tail[0] for tail in tails], lines, "traveltime")
    length = path_lengths(table)
    in_km = np.abs(first - length) < 0.02 * length + 0.01
    degrees = np.degrees(length / EARTH_RADIUS)
    in_degrees = np.abs(first - degrees) < 0.02 * degrees + 0.001
    return bool(np.mean(in_km | in_degrees) > 0.5 or not first.any())
