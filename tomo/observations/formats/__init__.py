"""One module a format. Each has `recognises(file)`, `read(file, options)` and `OPTIONS`."""

from types import ModuleType

from . import (
    barmin,
    dsurftomo,
    eastalps,
    ekstrom,
    fmtomo,
    msnoise,
    raydata,
    raydyntrace,
    ritsema,
    seislib,
    table,
)

#: In the order in which they are tried on a file of unknown format.
FORMATS: dict[str, ModuleType] = {
    "seislib": seislib,
    "ritsema": ritsema,
    "raydata": raydata,
    "ekstrom": ekstrom,
    "eastalps": eastalps,
    "table": table,
    "dsurftomo": dsurftomo,
    "fmtomo": fmtomo,
    "raydyntrace": raydyntrace,
    "barmin": barmin,
    "msnoise": msnoise,
}
