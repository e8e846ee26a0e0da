"""A catalogue as the table: a row for each pick, with the reason if it cannot be used."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from statistics import NormalDist
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..support.text import TextFile, parse_number
from .fields import frame
from .namesakes import distinct_names
from .pick_times import seconds_of, with_travel_times
from .places import Stations, with_receivers
from .table_schema import SET_ASIDE, are_set_aside, set_aside

#: Readings for magnitudes, in the names of IASPEI and of the usual pickers.
_AMPLITUDE = re.compile(r"I?A[Mm].*|IV[Mm].*|A|M[LlSsbB]\w*|(?i:.*max|end|coda)")
_HYPOCENTRE = ["source_latitude", "source_longitude", "source_depth"]


class Element(SimpleNamespace):
    """An event, origin, arrival or pick of a file, with ObsPy's attributes. Absent ones are None."""

    def __getattr__(self, name: str) -> Any:
        return None


def number_in(file: TextFile, line: int, text: str, what: str) -> float | None:
    """A field's number, or None if it is blank."""
    if (number := parse_number(text)) is None:
        raise file.error(f"{what} is '{text.strip()[:40]}', which is not a number", line)
    return None if np.isnan(number) else number


def catalogue_table(
    events: Iterable[Any], file: str | Path, stations: Stations | None
) -> pd.DataFrame:
    """From ObsPy's events or from `Element`s. Where picks have no `line`, the lines count them."""
    if stations is None:
        raise InputError("a catalogue only names its stations; give them as data.stations", file)
    columns, lines = defaultdict(list), list[int]()
    for event in events:
        name = re.sub(r"^(smi|quakeml):(local/)?", "", str(event.resource_id))
        for element, row in _rows(event):
            lines.append(getattr(element, "line", len(lines) + 1))
            for key, value in ({"event": name} | row).items():
                columns[key].append(value)
    if not lines:
        cause = "the catalogue holds no picks; ask its service to include arrivals and picks"
        raise InputError(cause, file)
    table = frame(file, lines, columns)
    table = with_receivers(with_travel_times(table), stations)
    if not (table["error"][~are_set_aside(table)] > 0).any():
        table = table.drop(columns="error")
    table = reconciled(table)
    table.attrs = {"catalogue": True}
    return table


def reconciled(table: pd.DataFrame) -> pd.DataFrame:
    """Picks with a name for each origin, and one pick of each phase at each station.

    Of duplicates the one that stays has a weight, is defining, is manual, has the least error, or
    is first.
    """
    origins = table[_HYPOCENTRE].assign(time=seconds_of(table, "origin_time").sum(axis=1))
    table = table.assign(event=distinct_names(table["event"].to_numpy(dtype=str), origins))
    preferences = (
        table["error"] if "error" in table else np.zeros(len(table)),
        table["evaluation"] != "manual",
        table["defining"] != "yes",
        table["weight"].astype(float) == 0,
        are_set_aside(table),
    )
    order, repeated = np.lexsort(preferences), np.zeros(len(table), dtype=bool)
    repeated[order] = table[["event", "station", "phase"]].iloc[order].duplicated()
    return set_aside(table, repeated, "a duplicate of another pick of this phase at this station")


def _rows(event: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    origin = _origin_of(event)
    fault, source = _fault_of(event, origin), _source(origin)
    arrivals = defaultdict(list)
    for arrival in origin.arrivals if origin is not None else ():
        arrivals[str(arrival.pick_id)].append(arrival)
    is_associated = bool(arrivals)
    has_weights = any(_weight(arrival) for listed in arrivals.values() for arrival in listed)
    for pick in event.picks:
        arrival = _take(arrivals[str(pick.resource_id)], pick)
        row = _reading(pick, arrival, has_weights)
        reasons = {
            "an amplitude reading, and not an onset": _AMPLITUDE.fullmatch(row["phase"]),
            fault: fault,
            "the pick is marked as rejected": pick.evaluation_status == "rejected",
            "the pick is not among its origin's arrivals": is_associated and arrival is None,
        }
        reason = next((reason for reason, applies in reasons.items() if applies), "")
        yield pick, source | row | {SET_ASIDE: reason}
    for arrival in chain(*arrivals.values()):
        reason = "the arrival has no pick of its own in the catalogue"
        yield arrival, source | _reading(None, arrival, has_weights) | {SET_ASIDE: reason}


def _take(arrivals: list[Any], pick: Any) -> Any:
    """Remove and return a pick's arrival, from those with its identifier.

    A bulletin's columns may cut identifiers short, so that several picks have the same.
    """
    alike = (n for n, arrival in enumerate(arrivals) if arrival.phase == pick.phase_hint)
    return arrivals.pop(next(alike, 0)) if arrivals else None


def _origin_of(event: Any) -> Any:
    """The preferred origin; if none is named, the only one, or the only one with arrivals."""
    origins: Sequence[Any] = event.origins
    if event.preferred_origin_id is not None:
        wanted = str(event.preferred_origin_id)
        return next((origin for origin in origins if str(origin.resource_id) == wanted), None)
    if len(origins) > 1:
        origins = [origin for origin in origins if origin.arrivals]
    return origins[0] if len(origins) == 1 else None


def _fault_of(event: Any, origin: Any) -> str:
    if event.event_type == "not existing":
        return "the event is marked as not existing"
    if not event.origins:
        return "the pick has no origin"
    if origin is None:
        return "none of the event's origins is preferred"
    if origin.evaluation_status == "rejected":
        return "the origin is marked as rejected"
    missing = (
        key for key in ("time", "latitude", "longitude", "depth") if getattr(origin, key) is None
    )
    return next((f"the origin has no {key}" for key in missing), "")


def _source(origin: Any) -> dict[str, Any]:
    keys = ("latitude", "longitude", "depth")
    place = np.array([getattr(origin, key, None) for key in keys], dtype=float) / [1, 1, 1000]
    return dict(zip(_HYPOCENTRE, place, strict=True)) | {"origin_time": _text(origin, "time")}


def _weight(arrival: Any) -> float | None:
    """An arrival's time weight, if it states one. Some agencies write −1 for none."""
    weight = getattr(arrival, "time_weight", None)
    return None if weight is None or weight < 0 else float(weight)


def _reading(pick: Any, arrival: Any, has_weights: bool) -> dict[str, Any]:
    """Unless some arrival of the origin has a weight, nothing tells which picks located it."""
    stream, weight = getattr(pick, "waveform_id", None), _weight(arrival)
    return {
        **{
            key: _text(stream, f"{key}_code")
            for key in ("network", "station", "location", "channel")
        },
        "phase": _text(arrival, "phase") or _text(pick, "phase_hint"),
        "pick_time": _text(pick, "time"),
        "error": _standard_error(getattr(pick, "time_errors", None)),
        "weight": 1.0 if weight is None else weight,
        "defining": "yes" if weight else "no" if has_weights else "",
        "evaluation": _text(pick, "evaluation_mode"),
    }


def _text(element: Any, key: str) -> str:
    value = getattr(element, key, None)
    return "" if value is None else str(value).strip()


def _standard_error(errors: Any) -> float:
    """The uncertainty, or the mean of its two sides. At a stated confidence it is Gaussian."""
    if errors is None:
        return np.nan
    sides = [errors.lower_uncertainty, errors.upper_uncertainty]
    stated = [abs(side) for side in sides if side is not None]
    width = errors.uncertainty or (np.mean(stated) if stated else 0)
    if not width > 0:
        return np.nan
    percent = errors.confidence_level or 0
    return width / NormalDist().inv_cdf(0.5 + percent / 200) if 1 < percent < 100 else width
