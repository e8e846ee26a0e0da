"""Solve the wave equation on the paths of some rows, and measure its seismograms as they were."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, cast

import numpy as np
import xarray as xr

from .. import waves
from ..errors import InputError, SettingError
from ..geometry.cartesian import AXES, lattice, of_space
from ..geometry.region import Region
from ..geometry.sphere import coordinates, unit_vectors
from ..models import BoxModel, ModelSource, SphereModel, read_map, read_model
from ..observations.body.rows import BodyObservations
from ..observations.cartesian import CartesianObservations
from ..observations.rows import Observations
from ..support import progress
from ..support.arrays import Array, Indices, Mask
from ..waves import mercator
from ..waves.acoustic import MOST_NODES
from ..waves.measuring import LEAST_CORRELATION, reject_poor
from ..waves.membrane import HIGHEST_DEGREE, least_degree
from ..waves.mercator import from_few_sources


@dataclass(frozen=True)
class Solver:
    """`records` gives seismograms in the model and in the reference, for the rows of one `source`."""

    records: Callable[[Mask], tuple[xr.Dataset, xr.Dataset]]
    source: Indices
    method: Literal["phase", "correlation"] = "phase"


def solver_for(rows: Observations, region: Region, plane: bool) -> Callable[[ModelSource], Solver]:
    """The solver for some rows, once it has a model. What no model could mend is refused here."""
    if rows.curve_name:
        raise InputError(
            "the solvers are for a map at one period, and not for a model in depth; "
            "leave out basis.layers"
        )
    if isinstance(rows, BodyObservations) or rows.measurement == "group":
        raise InputError(
            "the solvers are for phase delays of surface waves, and for Cartesian runs"
        )
    if rows.period is None:
        raise SettingError("a simulation needs the period", ("data", 0, "period"))
    is_flat = isinstance(rows, CartesianObservations) and rows.dimensions == 2
    if plane and not (is_flat and (rows.arcs.tangent[:, 0] >= 1 - 1e-12).all()):
        raise InputError("a plane wave needs a 2-D run whose paths all go along x")
    if isinstance(rows, CartesianObservations):
        return partial(_acoustic, rows, plane)
    period, speed = rows.period or np.nan, rows.reference_velocity
    if (reach := mercator.reach(region, rows.arcs)) <= mercator.WIDEST:
        flat = mercator.Plane(region, rows.arcs, period, speed)
        flat.axes(flat.spacing())
        return partial(_regional, rows, flat)
    if (degree := least_degree(period, speed)) > HIGHEST_DEGREE:
        extent = "is global" if region.is_global else f"reaches {reach:.0f}° with its paths"
        raise InputError(
            f"waves of {period:g} s need a region within {mercator.WIDEST}° of its centre, and this "
            f"basis {extent}; on the globe they need an lmax of at least {degree}, and the limit is "
            f"{HIGHEST_DEGREE}"
        )
    return partial(_membrane, rows, region)


def simulated(rows: Observations, solver: Solver, half_band: float | None) -> dict[str, Array]:
    measured, count = np.empty((len(rows), 3)), solver.source.max() + 1
    with progress.task("Sources", count) as advance:
        for index in range(count):
            of_source = solver.source == index
            measured[of_source] = waves.measure(
                *solver.records(of_source),
                method=solver.method,
                half_band=half_band,
                arrival=rows.reference_time[of_source],
                least_correlation=-1,
            )
            advance(1)
    value = reject_poor(
        measured[:, int(rows.observable == "log_amplitude")], measured[:, 2], LEAST_CORRELATION
    )
    return {"simulated": rows.as_observable(value), "correlation": measured[:, 2]}


def _numbered(starts: Array) -> Indices:
    return np.unique(starts.round(9), axis=0, return_inverse=True)[1].ravel()


def _map(rows: Observations, source: ModelSource) -> SphereModel:
    model = read_map(source, rows.period, rows.latitudes, rows.wave or "unknown")
    return model.against(rows.reference_velocity, rows.period)


def _regional(rows: Observations, flat: mercator.Plane, source: ModelSource) -> Solver:
    model, (arcs, sources) = _map(rows, source), from_few_sources(rows.arcs)
    membrane = mercator.RegionalMembrane.of(flat, model.evaluate, model.spacing, model.blocky)
    return Solver(lambda own: membrane.records(arcs[own]), sources)


def _membrane(rows: Observations, region: Region, source: ModelSource) -> Solver:
    period, speed, model = rows.period or np.nan, rows.reference_velocity, _map(rows, source)

    def perturbed(north: Array, east: Array) -> Array:
        inside = region.contains(unit_vectors(north, east))
        return speed / (1 - inside * np.nan_to_num(model.sample(north[:, 0], east)))

    def solve(chosen: Mask) -> tuple[xr.Dataset, xr.Dataset]:
        of_source = rows[chosen]
        start, ends = (
            np.column_stack(coordinates(points))
            for points in (of_source.arcs.start[:1], of_source.arcs.end)
        )
        run = partial(waves.membrane, period=period, latitudes="geocentric")
        duration = of_source.reference_time.max() + 6 * period
        observed = run(perturbed, start, ends, duration=duration)
        same = {"step": observed.attrs["step"], "lmax": observed.attrs["lmax"]}
        return observed, run(lambda *_: speed, start, ends, duration=duration, **same)

    return Solver(solve, _numbered(rows.arcs.start))


def _acoustic(rows: CartesianObservations, plane: bool, source: ModelSource) -> Solver:
    period, speed, dimensions = rows.period or np.nan, rows.reference_velocity, rows.dimensions
    model = cast(BoxModel, read_model(source, period=period))
    velocity = _resampled(model.against(speed, period), rows)

    def solve(chosen: Mask) -> tuple[xr.Dataset, xr.Dataset]:
        of_source = rows[chosen]
        start, ends = (
            of_space(points, dimensions) for points in (of_source.arcs.start[0], of_source.arcs.end)
        )
        duration = of_source.reference_time.max() + (3 if dimensions == 2 else 1.3) * period
        run = partial(waves.acoustic, period=period, duration=duration, plane=plane)
        observed = run(velocity, start, ends)
        return observed, run(
            xr.full_like(velocity, speed), start, ends, step=observed.attrs["step"]
        )

    # All the rows of one plane wave start at one x.
    sources = _numbered(rows.arcs.start[:, : 1 if plane else 3])
    return Solver(solve, sources, "phase" if dimensions == 2 else "correlation")


def _resampled(model: BoxModel, rows: CartesianObservations) -> xr.DataArray:
    """Speeds on a grid that cuts the model's cells evenly, with the reference all around."""
    slowest = rows.reference_velocity / (1 - min(np.nanmin(model.values), 0))
    needed = (rows.period or np.nan) * slowest / (10 if rows.dimensions == 2 else 5)
    spacing = model.spacing / np.ceil(model.spacing / needed)
    ends, box = of_space(np.vstack([rows.arcs.start, rows.arcs.end]), rows.dimensions), model.extent
    first = np.floor((np.minimum(ends.min(axis=0), box.lowest) - box.lowest) / spacing) - 1
    last = np.ceil((np.maximum(ends.max(axis=0), box.highest) - box.lowest) / spacing) + 1
    if np.prod(last - first) > MOST_NODES:
        raise InputError(f"at this period the model needs over {MOST_NODES:,} nodes", model.name)
    spans = list(zip(AXES[rows.dimensions], box.lowest, first, last, strict=True))[::-1]
    axes = {
        name: low + spacing * (np.arange(start, stop) + 0.5) for name, low, start, stop in spans
    }
    dlnv = np.nan_to_num(model.evaluate(lattice(axes))).reshape((last - first)[::-1].astype(int))
    return xr.DataArray(rows.reference_velocity / (1 - dlnv), axes, list(axes))
