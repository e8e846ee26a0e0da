"""An ObsPy catalogue as the table: a row for each pick, with the reason if it cannot be used."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .columns import SET_ASIDE, are_set_aside, set_aside
from .fields import frame
from .pick_times import with_travel_times
from .places import Stations, with_sensors

#: Readings for magnitudes, in the names of IASPEI and of the usual pickers.
_AMPLITUDE = re.compile(r"I?A[Mm].*|IV[Mm].*|A|M[LlSsbB]\w*|(?i:.*max|end|coda)")
_HYPOCENTRE = ["source_latitude", "source_longitude", "source_depth"]
#: An event's name, and the line of each of its picks or arrivals.
Naming = Callable[[int, Any], tuple[str, Callable[[Any], int]]]


def catalogue_table(
    catalog: Any, file: str | Path, stations: Stations | None, naming: Naming | None = None
) -> pd.DataFrame:
    """Without `naming`, events have their identifiers, and the lines count the picks from 1."""
    if stations is None:
        raise InputError("a catalogue only names its stations; give them as data.stations", file)
    rows, lines = [], list[int]()
    for number, event in enumerate(catalog):
        name, line_of = naming(number, event) if naming else (name_of(event), None)
        for element, row in _rows(event):
            lines.append(line_of(element) if line_of else len(lines) + 1)
            rows.append({"event": name, **row})
    if not rows:
        cause = "the catalogue holds no picks; ask its service to include arrivals and picks"
        raise InputError(cause, file)
    table = pd.DataFrame(rows).set_axis(frame(file, lines, {}).index)
    table = with_sensors(with_travel_times(table), "receiver", stations, "station", "network")
    if not (table["error"][~are_set_aside(table)] > 0).any():
        table = table.drop(columns="error")
    table = reconciled(table)
    table.attrs = {"catalogue": True}
    return table


def name_of(event: Any) -> str:
    return re.sub(r"^(smi|quakeml):(local/)?", "", str(event.resource_id))


def reconciled(table: pd.DataFrame) -> pd.DataFrame:
    """Picks with a name for each origin, and one pick of each phase at each station.

    Of duplicates the one that stays has a weight, is manual, has the least error, or is first.
    """
    origins = table.groupby(
        ["event", "origin_time", *_HYPOCENTRE], sort=False, dropna=False
    ).ngroup()
    number = origins.groupby(table["event"].to_numpy()).rank(method="dense").astype(int)
    table = table.assign(event=table["event"] + [f" ({n})" * (n > 1) for n in number])
    error = table["error"] if "error" in table else np.zeros(len(table))
    is_weightless = table["weight"].astype(float) == 0
    order = np.lexsort(
        (error, table["evaluation"] != "manual", is_weightless, are_set_aside(table))
    )
    repeated = np.zeros(len(table), dtype=bool)
    repeated[order] = table.iloc[order].duplicated(["event", "station", "phase"])
    return set_aside(table, repeated, "a duplicate of another pick of this phase at this station")


def _rows(event: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    origin = _origin_of(event)
    fault, source = _fault_of(event, origin), _source(origin)
    arrivals = defaultdict(list)
    for arrival in origin.arrivals if origin is not None else ():
        arrivals[str(arrival.pick_id)].append(arrival)
    is_associated = bool(arrivals)
    for pick in event.picks:
        arrival = _take(arrivals[str(pick.resource_id)], pick)
        row = _reading(pick, arrival)
        reasons = {
            "an amplitude reading, and not an onset": _AMPLITUDE.fullmatch(row["phase"]),
            fault: fault,
            "the pick is marked as rejected": pick.evaluation_status == "rejected",
            "the pick is not among its origin's arrivals": is_associated and arrival is None,
        }
        yield pick, source | row | {SET_ASIDE: next((r for r in reasons if reasons[r]), "")}
    for arrival in (each for left in arrivals.values() for each in left):
        reason = "the arrival has no pick of its own in the catalogue"
        yield arrival, source | _reading(None, arrival) | {SET_ASIDE: reason}


def _take(arrivals: list[Any], pick: Any) -> Any:
    """A bulletin's columns may cut identifiers short, so that several picks have the same."""
    alike = (n for n, each in enumerate(arrivals) if each.phase == pick.phase_hint)
    return arrivals.pop(next(alike, 0)) if arrivals else None


def _origin_of(event: Any) -> Any:
    """The preferred origin; if none is named, the only one, or the only one with arrivals."""
    origins: Sequence[Any] = event.origins
    if event.preferred_origin_id is not None:
        wanted = str(event.preferred_origin_id)
        return next((each for each in origins if str(each.resource_id) == wanted), None)
    if len(origins) > 1:
        origins = [each for each in origins if each.arrivals]
    return origins[0] if len(origins) == 1 else None


def _fault_of(event: Any, origin: Any) -> str:
    if event.event_type == "not existing":
        return "the event is marked as not existing"
    if origin is None:
        return (
            "none of the event's origins is preferred"
            if event.origins
            else "the pick has no origin"
        )
    if origin.evaluation_status == "rejected":
        return "the origin is marked as rejected"
    missing = (key for key in ("time", "latitude", "longitude", "depth") if origin[key] is None)
    return next((f"the origin has no {key}" for key in missing), "")


def _source(origin: Any) -> dict[str, Any]:
    keys = ("latitude", "longitude", "depth")
    place = np.array([getattr(origin, key, None) for key in keys], dtype=float) / [1, 1, 1000]
    return dict(zip(_HYPOCENTRE, place, strict=True)) | {"origin_time": _text(origin, "time")}


def _reading(pick: Any, arrival: Any) -> dict[str, Any]:
    stream, weight = getattr(pick, "waveform_id", None), getattr(arrival, "time_weight", None)
    return {
        **{
            key: _text(stream, f"{key}_code")
            for key in ("network", "station", "location", "channel")
        },
        "phase": _text(arrival, "phase") or _text(pick, "phase_hint"),
        "pick_time": _text(pick, "time"),
        "error": _standard_error(getattr(pick, "time_errors", None)),
        "weight": 1.0 if weight is None else float(weight),
        "defining": "yes" if weight else "no",
        "evaluation": _text(pick, "evaluation_mode"),
    }


def _text(element: Any, key: str) -> str:
    value = getattr(element, key, None)
    return "" if value is None else str(value).strip()


def _standard_error(errors: Any) -> float:
    """The uncertainty, or the mean of its two sides. At a stated confidence it is Gaussian."""
    if errors is None:
        return np.nan
    sides = [
        each for each in (errors.lower_uncertainty, errors.upper_uncertainty) if each is not None
    ]
    width = errors.uncertainty or (np.mean(np.abs(sides)) if sides else 0) or np.nan
    level = errors.confidence_level
    return width / (NormalDist().inv_cdf(0.5 + level / 200) if level and 1 < level < 100 else 1)
