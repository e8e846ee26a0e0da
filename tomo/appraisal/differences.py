"""How much the theory matters: where, and at what scale, two maps differ by more than their errors."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from ..bases import Basis
from ..inversion.estimate import Estimate
from ..models.results import name_for
from ..support.arrays import Array
from .estimator import Estimator
from .settings import Appraisal
from .uncertainty import posterior_draws

_DRAWS = 32
#: Maps that differ by less than this share of their errors are the same.
_ROUNDING = 1e-9


class Difference(TypedDict, total=False):
    """Of one map from another, over the places that paths cross.

    `beyond_errors` is the share of them where it exceeds the first map's posterior standard deviation.
    At the `place` where it does so most, it is the `largest` and the error is `error_there`. Its power
    lies at a horizontal `wavelength_km`, in rms.
    """

    beyond_errors: float
    place: dict[str, float]
    largest: float
    error_there: float
    wavelength_km: float


class MapErrors(NamedTuple):
    """On the grid of a `basis`, one velocity's `error` and its `path_count`."""

    basis: Basis
    error: Array
    path_count: Array


def map_errors(
    estimate: Estimate, settings: Appraisal, counts: Mapping[str, Array]
) -> list[MapErrors]:
    """Each velocity's posterior standard deviation on the grid, for errors as large as the residuals."""
    unknowns, basis = estimate.unknowns, estimate.unknowns.basis
    whole = Estimator(estimate, settings, slice(0, unknowns.velocity_count))
    draws = posterior_draws(whole, _DRAWS)
    if not estimate.noise.is_learned:
        freedom = max(1 - estimate.point.trace / len(estimate.fitted), 0.1)
        draws *= np.sqrt(estimate.weighted_misfit(estimate.fitted) / freedom)
    return [
        MapErrors(
            basis,
            np.sqrt(basis.products_on_grid(draws[own], draws[own]) / _DRAWS),
            counts[name_for("path_count", field.suffixes[0])],
        )
        for field, own in unknowns.velocities.items()
    ]


def difference(change: Array, errors: MapErrors) -> Difference:
    """For the `change` in a velocity's coefficients."""
    basis, error, path_count = errors
    values, weights = basis.on_grid(change), basis.grid_weights() * (path_count > 0)
    ratio = np.nan_to_num(np.abs(values) / np.maximum(error, 1e-12)) * (weights > 0)
    if ratio.max() < _ROUNDING:
        return Difference(beyond_errors=0.0)
    peak = np.unravel_index(ratio.argmax(), ratio.shape)
    axes: Mapping[str, Array] = basis.axes
    found = Difference(
        beyond_errors=float(np.average(ratio > 1, weights=weights)),
        place={name: float(axes[name][index]) for name, index in zip(axes, peak, strict=True)},
        largest=float(values[peak]),
        error_there=float(error[peak]),
    )
    if "gradient" in basis.lateral.penalties:
        maps = change.reshape(-1, basis.lateral.unknowns).T
        size, slope = (
            np.linalg.norm(basis.lateral.penalty(kind) @ maps) for kind in ("norm", "gradient")
        )
        if slope > 1e-9 * size:
            found["wavelength_km"] = float(
                2 * np.pi * size / slope * basis.penalty_length * basis.space.unit_km
            )
    return found
