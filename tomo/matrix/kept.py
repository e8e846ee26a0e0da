"""Work that is kept in the cache beside the blocks of G: wavefronts, modes, and what a run has learned.

It is pickled, and reading a pickle can run code. So each entry is signed with a secret that only this
user can read, and one that anybody else wrote is never opened.
"""

import hmac
import os
import pickle
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..errors import InputError, Remark, holding_warnings, repeat
from ..support.outputs import writing_file
from ..support.paths import cache_folder
from .cache import Cache
from .fingerprints import fingerprint, library_versions, own_code

Result = TypeVar("Result")

#: Bytes, of the secret and of a signature.
_LENGTH = 32


@dataclass(frozen=True)
class Done(Generic[Result]):
    """The `result` of some work, the `remarks` that it made, and whether it `was_kept` from before."""

    result: Result
    remarks: Sequence[Remark]
    was_kept: bool = False

    def heard(self) -> Result:
        repeat(self.remarks)
        return self.result


def key_of(*inputs: Any) -> str | None:
    """It names work by all that the work depends on. Work with no key is not kept."""
    return fingerprint(own_code(), library_versions(), *inputs, whole=True)


@dataclass(frozen=True)
class Shelf:
    """The place of some work in a `cache`, under a `key`. With either missing, nothing is kept.

    The `shared` objects are inputs that its result refers to, and are not stored again.
    """

    cache: Cache | None
    key: str | None
    shared: Sequence[object] = ()

    def obtain(self, work: Callable[[], Result]) -> Done[Result]:
        """The work's outcome, from the cache if that has it. Its warnings wait until it is `heard`."""
        if (known := self.recalled()) is not None:
            return known
        with holding_warnings() as remarks:
            done = Done(work(), remarks)
        self.keep(done)
        return done

    def recalled(self) -> Done[Any] | None:
        if not (self.cache and self.key and (secret := _secret(cache_folder()))):
            return None
        if not isinstance(entry := self.cache.read(self.key), np.ndarray):
            return None
        signature, content = np.split(entry.ravel().view(np.uint8), [_LENGTH])
        if not hmac.compare_digest(signature.tobytes(), _signature(secret, self.key, content.data)):
            return None
        result, remarks = _Reader(BytesIO(content.data), self.shared).load()
        return Done(result, remarks, was_kept=True)

    def keep(self, done: Done[Any]) -> None:
        """Unless it holds something that cannot be pickled, such as a plugin's function."""
        if not (self.cache and self.key and (secret := _secret(cache_folder()))):
            return
        (stream := BytesIO()).write(bytes(_LENGTH))
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            _Writer(stream, self.shared).dump((done.result, done.remarks))
            stream.write(bytes(-stream.tell() % 8))
            entry = stream.getbuffer()
            entry[:_LENGTH] = _signature(secret, self.key, entry[_LENGTH:])
            self.cache.write_if_spare(self.key, np.frombuffer(entry)[None])


class _Writer(pickle.Pickler):
    def __init__(self, stream: BytesIO, shared: Sequence[object]) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._numbers = {id(one): number for number, one in enumerate(shared)}

    def persistent_id(self, value: object) -> int | None:
        return self._numbers.get(id(value))


class _Reader(pickle.Unpickler):
    def __init__(self, stream: BytesIO, shared: Sequence[object]) -> None:
        super().__init__(stream)
        self._shared = shared

    def persistent_load(self, number: int) -> object:
        return self._shared[number]


def _signature(secret: bytes, key: str, content: bytes | memoryview) -> bytes:
    return hmac.digest(secret + key.encode(), content, "sha256")


@cache
def _secret(folder: Path) -> bytes | None:
    """This user's. It is in their own default cache, wherever a config puts the blocks."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    file = folder / f"secret-{user}"
    with suppress(OSError, InputError):
        if not file.exists() or file.stat().st_size != _LENGTH:
            with writing_file(file) as draft:
                draft.touch(0o600)
                draft.write_bytes(secrets.token_bytes(_LENGTH))
        if file.stat().st_uid == user:
            return file.read_bytes()
    return None
