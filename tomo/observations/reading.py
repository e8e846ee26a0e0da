"""Find data files, and read one into the table whatever its format."""

import glob
import os
from dataclasses import fields
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import SettingError, suggest
from ..text import Source
from .columns import check_table
from .formats import FORMATS
from .formats.options import Options


def read_observations(
    file: str | os.PathLike[str], format: str | None = None, **options: Any
) -> pd.DataFrame:
    """A file of measurements as the table, indexed by the file and line of each row.

    `format` is needed only where the file does not show it. `options` are the config's keys for
    that format, such as `columns`. What a file's header says (period, wave) becomes columns.
    """
    source, chosen = Source(file), Options(**options)
    if format is None and chosen.columns is None:
        format = next((name for name, reader in FORMATS.items() if reader.recognises(source)), None)
    format = (format or "table").lower()
    if format not in FORMATS:
        raise SettingError(f"unknown format '{format}'; {suggest(format, FORMATS)}", ("format",))
    for option in fields(chosen):
        if getattr(chosen, option.name) is not None and option.name not in FORMATS[format].OPTIONS:
            raise SettingError(f"the format {format} does not use this key", (option.name,))
    return check_table(FORMATS[format].read(source, chosen))


def find_files(pattern: str, folder: Path, key: tuple[str | int, ...]) -> list[Path]:
    """The file of that name under `folder`, or else those that match it as a glob."""
    path = folder / os.path.expanduser(pattern)  # noqa: PTH111
    if os.path.isfile(path):  # noqa: PTH113
        return [path]
    matches = glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)  # noqa: PTH111, PTH207
    found = [folder / match for match in sorted(matches) if (folder / match).is_file()]
    if os.path.isfile(f"{path}.dtprem"):  # noqa: PTH113
        return [Path(f"{path}.dtprem")]
    # Ritsema's data sets come in three files, and any one of them is read with the others.
    companions = {
        file.with_suffix(end)
        for file in found
        if file.suffix == ".dtprem"
        for end in (".quakes", ".receiv")
    }
    found = [file for file in found if file not in companions]
    if not found:
        problem = "is a folder, not a file" if matches else "does not exist"
        raise SettingError(f"{path} {problem}", key)
    return found


def find_companion(name: str | Path, folder: Path, key: tuple[str, ...]) -> Path:
    """A further file or folder that a config names: beside it, or failing that under TOMO_DATA."""
    places = [folder / Path(name).expanduser()]
    places += [Path(os.environ["TOMO_DATA"]) / name] if os.environ.get("TOMO_DATA") else []
    for place in places:
        if os.path.exists(place):  # noqa: PTH110
            return place.resolve()
    raise SettingError(f"{places[0]} does not exist, and it is not under TOMO_DATA", key)


def find_dataset(name: str, key: tuple[str | int, ...]) -> list[Path]:
    """The files of a published data set under TOMO_DATA, or the bundled `demo`."""
    if name == "demo":
        return [Path(str(files("tomo.configs") / "demo.csv"))]
    if not os.environ.get("TOMO_DATA"):
        raise SettingError(f"set TOMO_DATA to the folder that holds {name}", key)
    return find_files(name, Path(os.environ["TOMO_DATA"]).expanduser().resolve(), key)
