"""Write files and run folders whole or not at all, and keep users' text as text."""

import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .text import is_numeric

#: Lists the files of a run folder that are ours to replace.
MANIFEST = ".tomo-files"
_ROWS_AT_ONCE = 20_000


@contextmanager
def writing_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write to, which then takes the place of `path`."""
    if path.is_dir():
        raise InputError("this is a folder, so a file cannot be written here", path)
    with _scratch(path.parent) as scratch:
        yield scratch / path.name
        (scratch / path.name).replace(path)


@contextmanager
def writing_folder(folder: Path) -> Iterator[Path]:
    """Yield an empty folder to fill. Its files then replace the last run's, and no others."""
    with _scratch(folder) as scratch:
        draft, backup = scratch / "new", scratch / "old"
        draft.mkdir()
        yield draft
        names = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
        check_folder(folder, names)
        write_json(names, draft / MANIFEST)
        earlier = [name for name in [*_ours(folder), MANIFEST] if (folder / name).is_file()]
        moves = [(folder / name, backup / name) for name in earlier]
        _move_all(moves + [(draft / name, folder / name) for name in [MANIFEST, *names]])


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which these files cannot be written without harm."""
    _check_writable(folder)
    ours = _ours(folder)
    for name in names:
        if os.path.lexists(folder / name) and name not in ours:
            raise InputError(
                "a run would replace this file, which it did not write; move the file, or choose "
                "another output folder",
                folder / name,
            )


def _check_writable(folder: Path) -> None:
    existing = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError("this is a file, so it cannot hold the output", existing)
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError("there is no permission to write in this folder", existing)


def _ours(folder: Path) -> list[str]:
    try:
        names = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        inside = folder.resolve()
        return [
            name
            for name in names
            if (folder / name).parent.resolve().is_relative_to(inside)
            and ".." not in PurePosixPath(name).parts
        ]
    except (OSError, ValueError, TypeError):
        return []


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A hidden folder on the same disk. If the work fails, folders made for it go too."""
    _check_writable(folder)
    made = [path for path in [folder, *folder.parents] if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".tomo-draft-", dir=folder))
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move, or on a failure or Ctrl-C undo those that were made."""
    made = []
    with _holding_interrupts() as interrupts:
        try:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                source.replace(target)
                made.append((source, target))
            if interrupts:
                raise KeyboardInterrupt
        except BaseException:
            for source, target in reversed(made):
                target.replace(source)
            raise


@contextmanager
def _holding_interrupts() -> Iterator[list[int]]:
    """Yield a list that gains the signals to stop, which meanwhile do nothing else."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) is not None
    }
    try:
        yield caught
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def write_json(value: Any, path: Path) -> None:
    text = json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run text that starts with = + − or @, so that gets an apostrophe."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(map(_field, table.columns)) + "\n")
        for first in range(0, len(table), _ROWS_AT_ONCE):
            some = table.iloc[first : first + _ROWS_AT_ONCE]
            rows = zip(*(_fields(column) for _, column in some.items()), strict=True)
            stream.write("\n".join(map(",".join, rows)) + "\n")


def _fields(column: pd.Series) -> list[str]:
    """Each distinct value is formatted once, which is several times faster than pandas' way."""
    codes, distinct = pd.factorize(column)
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        # Up to 14 digits, Python has a fast way to round.
        words = [f"{value:.14g}" for value in distinct.tolist()]
    else:
        words = [_field(value) for value in distinct]
    # A missing value has the code −1.
    return np.array([*words, ""], dtype=object)[codes].tolist()


def _field(value: Any) -> str:
    word = str(value)
    if word.lstrip(" ").startswith(tuple("=+-@\t\r")) and not is_numeric(word):
        word = f"'{word}"
    return word if set(word).isdisjoint(',;"\t\r\n') else '"' + word.replace('"', '""') + '"'
