"""Make a result from a solution."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..bases import Basis, Grid, Layered
from ..errors import warn
from ..geometry.sphere import EARTH_RADIUS
from ..inversion.problem import Solution
from ..inversion.system import Fit
from ..inversion.unknowns import Unknowns
from ..models.results import FORMAT_VERSION, describe, variance_reduction, versions
from ..observations.body.rows import BodyObservations
from ..observations.rows import Observations, stacked
from ..support.arrays import Array


def _reference(basis: Basis, rows: Observations) -> tuple[xr.DataArray, dict[str, str]]:
    """The speed where dlnv is 0, and attributes that say which speed it is."""
    if isinstance(basis, Grid):
        return xr.DataArray(rows.reference_velocity), {"length_unit": basis.length_unit}
    if not (isinstance(basis, Layered) and isinstance(rows, BodyObservations)):
        names = {"wave": rows.wave or "unknown", "measurement": rows.measurement}
        return xr.DataArray(rows.reference_velocity), names
    earth = rows.first.earth
    radius = np.clip(EARTH_RADIUS - basis.depths, 0, earth.surface)
    wave = int(rows.speed_name == "vs")
    speed = np.where(
        np.isclose(radius, earth.core[1]),
        earth.speed(wave, radius, True),
        earth.speed(wave, radius),
    )
    return xr.DataArray(speed, {"depth": basis.depths}), {
        "speed": rows.speed_name,
        "earth_model": earth.name,
    }


def build_result(
    unknowns: Unknowns, solution: Solution, curve: Sequence[Fit], path_count: Array
) -> xr.Dataset:
    """The result for one period."""
    basis, parts = unknowns.basis, unknowns.parts
    rows, coefficients = parts[0], unknowns.speed(solution.coefficients)
    reference, names = _reference(basis, rows)
    plane, dlnv = tuple(basis.axes), basis.on_grid(coefficients)
    further, labels = unknowns.variables(solution.coefficients)
    if np.abs(dlnv).max() > 0.9:
        warn(f"dlnv reaches {np.abs(dlnv).max():.0%}, which no Earth has; raise the strength")
    delay = stacked(parts, "delay")
    figures = ("strength", "chi2", "penalty", "trace", "trace_error")
    result = xr.Dataset(
        {
            "dlnv": (plane, dlnv),
            "velocity": reference / xr.DataArray(np.where(dlnv < 1, 1 - dlnv, np.nan), dims=plane),
            "path_count": (plane, path_count),
            "coefficients": ("coefficient", coefficients),
            "reference_velocity": reference,
            **further,
            "variance_reduction": variance_reduction(delay, solution.predicted),
            "converged": np.int8(solution.converged),
            **{name: getattr(solution, name) for name in figures},
            **{
                f"tradeoff_{name}": ("tradeoff", np.array([getattr(fit, name) for fit in curve]))
                for name in figures[:4]
                if curve
            },
        },
        coords={
            **basis.axes,
            **{name: ("coefficient", values) for name, values in basis.labels().items()},
            **labels,
            **({} if rows.period is None else {"period": rows.period}),
        },
        attrs={
            "Conventions": "CF-1.7",
            "format_version": np.int32(FORMAT_VERSION),
            "node_offset": np.int32(1),
            "basis": json.dumps(basis.settings()),
            "latitudes": basis.latitudes,
            **names,
            "versions": json.dumps(versions()),
        },
    )
    return describe(result)
