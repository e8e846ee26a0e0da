"""macOS and Windows open `sS` when asked for `SS`, and yet to a seismologist those differ."""

from contextlib import suppress
from pathlib import Path


def _spellings(path: Path) -> list[Path]:
    """The entries of its folder that are this file, under this name in any letter case."""
    name = path.name.casefold()
    # A folder may let its files be opened but not listed.
    with suppress(OSError, ValueError):
        alike = [each for each in path.parent.iterdir() if each.name.casefold() == name]
        return [each for each in alike if path.samefile(each)]
    return []


def other_spellings(path: Path) -> list[Path]:
    """The names in another letter case that this one opens."""
    return [each for each in _spellings(path) if each.name != path.name]


def as_stored(path: Path) -> Path:
    """The file that `path` opens, with its name spelt as its folder spells it."""
    return min(_spellings(path), key=lambda each: each.name != path.name, default=path)


def is_stored(path: Path) -> bool:
    """Whether there is a file of just this name."""
    with suppress(OSError):
        return path.is_file() and as_stored(path).name == path.name
    return False
