"""Write files and run folders whole or not at all, and keep users' text as text."""

import json
import os
import re
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import psutil

from ..errors import InputError
from .text import is_numeric

#: Lists the files of a run folder that are ours to replace.
MANIFEST = ".tomo-files"
_ROWS_AT_ONCE = 20_000
_DRAFT = re.compile(r"\.tomo-draft-(?:(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-)?\w{8}")
#: After this many seconds, a draft of another machine's counts as abandoned.
_ABANDONED = 7 * 86_400
#: The characters that Windows forbids in a name, and the first letter of a device's name.
_NOT_ON_WINDOWS = re.compile(
    r'[<>:"|?*]|^(?=(?:CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(?:COM|LPT)[0-9¹²³]) *(?:\.|$)).', re.I
)


def file_name(wanted: str) -> str:
    """The name, with whatever this system cannot have in one written as in a URL: `a%3Ab`."""

    def escaped(text: str) -> str:
        return "".join(f"%{byte:02X}" for byte in text.encode())

    if sys.platform == "win32":
        wanted = _NOT_ON_WINDOWS.sub(lambda match: escaped(match[0]), wanted)
    encoding = sys.getfilesystemencoding()
    return "".join(char if char.encode(encoding, "ignore") else escaped(char) for char in wanted)


def is_same_file(one: Path, other: Path) -> bool:
    """The disk is asked, since links and a blindness to letter case give a file several names."""
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def check_not_input(output: Path, inputs: Iterable[Path]) -> None:
    if any(is_same_file(output, path) for path in inputs):
        raise InputError("this is an input, which the output would replace", output)


def replaced_files(folder: Path) -> list[Path]:
    """The last run's files, which the next one in this folder removes."""
    return [folder / name for name in _ours(folder)]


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
    scratch = Path(tempfile.mkdtemp(prefix=f".tomo-draft-{_machine()}-{os.getpid()}-", dir=folder))
    try:
        yield scratch
        _remove_abandoned(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _machine() -> str:
    """Tells apart the machines, and the containers, that number their processes separately."""
    name = socket.gethostname()
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _remove_abandoned(folder: Path) -> None:
    """Remove the drafts of runs that were killed, and leave those that are being written."""
    for draft in folder.glob(".tomo-draft-*"):
        if not (owner := _DRAFT.fullmatch(draft.name)):
            continue
        with suppress(OSError):
            if owner["machine"] == _machine():
                is_abandoned = not psutil.pid_exists(int(owner["process"]))
            else:
                is_abandoned = draft.stat().st_mtime < time.time() - _ABANDONED
            if is_abandoned:
                shutil.rmtree(draft)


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
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """A spreadsheet would run text that starts with = + − or @, so that gets an apostrophe."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        stream.write(",".join(map(_field, table.columns)) + "\n")
        for first in range(0, len(table), _ROWS_AT_ONCE):
            some = table.iloc[first : first + _ROWS_AT_ONCE]
            rows = zip(*(_fields(column) for _, column in some.items()), strict=True)
            stream.write("\n".join(map(",".join, rows)) + "\n")


def _fields(column: pd.Series) -> list[str]:
    """Each distinct value is formatted once, which is several times faster than pandas' way."""
    codes, distinct = pd.factorize(column)
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        # Up to 14 digits, Python has a fast way to round, and faster still for many at once.
        words = ("%.14g " * len(distinct) % tuple(distinct.tolist())).split()
    else:
        words = [_field(value) for value in distinct]
    # A missing value has the code −1.
    return np.array([*words, ""], dtype=object)[codes].tolist()


def _field(value: Any) -> str:
    word = str(value)
    if word.lstrip(" ").startswith(tuple("=+-@\t\r")) and not is_numeric(word):
        word = f"'{word}"
    return word if set(word).isdisjoint(',;"\t\r\n') else '"' + word.replace('"', '""') + '"'
