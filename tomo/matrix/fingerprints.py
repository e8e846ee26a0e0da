"""Digests of values and of code, which change whenever a block made from them might."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel
from scipy import sparse
from xxhash import xxh3_128

from ..support.paths import split_query
from ..support.registry import version_of

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "xarray", "pydantic")


class _OpaqueError(Exception):
    """There is no telling whether a value is the same as in another run."""


def fingerprint(*values: Any, whole: bool = False) -> str | None:
    """A digest of values, with the code of their classes; or None if one is opaque.

    Unless it is `whole`, it leaves out what only messages use: the names of files, and the fields
    that a dataclass lists as `incidental`.
    """
    digest = xxh3_128()
    try:
        for piece in _pieces(values, whole):
            digest.update(b"%d:" % len(piece))
            digest.update(piece)
    except _OpaqueError:
        return None
    return digest.hexdigest()


@cache
def own_code() -> str:
    """The package's version, and a digest of its source, which may change while that does not."""
    folders = {Path(str(files(name))) for name in ("tomo", "tomo.operators")}
    sources = {file for folder in folders for file in folder.rglob("*.py")}
    digests = sorted(xxh3_128(file.read_bytes()).digest() for file in sources)
    return f"{version_of('fresnel-tomo')}+{xxh3_128(b''.join(digests)).hexdigest()[:16]}"


@cache
def library_versions() -> tuple[str, ...]:
    return tuple(map(version_of, _LIBRARIES))


def _pieces(value: Any, whole: bool) -> Iterator[Any]:
    yield type(value).__qualname__.encode()
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        if value.dtype.hasobject:
            yield repr(value.tolist()).encode()
        else:
            yield np.ascontiguousarray(value).ravel().view(np.uint8)
    elif isinstance(value, Path):
        file, query = split_query(value)
        yield from _contents(file)
        yield from [query.encode()] if query else []
        yield from [os.fsencode(file)] if whole else []
    else:
        members = _members(value, whole)
        yield b"%d" % len(members)
        for member in members:
            yield from _pieces(member, whole)


def _members(value: Any, whole: bool) -> list[Any]:
    if isinstance(value, pd.DataFrame):
        columns = [(name, column.to_numpy()) for name, column in value.items()]
        return [*columns, value.index if whole else None]
    if isinstance(value, pd.MultiIndex):
        return [*value.levels, *value.codes]
    if isinstance(value, pd.Index):
        return [value.to_numpy()]
    if isinstance(value, sparse.csr_array):
        return [value.shape, value.indptr, value.indices, value.data]
    if isinstance(value, xr.DataArray):
        return [value.to_numpy(), *((name, value[name].to_numpy()) for name in value.dims)]
    if isinstance(value, BaseModel):
        named = [(name, getattr(value, name)) for name in type(value).model_fields]
        return [_code_of(type(value)), *named]
    if is_dataclass(value):
        skipped = () if whole else getattr(value, "incidental", ())
        return [getattr(value, field.name) for field in fields(value) if field.name not in skipped]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    raise _OpaqueError


def _contents(path: Path) -> Iterator[bytes]:
    try:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                yield _file_digest(file)
    except OSError:
        raise _OpaqueError from None


def _file_digest(file: Path) -> bytes:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, xxh3_128).digest()


@cache
def _code_of(kind: type) -> list[bytes]:
    """Digests of the source of the other packages that define a class or its bases."""
    if "<locals>" in kind.__qualname__:
        raise _OpaqueError
    digests: list[bytes] = []
    for name in dict.fromkeys(base.__module__.partition(".")[0] for base in kind.__mro__):
        if name in ("tomo", "pydantic") or name in sys.stdlib_module_names:
            continue
        module = sys.modules.get(name)
        folders, file = getattr(module, "__path__", []), getattr(module, "__file__", None)
        sources = [each for folder in folders for each in Path(folder).rglob("*.py")]
        if name == "__main__" or not (sources or file):
            raise _OpaqueError
        for source in sorted(sources) or [Path(str(file))]:
            digests += _contents(source)
    return digests
