"""Find, read and convert each of a config's data sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ..config.document import Document
from ..config.schema import Config
from ..earth.crust import PUBLISHED
from ..earth.reading import BUILT_IN
from ..errors import SettingError, about, warn
from ..forward.theory import offered_kinds
from ..observations.groups import with_distinct_names
from ..observations.kinds import convert
from ..observations.rows import Observations
from ..observations.settings import DataSet
from ..readers.differences import linked
from ..readers.finding import find_dataset, find_files
from ..readers.frames import as_saved, as_table, is_saved
from ..readers.obspy_files import is_catalog, is_inventory
from ..readers.reading import joined, read_file
from ..stages.prepare import has_layers, merged, with_paths
from ..support.published import credits_of
from ..support.text import TextFile
from .defaults import with_a_basis
from .inputs import Inputs


@dataclass(frozen=True)
class Loaded:
    """The `config` with its files found, its data sets' `names`, and `parts`: each one's rows by period."""

    config: Config
    names: list[str]
    parts: list[Observations]
    rejected: dict[str, pd.DataFrame]
    rows_read: int
    files: Inputs
    credits: list[str]


def load_data(document: Document, config: Config) -> Loaded:
    read: dict[str, tuple[DataSet, pd.DataFrame, list[str]]] = {}
    inputs = Inputs()
    for index, given in enumerate(_in_one_earth(document, config)):
        with document.locating("data", index):
            sources = _find(given, document.folder)
            data = with_paths(given, document.folder)
            name = data.name or _name_of(sources)
            if name in read:
                if data.name:
                    raise SettingError("another data set has this name", ("name",))
                name = f"{name} {index + 1}"
            with about(name if len(config.data) > 1 else None):
                files = [_read(data, source, config.length_unit, inputs) for source in sources]
                keys_given = [key for key, value in data if value is not None]
                table = joined([table for table, _ in files], keys_given)
        read[name] = data, table, [file for _, file in files]
    as_read = [(table, data.stations) for data, table, _ in read.values()]
    for index, (name, (data, table, paths)) in enumerate(read.items()):
        with document.locating("data", index), about(name if len(config.data) > 1 else None):
            read[name] = data, linked(table, as_read), paths
    config = with_a_basis(config, [(table, data) for data, table, _ in read.values()])
    parts: list[Observations] = []
    rejected, sets, rows_read, first = {}, [], 0, 0
    for index, (name, (data, table, paths)) in enumerate(read.items()):
        with document.locating("data", index), about(name if len(config.data) > 1 else None):
            periods, unusable = convert(
                table,
                data,
                offered_kinds(config.operators, config.basis),
                config.latitudes,
                getattr(config.basis, "length_unit", "km"),
                has_layers(config.basis),
            )
            periods = merged(periods, data, config, config.basis)
        parts += [replace(part, name=name, position=part.position + first) for part in periods]
        first += len(table) + sum(len(part) for part in periods if part.is_formed)
        resolved: dict[str, object] = {"name": name} if inputs.copies else {}
        if is_inventory(data.stations):
            resolved |= {"dataset": None, "stations": None}
        if is_inventory(data.stations) or not data.dataset:
            resolved["file"] = paths
        sets.append(data.model_copy(update=resolved))
        rejected[name] = unusable
        rows_read += len(table)
    credits = list(dict.fromkeys(credit for data in config.data for credit in _credits(data)))
    if (start := str(config.starting_model).lower()) in PUBLISHED:
        credits = list(dict.fromkeys([*credits, *credits_of(f"body/{start}")]))
    return Loaded(
        config.model_copy(update={"data": sets}),
        [*read],
        with_distinct_names(parts),
        rejected,
        rows_read,
        inputs,
        credits,
    )


def _name_of(sources: Sequence[Path | pd.DataFrame]) -> str:
    first = sources[0].name if isinstance(sources[0], Path) else _kind_of(sources[0])
    return f"{first} and {len(sources) - 1} more" if len(sources) > 1 else first


def _kind_of(given: object) -> str:
    return "catalogue" if is_catalog(given) else "table"


def _in_one_earth(document: Document, config: Config) -> list[DataSet]:
    """One model in depth has one 1-D Earth: the first that any of its data sets names."""
    names = []
    for index, data in enumerate(config.data):
        with document.locating("data", index):
            if name := with_paths(data, document.folder).earth_model:
                names.append(name.lower() if name.lower() in BUILT_IN else name)
    if not names or config.data[0].own_earth:
        return list(config.data)
    if len(set(names)) > 1:
        warn(
            f"one model in depth has one earth_model, so all rays are traced in {names[0]}; "
            "delays still count against the one that their data set names"
        )
    return [data.in_earth(names[0]) for data in config.data]


def _credits(data: DataSet) -> list[str]:
    credits = [data.credit] if data.credit else credits_of(*data.dataset or ())
    return credits + credits_of(data.crust) if data.crust else credits


def _find(data: DataSet, folder: Path) -> list[Path | pd.DataFrame]:
    key, names = ("dataset", data.dataset) if data.dataset else ("file", data.file or [])
    sources: dict[Path | int, Path | pd.DataFrame] = {}
    for index, name in enumerate(names):
        place: tuple[str | int, ...] = (key, index) if len(names) > 1 else (key,)
        if not isinstance(name, str):
            if id(name) in sources:
                raise SettingError("this table is listed twice", place)
            sources[id(name)] = name
            continue
        for file in find_dataset(name, place) if data.dataset else find_files(name, folder, place):
            if file.resolve() in sources:
                raise SettingError(f"{file} is listed twice", place)
            sources[file.resolve()] = file
    if not any(isinstance(source, Path) for source in sources.values()):
        for key in ("format", "sheet", "periods"):
            if getattr(data, key) is not None:
                raise SettingError("this key is for files, and not for a DataFrame", (key,))
    return list(sources.values())


def _read(
    data: DataSet, given: Path | pd.DataFrame, length_unit: str | None, inputs: Inputs
) -> tuple[pd.DataFrame, str]:
    """The checked table, and its file in the resolved config. It joins the inputs."""
    if not isinstance(given, Path):
        name = f"{_kind_of(given)} {len(inputs.copies) + 1}" if inputs.copies else _kind_of(given)
        table = as_saved(as_table(given, name, data.columns, length_unit, data.stations))
        return table, inputs.add_copy(table)
    file = TextFile(given)
    if data.sheet is not None and not is_saved(file):
        file = TextFile(given, sheet=data.sheet)
    options = {key: getattr(data, key) for key in ("columns", "periods", "stations")}
    table = read_file(
        file, data.format, length_unit=length_unit, observable=data.observable, **options
    )
    if is_inventory(data.stations) and not is_saved(file):
        # No file has these stations, so the copy of the table keeps their places.
        table = as_saved(table)
        return table, inputs.add_copy(table)
    # A run replaces the files of the last one in its folder, so it must save these again.
    return table, inputs.add_copy(table, given) if is_saved(file) else inputs.add_file(given)
