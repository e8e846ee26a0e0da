"""ObsPy, which is an extra: its objects, and the files that it reads for us.

It would download a name that is an address and expand one that is a glob, so it gets only bytes.
"""

import io
import re
import sys
import warnings
from typing import Any
from xml.parsers import expat

from ..errors import warn
from ..support.text import TextFile

_MOST_WARNINGS = 3


def is_catalog(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("obspy"), "Catalog", ()))


def is_inventory(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("obspy"), "Inventory", ()))


def has_xml_root(file: TextFile, root: str) -> bool:
    start = file.content[:8192].removeprefix(b"\xef\xbb\xbf").lstrip()
    return start.startswith(b"<") and bool(re.search(rf"<(\w+:)?{root}[\s>]".encode(), start))


def xml_lines(file: TextFile) -> dict[tuple[str, str], int]:
    """The line of each pick and arrival, by its event's identifier and its own.

    ObsPy keeps no lines, and does not say where a file is damaged.
    """
    parser, lines, event = expat.ParserCreate(), dict[tuple[str, str], int](), ""

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal event
        name = name.rpartition(":")[2]
        if name == "event":
            event = attributes.get("publicID", "")
        elif name in ("pick", "arrival"):
            lines.setdefault((event, attributes.get("publicID", "")), parser.CurrentLineNumber)

    def refuse_entity(*_: object) -> None:
        cause = "the XML declares an entity, which this format has no use for"
        raise file.error(cause, parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entity
    try:
        parser.Parse(file.content, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}"
        raise file.error(cause, error.lineno) from None
    except (LookupError, ValueError) as error:
        if getattr(error, "file", None):
            raise
        raise file.error("the XML's encoding cannot be read; save it as UTF-8", 1) from None
    return lines


def read_with_obspy(file: TextFile, reader: str, format: str, what: str, **options: Any) -> Any:
    """What one of ObsPy's readers makes of a file. Its warnings and errors become ours."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            import obspy
        except ImportError:
            cause = f"{what} needs the extra fresnel-tomo[obspy]: pip install obspy"
            raise file.error(cause) from None
        caught.clear()
        try:
            found = getattr(obspy, reader)(io.BytesIO(file.content), format=format, **options)
        except Exception as error:  # Its parsers raise whatever a bad field happens to cause.
            cause = _one_line(error) or type(error).__name__
            raise file.error(f"ObsPy cannot read this as {what}: {cause}") from None
    said = [*dict.fromkeys(_one_line(w.message) for w in caught if w.category is UserWarning)]
    for message in said[:_MOST_WARNINGS]:
        warn(f"{file.path}: ObsPy says: {message}")
    if len(said) > _MOST_WARNINGS:
        warn(f"{file.path}: ObsPy has {len(said) - _MOST_WARNINGS:,} more warnings")
    return found


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:300]
