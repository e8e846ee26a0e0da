"""Bulletins in the IASPEI Seismic Format: IMS1.0:short, and ISF 2.1, which only adds columns."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

import pandas as pd

from ...support.text import TextFile
from ..catalogues import Element, catalogue_table, number_in
from .format import Format

_MARK = re.compile(r"^DATA_TYPE\s+BULLETIN\s+(IMS[12]|ISF)\S*", re.IGNORECASE | re.MULTILINE)
_DATE = re.compile(r"\d{4}/\d\d/\d\d ")
_CLOCK = re.compile(r"(\d\d):(\d\d):([ \d]\d(?:\.\d*)?)")
#: The first words of each block's header. Only origins and phases are read.
_BLOCKS = {
    ("date", "time"): "origins",
    ("sta", "dist"): "phases",
    ("magnitude", "err"): "magnitudes",
    ("year", "volume"): "references",
    ("effects", "loctyp"): "effects",
    ("net", "chan"): "phase information",
}
_MODES = {"m": "manual", "a": "automatic"}
_DAY = timedelta(days=1)


class Isf(Format):
    rank = 0
    options = ("stations",)

    def recognises(self, file: TextFile) -> bool:
        return bool(_MARK.search(file.opening.replace("\r", "\n")))

    def read(self, file: TextFile) -> pd.DataFrame:
        return catalogue_table(_events(file), file.path, self.stations)


def _events(file: TextFile) -> Iterator[Element]:
    """An event is a line `Event NAME`, and then blocks under headers. Comments are in brackets."""
    event, block = Element(origins=[], picks=[]), ""
    for line, text in enumerate(file.lines, 1):
        words = text.lower().split()
        if not words:
            continue
        if words[0] == "event":
            yield _associated(event)
            name = text.split()[1] if len(words) > 1 else line
            event, block = Element(resource_id=name, origins=[], picks=[]), ""
        elif words[0] == "data_type" or words == ["stop"]:
            if ":long" in text.lower():
                raise file.error("this is the long form of a bulletin; ask for IMS1.0:short", line)
            block = ""
        elif tuple(words[:2]) in _BLOCKS:
            block = _BLOCKS[words[0], words[1]]
        elif words[0].startswith("("):
            if block == "origins" and words[0].startswith("(#prime") and event.origins:
                event.preferred_origin_id = event.origins[-1].resource_id
            elif block == "phases" and words[0] == "(#origid" and not event.picks:
                event.origin_of_phases = text.split(None, 1)[-1].strip(" )")
        elif block == "origins" or (not block and event.resource_id and _DATE.match(text)):
            event.origins.append(_origin(file, line, text))
            block = "origins"
        elif block == "phases" and words[0] not in ("begin", "msg_type", "msg_id"):
            event.picks.append(_pick(file, line, text, event))
        elif _CLOCK.match(text[28:40]):
            raise file.error("this pick has no header 'Sta Dist EvAz Phase Time' above it", line)
    yield _associated(event)


def _origin(file: TextFile, line: int, text: str) -> Element:
    try:
        day = datetime.strptime(text[:11], "%Y/%m/%d ")
    except ValueError:
        raise file.error("expected an origin, which starts as 2020/01/31 23:59:58", line) from None
    time = day + _clock(file, line, text[11:22])
    if text[35:36].strip() or text[44:45].strip() or text[70:71].strip():
        raise file.error("the origin's numbers are not in the standard's columns", line)
    depth = number_in(file, line, text[71:76], "the depth")
    return Element(
        # Identifiers may repeat, or be absent.
        resource_id=line,
        name=text[128:139].strip(),
        time=time,
        latitude=number_in(file, line, text[36:44], "the latitude"),
        longitude=number_in(file, line, text[45:54], "the longitude"),
        depth=depth and 1000 * depth,
        arrivals=[],
    )


def _pick(file: TextFile, line: int, text: str, event: Element) -> Element:
    """A pick has only a time of day, so it takes the date that is nearest to its origin."""
    if (text[18:19] + text[27:28]).strip():
        raise file.error("the pick's fields are not in the standard's columns", line)
    time = None
    if text[28:40].strip() and event.origins:
        origin = event.origins[-1].time
        time = datetime(origin.year, origin.month, origin.day) + _clock(file, line, text[28:40])
        time -= round((time - origin) / _DAY) * _DAY
    return Element(
        line=line,
        resource_id=line,
        waveform_id=Element(station_code=text[:5]),
        phase_hint=text[19:27].strip(),
        time=time,
        evaluation_mode=_MODES.get(text[99:100].lower()),
        is_defining=text[73:74].upper() == "T",
    )


def _clock(file: TextFile, line: int, text: str) -> timedelta:
    if not (match := _CLOCK.fullmatch(text.rstrip())):
        raise file.error(f"the time is '{text.strip()}', and not like 23:59:58.5", line)
    return timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3]))


def _associated(event: Element) -> Element:
    """The event with its picks as arrivals. Unless one origin is prime, theirs is preferred."""
    named = [origin for origin in event.origins if origin.name == event.origin_of_phases]
    if event.preferred_origin_id is None and len(named) == 1:
        event.preferred_origin_id = named[0].resource_id
    arrivals = [
        Element(pick_id=pick.resource_id, time_weight=1.0 if pick.is_defining else None)
        for pick in event.picks
    ]
    for origin in event.origins:
        origin.arrivals = arrivals
    return event
