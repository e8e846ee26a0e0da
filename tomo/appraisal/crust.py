"""The uncertainty of a model whose layers stretch, in which each draw has a Moho of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..inversion.estimate import Estimate
from ..models.earth_state import EarthState
from ..models.true_depths import at_true_depths, dlnv_on_grid, grid_points
from ..support.arrays import Array
from .estimator import Estimator
from .settings import Appraisal
from .uncertainty import posterior_draws

#: With a factor to hand, draws are so cheap that there are this many for each probe.
_WHEN_EXACT = 4
_AT_ONCE = 8


def posterior_earths(estimate: Estimate, settings: Appraisal, count: int) -> list[EarthState]:
    """Draws of all the unknowns together."""
    return _about(estimate, posterior_draws(_whole(estimate, settings), count))


def _whole(estimate: Estimate, settings: Appraisal) -> Estimator:
    return Estimator(estimate, settings, slice(0, estimate.unknowns.size))


def _about(estimate: Estimate, changes: Array) -> list[EarthState]:
    return [estimate.unknowns.earth(estimate.model + change) for change in changes.T]


def in_true_depths(result: xr.Dataset, estimate: Estimate, settings: Appraisal) -> xr.Dataset:
    """The result as it is, unless its layers stretch. Its errors then include those of the Moho."""
    earth = estimate.unknowns.earth(estimate.model)
    if earth.relief is None:
        return result
    result = at_true_depths(result, earth)
    whole = _whole(estimate, settings)
    probes = settings.probes * _WHEN_EXACT**whole.exact
    whole = replace(whole, settings=settings.model_copy(update={"probes": probes}))
    changes = {}
    if settings.uncertainty:
        changes["data_std"] = whole.estimates(whole.noise("noise"))
    # A Moho's depth means little without its error.
    if settings.uncertainty or earth.relief.is_free:
        changes["posterior_std"] = posterior_draws(whole, probes)
    for name, columns in changes.items():
        earths = _about(estimate, columns)
        result = _with_spread(result, estimate, earths, name) if settings.uncertainty else result
        if earth.relief.is_free:
            result[f"{name}_moho_depth"] = _spread_of_moho(result["moho_depth"], earth, earths)
    if count := settings.posterior_samples:
        earths, depths = posterior_earths(estimate, settings, count), result["depth"].to_numpy()
        for field in estimate.unknowns.velocities:
            result = _with_values(
                result, field.named({"posterior_samples": dlnv_on_grid(earths, field.name, depths)})
            )
    return result


def _with_values(result: xr.Dataset, values: dict[str, Array]) -> xr.Dataset:
    return result.assign(
        {name: result[name].copy(data=own) for name, own in values.items() if name in result}
    )


def _with_spread(
    result: xr.Dataset, estimate: Estimate, earths: Sequence[EarthState], name: str
) -> xr.Dataset:
    """The rms of the draws about the model, which near the Moho includes their lying on its other side."""
    depths, best, count = (
        result["depth"].to_numpy(),
        estimate.unknowns.earth(estimate.model),
        len(earths),
    )
    for field in estimate.unknowns.velocities:
        model = dlnv_on_grid([best], field.name, depths)
        batches = (earths[first : first + _AT_ONCE] for first in range(0, count, _AT_ONCE))
        squares = sum(
            np.square(dlnv_on_grid(some, field.name, depths) - model).sum(axis=0)
            for some in batches
        )
        spread = np.sqrt(squares / count)
        result = _with_values(
            result, field.named({name: spread, f"{name}_error": spread / np.sqrt(2 * count)})
        )
    return result


def _spread_of_moho(
    moho: xr.DataArray, best: EarthState, earths: Sequence[EarthState]
) -> xr.DataArray:
    columns = best.columns_at(grid_points(best.basis))
    drawn = np.array([columns.of(earth).stretch.moho for earth in earths]) - columns.stretch.moho
    spread = moho.copy(data=np.sqrt(np.mean(drawn**2, axis=0)).reshape(moho.shape))
    return spread.assign_attrs(long_name="standard deviation of the Moho's depth")
