"""The formats of data files, and the choice among all that are installed."""

from contextlib import suppress

from ...errors import InputError, warn
from ...support.registry import Registry
from ...support.text import TextFile
from .format import Format

FORMATS = Registry("tomo.formats", Format, "format")  # type: ignore[type-abstract]


def recognise(file: TextFile) -> str | None:
    """The name of the first format to recognise a file.

    Other packages' formats are not even loaded for a file that one of ours recognises.
    """
    ours = sorted(filter(FORMATS.is_built_in, FORMATS), key=lambda name: FORMATS[name].rank)
    for name in ours:
        # A file with no lines may still be known by its name or its bytes.
        with suppress(InputError):
            if FORMATS[name]().recognises(file):
                return name
    return _recognised_by_others(file)


def _recognised_by_others(file: TextFile) -> str | None:
    claims = []
    for name in FORMATS:
        try:
            if not FORMATS.is_built_in(name) and FORMATS[name]().recognises(file):
                claims.append((FORMATS[name].rank, name))
        except Exception as error:  # One package's fault must not hide the formats of the rest.
            if not (isinstance(error, InputError) and error.file):
                warn(f"the format {name} is passed over: {error}")
    return min(claims)[1] if claims else None
