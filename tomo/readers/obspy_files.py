"""XML, and ObsPy, which is an extra: its objects, and the files of stations that it reads for us.

ObsPy would download a name that is an address and expand one that is a glob, so it gets only bytes.
"""

import io
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from xml.parsers import expat

from ..errors import InputError, warn
from ..support.text import TextFile

_MOST_WARNINGS = 3
_PIECE = 2**20
#: ObsPy holds a file's whole tree in memory.
_LARGEST_INVENTORY = 2**27


def is_catalog(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("obspy"), "Catalog", ()))


def is_inventory(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("obspy"), "Inventory", ()))


def has_xml_root(file: TextFile, root: str) -> bool:
    start = file.opening.lstrip()
    return start.startswith("<") and bool(re.search(rf"<(\w+:)?{root}[\s>]", start))


def parse_xml(
    file: TextFile,
    start: Callable[[str, dict[str, str], int], None] | None = None,
    end: Callable[[], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> Iterator[None]:
    """Parse a file piece by piece, pausing after each. `start` gets a tag, its attributes and line."""
    parser = expat.ParserCreate()
    if start and end:
        parser.StartElementHandler = lambda tag, attributes: start(
            tag.rpartition(":")[2], attributes, parser.CurrentLineNumber
        )
        parser.EndElementHandler = lambda _: end()
        parser.CharacterDataHandler, parser.buffer_text = text, True

    def refuse_entity(*_: object) -> None:
        cause = "the XML declares an entity, which this format has no use for"
        raise file.error(cause, parser.CurrentLineNumber)

    parser.EntityDeclHandler = refuse_entity
    try:
        for at in range(0, len(file.content), _PIECE):
            parser.Parse(file.content[at : at + _PIECE], at + _PIECE >= len(file.content))
            yield
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}"
        raise file.error(cause, error.lineno) from None
    except InputError:
        raise
    except (LookupError, ValueError):
        raise file.error("the XML's encoding cannot be read; save it as UTF-8", 1) from None


def read_inventory(file: TextFile) -> Any:
    """ObsPy's reading of StationXML or SeisComP's XML. Its warnings and errors become ours."""
    is_seiscomp = has_xml_root(file, "seiscomp")
    format, what = ("SCML", "a SeisComP inventory") if is_seiscomp else ("STATIONXML", "StationXML")
    if len(file.content) > _LARGEST_INVENTORY:
        limit = f"{_LARGEST_INVENTORY // 2**20} MiB"
        raise file.error(f"{what} may hold at most {limit}; ask for it without responses")
    # ObsPy does not say where a file is damaged.
    list(parse_xml(file))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            import obspy
        except ImportError:
            cause = f"{what} needs the extra fresnel-tomo[obspy]: pip install obspy"
            raise file.error(cause) from None
        caught.clear()
        try:
            inventory = obspy.read_inventory(io.BytesIO(file.content), format, level="channel")
        except Exception as error:  # Its parsers raise whatever a bad field happens to cause.
            cause = _one_line(error) or type(error).__name__
            raise file.error(f"ObsPy cannot read this as {what}: {cause}") from None
    messages = [*dict.fromkeys(_one_line(w.message) for w in caught if w.category is UserWarning)]
    for message in messages[:_MOST_WARNINGS]:
        warn(f"{file.path}: ObsPy says: {message}")
    if len(messages) > _MOST_WARNINGS:
        warn(f"{file.path}: ObsPy has {len(messages) - _MOST_WARNINGS:,} more warnings")
    return inventory


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:300]
