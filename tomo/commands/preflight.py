"""What `check` and `run` refuse before any long work, in a run's settings or its folder."""

import sys
import unicodedata
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ..appraisal.patterns import FromFile
from ..appraisal.synthetic_inversion import check_simulations
from ..config.schema import Config
from ..errors import InputError, SettingError, unheard
from ..geometry.sphere import unit_vectors
from ..inversion.fitting import require_values
from ..inversion.rules import Matching, rule_of
from ..inversion.settings import Strength
from ..inversion.unknowns import Unknowns
from ..observations.rows import Observations
from ..stages.crust import known_depths, solves_for_moho
from ..stages.theory_comparison import is_compared
from ..support.outputs import check_folder, file_name, is_same_file, replaced_files
from .inputs import further_inputs
from .resources import Budget, budget, cache_of
from .study import Study
from .tables import has_curves


def preflight(study: Study, folder: Path) -> Budget:
    """Raise any error of a run into `folder` that needs no G. Give the memory that it needs."""
    config = study.config
    only_geometry = all(np.isnan(part.delay).all() for part in study.parts)
    if not (only_geometry and config.experiments):
        require_values(study.parts)
    with study.document.locating():
        check_run_folder(study, folder)
        _check_figures(config)
        if solves_for_moho(study.job):
            with unheard():
                known_depths(study.job)
        sizes = budget(study, cache_of(study))
        holds_out = config.fit_options.rule.holds_out or is_compared(
            study.job, config.output.report
        )
        for parts in study.maps:
            with study.job.about(parts):
                _check_traces(config, parts)
                _models(config, parts)
                check_simulations(config.experiments, config.operators, config.basis, parts)
                if holds_out:
                    config.folds(Unknowns(config.basis, parts, config.terms_for(parts)))
    return sizes


def _check_figures(config: Config) -> None:
    """The depth slices and cross-sections of a layered basis."""
    output, boundaries = config.output, config.basis.space.boundaries
    if not (output.report and len(boundaries)):
        return
    for index, line in enumerate(output.sections or ()):
        start, end = unit_vectors(line[::2], line[1::2], config.basis.latitudes)
        if np.linalg.norm(np.cross(start, end)) < 1e-6:
            cause = "the ends of a section cannot coincide or be antipodal"
            raise SettingError(cause, ("output", "sections", index))
    for index, depth in enumerate(output.depths or ()):
        if not boundaries[0] <= depth <= boundaries[-1]:
            cause = (
                f"{depth:g} km is outside the layers, {boundaries[0]:g} to {boundaries[-1]:g} km"
            )
            raise SettingError(cause, ("output", "depths", index))


def _check_traces(config: Config, parts: Sequence[Observations]) -> None:
    """The trace of the resolution matrix cannot pass the number of rows, or of unknowns."""
    strengths: dict[tuple[str, ...], Strength] = {
        ("regularization", "strength"): config.regularization.strength
    }
    if config.appraisal.sola:
        strengths["appraisal", "sola", "strength"] = config.appraisal.sola.strength
    for key, strength in strengths.items():
        rule = rule_of(strength)
        if not (isinstance(rule, Matching) and rule.quantity == "trace"):
            continue
        terms = sum(term.size for term in config.terms_for(parts))
        most, what = min(
            (sum(map(len, parts)), "rows"),
            (len(config.fields()) * config.basis.unknowns + terms, "unknowns"),
        )
        # The search for the strength settles for 0.2 % less than its target.
        if rule.target > 1.002 * most:
            raise SettingError(
                f"a trace of {rule.target:g} is out of reach: with these data and this basis it "
                f"is at most {most}, the number of {what}",
                key,
            )


def read_models(study: Study) -> list[object]:
    """The numbers that a run takes from models, which may depend on files beside those that it names."""
    with unheard():
        return [_models(study.config, parts) for parts in study.maps]


def _models(config: Config, parts: Sequence[Observations]) -> list[object]:
    """Each prior and each experiment's model, for the velocities and the period that it serves."""
    priors = [
        config.starting_model,
        config.regularization.prior,
        *(speed.prior for speed in config.named.values()),
    ]
    experiments = [test for test in config.experiments.values() if isinstance(test, FromFile)]
    if not experiments and all(prior is None for prior in priors):
        return []
    unknowns = config.unknowns_for(config.basis, parts)
    speeds, models = unknowns.velocities, list[object]([unknowns.prior_mean])
    for experiment in experiments:
        is_shared = experiment.unknown is None and len(speeds) > 1
        for speed in speeds:
            if experiment.unknown in (None, speed.name):
                name = speed.name if is_shared else ""
                models.append(experiment.on(config.basis.refined(), config.basis, parts[0], name))
    return models


def run_folder(study: Study, output: str | PathLike[str] | None = None) -> Path:
    """`output`, or else the folder that the config names."""
    if output is not None:
        return Path(output)
    document, directory = study.document, study.config.output.directory
    default = Path("out", document.path.stem if document.path else "run")
    return document.folder / (Path(directory).expanduser() if directory else default)


def result_name(label: str) -> str:
    return file_name(f"{label}.nc")


def check_run_folder(study: Study, folder: Path) -> None:
    """Refuse a folder that cannot be written, or where a run would replace what it must not."""
    names = ["summary.json", "residuals.csv", "rejected.csv", "config.yaml", *study.files.copies]
    names += _result_names(study)
    if has_curves(study):
        names.append("dispersion.csv")
    if study.config.relocates:
        names.append("events.csv")
    if study.config.output.report:
        # Which figures there will be depends on the results, so only their folder is checked.
        names.append("report.html")
        check_folder(folder / "figures", [])
    check_folder(folder, names)
    replaced = replaced_files(folder)
    for path in _kept_inputs(study, folder):
        if any(is_same_file(path, other) for other in replaced):
            raise InputError(
                "this is an input, which the run would remove with the last run's files; copy it "
                "out of the run folder, or choose another output folder",
                path,
            )


def _result_names(study: Study) -> list[str]:
    names: dict[str, str] = {}
    for label in study.config.operators:
        name = key = result_name(label)
        if sys.platform in ("darwin", "win32"):
            key = unicodedata.normalize("NFD", name).casefold()
        if key in names:
            cause = "on this system, another label names the same file"
            raise SettingError(cause, ("operators", label))
        names[key] = name
    return list(names.values())


def _kept_inputs(study: Study, folder: Path) -> list[Path]:
    """The inputs, less those that the run writes again: the folder's own config and its tables."""
    config, copies = study.document.path, study.files.copies
    inputs = further_inputs(study.document, study.config)
    inputs += [item for item in study.files.items if isinstance(item, Path)]
    if config and is_same_file(config, folder / "config.yaml"):
        return inputs
    moved = [
        copy.path
        for name, copy in copies.items()
        if copy.path and not is_same_file(copy.path, folder / name)
    ]
    return inputs + moved + ([config] if config else [])
