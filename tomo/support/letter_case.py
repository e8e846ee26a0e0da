"""macOS and Windows open `sS` when asked for `SS`, and yet to a seismologist those differ."""

from contextlib import suppress
from pathlib import Path


def as_stored(path: Path) -> Path:
    """The file that `path` opens, with its name spelt as its folder spells it."""
    # A folder may let its files be opened but not listed.
    with suppress(OSError, ValueError):
        for other in path.parent.iterdir():
            alike = other.name != path.name and other.name.casefold() == path.name.casefold()
            if alike and path.samefile(other):
                return other
    return path


def is_stored(path: Path) -> bool:
    """Whether there is a file of just this name."""
    with suppress(OSError):
        return path.is_file() and as_stored(path).name == path.name
    return False
