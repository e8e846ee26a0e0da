"""Models as text: a place and its values on each line."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import suggest, warn
from ..geometry.cartesian import KM_PER_UNIT
from ..readers.fields import Fields, headless
from ..support.arrays import Array
from ..support.text import TextFile, is_numeric, parse_number
from .choices import Choices
from .grids import VERTICAL
from .variables import FASTEST, Label, unit_in

#: What starts a line on which an export says what it holds: `# tomo: wave = "love"`.
NOTE = "# tomo: "
_MOST_NODES = 50_000_000
_AXES = dict.fromkeys(["lat", "latitude"], "latitude")
_AXES |= dict.fromkeys(["lon", "long", "longitude"], "longitude")
_AXES |= dict.fromkeys(["dep", "depth"], "depth")
_UNIT = r"%|per ?cent|k?m/s(?:ec)?"
_HEADING = re.compile(
    rf"([^\W\d][\w/.-]*)[\s,]*(?:[(\[](.*?)[)\]]|(?:in\s+)?({_UNIT})(?![a-z]))?", re.IGNORECASE
)
_GEOCSV = re.compile(
    r'"?#\s*(\w+?)_(column|units|positive|long_name|missing_value|_fillvalue)\s*:\s*(.*?)[\s",;]*'
)
_STATEMENT = re.compile(
    rf"\b(units?|dlnv|d[cv]/[cv]|velocity|velocities|speeds?|values?)\s*(?:are|is)?\s*"
    rf"(?:in\b|[:=(\[,])?\s*({_UNIT})",
    re.IGNORECASE,
)

#: What the header says of each column, by its name.
Described = dict[str, dict[str, str]]


def read_xyz(source: TextFile, choices: Choices) -> xr.Dataset:
    """The grid that a table fills. Without headings, the columns are `longitude latitude value`,
    with a depth before the value if each place comes several times.
    """
    fields = headless(source, 3)
    header = [line for line in source.lines[: fields.lines[0] - 1] if line.strip(" \t,;#%")]
    described = _described(header)
    labels = _labels(fields, [line for line in header if not line.startswith(NOTE)], described)
    table = fields.table([f"column {index + 1}" for index in range(len(labels))], ragged=True)

    def column(index: int, name: str) -> Array:
        return source.numbers(list(table.iloc[:, index]), fields.lines, f"the {name}")

    names = [heading.name for heading in labels]
    attributes = [described.get(name, {}) for name in names]
    if (vertical := _vertical(fields, names, attributes)) is not None:
        attributes[vertical] = attributes[vertical] | {"standard_name": names[vertical]}
        names[vertical], labels[vertical] = "depth", replace(labels[vertical], name="depth")
    order = ("depth", "latitude", "longitude") if "latitude" in names else ("z", "y", "x")
    places = {axis: column(names.index(axis), axis) for axis in order if axis in names}
    wrong = np.isnan(list(places.values())).any(axis=0)
    wrong = wrong | (np.abs(places.get("latitude", np.zeros(len(table)))) > 90)
    if wrong.any():
        cause = "expected a longitude, and then a latitude from −90° to 90°"
        raise source.error(cause, fields.lines[wrong.argmax()])
    variables, notes = {}, notes_in(source)
    for label in _values(
        fields, [heading for heading in labels if heading.name not in places], choices
    ):
        values = column(labels.index(label), "value")
        for key in attributes[labels.index(label)].keys() & {"missing_value", "_fillvalue"}:
            values[values == parse_number(attributes[labels.index(label)][key])] = np.nan
        if np.isnan(values).all():
            raise source.error("the map holds no values")
        if order[0] == "depth" and "depth" not in places and not choices.units:
            _check_speeds(fields, label, values)
        units = label.units or str(notes.get("units", ""))
        grid = _gridded(fields, places, values)
        variables[label.name] = grid.assign_attrs(units=units, long_name=label.long_name)
    dataset = xr.Dataset(variables, attrs=notes)
    for axis in places.keys() & {"depth", "x"}:
        dataset[axis].attrs |= attributes[names.index(axis)]
        if unit := labels[names.index(axis)].units or dataset.attrs.get("length_unit"):
            dataset[axis].attrs["units"] = unit
    return dataset


def notes_in(source: TextFile) -> dict[str, Any]:
    """What an export says of itself. A list may go on over several lines."""
    notes: dict[str, Any] = {}
    for number, line in enumerate(source.lines, 1):
        if line.startswith(NOTE):
            key, _, text = line.removeprefix(NOTE).partition(" = ")
            try:
                value = json.loads(text)
                if isinstance(value, list):
                    notes.setdefault(key, []).extend(value)
                else:
                    notes[key] = value
            except (ValueError, AttributeError):
                raise source.error(f"the note of {key[:40]} is damaged", number) from None
    return notes


def _labels(fields: Fields, header: list[str], described: Described) -> list[Label]:
    """From the last line of the header that has a heading for each column."""
    width = max(index + 1 for index, word in enumerate(fields.rows[0]) if word.strip())
    numbers = max(3, sum(map(is_numeric, fields.rows[0])))
    stated = [match for line in header if (match := _STATEMENT.search(line))]
    units = stated[-1][2] if stated else ""
    for line in reversed(header):
        labels = _headings(re.sub(r"^\W*(\w+\s*:)?", "", line), units)
        labels = [_as_described(label, described.get(label.name, {})) for label in labels]
        names = [heading.name for heading in labels]
        is_placed = {"latitude", "longitude"} <= set(names) or {"x", "z"} <= set(names)
        if is_placed and len(set(names)) == len(names) >= 3 and len(names) in (width, numbers):
            return labels
    words = re.findall("[a-z]+", " ".join(header).lower())
    axes = [_AXES[word] for word in words if _AXES.get(word, "depth") != "depth"]
    if numbers > 3:
        if axes:
            cause = f"the rows have {numbers} numbers, and the header does not name each column"
            raise fields.file.error(cause, fields.lines[0])
        if _has_depths(fields):
            if numbers > 4:
                warn(
                    f"{fields.file.path}: no header names the {numbers} columns, "
                    "which are read as lon lat depth value column5 and so on"
                )
            further = [Label(f"column{index + 1}", units) for index in range(4, numbers)]
            return [
                *map(Label, ("longitude", "latitude", "depth")),
                Label("value", units),
                *further,
            ]
        warn(f"{fields.file.path}: no header names the {numbers} columns; the third is the value")
    order = ["latitude", "longitude"][:: 1 if axes[-2:] == ["latitude", "longitude"] else -1]
    return [*map(Label, order), Label("dlnv" if "dlnv" in words else "value", units)]


def _has_depths(fields: Fields) -> bool:
    """Whether the places repeat, and a few values of the third column tell the repeats apart."""
    places = {tuple(row[:2]) for row in fields.rows}
    nodes = {tuple(row[:3]) for row in fields.rows}
    return len(nodes) > max(len(places), len(places) * len({node[2:] for node in nodes}) / 2)


def _described(header: list[str]) -> Described:
    """EMC's GeoCSV files describe a column under a tag: `# z_column: depth`, `# z_units: m`."""
    tags: Described = {}
    for line in header:
        if match := _GEOCSV.fullmatch(line.strip().lower()):
            tags.setdefault(match[1], {"tag": match[1]})[match[2]] = match[3]
    return {
        label.name: about
        for tag, about in tags.items()
        for label in _headings(about.get("column", tag), "")[:1]
    }


