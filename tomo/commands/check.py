"""Validate a config and describe its run, without computing anything heavy."""

from collections.abc import Sequence

from ..appraisal.plausibility import fresnel_scales
from ..config.document import ConfigSource
from ..forward.theory import Theory
from ..observations.groups import are_pairs
from ..report.summary import BasisFacts, Checked, OperatorFigures, Overview
from ..support.threads import thread_count
from .preflight import preflight, run_folder
from .resources import solving
from .study import Study, load_study


def check(config: ConfigSource, *, overrides: Sequence[str] = ()) -> Checked:
    """Read a config and its data, and say what a run would take, without inverting.

    It raises whatever error `run` would, short of those that only G can show.

    Parameters
    ----------
    config
        A YAML file's path, or a mapping with the same keys.
    overrides
        Changes to the config for this call, as for `--set`: `["basis.lmax=20"]`.

    Returns
    -------
    dict
        The `rows`, `data`, `basis` and `operators`, with the run's `memory_gb` and G's `matrix_gb`.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 4},
    ...     "operators": {"ray": "great-circle"},
    ... }
    >>> tomo.check(config)["memory_gb"] < 4
    True
    """
    study = load_study(config, overrides, trace=False)
    sizes = preflight(study, run_folder(study))
    overview, basis = describe(study), study.config.basis
    for part in study.parts:
        overview["data"][study.part_name(part)] |= fresnel_scales(part, basis.space)
    overview["basis"]["shortest_wavelength_km"] = 2 * basis.spacing * basis.space.unit_km
    for label, works in solving(study).items():
        maps = study.config.operators[label].steps + study.config.operators[label].is_nonlinear
        seconds = maps * sum(work.seconds for work in works) / thread_count()
        overview["operators"][label] |= {
            "mesh": max(works).words,
            "expected_seconds": round(float(seconds), 1),
        }
    peak, matrix = (round(float(amount / 1e9), 2) for amount in (sizes.peak, sizes.matrix))
    return Checked(**overview, memory_gb=peak, matrix_gb=matrix)


def describe(study: Study) -> Overview:
    config, used = study.config, sum(map(len, study.parts))
    merged = sum(part.merged for part in study.parts)
    formed = sum(len(part) for part in study.parts if part.is_formed)
    data = {study.part_name(part): part.describe() for part in study.parts}
    for part in (part for parts in study.maps if are_pairs(parts) for part in parts):
        data[study.part_name(part)]["station_pairs"] = True
    for part in study.parts if len(config.named) > 1 else ():
        sensed = [
            name
            for name, unknown in config.named.items()
            if part.channels_sensed() & unknown.tie(name).keys()
        ]
        data[study.part_name(part)]["speed"] = " and ".join(sensed)
    basis: BasisFacts = {
        "description": config.basis.describe(),
        "unknowns": config.basis.unknowns,
        "region": getattr(config.basis, "region", None),
    }
    if study.chosen:
        basis["chosen"] = {key: config.basis.settings()[key] for key in study.chosen}
    return {
        "title": config.title,
        "rows": {
            "read": study.rows_read,
            "used": used,
            "rejected": len(study.rejected),
            "averaged": merged,
            "deselected": max(study.rows_read + formed - used - len(study.rejected) - merged, 0),
        },
        "data": data,
        "credits": study.credits,
        "basis": basis | {"speeds": list(config.named)} if len(config.named) > 1 else basis,
        "operators": {
            label: _operator(theory, study) for label, theory in config.operators.items()
        },
    }


def _operator(theory: Theory, study: Study) -> OperatorFigures:
    figures = OperatorFigures(type=theory.name)
    if study.why:
        figures["why"] = study.why
    if count := int(theory.falls_back(study.parts).sum()):
        figures["fallback_rows"] = count
    return figures
