"""Find the files that a config names: beside it, under TOMO_DATA, or published."""

import glob
import os
from contextlib import suppress
from fnmatch import fnmatchcase
from importlib.resources import files
from pathlib import Path
from typing import TypeVar

from ..earth.crust import PUBLISHED
from ..errors import InputError, SettingError, warn
from ..support.paths import as_stored, data_folder, is_stored, other_spellings, split_query
from ..support.published import PIECES, fetch, matching, unknown
from ..support.validation import Settings

Key = tuple[str | int, ...]
Chosen = TypeVar("Chosen", bound=Settings)


def find_files(pattern: str, folder: Path, key: Key) -> list[Path]:
    """The file of that name under `folder`, or else those that match it as a glob.

    Where the system is blind to letter case, names in the very case that is asked for come first.
    """
    pattern = os.path.expanduser(pattern)
    whole, piece = folder / pattern, Path(f"{folder / pattern}{PIECES[0]}")
    for path in (piece, whole) if other_spellings(whole) else (whole, piece):
        if is_stored(path):
            return [path]
    if os.path.isfile(whole):
        stored = as_stored(whole)
        warn(f"{whole} is taken to mean {stored.name}, which differs in letter case")
        return [stored]
    matches = glob.glob(pattern, root_dir=folder, recursive=True)
    paths = [folder / match for match in sorted(matches) if (folder / match).is_file()]
    paths = [file for file in paths if fnmatchcase(file.name, Path(pattern).name)] or paths
    pieces = {
        file.with_suffix(end) for file in paths if file.suffix == PIECES[0] for end in PIECES[1:]
    }
    paths = [file for file in paths if file not in pieces]
    if not paths:
        problem = "is a folder, not a file" if matches else "does not exist"
        raise SettingError(f"{folder / pattern} {problem}", key)
    return paths


def find_companion(name: str | Path, folder: Path, key: Key) -> Path:
    """A further file or folder: beside the config, or failing that as for a data set."""
    places = [base / os.path.expanduser(name) for base in (folder, data_folder()) if base]
    for place in places:
        if os.path.exists(place):
            return place.resolve()
    if matching(str(name)) and (place := _fetched(str(name), key) / name).exists():
        return place
    raise SettingError(f"{places[0]} does not exist, and it is not under TOMO_DATA", key)


def with_files(settings: Chosen, folder: Path, *key: str | int) -> Chosen:
    """Settings that are paths count from the config, as the data's do."""
    paths = {name: value for name, value in settings if isinstance(value, Path)}
    located = {name: _with_query(path, folder, (*key, name)) for name, path in paths.items()}
    return settings.model_copy(update=located)


def _with_query(name: Path, folder: Path, key: Key) -> Path:
    """A model's name keeps the choices that follow it."""
    file, query = (name, "") if os.path.exists(folder / name) else split_query(name)
    if str(file).lower() in PUBLISHED and not os.path.exists(folder / file):
        file = Path("body", str(file).lower())
    path = find_companion(file, folder, key)
    return Path(f"{path}?{query}") if query else path


def find_dataset(name: str, key: Key) -> list[Path]:
    """The files of the bundled `demo`, of a name under TOMO_DATA, or of a published one."""
    if name == "demo":
        return [Path(str(files("tomo.configs") / "demo.csv"))]
    if (folder := data_folder()) and not _opens_another(name, folder):
        with suppress(SettingError):
            return find_files(name, folder, key)
    if not matching(name):
        raise SettingError(f"it is not under TOMO_DATA, and {unknown(name)}", key)
    return find_files(name, _fetched(name, key), key)


def _opens_another(name: str, folder: Path) -> bool:
    """Whether a published name is missing from a folder that has another, alike but for case."""
    stored = as_stored(folder / name).name
    if stored == Path(name).name or is_stored(folder / f"{name}{PIECES[0]}"):
        return False
    return bool(matching(name) and matching(Path(name).with_name(stored).as_posix()))


def _fetched(name: str, key: Key) -> Path:
    try:
        return fetch(name)
    except InputError as error:
        raise SettingError(error.cause, key) from None
