"""Relocated events as CSV, or as QuakeML 1.2 (Schorlemmer et al. 2011)."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError, warn
from ..geometry.sphere import from_geocentric
from ..models.events import event_table
from ..models.results import is_result
from ..support.outputs import write_csv, writing_file

EVENT_ENDINGS = (".csv", ".xml", ".qml", ".quakeml")
_NAMESPACES = {
    "xmlns": "http://quakeml.org/xmlns/bed/1.2",
    "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2",
}
_TYPES = {"shot": "controlled explosion", "blast": "quarry blast"}
#: What an identifier cannot hold. A tilde is ours, to write those as their bytes.
_NOT_IN_AN_IDENTIFIER = re.compile(r"[^\w.*()'+?=,;/&-]|^[+?=,;/&]", re.ASCII)
_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def export_events(result: object, name: str, path: Path) -> None:
    """`name` is what an error calls the result."""
    if not (
        isinstance(result, xr.Dataset)
        and is_result(result, name)
        and (events := event_table(result)) is not None
    ):
        cause = (
            f"there are no relocated events to write as {path.suffix}; a run with "
            "terms: [hypocentre] has them, and a map goes to .nc, .sh, .xyz or .vtk"
        )
        raise InputError(cause, name)
    if _is_an_input(path, result):
        raise InputError("this is an input of the run, which the export would replace", path)
    if path.suffix.lower() == ".csv":
        with writing_file(path) as draft:
            write_csv(events, draft)
        return
    events = _with_times(events, name)
    if result.attrs["latitudes"] == "geocentric":
        warn(f"{path.name}: the result's geocentric latitudes are written as geographic ones")
        events = events.assign(latitude=from_geocentric(events["latitude"]))
    with writing_file(path) as draft:
        _quakeml(events).write(draft, encoding="utf-8", xml_declaration=True)


def _is_an_input(path: Path, result: xr.Dataset) -> bool:
    """Picks and stations have the same endings. A result has their paths, and the data's checksums."""
    if not path.is_file():
        return False
    if re.search(rf"{re.escape(str(path.resolve()))}['\"]?$", result.attrs.get("config", ""), re.M):
        return True
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() in result.attrs.get("checksum", "")


def _with_times(events: pd.DataFrame, name: str) -> pd.DataFrame:
    is_timed = events["origin_time"] != ""
    if not is_timed.any():
        cause = (
            "the events have no origin times, which QuakeML needs; give the picks a column "
            "origin_time, or export to .csv"
        )
        raise InputError(cause, name)
    if not is_timed.all():
        count, first = (~is_timed).sum(), events["event"][~is_timed].iloc[0]
        warn(
            f"{count:,} of {len(events):,} events have no origin time and are left out, as is {first}"
        )
    return events[is_timed]


def _quakeml(events: pd.DataFrame) -> "ElementTree[Element]":
    root = Element("q:quakeml", _NAMESPACES)
    catalogue = SubElement(root, "eventParameters", publicID="smi:fresnel-tomo/catalogue")
    for row in events.to_dict("records"):
        _add_event(catalogue, row)
    indent(root)
    return ElementTree(root)


def _add_event(catalogue: Element, row: Mapping[Any, Any]) -> None:
    """An event's identifier is its name, so that the file reads back under the same names."""
    name, label = _escaped(row["event"]), _escaped(row["label"])
    event = SubElement(catalogue, "event", publicID=f"smi:local/{name}")
    description = SubElement(event, "description")
    _add(description, text=_NOT_IN_XML.sub("\ufffd", row["event"]), type="earthquake name")
    if kind := _TYPES.get(row.get("source_type", "")):
        _add(event, type=kind)
    origin_id = f"smi:fresnel-tomo/origin/{label}/{name}"
    _add(event, preferredOriginID=origin_id)
    _fill_origin(SubElement(event, "origin", publicID=origin_id), row)
    if np.isfinite(row["magnitude"]):
        magnitude_id = f"smi:fresnel-tomo/magnitude/{name}"
        _add(event, preferredMagnitudeID=magnitude_id)
        magnitude = SubElement(event, "magnitude", publicID=magnitude_id)
        _add(SubElement(magnitude, "mag"), value=row["magnitude"])


def _fill_origin(origin: Element, row: Mapping[Any, Any]) -> None:
    """Depths are in metres, and each uncertainty is one standard deviation in its value's unit."""
    quantities = {
        "time": (row["origin_time"], row["origin_time_error"]),
        "latitude": (row["latitude"], row["latitude_error"]),
        "longitude": ((row["longitude"] + 180) % 360 - 180, row["longitude_error"]),
        "depth": (1000 * row["depth"], 1000 * row["depth_error"]),
    }
    for tag, (value, uncertainty) in quantities.items():
        _add(SubElement(origin, tag), value=value, uncertainty=uncertainty)
    if row["picks"] > 0:
        _add(SubElement(origin, "quality"), usedPhaseCount=row["picks"], standardError=row["rms"])


def _add(parent: Element, **children: str | float) -> None:
    """A child for each value that is known."""
    for tag, value in children.items():
        if isinstance(value, str) or np.isfinite(value):
            SubElement(parent, tag).text = value if isinstance(value, str) else f"{value:.12g}"


def _escaped(name: str) -> str:
    def as_bytes(match: re.Match[str]) -> str:
        return "".join(f"~{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))

    return _NOT_IN_AN_IDENTIFIER.sub(as_bytes, name) or "~"
