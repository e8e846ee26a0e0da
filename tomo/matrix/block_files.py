"""A block as a file: a checksum, six integers, and plain arrays. Reading one runs no code."""

from pathlib import Path
from struct import Struct

import numpy as np
from scipy import sparse
from xxhash import xxh3_128

from ..bases.basis import Block
from .share import arrays_of

#: The checksum; rows and columns; and the bytes of each of three arrays and of an item of the last.
_HEADER = Struct("<16s6q")


def write_block(block: Block, key: str, path: Path) -> None:
    arrays = arrays_of(block)
    indices = [array.astype(np.int32, copy=False) for array in arrays[:-1]] or [np.empty(0)] * 2
    parts = [np.ascontiguousarray(each).ravel().view(np.uint8) for each in (*indices, arrays[-1])]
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
