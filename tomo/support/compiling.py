"""numba's `njit`, with a cache whose loss or damage costs time, and never a run."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from xxhash import xxh3_64_digest

from .paths import cache_folder

#: Nothing calls our functions through a C pointer, and the wrapper for that takes time to compile.
_USUAL: dict[str, Any] = {"no_cfunc_wrapper": True}


class _Checksummed(CompileResultCacheImpl):
    """Damaged machine code would crash the process, so it must be caught before it is loaded."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        content = dumps(super().reduce(compiled))
        return xxh3_64_digest(content), content

    def rebuild(self, context: Any, payload: tuple[bytes, bytes]) -> Any:
        digest, content = payload
        if digest != xxh3_64_digest(content):
            raise ValueError("the compiled code is damaged")
        return super().rebuild(context, pickle.loads(content))


class _Cache(FunctionCache):
    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first imports its whole compiler, where finished code needs only this.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:
            # Unpickling a damaged file can raise anything. An empty index lets it be written anew.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


def _cache_for(function: Callable[..., Any]) -> Any:
    """Where numba would keep it; failing that, in our own cache's folder; or else nowhere."""
    with suppress(RuntimeError):
        return _Cache(function)
    settings: Any = numba.config
    usual, settings.CACHE_DIR = settings.CACHE_DIR, str(cache_folder() / "compiled")
    try:
        return _Cache(function)
    except RuntimeError:
        return NullCache()
    finally:
        settings.CACHE_DIR = usual


def njit(*, cache: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that takes the options of `numba.njit`."""

    def decorate(function: Callable[..., Any]) -> Any:
        compiled: Any = numba.njit(**_USUAL | options)(function)
        if cache:
            compiled._cache = _cache_for(function)
        return compiled

    return decorate
