"""A config with its data read and prepared: where every command starts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..config.document import ConfigSource, Document, load_document
from ..config.schema import Config, validate
from ..errors import SettingError, about, under, warn
from ..forward.bending import reference_model
from ..forward.theory import Theory
from ..geometry.spaces import Survey
from ..observations.depth import curves_among
from ..observations.finding import with_files
from ..observations.groups import warn_of_merged_stations
from ..observations.reference import with_one_reference
from ..observations.rows import Observations, stacked, with_columns
from ..observations.selection import PERIOD_TOLERANCE, by_wavelengths
from ..stages.depth import in_depth
from ..stages.depth_plan import iterated
from ..stages.prepare import has_layers
from ..stages.screening import (
    about_rows,
    account_for,
    screen,
    trace_references,
    without_outliers,
)
from ..support.arrays import Mask
from .inputs import Inputs
from .loading import Loaded, load_data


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
        if sum(each.name == part.name for each in curves_among(self.parts)) > 1:
            words += [str(each.curve) for each in curves_among([part])]
        return " ".join(words + [f"{part.period or 0:g}s"] * (len(self.maps) > 1)) or part.name

    @contextmanager
    def about(self, parts: Sequence[Observations], label: str | None = None) -> Iterator[None]:
        """Warnings inside name these parts and this theory, if the run has others."""
        is_named = len(self.parts) > 1 or len(self.config.operators) > 1
        with about_rows(parts, self.parts), about(operator=label if is_named else None):
            yield

    def without_outliers(self, index: int, wild: Mask) -> "Study":
        """The study with some of the rows of one map set aside."""
        kept, rejected = without_outliers(self.maps[index], wild, self.config)
        rejected = pd.concat([self.rejected, rejected]).sort_index(kind="stable")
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
    parts = _selected(document, loaded, has_layers(config.basis))
    config = _settled(document, config.model_copy(update={"data": loaded.sets}), parts)
    basis = config.basis
    with document.locating():
        if parts:
            basis, parts = in_depth(
                parts, dict(zip(loaded.names, loaded.sets, strict=True)), config, basis
            )
            if basis is not config.basis:
                config.check(basis, config.operators)
            operators = {
                label: iterated(each, config, basis, parts)
                for label, each in config.operators.items()
            }
            config = config.model_copy(update={"basis": basis, "operators": operators})
        operators = config.operators
        maps = _by_map(config.sensed(parts))
        config.check_sensed(parts)
        maps = _on_each(maps, lambda part: screen(part, basis, operators))
    if trace:
        maps = _on_each(maps, lambda part: trace_references(part, basis, operators))
    else:
        for part, theory in product((part for each in maps for part in each), operators.values()):
            reference_model(theory.operator_for(part), part)
    screened = [part for each in maps for part in each]
    rejected = account_for(screened, loaded.rejected, operators, basis)
    maps = [[part for part in each if len(part)] for each in maps if any(map(len, each))]
    for each in maps:
        warn_of_merged_stations(each)
    return Study(document, config, maps, rejected, loaded.rows_read, loaded.files, loaded.credits)


def _on_each(
    maps: list[list[Observations]], step: Callable[[Observations], Observations]
) -> list[list[Observations]]:
    among = [part for each in maps for part in each]

    def named(part: Observations) -> Observations:
        with about_rows([part], among):
            return step(part)

    return [list(map(named, each)) for each in maps]


def _selected(document: Document, loaded: Loaded, is_one_model: bool) -> list[Observations]:
    """The parts against their map's reference speed, which is what a wavelength is reckoned by."""
    with document.locating():
        maps = [[part] for part in loaded.parts] if is_one_model else _by_map(loaded.parts)
    for first, *others in maps:
        for part in others:
            if part.period != first.period:
                warn(f"{part.name} at {part.period:g} s joins the map at {first.period:g} s")
    parts, kept = [part for each in maps for part in with_one_reference(each)], []
    for index, (name, data) in enumerate(zip(loaded.names, loaded.sets, strict=True)):
        with document.locating("data", index):
            members = [part for part in parts if part.name == name]
            kept += by_wavelengths(members, data.select, parts)
    return kept


def _settled(document: Document, config: Config, parts: Sequence[Observations]) -> Config:
    """The config with its basis fitted to the data, and its files found."""
    if not parts:
        return config
    with document.locating():
        with under("basis"):
            basis = config.basis.settled(Survey.joined([part.survey for part in parts]))
        theories = {
            label: Theory(
                tuple(
                    with_files(each, document.folder, "operators", label)
                    for each in theory.operators
                )
            )
            for label, theory in config.operators.items()
        }
        config = config.with_files(document.folder)
        config.check(basis, theories)
    # By default the first operator makes an experiment's data.
    experiments = {
        name: each.model_copy(update={"forward": each.forward or next(iter(theories))})
        for name, each in config.experiments.items()
    }
    return config.model_copy(
        update={"basis": basis, "operators": theories, "experiments": experiments}
    )


def _by_map(parts: Sequence[Observations]) -> list[list[Observations]]:
    """Data sets of one period make one map. In depth, all make one model."""
    if any(part.has_depths for part in parts):
        return [list(parts)]
    for name in ("wave", "measurement"):
        kinds = sorted({getattr(part, name) for part in parts} - {None})
        if len(kinds) > 1:
            cause = f"one run maps one kind of speed, but these hold {' and '.join(kinds)} data"
            raise SettingError(cause, ("data",))
    if len(modes := sorted({part.mode for part in parts})) > 1:
        cause = f"one run maps one mode, but these hold modes {' and '.join(map(str, modes))}"
        raise SettingError(cause, ("data",))
    if len({part.period is None for part in parts}) > 1:
        raise SettingError("either every data set has a period, or none has", ("data",))
    maps: list[list[Observations]] = []
    for part in parts:
        for each in maps:
            near = abs((part.period or 1) / (each[0].period or 1) - 1) <= PERIOD_TOLERANCE
            if near and all(other.name != part.name for other in each):
                each.append(part)
                break
        else:
            maps.append([part])
    return sorted(maps, key=lambda each: each[0].period or 0)