def _as_described(label: Label, about: dict[str, str]) -> Label:
    return Label(label.name, about.get("units", label.units), about.get("long_name", ""))


def _vertical(fields: Fields, names: list[str], attributes: list[dict[str, str]]) -> int | None:
    """The column of depths, heights or radii. A map may have one height at each place."""
    if "latitude" not in names or "depth" in names:
        return names.index("depth") if "depth" in names else None
    columns = names.index("latitude"), names.index("longitude")
    places = {tuple(row[n] for n in columns) for row in fields.rows if len(row) > max(columns)}
    candidates = (
        n
        for n, name in enumerate(names)
        if attributes[n].get("tag") == "z" or (name in VERTICAL and len(places) < len(fields.rows))
    )
    return next(candidates, None)


def _headings(line: str, units: str) -> list[Label]:
    labels = []
    for word, bracketed, bare in _HEADING.findall(line):
        stem, _, ending = word.lower().partition("_")
        if stem in _AXES:
            labels.append(Label(_AXES[stem], bracketed or ending))
        elif stem in ("x", "y", *VERTICAL) and ending in ("", *KM_PER_UNIT):
            labels.append(Label(stem, bracketed or ending))
        else:
            labels.append(Label(word.lower(), bracketed or bare or unit_in(word) or units))
    if [heading.name for heading in labels[:2]] == ["x", "y"] and len(labels) == 3:
        return [
            Label("longitude"),
            Label("latitude"),
            Label(labels[2].name, labels[2].units or units),
        ]
    return labels


