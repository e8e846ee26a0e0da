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
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..errors import Remark, holding_warnings, repeat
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


def obtain(cache: Cache | None, key: str | None, work: Callable[[], Result]) -> Done[Result]:
    """The work's outcome, from the cache if that has it. Its warnings wait until it is `heard`."""
    if (known := recalled(cache, key)) is not None:
        return known
    with holding_warnings() as remarks:
        done = Done(work(), remarks)
    keep(cache, key, done)
    return done


def recalled(cache: Cache | None, key: str | None) -> Done[Any] | None:
    if not (cache and key and (secret := _secret(cache_folder()))):
        return None
    if not isinstance(entry := cache.read(key), np.ndarray):
        return None
    signature, content = np.split(entry.ravel().view(np.uint8), [_LENGTH])
    if not hmac.compare_digest(signature.tobytes(), _signature(secret, key, content.data)):
        return None
    result, remarks = pickle.loads(content.data)
    return Done(result, remarks, True)


def keep(cache: Cache | None, key: str | None, done: Done[Any]) -> None:
    """Unless it holds something that cannot be pickled, such as a plugin's function."""
    if cache and key and (secret := _secret(cache_folder())):
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            content = pickle.dumps((done.result, done.remarks), pickle.HIGHEST_PROTOCOL)
            content += bytes(-len(content) % 8)
            entry = np.frombuffer(_signature(secret, key, content) + content)
            cache.write_if_spare(key, entry[None])


def _signature(secret: bytes, key: str, content: bytes | memoryview) -> bytes:
    return hmac.digest(secret + key.encode(), content, "sha256")


@cache
def _secret(folder: Path) -> bytes | None:
    """This user's. It is in their own default cache, wherever a config puts the blocks."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    file = folder / f"secret-{user}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with open(file, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as stream:
            stream.write(secrets.token_bytes(_LENGTH))
    with suppress(OSError):
        if file.stat().st_uid == user and len(secret := file.read_bytes()) == _LENGTH:
            return secret
    return None
