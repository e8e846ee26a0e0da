"""Bulletins in the IASPEI Seismic Format, IMS1.0:short, as the ISC gives them."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from ...support.text import TextFile
from ..catalogues import catalogue_table
from ..obspy_files import read_with_obspy
from .format import Format

_MARK = re.compile(rb"^DATA_TYPE BULLETIN IMS1\.0", re.IGNORECASE | re.MULTILINE)


class Isf(Format):
    rank = 0
    options = ("stations",)

    def recognises(self, file: TextFile) -> bool:
        return bool(_MARK.search(file.content[:8192]))

    def read(self, file: TextFile) -> pd.DataFrame:
        catalog = read_with_obspy(
            file, "read_events", "IMS10BULLETIN", "an IMS1.0 bulletin", skip_orphan=False
        )
        lines = file.lines
        starts = [n for n, line in enumerate(lines) if line.lower().split()[:1] == ["event"]]
        # The bulletin's title may start with that word too.
        starts = [*starts[len(starts) - len(catalog) :], len(lines)]

        def naming(number: int, _: Any) -> tuple[str, Callable[[Any], int]]:
            first = starts[number]
            below = iter(range(first + 1, starts[number + 1]))

            def line_of(pick: Any) -> int:
                return 1 + next((n for n in below if _is_line_of(pick, lines[n])), first)

            # ObsPy keeps only eight digits of an event's number, and the ISC now has nine.
            return [*lines[first].split(), str(number + 1)][1], line_of

        return catalogue_table(catalog, file.path, self.stations, naming)


def _is_line_of(pick: Any, line: str) -> bool:
    station = getattr(getattr(pick, "waveform_id", None), "station_code", None)
    return line[:5].strip() == station and line[19:27].strip() == (pick.phase_hint or "")