def _values(fields: Fields, labels: list[Label], choices: Choices) -> list[Label]:
    """The columns that could be the model."""
    names = [label.name for label in labels]
    if choices.variable and choices.variable.lower() not in names:
        cause = f"there is no column '{choices.variable}'; {suggest(choices.variable, names)}"
        raise fields.file.error(cause)
    if choices.variable:
        return [labels[names.index(choices.variable.lower())]]
    if not labels:
        raise fields.file.error("no column holds the model's values", fields.lines[0])
    if names[:2] == ["value", "column5"]:
        return labels[:1]
    likely = [label for label in labels if label.is_speed]
    return likely or [label for label in labels if not label.is_other] or labels


def _check_speeds(fields: Fields, label: Label, values: Array) -> None:
    """Name the line of a velocity that cannot be one."""
    if label.is_change or label.is_other or label.unit in ("%", "1"):
        return
    speeds = values / (1000 if label.unit == "m/s" else 1)
    wrong = (speeds <= 0) | (speeds > FASTEST)
    if (label.unit or np.nanmedian(values) > 0.25) and wrong.any():
        cause = f"{speeds[wrong][0]:g} is not a positive speed in km/s; "
        cause += "for a map of dlnv, or of m/s, say so in a header"
        raise fields.file.error(cause, fields.lines[wrong.argmax()])


def _gridded(fields: Fields, places: dict[str, Array], values: Array) -> xr.DataArray:
    source = fields.file
    axes, index = zip(
        *(np.unique(coordinate, return_inverse=True) for coordinate in places.values()), strict=True
    )
    if np.prod([float(len(axis)) for axis in axes]) > min(10 * len(values), _MOST_NODES):
        raise source.error(
            "the points do not form a grid of latitudes and longitudes", fields.lines[0]
        )
    if "depth" in places:
        axes, index = _with_jumps(axes, index)
    grid = np.full([len(axis) for axis in axes], np.nan)
    grid[index] = values
    if (clash := np.abs(grid[index] - values) > 0).any():
        raise source.error(
            "this point comes again with another value", fields.lines[clash.argmax()]
        )
    return xr.DataArray(grid, dict(zip(places, axes, strict=True)), list(places))


def _with_jumps(axes: tuple[Any, ...], index: tuple[Any, ...]) -> tuple[Any, Any]:
    """A depth whose points all come twice is a jump, with its sides in the order of the depths."""
    node = np.ravel_multi_index(index, [len(axis) for axis in axes])
    _, first, inverse, counts = np.unique(node, True, True, True)
    is_jump = np.bincount(index[0], counts[inverse] != 2) == 0
    is_jump &= len(axes[0]) > 1
    is_lower = (first[inverse] != np.arange(len(node))) == (index[0][0] <= index[0][-1])
    level = index[0] + (np.cumsum(is_jump) - is_jump)[index[0]] + (is_lower & is_jump[index[0]])
    return (np.repeat(axes[0], 1 + is_jump), *axes[1:]), (level, *index[1:])
