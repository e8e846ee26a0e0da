"""A block as a file: a checksum, then its shape and its arrays as `.npy`. Reading runs no code."""

from pathlib import Path

import numpy as np
from scipy import sparse
from xxhash import xxh3_128

from ..bases.basis import Block
from .share import arrays_of

#: A file holds at most this many bytes besides the block's own.
OVERHEAD = 1024


def write_block(block: Block, key: str, path: Path) -> None:
    *indices, values = arrays_of(block)
    indices = [each.astype(np.int32, copy=False) for each in indices]
    arrays = [np.array(block.shape), *indices, np.ascontiguousarray(values)]
    with path.open("xb") as stream:
        for array in (_checksum(key, arrays), *arrays):
            np.save(stream, array)


def read_block(key: str, path: Path) -> Block | None:
    """The block, or None if the file is missing, damaged, or was written under another key."""
    try:
        with path.open("rb") as stream:
            checksum, arrays = np.load(stream), []
            while stream.peek(1):
                arrays.append(np.load(stream))
        if not np.array_equal(checksum, _checksum(key, arrays)):
            return None
        shape, *indices, values = arrays
        if not indices:
            return values
        starts, columns = indices
        block = sparse.csr_array((values, columns, starts), tuple(shape))
        # Compiled loops do not check indices.
        block.check_format(full_check=True)
    except Exception:  # numpy parses a header as Python, so a damaged one fails in many ways.
        return None
    return block


def _checksum(key: str, arrays: list[np.ndarray]) -> np.ndarray:
    digest = xxh3_128(key.encode())
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(array.data)
    return np.frombuffer(digest.digest(), np.uint8)
