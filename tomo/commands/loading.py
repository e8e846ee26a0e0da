"""Find, read and convert each of a config's data sets."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pandas as pd

from ..config.document import Document
from ..config.schema import Config
from ..errors import InputError, SettingError
from ..observations.columns import NUMERIC
from ..observations.finding import find_dataset, find_files
from ..observations.formats.options import Options
from ..observations.reading import read_observations
from ..observations.rows import Observations
from ..observations.settings import DataSet
from ..stages.prepare import convert, with_paths
from ..support.published import credits_of


@dataclass(frozen=True)
class Loaded:
    """The data `sets` with their files found, and `parts`: the rows of each at each period."""

    sets: list[DataSet]
    parts: list[Observations]
    rejected: pd.DataFrame
    rows_read: int
    files: list[Path]
    credits: list[str]


def load_data(document: Document, config: Config) -> Loaded:
    parts: list[Observations] = []
    rejected, sets, files, rows_read = [], [], [], 0
    for index, given in enumerate(config.data):
        with document.locating("data", index):
            found = _find(given, document.folder)
            data = with_paths(given, document.folder)
            table = _read(data, found, config.length_unit)
            periods, unusable = convert(
                table, data, config.latitudes, config.basis.kind, config.basis.lengths[1]
            )
            name = data.name or found[0].name + f" and {len(found) - 1} more" * (len(found) > 1)
            if any(part.name == name for part in parts):
                if data.name:
                    raise SettingError("another data set has this name", ("name",))
                name = f"{name} {index + 1}"
        parts += [replace(part, name=name, position=part.position + rows_read) for part in periods]
        resolved = {} if data.dataset else {"file": [str(file.resolve()) for file in found]}
        sets.append(data.model_copy(update=resolved))
        rejected.append(unusable)
        files += found
        rows_read += len(table)
    credits = list(dict.fromkeys(each for data in config.data for each in _credits(data)))
    return Loaded(sets, parts, pd.concat(rejected), rows_read, files, credits)


def _credits(data: DataSet) -> list[str]:
    own = [data.credit] if data.credit else credits_of(*data.dataset or ())
    return own + credits_of(*[data.crust] if data.crust else ())


def _find(data: DataSet, folder: Path) -> list[Path]:
    key, names = ("dataset", data.dataset) if data.dataset else ("file", data.file or [])
    found: dict[Path, Path] = {}
    for index, name in enumerate(names):
        place: tuple[str | int, ...] = (key, index) if len(names) > 1 else (key,)
        for file in find_dataset(name, place) if data.dataset else find_files(name, folder, place):
            if file.resolve() in found:
                raise SettingError(f"{file} is listed twice", place)
            found[file.resolve()] = file
    return list(found.values())


def _read(data: DataSet, files: Sequence[Path], length_unit: str | None) -> pd.DataFrame:
    options = {each.name: getattr(data, each.name, length_unit) for each in fields(Options)}
    tables = [read_observations(file, data.format, sheet=data.sheet, **options) for file in files]
    for file, table in zip(files, tables, strict=True):
        for name in set(table) ^ set(tables[0]):
            if name in (*NUMERIC, "wave", "measurement", "phase"):
                raise InputError(
                    f"only one of this file and {files[0]} has {name}; list them as two data sets",
                    file,
                    1,
                )
    if any(table.attrs.get("spectra") != tables[0].attrs.get("spectra") for table in tables):
        raise InputError(
            "these files have different spectra; list them as two data sets", files[-1], 1
        )
    if not data.phase and len({str(table.attrs.get("phase")) for table in tables}) > 1:
        tables = [table.assign(phase=table.attrs.get("phase", [""])[0]) for table in tables]
    table = pd.concat(tables)
    table.attrs = tables[0].attrs
    return table.fillna(
        {name: "minor" if name == "arc" else "" for name in table if name not in NUMERIC}
    )
