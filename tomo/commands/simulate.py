"""What the wave equation gives on a config's paths, beside what each theory predicts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from .. import waves
from ..config.document import ConfigSource
from ..errors import InputError
from ..geometry.cartesian import AXES, lattice, of_space
from ..geometry.sphere import coordinates
from ..models import BoxModel, ModelSource, read_map, read_model
from ..observations.cartesian import CartesianObservations
from ..observations.depth import curves_among
from ..observations.rows import Observations
from ..support import progress
from ..support.arrays import Array
from ..waves.acoustic import MOST_NODES
from ..waves.measuring import LEAST_CORRELATION, reject_poor
from .predict import predictions
from .study import Study, load_study

#: Seismograms in the model and in the reference, for the paths of one source.
Solver = Callable[[Observations], tuple[xr.Dataset, xr.Dataset]]


def simulate(
    config: ConfigSource,
    model: ModelSource,
    *,
    plane: bool = False,
    half_band: float | None = None,
    overrides: Sequence[str] = (),
) -> pd.DataFrame:
    """What `predict` gives, with `simulated` in the same observable, and its `correlation`.

    The wave equation is solved twice for each source: in the model, and in the uniform reference. In
    3-D the delay is by cross-correlation, and otherwise the mean phase delay within `half_band` Hz.
    With `plane`, a 2-D run has plane waves along x.
    """
    return simulations(load_study(config, overrides), model, plane, half_band)


def simulations(
    study: Study, model: ModelSource, plane: bool, half_band: float | None
) -> pd.DataFrame:
    if curves_among(study.parts):
        raise InputError(
            "the solvers are for a map at one period, and not for a model in depth; "
            "leave out basis.layers"
        )
    for part in study.parts:
        if part.equation is None or part.measurement == "group":
            raise InputError(
                "the solvers are for phase delays of surface waves, and for Cartesian runs"
            )
        if part.period is None:
            raise study.document.error("a simulation needs the period", ("data", 0, "period"))
        if plane and (
            getattr(part, "dimensions", 0) != 2 or (part.arcs.tangent[:, 0] < 1 - 1e-12).any()
        ):
            raise InputError("a plane wave needs a 2-D run whose paths all go along x")
    predicted = predictions(study, model)
    return study.in_order(
        [
            each | _measured(part, model, plane, half_band)
            for each, part in zip(predicted, study.parts, strict=True)
        ]
    )


def _measured(
    rows: Observations, model: ModelSource, plane: bool, half_band: float | None
) -> dict[str, Array]:
    solver, by_phase = _SOLVERS[str(rows.equation)](rows, model, plane)
    # All the rows of one plane wave start at one x.
    starts = rows.arcs.start[:, : 1 if plane else 3].round(9)
    source = np.unique(starts, axis=0, return_inverse=True)[1].ravel()
    found = np.empty((len(rows), 3))
    with progress.task("Sources", source.max() + 1) as advance:
        for index in range(source.max() + 1):
            own = rows[source == index]
            found[source == index] = waves.measure(
                *solver(own),
                method="phase" if by_phase else "correlation",
                half_band=half_band,
                arrival=own.reference_time,
                least_correlation=-1,
            )
            advance(1)
    value = reject_poor(
        found[:, int(rows.observable == "log_amplitude")], found[:, 2], LEAST_CORRELATION
    )
    return {"simulated": rows.as_observable(value), "correlation": found[:, 2]}


def _membrane(rows: Observations, source: ModelSource, plane: bool) -> tuple[Solver, bool]:
    period, speed = rows.period or np.nan, rows.reference_velocity
    model = read_map(source, period, rows.latitudes, rows.wave or "unknown").against(speed, period)

    def perturbed(north: Array, east: Array) -> Array:
        return speed / (1 - np.nan_to_num(model.sample(north[:, 0], east)))

    def solve(own: Observations) -> tuple[xr.Dataset, xr.Dataset]:
        start, ends = (
            np.column_stack(coordinates(each)) for each in (own.arcs.start[:1], own.arcs.end)
        )
        run = partial(waves.membrane, period=period, latitudes="geocentric")
        duration = own.reference_time.max() + 6 * period
        observed = run(perturbed, start, ends, duration=duration)
        same = {"step": observed.attrs["step"], "lmax": observed.attrs["lmax"]}
        return observed, run(lambda *_: speed, start, ends, duration=duration, **same)

    return solve, True


def _acoustic(rows: CartesianObservations, source: ModelSource, plane: bool) -> tuple[Solver, bool]:
    period, speed, dimensions = rows.period or np.nan, rows.reference_velocity, rows.dimensions
    model = cast(BoxModel, read_model(source, period=period))
    velocity = _resampled(model.against(speed, period), rows)

    def solve(own: Observations) -> tuple[xr.Dataset, xr.Dataset]:
        start, ends = (of_space(each, dimensions) for each in (own.arcs.start[0], own.arcs.end))
        duration = own.reference_time.max() + (3 if dimensions == 2 else 1.3) * period
        run = partial(waves.acoustic, period=period, duration=duration, plane=plane)
        observed = run(velocity, start, ends)
        return observed, run(
            xr.full_like(velocity, speed), start, ends, step=observed.attrs["step"]
        )

    return solve, dimensions == 2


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


#: By the equation that some rows obey: their solver, and whether their delay is that of the phase.
_SOLVERS: dict[str, Callable[[Any, ModelSource, bool], tuple[Solver, bool]]] = {
    "membrane": _membrane,
    "acoustic": _acoustic,
}
