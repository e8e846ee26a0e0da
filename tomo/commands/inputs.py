"""What a study's data came from: files, and tables from memory that a run folder must keep."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd
from pydantic import BaseModel

from ..config.document import Document
from ..config.schema import Config, validate
from ..readers.frames import saved_content
from ..support.published import PIECES


@dataclass
class Copy:
    """A table to save under `name` in the run folder. `path` is an earlier run's copy of it."""

    name: str
    table: pd.DataFrame
    path: Path | None

    @cached_property
    def content(self) -> bytes:
        return self.path.read_bytes() if self.path else saved_content(self.table)


@dataclass
class Inputs:
    """The data in the order in which they were read. Iterating gives the files on disk."""

    items: list[Path | Copy] = field(default_factory=list)

    def __iter__(self) -> Iterator[Path]:
        paths = (item.path if isinstance(item, Copy) else item for item in self.items)
        return (path for path in paths if path)

    @property
    def copies(self) -> dict[str, Copy]:
        return {item.name: item for item in self.items if isinstance(item, Copy)}

    def add_file(self, path: Path) -> str:
        """Record a file, and give its name for the resolved config."""
        self.items.append(path)
        return str(path.resolve())

    def add_copy(self, table: pd.DataFrame, path: Path | None = None) -> str:
        """Record a table, and give the name that its file will have in the run folder."""
        name = f"data-{len(self.copies) + 1}.csv"
        self.items.append(Copy(name, table, path))
        return name

    def checksum(self) -> str:
        """The SHA-256 of each data file, with blanks between."""
        return " ".join(map(_digest, self.items))

    def named_in(self, config: Config, folder: Path) -> Config:
        """The config with the whole path that each copy will have in a run folder."""
        sets = [
            data.model_copy(update={"file": [str(folder.resolve() / name) for name in data.file]})
            if data.file
            else data
            for data in config.data
        ]
        return config.model_copy(update={"data": sets})

    def write_copies(self, folder: Path) -> None:
        for name, copy in self.copies.items():
            (folder / name).write_bytes(copy.content)


def further_inputs(document: Document, config: Config) -> list[Path]:
    """What a settled config reads beside itself and its tables: stations, models, spectra and so on."""
    operators = [theory.operators for theory in config.operators.values()]
    sections = [value for name, value in config if name not in ("title", "output", "compute")]
    # The settled config holds the text of a ray definition, and no longer the name of its file.
    rays = [document.folder / name for data in validate(document).data for name in data.phase or ()]
    named = [*_paths_in([sections, operators]), *filter(os.path.isfile, rays)]
    tables = [Path(name) for data in config.data for name in data.file or ()]
    pieces = [
        table.with_suffix(end)
        for table in tables
        if table.suffix == PIECES[0]
        for end in PIECES[1:]
    ]
    return pieces + [
        file
        for path in named
        if path not in tables
        for file in (path.iterdir() if path.is_dir() else [path])
    ]


def _paths_in(value: object) -> Iterator[Path]:
    """Settings give each file that has been found by its whole path."""
    if isinstance(value, str | Path):
        if Path(value).is_absolute() and os.path.exists(value):  # noqa: PTH110
            yield Path(value)
    elif isinstance(value, BaseModel | dict):
        yield from _paths_in(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _paths_in(item)


def _digest(item: Path | Copy) -> str:
    if isinstance(item, Copy):
        return hashlib.sha256(item.content).hexdigest()
    with item.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
