"""Validate a config and describe its run, without computing anything heavy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..appraisal.fresnel import fresnel_scales
from ..config.document import ConfigSource
from ..forward.operator import operator_name
from ..observations.rows import Observations
from .computing import cache_of
from .memory import budget
from .study import Study, load_study


def check(config: ConfigSource, *, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """The config's rows, data sets, basis and operators, and its `memory_gb` and `matrix_gb`."""
    study = load_study(config, overrides, trace=False)
    summary = describe(study)
    for part in study.parts:
        summary["data"][study.part_name(part)] |= fresnel_scales(part)
    basis = study.config.basis
    summary["basis"]["shortest_wavelength_km"] = 2 * basis.spacing * basis.unit_km
    with study.document.locating():
        sizes = budget(study, cache_of(study))
    gigabytes = {"memory_gb": sizes.peak / 1e9, "matrix_gb": sizes.matrix / 1e9}
    return summary | {name: round(float(value), 2) for name, value in gigabytes.items()}


def describe(study: Study) -> dict[str, Any]:
    config, used = study.config, sum(map(len, study.parts))
    merged = sum(part.merged for part in study.parts)
    return {
        "title": config.title,
        "rows": {
            "read": study.rows_read,
            "used": used,
            "rejected": len(study.rejected),
            "averaged": merged,
            "deselected": study.rows_read - used - len(study.rejected) - merged,
        },
        "data": {study.part_name(part): _describe_part(part) for part in study.parts},
        "credits": study.credits,
        "basis": {
            "description": config.basis.describe(),
            "unknowns": config.basis.unknowns,
            "region": getattr(config.basis, "region", None),
        },
        "operators": {
            label: {"type": operator_name(operator)} for label, operator in config.operators.items()
        },
    }


def _describe_part(part: Observations) -> dict[str, Any]:
    distance = part.distance
    measured = not np.isnan(part.delay).any()
    return {
        "rows": len(part),
        "major_arcs": int((distance > 180).sum()) * (part.kind != "cartesian"),
        "distance": [float(distance.min()), float(distance.max())],
        "observable": part.observable if measured else None,
        "rms_delay": float(np.sqrt(np.mean(part.delay**2))) if measured else None,
    } | part.describe()
