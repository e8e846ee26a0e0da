"""Validate a config and describe its run, without computing anything heavy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..appraisal.fresnel import fresnel_scales
from ..config.document import ConfigSource
from ..inversion.solvers import DENSE_UNKNOWNS, EXACT_UNKNOWNS
from ..observations.rows import Observations
from ..operator import operator_name
from .study import Study, load_study

_OVERHEAD = 4e8


def check(config: ConfigSource, *, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """The config's rows, data sets, basis and operators, and `memory_gb` for its run."""
    study = load_study(config, overrides, trace=False)
    summary = describe(study)
    for part in study.parts:
        summary["data"][study.part_name(part)] |= fresnel_scales(part)
    basis = study.config.basis
    summary["basis"]["shortest_wavelength_km"] = 2 * basis.spacing * basis.unit_km
    return {**summary, "memory_gb": round(estimate_memory(study) / 1e9, 2)}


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
        "credits": list(dict.fromkeys(data.credit for data in config.data if data.credit)),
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


def estimate_memory(study: Study) -> float:
    """Bytes at the peak: one operator's matrix for one period, and the solver's work on it."""
    basis, solver = study.config.basis, study.config.solver.type
    unknowns, peak = basis.unknowns, 0.0
    for parts in study.maps:
        for operator in study.config.operators.values():
            rows = sum(map(len, parts))
            per_row = float(unknowns)
            if basis.is_sparse:
                areas = np.concatenate([operator.area(part, basis.spacing) for part in parts])
                per_row = min(per_row, float(areas.mean()) / basis.spacing**2 + 1)
            dense = solver in ("dense", "cholmod") or (
                solver == "auto" and unknowns <= DENSE_UNKNOWNS and per_row > 0.02 * unknowns
            )
            squares = 6 if unknowns <= EXACT_UNKNOWNS else 1.1 * dense
            matrix = rows * per_row * (12 if basis.is_sparse else 8)
            peak = max(peak, matrix + 8 * squares * unknowns**2 + 600 * rows + 6000 * unknowns)
    return _OVERHEAD + 600 * study.rows_read + peak
