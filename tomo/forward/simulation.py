"""Solve the wave equation on the paths of some rows, and measure its seismograms as they were."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self, cast

import numpy as np

from .. import waves
from ..bases import Basis, Grid
from ..errors import InputError, SettingError
from ..geometry.region import Region
from ..geometry.sphere import Arcs, unit_vectors
from ..matrix.builders import Builder
from ..matrix.fingerprints import fingerprint, library_versions, own_code
from ..matrix.local_blocks import no_columns
from ..models import BoxModel, ModelSource, SphereModel, read_map, read_model
from ..models.sphere_model import Expansion
from ..observations.body.rows import BodyObservations
from ..observations.cartesian import CartesianObservations
from ..observations.rows import Observations
from ..support import progress
from ..support.arrays import Array, Indices
from ..waves import mercator
from ..waves.box import SoundInABox
from ..waves.measuring import LEAST_CORRELATION, reject_poor
from ..waves.membrane import HIGHEST_DEGREE, GlobalMembrane, least_degree
from ..waves.solver import Solver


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
        return partial(_in_a_box, rows, plane)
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
    return partial(_global, rows, region)


def simulated(
    rows: Observations, solver: Solver, half_band: float | None, builder: Builder
) -> tuple[Array, Array]:
    """Each row's delay (s) or log amplitude, which is NaN if its correlation is poor; and that."""
    arcs, source = solver.with_sources(rows.arcs)
    batches = list(solver.batches(arcs, source))
    recipes = [
        Simulation(solver, arcs[own], source[own], rows.reference_time[own], half_band)
        for own in batches
    ]
    with progress.task("Simulating waves", len(rows)) as advance:
        turns = [[recipe] for recipe in recipes] if solver.is_large else [recipes]
        stores = [builder.build(turn, advance) for turn in turns]
    measured = np.empty((len(rows), 3))
    measured[np.concatenate(batches)] = np.vstack([one.stacked(no_columns(one)) for one in stores])
    value, correlation = measured[:, int(rows.observable == "log_amplitude")], measured[:, 2]
    return reject_poor(value, correlation, LEAST_CORRELATION), correlation


@dataclass(frozen=True)
class Simulation:
    """The `Recipe` of some paths' delays, log amplitudes and correlations, as three columns."""

    solver: Solver
    arcs: Arcs
    source: Indices
    arrival: Array
    half_band: float | None

    @cached_property
    def key(self) -> str | None:
        return fingerprint(own_code(), library_versions(), self)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.arcs), 3

    @property
    def stays_in_memory(self) -> bool:
        return True

    def build(self) -> Array:
        return waves.measure(
            *self.solver.records(self.arcs, self.source),
            method=self.solver.method,
            half_band=self.half_band,
            arrival=self.arrival,
            least_correlation=-1,
        ).to_numpy()

    def light(self) -> Self:
        return self


def as_model(basis: Basis, coefficients: Array) -> SphereModel | BoxModel:
    """A map's dlnv, as a solver takes it."""
    if isinstance(basis, Grid):
        values = basis.on_grid(coefficients)
        return BoxModel("the pattern", basis.axes, values, basis.blocky, None, None)
    return SphereModel("the pattern", Expansion(basis, coefficients))


def _map(rows: Observations, source: ModelSource) -> SphereModel:
    model = read_map(source, rows.period, rows.latitudes, rows.wave or "unknown")
    return model.against(rows.reference_velocity, rows.period)


def _regional(rows: Observations, flat: mercator.Plane, source: ModelSource) -> Solver:
    model = _map(rows, source)
    return mercator.RegionalMembrane.of(flat, model.evaluate, model.spacing, model.blocky)


def _global(rows: Observations, region: Region, source: ModelSource) -> Solver:
    speed, model = rows.reference_velocity, _map(rows, source)

    def speeds(north: Array, east: Array) -> Array:
        inside = region.contains(unit_vectors(north, east))
        return speed / (1 - inside * np.nan_to_num(model.sample(north[:, 0], east)))

    return GlobalMembrane.of(speeds, rows.period or np.nan, speed)


def _in_a_box(rows: CartesianObservations, plane: bool, source: ModelSource) -> Solver:
    period, speed = rows.period or np.nan, rows.reference_velocity
    model = cast(BoxModel, read_model(source, period=period)).against(speed, period)
    return SoundInABox.of(model, rows.arcs, period, speed, plane)
