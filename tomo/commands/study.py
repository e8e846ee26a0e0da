"""A config with its data read and prepared: where every command starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..config.document import ConfigSource, Document, load_document
from ..config.schema import Config, validate
from ..errors import InputError, under, warn
from ..forward.differences import problem_of
from ..forward.problem import ForwardProblem, Linearisation
from ..forward.theory import Theory
from ..geometry.spaces import Survey
from ..matrix.builders import Builder
from ..models.conversion import one_period
from ..models.earth_state import REFERENCE, EarthState
from ..models.results import basis_of, each_speed
from ..models.true_depths import is_stretched, stretched_earth
from ..observations.reference import with_one_reference
from ..observations.rows import Observations, stacked, with_columns
from ..observations.selection import by_wavelengths
from ..readers.finding import with_files
from ..stages.job import Job
from ..stages.plan import Start
from ..stages.prepare import has_layers
from ..stages.screening import by_map, screened
from ..stages.start import with_start
from .defaults import LABEL, default_theory
from .inputs import Inputs
from .loading import Loaded, load_data


@dataclass(frozen=True)
class Study:
    """`maps` holds, for each period from the shortest, the data sets that make its map.

    `chosen` are the keys of the basis that the config left to the data. If it left the theory too,
    `why` gives the reason for the choice.
    """

    document: Document
    config: Config
    maps: Sequence[Sequence[Observations]]
    rejected: pd.DataFrame
    rows_read: int
    files: Inputs
    credits: list[str]
    chosen: list[str]
    why: str
    start: Start | None = None

    @property
    def parts(self) -> list[Observations]:
        return [part for parts in self.maps for part in parts]

    @property
    def job(self) -> Job:
        return Job(
            self.config, self.config.basis, self.config.operators, self.maps, start=self.start
        )

    def problem(
        self, label: str, parts: Sequence[Observations], builder: Builder | None = None
    ) -> ForwardProblem:
        """One theory's forward problem for the velocities, with the sources where the data put them."""
        theory, fields = self.config.operators[label], self.config.speed_fields()
        return problem_of(theory, self.config.basis, parts, fields, builder)

    def first_model(self, label: str) -> EarthState | None:
        """The model in which first arrivals are traced first, short of one that takes an inversion."""
        if not self.config.operators[label].traces_first_arrivals:
            return None
        return with_start(self.job).unknowns()[0].start

    def part_name(self, part: Observations) -> str:
        """The data set's name, its curve or its period: whatever tells it from the others."""
        words = [part.name] if len(self.config.data) > 1 else []
        if sum(other.name == part.name for other in self.parts) > 1:
            words += filter(None, [part.curve_name, part.pairing])
        if len(self.maps) > 1:
            words.append(f"{part.period or 0:g}s")
        return " ".join(words) or part.name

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
    return study_of(document, validate(document), trace)


def study_of(document: Document, config: Config, trace: bool = True) -> Study:
    loaded = load_data(document, config)
    config = loaded.config
    parts = _selected(document, loaded, has_layers(config.basis))
    holders = {"size": config.basis.lateral, "layers": config.basis}
    chosen = [key for key, holder in holders.items() if getattr(holder, key, 0) is None]
    config, why = _settled(document, config.with_usual_speeds(parts, config.basis), parts)
    settings = dict(zip(loaded.names, config.data, strict=True))
    with document.locating():
        basis, maps, rejected = screened(
            parts, loaded.rejected, settings, config, config.basis, config.operators, trace
        )
        assert basis is not None
        parts = [part for some in maps for part in some]
        config.check_sensed(parts)
        if basis is not config.basis:
            config.check(basis, config.operators)
        config = config.for_data(config.operators.values(), parts)
        operators = {
            label: theory.iterated(config.iterations, config.relocates, basis, parts)
            for label, theory in config.operators.items()
        }
    config = config.model_copy(update={"basis": basis, "operators": operators})
    return Study(
        document,
        config,
        maps,
        rejected,
        loaded.rows_read,
        loaded.files,
        loaded.credits,
        chosen,
        why,
    )


def linearised_about(
    problem: ForwardProblem, result: xr.Dataset | None, start: EarthState | None
) -> Linearisation:
    """A theory that iterates is linearised about its own map, once there is one; else about any `start`."""
    if (
        result is not None
        and is_stretched(result)
        and (earth := stretched_earth(result, "the result"))
    ):
        return replace(problem, basis=earth.basis).linearise(earth)
    if result is None or (problem.theory.steps == 1 and not problem.theory.traces_first_arrivals):
        return problem.linearise(start or REFERENCE)
    velocities = each_speed(one_period(result, "the result", problem.parts[0].map_period)).values()
    basis, stored = problem.basis, basis_of(result)
    is_alike = stored is not None and (type(stored), stored.unknowns) == (
        type(basis),
        basis.unknowns,
    )
    ranges = [list(one.space.ranges.values()) for one in (stored or basis, basis)]
    if not (is_alike and np.allclose(ranges[0], ranges[1])):
        raise InputError("the result's basis is not the config's; give the config that made it")
    model = np.concatenate([velocity["coefficients"] for velocity in velocities])
    return problem.linearise(EarthState.of(basis, problem.fields, model))


def _selected(document: Document, loaded: Loaded, is_one_model: bool) -> list[Observations]:
    """The parts against their map's reference velocity, which is what a wavelength is reckoned by."""
    with document.locating():
        maps = [[part] for part in loaded.parts] if is_one_model else by_map(loaded.parts)
    for first, *others in maps:
        for part in others:
            if part.period != first.period:
                warn(f"{part.name} at {part.period:g} s joins the map at {first.period:g} s")
    parts, kept = [part for datasets in maps for part in with_one_reference(datasets)], []
    for index, (name, data) in enumerate(zip(loaded.names, loaded.config.data, strict=True)):
        with document.locating("data", index):
            members = [part for part in parts if part.name == name]
            kept += by_wavelengths(members, data.select, parts)
    return kept


def _settled(
    document: Document, config: Config, parts: Sequence[Observations]
) -> tuple[Config, str]:
    """The config with its basis and theory fitted to the data, and its files found; and why that theory."""
    why = ""
    if not parts:
        return config, why
    with document.locating():
        with under("basis"):
            basis = config.basis.settled(Survey.joined([part.survey for part in parts]))
        theories = {
            label: Theory(
                tuple(
                    with_files(operator, document.folder, "operators", label)
                    for operator in theory.operators
                )
            )
            for label, theory in config.operators.items()
        }
        if not theories:
            theories[LABEL], why = default_theory(basis, parts)
        config = config.with_files(document.folder)
        config.check(basis, theories)
    # By default the first operator makes an experiment's data.
    experiments = {
        name: test.model_copy(update={"forward": test.forward or next(iter(theories))})
        for name, test in config.experiments.items()
    }
    return config.model_copy(
        update={"basis": basis, "operators": theories, "experiments": experiments}
    ), why
