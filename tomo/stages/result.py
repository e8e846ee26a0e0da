"""Make a result from a fit, with all that is asked of its appraisal."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..appraisal.aliasing import Aliasing
from ..appraisal.appraising import appraise
from ..appraisal.imaging import Images
from ..appraisal.recovery import recovery
from ..appraisal.settings import Appraisal
from ..forward.coverage import count_paths
from ..inversion.fitting import Fitted
from ..inversion.unknowns import Unknowns
from ..models.results import FORMAT_VERSION, describe, variance_reduction, versions
from ..observations.rows import stacked
from ..support.arrays import Array

_FIGURES = ("strength", "chi2", "penalty", "trace")


def path_counts(unknowns: Unknowns) -> dict[str, Array]:
    """For each speed, the rays that sense it. They serve every theory."""
    counts: dict[str, Array] = {}
    for field in unknowns.speeds:
        parts = [part.sensing(field.tie) for part in unknowns.parts]
        counts |= field.named({"path_count": count_paths(unknowns.basis, parts)})
    return counts


def build_result(
    fitted: Fitted,
    counts: Mapping[str, Array],
    appraisal: Appraisal,
    images: Images | None,
    aliasing: Aliasing,
    wants_curve: bool = False,
) -> xr.Dataset:
    """The result for one period. It has the trade-off curve if that is free, or is wanted."""
    unknowns, problem, solution = fitted.unknowns, fitted.problem, fitted.solution
    basis, period = unknowns.basis, unknowns.parts[0].map_period
    curve = problem.tradeoff(solution.strength) if wants_curve or problem.fits.exact else []
    result = unknowns.variables(solution.coefficients).assign(
        {
            **{name: (tuple(basis.axes), values) for name, values in counts.items()},
            "variance_reduction": variance_reduction(
                stacked(unknowns.parts, "delay"), solution.predicted
            ),
            **fitted.learned,
            "converged": np.int8(solution.converged),
            **{name: getattr(solution, name) for name in (*_FIGURES, "trace_error")},
            **{
                f"tradeoff_{name}": ("tradeoff", np.array([getattr(fit, name) for fit in curve]))
                for name in _FIGURES
                if curve
            },
        }
    )
    result = result.assign_coords(
        basis.axes
        | {name: ("coefficient", values) for name, values in basis.labels().items()}
        | ({} if period is None else {"period": period})
    )
    result = describe(result.assign_attrs(_attributes(unknowns)), basis.space)
    result = result.merge(aliasing.problem.result_variables(solution.predicted))
    result = result.merge(appraise(fitted, appraisal, aliasing))
    return result if images is None else result.merge(recovery(unknowns, images, counts))


def _attributes(unknowns: Unknowns) -> dict[str, object]:
    names = " ".join(field.name for field in unknowns.speeds)
    return {
        "Conventions": "CF-1.7",
        "format_version": np.int32(FORMAT_VERSION),
        "node_offset": np.int32(1),
        "basis": json.dumps(unknowns.basis.settings()),
        "latitudes": unknowns.basis.latitudes,
        **({"unknowns": names} if names else {}),
        "versions": json.dumps(versions()),
    }
