"""A file's name with choices after a question mark, as GMT writes `model.nc?vs`."""

import os
from os import PathLike
from pathlib import Path


def split_query(name: str | PathLike[str]) -> tuple[Path, str]:
    """The file, and what follows its `?`. A file whose own name has that mark is left whole."""
    file, _, query = os.fspath(name).partition("?")
    return (Path(name), "") if os.path.lexists(name) else (Path(file), query)
