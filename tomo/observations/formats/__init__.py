"""One module a format. Each has `recognises(source)`, `read(source, options)` and `OPTIONS`."""

from types import ModuleType

from . import ekstrom, table

#: In the order in which they are tried on a file of unknown format.
FORMATS: dict[str, ModuleType] = {"ekstrom": ekstrom, "table": table}
