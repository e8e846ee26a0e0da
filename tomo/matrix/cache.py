"""A folder of blocks, named by their keys. Several runs may use it at once.

A block's file holds a checksum, six integers and plain arrays, so reading one runs no code.
"""

import os
import re
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path
from struct import Struct
from typing import Any
from uuid import uuid4

import numpy as np
from scipy import sparse
from xxhash import xxh3_128

from ..errors import InputError
from ..support.outputs import writing_file
from ..support.paths import cache_folder
from .local_blocks import Block, arrays_of, bytes_of

DEFAULT_LIMIT = 20e9
#: The cache leaves this many bytes of its disk free.
_SPARE = 2e9
#: The share of the limit that one run may fill with other work than G.
_SHARE_TO_SPARE = 0.25
_OURS = re.compile(r"[0-9a-f]{32}\.(block|draft)")
#: A draft this many seconds old was left by a run that was killed.
_ABANDONED = 600
_LIMIT_FILE = "limit-gb"
#: The checksum; rows and columns; and the bytes of each of three arrays and of an item of the last.
_HEADER = Struct("<16s6q")


class Cache:
    """The blocks under `folder`, or under this machine's default one.

    To keep within its limit it evicts the blocks that were used longest ago, but never those used
    since it was opened: a matrix larger than the limit would then evict itself on every pass.
    """

    def __init__(self, folder: Path | None = None, opened: float | None = None) -> None:
        self._given = folder
        self.folder = (folder or cache_folder()) / "blocks"
        #: Why a block could not be kept, if one could not.
        self.failure: str | None = None
        # The clock of files lags by a tick.
        self._opened = opened or time.time() - 0.05
        self._lock = threading.Lock()
        self._size: int | None = None
        self._evictable: list[tuple[float, int, Path]] = []
        self._spared = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self._given, self._opened)

    def read(self, key: str) -> Block | None:
        path = self.folder / f"{key}.block"
        block = read_block(key, path)
        if block is not None:
            with suppress(OSError):
                os.utime(path)
        return block

    def write(self, key: str, block: Block) -> bool:
        """Keep a block if there is room, whole or not at all, and say whether it was kept."""
        failure = self._write(key, block)
        self.failure = failure or self.failure
        return not failure

    def write_if_spare(self, key: str, block: Block) -> None:
        """The same for what a run can do without, which must leave most of the room to G."""
        if self._spared + bytes_of(block) <= _SHARE_TO_SPARE * self.limit:
            self._spared += bytes_of(block)
            self._write(key, block)

    def _write(self, key: str, block: Block) -> str | None:
        """Why it failed, if it did."""
        draft = self.folder / f"{uuid4().hex}.draft"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(self.folder).free < _SPARE:
                return "its disk is nearly full"
            if not self._make_room(bytes_of(block) + 64):
                return "it is at its limit, which `tomo cache --limit` raises"
            write_block(block, key, draft)
            draft.replace(self.folder / f"{key}.block")
        except OSError as error:
            return error.strerror or str(error)
        finally:
            with suppress(OSError):
                draft.unlink()
        return None

    @property
    def limit(self) -> float:
        """In bytes."""
        file = self.folder / _LIMIT_FILE
        try:
            limit = float(file.read_bytes()[:100]) * 1e9
        except OSError:
            return DEFAULT_LIMIT
        except ValueError:
            limit = -1
        if not limit >= 0:
            raise InputError(
                "this must hold a size in GB; set it with `tomo cache --limit`", file, 1
            )
        return limit

    def set_limit(self, gigabytes: float) -> None:
        if not 0 <= gigabytes < float("inf"):
            raise InputError(f"the limit must be 0 GB or more, not {gigabytes:g}")
        with writing_file(self.folder / _LIMIT_FILE) as draft:
            draft.write_text(f"{gigabytes!r}\n", encoding="ascii")
        self.trim(self.limit)

    def room(self) -> float:
        """The bytes that one run could keep here."""
        existing = next(
            folder
            for folder in [self.folder, *self.folder.absolute().parents]
            if os.path.lexists(folder)
        )
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            return 0.0
        free = shutil.disk_usage(existing).free - _SPARE + self.usage()[1]
        return max(min(self.limit, free), 0.0)

    def usage(self) -> tuple[int, int]:
        """The number of blocks, and their bytes."""
        files = self._files()
        return len(files), sum(size for _, size, _ in files)

    def trim(self, limit: float) -> None:
        """Evict down to this many bytes. Only the cache's own files are ever deleted."""
        files = self._files()
        total = sum(size for _, size, _ in files)
        while total > limit:
            _, size, path = files.pop()
            path.unlink(missing_ok=True)
            total -= size

    def _make_room(self, needed: int) -> bool:
        with self._lock:
            if self._size is None:
                files = self._files()
                self._size = sum(size for _, size, _ in files)
                self._evictable = [file for file in files if file[0] < self._opened]
            limit = self.limit
            while self._size + needed > limit and self._evictable:
                _, size, path = self._evictable.pop()
                with suppress(FileNotFoundError):
                    if path.stat().st_mtime >= self._opened:
                        continue
                    path.unlink()
                self._size -= size
            fits = self._size + needed <= limit
            self._size += needed * fits
            return fits

    def _files(self) -> list[tuple[float, int, Path]]:
        """When each block was last used, its size and its path, latest first."""
        files = []
        with suppress(OSError):
            for entry in os.scandir(self.folder):
                with suppress(OSError):
                    kind = _OURS.fullmatch(entry.name)
                    status = entry.stat(follow_symlinks=False)
                    if kind and kind[1] == "block":
                        files.append((status.st_mtime, status.st_size, Path(entry.path)))
                    elif kind and status.st_mtime < time.time() - _ABANDONED:
                        Path(entry.path).unlink()
        return sorted(files, reverse=True)


def write_block(block: Block, key: str, path: Path) -> None:
    arrays = arrays_of(block)
    indices = [array.astype(np.int32, copy=False) for array in arrays[:-1]] or [np.empty(0)] * 2
    parts = [np.ascontiguousarray(array).ravel().view(np.uint8) for array in (*indices, arrays[-1])]
    layout = *block.shape, *map(len, parts), arrays[-1].itemsize
    with path.open("xb") as stream:
        stream.write(_HEADER.pack(_checksum(key, layout, parts), *layout))
        for part in parts:
            stream.write(part.data)


def read_block(key: str, path: Path) -> Block | None:
    """The block, or None if the file is missing, damaged, or was written under another key."""
    try:
        with path.open("rb") as stream:
            checksum, *layout = _HEADER.unpack(stream.read(_HEADER.size).ljust(_HEADER.size))
            rows, columns, *lengths, width = layout
            if min(layout) < 0 or _HEADER.size + sum(lengths) != path.stat().st_size:
                return None
            parts = [np.empty(length, np.uint8) for length in lengths]
            for part in parts:
                stream.readinto(part.data)
        if checksum != _checksum(key, tuple(layout), parts):
            return None
        values = parts[2].view(np.float32 if width == 4 else np.float64)
        if not lengths[0]:
            return values.reshape(rows, columns)
        starts, indices = (part.view(np.int32) for part in parts[:2])
        block = sparse.csr_array((values, indices, starts), (rows, columns))
        # Compiled loops do not check indices.
        block.check_format(full_check=True)
    except (OSError, ValueError):
        return None
    return block


def _checksum(key: str, layout: tuple[int, ...], parts: list[np.ndarray]) -> bytes:
    digest = xxh3_128(f"{key}{list(map(int, layout))}".encode())
    for part in parts:
        digest.update(part.data)
    return digest.digest()
