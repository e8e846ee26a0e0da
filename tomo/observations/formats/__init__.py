"""One module a format. Each has `recognises(source)`, `read(source, options)` and `OPTIONS`."""

from types import ModuleType

from . import barmin, dsurftomo, eastalps, ekstrom, msnoise, seislib, table

#: In the order in which they are tried on a file of unknown format.
FORMATS: dict[str, ModuleType] = {
    "seislib": seislib,
    "ekstrom": ekstrom,
    "eastalps": eastalps,
    "table": table,
    "dsurftomo": dsurftomo,
    "barmin": barmin,
    "msnoise": msnoise,
}
