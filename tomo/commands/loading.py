"""Find, read and convert each of a config's data sets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ..config.document import Document
from ..config.schema import Config
from ..errors import InputError, SettingError, about
from ..observations.groups import with_distinct_names
from ..observations.kinds import convert
from ..observations.rows import Observations
from ..observations.settings import DataSet
from ..readers.catalogues import reconciled
from ..readers.finding import find_dataset, find_files
from ..readers.frames import ATTRIBUTES, as_table, is_saved, words
from ..readers.obspy_files import is_catalog, is_inventory
from ..readers.reading import read_file
from ..readers.table_schema import KNOWN, NUMERIC
from ..stages.prepare import has_layers, merged, offered_kinds, with_paths
from ..support.published import credits_of
from ..support.text import TextFile
from .inputs import Inputs


@dataclass(frozen=True)
class Loaded:
    """The data `sets` with their files found, their `names`, and `parts`: each one's rows by period."""

    sets: list[DataSet]
    names: list[str]
    parts: list[Observations]
    rejected: dict[str, pd.DataFrame]
    rows_read: int
    files: Inputs
    credits: list[str]


def load_data(document: Document, config: Config) -> Loaded:
    parts: list[Observations] = []
    names: list[str] = []
    rejected, sets, inputs, rows_read = {}, [], Inputs(), 0
    for index, given in enumerate(config.data):
        with document.locating("data", index):
            found = _find(given, document.folder)
            data = with_paths(given, document.folder)
            first = found[0].name if isinstance(found[0], Path) else _kind_of(found[0])
            name = data.name or first + f" and {len(found) - 1} more" * (len(found) > 1)
            if name in rejected:
                if data.name:
                    raise SettingError("another data set has this name", ("name",))
                name = f"{name} {index + 1}"
            with about(name if len(config.data) > 1 else None):
                read = [_read(data, each, config.length_unit, inputs) for each in found]
                table = _joined(data, [table for table, _ in read])
                periods, unusable = convert(
                    table,
                    data,
                    offered_kinds(config.operators, config.basis),
                    config.latitudes,
                    getattr(config.basis, "length_unit", "km"),
                    has_layers(config.basis),
                )
                periods = merged(periods, data, config, config.basis)
        parts += [replace(part, name=name, position=part.position + rows_read) for part in periods]
        files = {"file": [file for _, file in read]}
        resolved: dict[str, object] = {} if data.dataset else {**files}
        if is_inventory(data.stations):
            resolved = {**files, "dataset": None, "stations": None}
        named = {"name": name} if inputs.copies else {}
        sets.append(data.model_copy(update=resolved | named))
        names.append(name)
        rejected[name] = unusable
        rows_read += len(table)
    credits = list(dict.fromkeys(each for data in config.data for each in _credits(data)))
    return Loaded(sets, names, with_distinct_names(parts), rejected, rows_read, inputs, credits)


def _kind_of(given: object) -> str:
    return "catalogue" if is_catalog(given) else "table"


def _credits(data: DataSet) -> list[str]:
    own = [data.credit] if data.credit else credits_of(*data.dataset or ())
    return own + credits_of(*[data.crust] if data.crust else ())


def _find(data: DataSet, folder: Path) -> list[Path | pd.DataFrame]:
    key, names = ("dataset", data.dataset) if data.dataset else ("file", data.file or [])
    found: dict[Path | int, Path | pd.DataFrame] = {}
    for index, name in enumerate(names):
        place: tuple[str | int, ...] = (key, index) if len(names) > 1 else (key,)
        if not isinstance(name, str):
            if id(name) in found:
                raise SettingError("this table is listed twice", place)
            found[id(name)] = name
            continue
        for file in find_dataset(name, place) if data.dataset else find_files(name, folder, place):
            if file.resolve() in found:
                raise SettingError(f"{file} is listed twice", place)
            found[file.resolve()] = file
    if not any(isinstance(each, Path) for each in found.values()):
        for key in ("format", "sheet", "periods"):
            if getattr(data, key) is not None:
                raise SettingError("this key is for files, and not for a DataFrame", (key,))
    return list(found.values())


def _read(
    data: DataSet, given: Path | pd.DataFrame, length_unit: str | None, inputs: Inputs
) -> tuple[pd.DataFrame, str]:
    """The checked table, and its file in the resolved config. It joins the inputs."""
    if not isinstance(given, Path):
        name = _kind_of(given) + f" {len(inputs.copies) + 1}" * bool(inputs.copies)
        table = _as_saved(as_table(given, name, data.columns, length_unit, data.stations))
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
        table = _as_saved(table)
        return table, inputs.add_copy(table)
    # A run replaces the files of the last one in its folder, so it must save these again.
    return table, inputs.add_copy(table, given) if is_saved(file) else inputs.add_file(given)


def _as_saved(table: pd.DataFrame) -> pd.DataFrame:
    """The table with no more in it than its copy will hold, so that both make the same run."""
    for name in table.columns.difference(NUMERIC):
        if name in KNOWN or table[name].dtype.kind not in "biuf":
            table[name] = words(table[name])
        elif table[name].dtype.kind != "i":
            table[name] = table[name].astype(int if table[name].dtype == bool else float)
    table.attrs = {key: table.attrs[key] for key in ATTRIBUTES if key in table.attrs}
    return table


def _joined(data: DataSet, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    files = [table.index[0][0] for table in tables]
    if len(tables) > 1 and all(table.attrs.get("catalogue") for table in tables):
        picks = pd.concat(tables)
        return reconciled(picks.fillna({"receiver_depth": 0.0}))
    for file, table in zip(files, tables, strict=True):
        for name in set(table) ^ set(tables[0]):
            if name in (*NUMERIC, "wave", "measurement", "phase") and "error" not in name:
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
    for key, usual in (("measurement", "phase"), ("relative", False)):
        said = [table.attrs.get(key, usual) for table in tables]
        if len(set(said)) > 1 and getattr(data, key) is None and key not in tables[0]:
            other = next(file for file, own in zip(files, said, strict=True) if own != said[0])
            cause = (
                f"this file and {files[0]} differ in {key}; set it, or list them as two data sets"
            )
            raise InputError(cause, other, 1)
    table = pd.concat(tables)
    table.attrs = {key: value for each in reversed(tables) for key, value in each.attrs.items()}
    texts = table.select_dtypes(exclude="number")
    return table.fillna({name: "minor" if name == "arc" else "" for name in texts})
