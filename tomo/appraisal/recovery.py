"""How much of a synthetic experiment's input an inversion gives back."""

from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..bases import Basis
from ..support.arrays import Array
from .comparison import correlation
from .linear import Estimator


def recovery(
    estimator: Estimator, names: list[str], delays: Array, inputs: Array, scales: list[float]
) -> xr.Dataset:
    """Invert columns of delays (s) at the run's strength, and set the maps beside their inputs."""
    outputs = estimator.maps(estimator.estimates(delays / estimator.problem.system.error[:, None]))
    basis = estimator.basis
    area = basis.grid_weights().ravel()
    overall, local = [], []
    for given, found, scale in zip(inputs, outputs, scales, strict=True):
        slope = area @ (given * found).ravel() / (area @ given.ravel() ** 2 or np.nan)
        overall.append((correlation(given.ravel(), found.ravel(), area), slope))
        local.append(_locally(basis, given, found, scale))
    maps: dict[str, Any] = {
        "input": (inputs, "the pattern"),
        "output": (outputs, "its image"),
        "local_correlation": (np.array(local)[:, 0], "correlation over about one feature"),
        "local_amplitude": (np.array(local)[:, 1], "share of the amplitude recovered there"),
    }
    variables = {
        f"experiment_{name}": estimator.variable(values.astype("f4"), text, "experiment")
        for name, (values, text) in maps.items()
    }
    for name, values in zip(("correlation", "amplitude"), np.transpose(overall), strict=True):
        variables[f"experiment_{name}"] = "experiment", values
    return xr.Dataset(variables, {"experiment": np.array(names, dtype=object)})


def _locally(basis: Basis, given: Array, found: Array, scale: float) -> tuple[Array, Array]:
    extent = basis.extent
    size = [
        1 if name == "depth" or len(axis) < 2 else 2 * int(scale / (axis[1] - axis[0])) + 1
        for name, axis in basis.axes.items()
    ]
    modes = ["nearest"] * (given.ndim - 1) + ["wrap" if extent.wraps else "nearest"]
    shared, own, image = (
        scipy.ndimage.uniform_filter(product, size, mode=modes)
        for product in (given * found, given**2, found**2)
    )
    own = np.where(own > 1e-3 * own.max(), own, np.nan)
    return np.clip(shared / np.sqrt(own * np.maximum(image, 1e-30)), -1, 1), shared / own
