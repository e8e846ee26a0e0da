"""Origins and picks in QuakeML (Schorlemmer et al. 2011), and in SeisComP's XML, which is its kin.

A QuakeML event holds its origins and picks. SeisComP lists them beside the events, which refer to
them, and gives depths in km and not in m.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...support.text import TextFile
from ..catalogues import Element, catalogue_table, number_in
from ..obspy_files import has_xml_root, parse_xml
from .format import Format

#: The text that is read, by its path from an event, origin, arrival or pick; and ObsPy's name for it.
_TEXTS = {
    "event/preferredOriginID": "preferred_origin_id",
    "event/type": "event_type",
    "origin/time/value": "time",
    "origin/evaluationStatus": "evaluation_status",
    "arrival/pickID": "pick_id",
    "arrival/phase": "phase",
    "arrival/timeUsed": "time_used",
    "pick/time/value": "time",
    "pick/phaseHint": "phase_hint",
    "pick/evaluationMode": "evaluation_mode",
    "pick/evaluationStatus": "evaluation_status",
}
_NUMBERS = {
    "origin/latitude/value": "latitude",
    "origin/longitude/value": "longitude",
    "origin/depth/value": "depth",
    "arrival/timeWeight": "time_weight",
    "arrival/weight": "time_weight",
}
_ERRORS = {
    "pick/time/uncertainty": "uncertainty",
    "pick/time/lowerUncertainty": "lower_uncertainty",
    "pick/time/upperUncertainty": "upper_uncertainty",
    "pick/time/confidenceLevel": "confidence_level",
}
#: Where an event, origin, arrival or pick may stand.
_ELEMENTS = {
    *("parameters/event", "parameters/origin", "parameters/pick"),
    *("event/origin", "event/pick", "origin/arrival"),
}


class QuakeML(Format):
    # Before any format that would decode the whole file to recognise it.
    rank = -1
    options = ("stations",)

    def recognises(self, file: TextFile) -> bool:
        return has_xml_root(file, "quakeml") or has_xml_root(file, "seiscomp")

    def read(self, file: TextFile) -> pd.DataFrame:
        return catalogue_table(_Reader(file).events(), file.path, self.stations)


class _Reader:
    """Keeps only what a table of picks needs. ObsPy's objects take forty times the file's size."""

    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._metres_per_unit = 1000 if has_xml_root(file, "seiscomp") else 1
        #: What is listed outside any event.
        self._top = Element(events=[], origins=[], picks=[])
        #: For each open tag its path, its line, and the element that it belongs to.
        self._open: list[tuple[str, int, Element]] = [("", 0, self._top)]
        self._text: list[str] = []

    def events(self) -> Iterator[Element]:
        referring = []
        for _ in parse_xml(self._file, self._start, self._end, self._text.append):
            for event in self._top.events:
                if event.origins or event.picks:
                    yield event
                else:
                    referring.append(event)
            self._top.events.clear()
        yield from self._resolved(referring)

    def _resolved(self, events: list[Element]) -> Iterator[Element]:
        """Events with the origins and picks that they refer to. With no events, each origin is one."""
        origins = {origin.resource_id: origin for origin in self._top.origins}
        picks = {pick.resource_id: pick for pick in self._top.picks}
        unused = dict(picks)
        for event in events or [Element(resource_id=key, references=[key]) for key in origins]:
            origin_ids = dict.fromkeys([*event.references, event.preferred_origin_id])
            event.origins = [origins[key] for key in origin_ids if key in origins]
            pick_ids = dict.fromkeys(a.pick_id for origin in event.origins for a in origin.arrivals)
            event.picks = [picks[key] for key in pick_ids if key in picks]
            for key in pick_ids:
                unused.pop(key, None)
            yield event
        yield Element(resource_id="", origins=[], picks=list(unused.values()))

    def _start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        above, _, element = self._open[-1]
        path = "parameters" if tag.lower() == "eventparameters" else f"{above}/{tag}"
        if path in _ELEMENTS:
            path, element = tag, Element(resource_id=attributes.get("publicID", ""), line=line)
            if tag == "event":
                element.origins, element.picks, element.references = [], [], []
            elif tag == "origin":
                element.arrivals = []
            elif tag == "pick":
                element.time_errors = Element()
        elif path == "pick/waveformID":
            codes = ("network", "station", "location", "channel")
            element.waveform_id = Element(
                **{f"{code}_code": attributes.get(f"{code}Code") for code in codes}
            )
        self._open.append((path, line, element))
        self._text.clear()

    def _end(self) -> None:
        path, line, element = self._open.pop()
        value: Any = "".join(self._text).strip()
        if path in _TEXTS:
            setattr(element, _TEXTS[path], value or None)
        elif path in _NUMBERS:
            setattr(element, _NUMBERS[path], number_in(self._file, line, value, path))
        elif path in _ERRORS:
            setattr(element.time_errors, _ERRORS[path], number_in(self._file, line, value, path))
        elif path == "event/originReference":
            element.references.append(value)
        elif path in ("event", "origin", "arrival", "pick"):
            if element.depth:
                element.depth *= self._metres_per_unit
            if element.time_used in ("false", "0"):
                element.time_weight = 0.0
            elif element.time_used and element.time_weight is None:
                element.time_weight = 1.0
            _, _, parent = self._open[-1]
            getattr(parent, f"{path}s").append(element)
