"""Maps as text: `longitude latitude value` on each line, in km/s or as dlnv."""

import re

import numpy as np

from ..errors import warn
from ..geometry.sphere import Latitudes
from ..observations.fields import Fields, headless
from ..support.arrays import Array
from ..support.text import TextFile
from .raster import Raster
from .sphere_model import SphereModel, check_fraction, of_speeds

_MOST_NODES = 50_000_000
_AXES = dict.fromkeys(["lat", "latitude"], "latitude")
_AXES |= dict.fromkeys(["lon", "long", "longitude"], "longitude")
_VALUES = {"velocity", "speed", "vel", "dlnv", "value", "v", "c", "u"}


def read_xyz(source: TextFile, latitudes: Latitudes) -> SphereModel:
    """A header may give the columns another order, and name the value `dlnv`, `velocity`, `%` or `m/s`."""
    fields, name = headless(source, 3), str(source.path)
    header = " ".join(line for line in source.lines[: fields.lines[0] - 1] if line.strip())
    words = re.findall(r"[a-z]+(?:/s)?|%", header.lower().lstrip("% "))
    table = fields.table(_order(words, source.lines[: fields.lines[0] - 1]), ragged=True)
    east, north, value = (
        source.numbers(list(table[column]), fields.lines, f"the {column}")
        for column in ("longitude", "latitude", "value")
    )
    if (wrong := ~(np.abs(north) <= 90) | np.isnan(east)).any():
        cause = "expected a longitude, and then a latitude from −90° to 90°"
        raise source.error(cause, fields.lines[wrong.argmax()])
    if np.isnan(value).all():
        raise source.error("the map holds no values")
    is_speed = "dlnv" not in words and ("m/s" in words or np.nanmedian(value) > 0.25)
    if is_speed:
        value = value / (1000 if "m/s" in words else 1)
        if (wrong := (value <= 0) | (value > 20)).any():
            cause = f"{value[wrong][0]:g} is not a positive speed in km/s; "
            cause += "for a map of dlnv, or of m/s, say so in a header"
            raise source.error(cause, fields.lines[wrong.argmax()])
    else:
        value = value / (100 if "%" in words else 1)
        check_fraction(value, name)
        if "dlnv" not in words:
            warn(f"{name}: the values are too small for km/s, so they are read as dlnv")
    raster = _gridded(fields, north, east, value, latitudes)
    return of_speeds(name, raster, value) if is_speed else SphereModel(name, raster)


def _order(words: list[str], header: list[str]) -> list[str]:
    """The value comes last, unless a heading for each column puts it elsewhere."""
    last = next((line for line in reversed(header) if line.strip()), "")
    headings = re.findall(r"[a-z][\w/]*", re.sub(r"[([].*?[)\]]", "", last.lower()))
    named = [_AXES.get(word, "value") for word in headings]
    if sorted(named) == ["latitude", "longitude", "value"] and _VALUES.intersection(headings):
        return named
    swapped = [_AXES[word] for word in words if word in _AXES][-2:] == ["latitude", "longitude"]
    return ["latitude", "longitude", "value"] if swapped else ["longitude", "latitude", "value"]


def _gridded(
    fields: Fields, north: Array, east: Array, value: Array, latitudes: Latitudes
) -> Raster:
    source = fields.file
    latitude, row = np.unique(north, return_inverse=True)
    longitude, column = np.unique(east, return_inverse=True)
    if len(latitude) * len(longitude) > min(10 * len(value), _MOST_NODES):
        raise source.error(
            "the points do not form a grid of latitudes and longitudes", fields.lines[0]
        )
    grid = np.full((len(latitude), len(longitude)), np.nan)
    grid[row, column] = value
    if (clash := np.abs(grid[row, column] - value) > 0).any():
        raise source.error(
            "this point comes again with another value", fields.lines[clash.argmax()]
        )
    return Raster.tidied((latitude, longitude), grid, latitudes, str(source.path))
