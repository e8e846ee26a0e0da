"""A config with its data read and prepared: where every command starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..appraisal.appraising import check_appraisal
from ..appraisal.patterns import Experiment
from ..bases import Basis, Grid, Layered
from ..config.document import ConfigSource, Document, load_document
from ..config.schema import Config, validate
from ..errors import SettingError, warn
from ..forward.bending import reference_model
from ..geometry.sphere import EARTH_RADIUS
from ..inversion.solvers import check_available
from ..observations.body.rows import BodyObservations
from ..observations.cartesian import CartesianObservations
from ..observations.finding import find_companion
from ..observations.rows import Observations, by_part, stacked, with_columns, with_reason
from ..observations.selection import PERIOD_TOLERANCE
from ..stages.prepare import account_for, count_rows, screen, trace_references, with_speeds
from ..support.arrays import Mask
from ..support.settings import Settings
from .inputs import Inputs
from .loading import load_data

Chosen = TypeVar("Chosen", bound=Settings)


@dataclass(frozen=True)
class Study:
    """`maps` holds, for each period from the shortest, the data sets that make its map."""

    document: Document
    config: Config
    maps: list[list[Observations]]
    rejected: pd.DataFrame
    rows_read: int
    files: Inputs
    credits: list[str]

    @property
    def parts(self) -> list[Observations]:
        return [part for parts in self.maps for part in parts]

    def part_name(self, part: Observations) -> str:
        """The data set's name, its period, or both: whatever tells it from the others."""
        words = [part.name] * (len(self.config.data) > 1)
        return " ".join(words + [f"{part.period or 0:g}s"] * (len(self.maps) > 1)) or part.name

    def without(self, index: int, unusable: Mask, reason: str) -> "Study":
        """The study with some of the rows of one map set aside."""
        parts = self.maps[index]
        masks = by_part(unusable, parts)
        tables = [
            with_reason(part.table[mask], reason) for part, mask in zip(parts, masks, strict=True)
        ]
        if unusable.any():
            warn(f"{count_rows(int(unusable.sum()))} set aside, each as {reason}")
        kept = [part[~mask] for part, mask in zip(parts, masks, strict=True) if not mask.all()]
        rejected = pd.concat([self.rejected, *tables]).sort_index(kind="stable")
        return replace(
            self, maps=[*self.maps[:index], kept, *self.maps[index + 1 :]], rejected=rejected
        )

    def in_order(self, columns: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        """The usable rows in the order they were read, with further columns for each part."""
        tables = [
            with_columns(part.table, more) for part, more in zip(self.parts, columns, strict=True)
        ]
        order = np.argsort(stacked(self.parts, "position"), kind="stable")
        return pd.concat(tables).iloc[order]


def load_study(source: ConfigSource, overrides: Sequence[str] = (), trace: bool = True) -> Study:
    """Without `trace`, reference models are checked but no rays are traced in them."""
    document = load_document(source, overrides)
    config = validate(document)
    loaded = load_data(document, config)
    config = _settled(document, config.model_copy(update={"data": loaded.sets}), loaded.parts)
    basis, operators = config.basis, config.operators
    with document.locating():
        parts = with_speeds(loaded.parts, config.speeds)
        maps = [parts] if parts and parts[0].kind == "body" else _by_map(parts)
        maps = [[screen(part, basis, operators) for part in each] for each in maps]
    if trace:
        maps = [[trace_references(part, basis, operators) for part in each] for each in maps]
    else:
        for part, operator in product((each[0] for each in maps), operators.values()):
            reference_model(operator, part)
    screened = [part for each in maps for part in each]
    rejected = account_for(screened, loaded.rejected, operators)
    maps = [[part for part in each if len(part)] for each in maps if any(map(len, each))]
    return Study(document, config, maps, rejected, loaded.rows_read, loaded.files, loaded.credits)


def _settled(document: Document, config: Config, parts: Sequence[Observations]) -> Config:
    """The config with its basis fitted to the data, and its files found."""
    if not parts:
        return config
    with document.locating("basis"):
        config = config.model_copy(update={"basis": _fitted(config.basis, parts)})
    folder = document.folder
    with document.locating():
        found = {
            "operators": {
                label: _with_paths(operator, folder, "operators", label)
                for label, operator in config.operators.items()
            },
            "regularization": _with_paths(config.regularization, folder, "regularization"),
            "experiments": _experiments(config, folder),
        }
        channels = len(config.anisotropy.channels) if config.anisotropy else 0
        check_appraisal(config.appraisal, config.basis, config.basis.unknowns * (1 + channels))
        check_available(config.solver)
    return config.model_copy(update=found)


def _fitted(basis: Basis, parts: Sequence[Observations]) -> Basis:
    """Teleseismic rays need a region only where they rise through the layers."""
    arcs = type(parts[0].arcs).joined([part.arcs for part in parts])
    if isinstance(basis, Grid) and isinstance(parts[0], CartesianObservations):
        return basis.fitted(arcs, parts[0].dimensions)
    if isinstance(basis, Layered) and isinstance(parts[0], BodyObservations):
        core = parts[0].first.earth.core[1]
        basis = basis.down_to(EARTH_RADIUS - core)
        reach = 0.8 * basis.edges[-1] / EARTH_RADIUS
        if np.median(arcs.length) > max(4 * reach, np.radians(15)):
            rising = np.minimum(reach, arcs.length)
            arcs = arcs.part(arcs.length - rising, rising)
    return basis.fitted(arcs)


def _with_paths(settings: Chosen, folder: Path, *key: str) -> Chosen:
    """Settings that are paths count from the config, as the data's do."""
    paths = {name: value for name, value in settings if isinstance(value, Path)}
    found = {name: find_companion(path, folder, (*key, name)) for name, path in paths.items()}
    return settings.model_copy(update=found)


def _experiments(config: Config, folder: Path) -> dict[str, Experiment]:
    """The experiments, checked against the basis. By default the first operator makes their data."""
    checked = {}
    for name, experiment in config.experiments.items():
        try:
            experiment.check(config.basis)
        except SettingError as error:
            raise SettingError(error.cause, ("experiments", name, *error.key)) from None
        forward = experiment.forward or next(iter(config.operators))
        found = _with_paths(experiment, folder, "experiments", name)
        checked[name] = found.model_copy(update={"forward": forward})
    return checked


def _by_map(parts: Sequence[Observations]) -> list[list[Observations]]:
    """Data sets of one period make one map, against the reference of the first of them."""
    for name in ("wave", "measurement"):
        kinds = sorted({getattr(part, name) for part in parts} - {None})
        if len(kinds) > 1:
            cause = f"one run maps one kind of speed, but these hold {' and '.join(kinds)} data"
            raise SettingError(cause, ("data",))
    if len({part.period is None for part in parts}) > 1:
        raise SettingError("either every data set has a period, or none has", ("data",))
    maps: list[list[Observations]] = []
    for part in parts:
        for each in maps:
            near = abs((part.period or 1) / (each[0].period or 1) - 1) <= PERIOD_TOLERANCE
            if near and all(other.name != part.name for other in each):
                if part.period != each[0].period:
                    warn(f"{part.name} at {part.period:g} s joins the map at {each[0].period:g} s")
                each.append(part.against(each[0]))
                break
        else:
            maps.append([part])
    return sorted(maps, key=lambda each: each[0].period or 0)
