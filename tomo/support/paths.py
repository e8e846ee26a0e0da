"""Files' names: the folders that the environment names, letter case, and choices after a `?`.

macOS and Windows open `sS` when asked for `SS`, and yet to a seismologist those differ.
"""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from os import PathLike
from pathlib import Path

from platformdirs import user_cache_path


def data_folder() -> Path | None:
    """The user's own copies of published files."""
    given = os.environ.get("TOMO_DATA")
    return Path(given).expanduser().resolve() if given else None


def cache_folder() -> Path:
    """For blocks of G, and for downloads. A user with no home has one that lasts for this process."""
    try:
        return Path(os.environ.get("TOMO_CACHE") or user_cache_path("fresnel-tomo")).expanduser()
    except RuntimeError:
        return _passing_folder()


@cache
def _passing_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="fresnel-tomo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _spellings(path: Path) -> list[Path]:
    """The entries of its folder that are this file, under this name in any letter case."""
    name = path.name.casefold()
    # A folder may let its files be opened but not listed.
    with suppress(OSError, ValueError):
        alike = [entry for entry in path.parent.iterdir() if entry.name.casefold() == name]
        return [entry for entry in alike if path.samefile(entry)]
    return []


def other_spellings(path: Path) -> list[Path]:
    """The names in another letter case that this one opens."""
    return [entry for entry in _spellings(path) if entry.name != path.name]


def as_stored(path: Path) -> Path:
    """The file that `path` opens, with its name spelt as its folder spells it."""
    return min(_spellings(path), key=lambda entry: entry.name != path.name, default=path)


def is_stored(path: Path) -> bool:
    """Whether there is a file of just this name."""
    with suppress(OSError):
        return path.is_file() and as_stored(path).name == path.name
    return False


def split_query(name: str | PathLike[str]) -> tuple[Path, str]:
    """The file and what follows its `?`, as in GMT's `model.nc?vs`, unless a file has that name."""
    file, _, query = os.fspath(name).partition("?")
    return (Path(name), "") if os.path.lexists(name) else (Path(file), query)
