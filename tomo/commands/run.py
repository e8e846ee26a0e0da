"""The whole job: from a config to a run folder."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..appraisal.profiles import profiles_at
from ..config.document import ConfigSource, dump_yaml
from ..errors import collecting_warnings
from ..inversion.rules import Given
from ..matrix.builders import Builder
from ..matrix.kept import Shelf, key_of
from ..models.results import join_periods, save_result
from ..observations.rows import Observations
from ..readers.frames import saved_content
from ..report.outcome import Outcome
from ..stages.inverting import Inverter, OperatorRun
from ..stages.theory_comparison import Comparison, is_compared
from ..support import progress
from ..support.outputs import write_csv, write_json, writing_folder
from .preflight import preflight, read_models, result_name, run_folder
from .resources import Budget, cache_of, computing
from .study import Study, load_study
from .summarising import fits_by_phase, summarise
from .tables import (
    has_curves,
    joined_curves,
    local_speeds,
    measured_curves,
    profile_points,
    relocated_events,
    residual_table,
    synthetic_files,
    synthetic_tables,
    with_lines,
)


def run(
    config: ConfigSource,
    output: str | PathLike[str] | None = None,
    *,
    overrides: Sequence[str] = (),
) -> Outcome:
    """Invert with each operator of a config, and write the run folder.

    Parameters
    ----------
    config
        A YAML file's path, or a mapping with the same keys.
    output
        The run folder. By default the config's `output.directory`.
    overrides
        Changes to the config for this call, as for `--set`: `["basis.lmax=20"]`.

    Returns
    -------
    Outcome
        The folder's contents: `results` by label, `summary`, `residuals`, `rejected`, `dispersion`,
        `synthetics`, `events` and `directory`. `outcome[label]` is one result.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 4},
    ...     "operators": {"ray": "great-circle"},
    ... }
    >>> quick = ["regularization.strength=100", "output.report=false"]
    >>> tomo.run(config, "out", overrides=quick)["ray"]["coefficients"].size
    25
    """
    with collecting_warnings() as warnings:
        study = loaded = load_study(config, overrides)
        folder = run_folder(study, output)
        sizes = preflight(study, folder)
        with study.document.locating():
            study, inverted, comparison = invert_all(study, sizes)
        resolved = _resolved(study, folder)
        results = _results(study, inverted, resolved)
        curves = joined_curves(
            [period.speeds for periods in inverted.values() for period in periods], study.config
        )
        summary = summarise(study, inverted, results, comparison, warnings)
        outcome = Outcome(
            results,
            summary,
            residual_table(study, inverted),
            with_lines(study.rejected),
            folder,
            curves,
            synthetic_tables(study, inverted),
            relocated_events(results),
        )
        _write(study, outcome, resolved, inverted, loaded.parts)
    return outcome


def invert_all(
    study: Study, sizes: Budget
) -> tuple[Study, dict[str, list[OperatorRun]], Comparison]:
    """The study less any outliers, each theory's inversions by period, and any verdict.

    The cache keeps them, so that a run which changes only its figures need not invert again.
    """
    cache = cache_of(study)
    shelf = Shelf(cache, _key(study) if cache else None, study.parts)
    # What the cache says of itself at the end is no part of the inversion, and is not kept.
    with ExitStack() as stack:
        done = shelf.obtain(
            lambda: _inverted(study, sizes, stack.enter_context(computing(study, sizes.room)))
        )
    maps, start, outliers, runs, comparison = done.heard()
    if done.was_kept:
        runs = {label: [run.as_cached() for run in periods] for label, periods in runs.items()}
    if outliers:
        study = replace(
            study, rejected=pd.concat([study.rejected, *outliers]).sort_index(kind="stable")
        )
    return replace(study, maps=maps, start=start), runs, comparison


def _key(study: Study) -> str | None:
    """One linear fit at a stated strength is as quick as reading it would be, and has none."""
    config = study.config
    is_linear = all(theory.steps == 1 for theory in config.operators.values())
    if is_linear and isinstance(config.fit_options.rule, Given):
        return None
    settings = [item for item in config if item[0] not in ("title", "output", "compute")]
    asked = config.output.report, config.output.points
    return key_of("inverted", settings, asked, study.maps, read_models(study))


def _inverted(study: Study, sizes: Budget, builder: Builder) -> tuple[Any, ...]:
    config, points = study.config, profile_points(study)
    job, *others = Inverter(
        builder,
        compares=is_compared(study.job, config.output.report),
        keeps=sizes.kept > 0,
        wants_tradeoff=config.output.report,
        local_speeds=partial(local_speeds, config) if has_curves(study) else None,
        profiles=partial(profiles_at, points, config.appraisal) if points else None,
    ).invert(study.job)
    return job.maps, job.start, *others


def _resolved(study: Study, folder: Path) -> str:
    values = study.files.named_in(study.config, folder).resolved()
    values["output"]["directory"] = str(folder.resolve())
    return dump_yaml(values)


def _results(
    study: Study, inverted: dict[str, list[OperatorRun]], resolved: str
) -> dict[str, xr.Dataset]:
    shared = {"config": resolved, "checksum": study.files.checksum()}
    return {
        label: join_periods([period.result for period in periods]).assign_attrs(
            label=label, operator=study.config.operators[label].name, **shared
        )
        for label, periods in inverted.items()
    }


def _write(
    study: Study,
    outcome: Outcome,
    resolved: str,
    inverted: dict[str, list[OperatorRun]],
    with_outliers: Sequence[Observations],
) -> None:
    with writing_folder(outcome.directory) as draft:
        for label, result in outcome.results.items():
            save_result(result, draft / result_name(label))
        write_csv(outcome.residuals, draft / "residuals.csv")
        write_csv(outcome.rejected, draft / "rejected.csv")
        if outcome.dispersion is not None:
            write_csv(outcome.dispersion, draft / "dispersion.csv")
        if outcome.events is not None:
            write_csv(outcome.events, draft / "events.csv")
        (draft / "config.yaml").write_text(resolved, encoding="utf-8")
        study.files.write_copies(draft)
        for name, files in synthetic_files(study).items():
            for file, table in zip(files, outcome.synthetics[name], strict=True):
                (draft / file).write_bytes(saved_content(table))
        if study.config.output.report:
            from ..report.page import write_report
            from .kernel import kernel_of_typical_row

            with progress.task("Drawing the report"):
                kernels = kernel_of_typical_row(study, outcome.results)
                fits = fits_by_phase(study, inverted)
                measured = measured_curves(study, inverted, with_outliers)
                write_report(outcome, kernels, study.config.output, draft, fits, measured)
        write_json(outcome.summary, draft / "summary.json")
