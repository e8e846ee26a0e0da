"""How much of a synthetic experiment's input an inversion gives back."""

import numpy as np
import scipy
import xarray as xr

from ..bases import Basis
from ..inversion.fitting import Fitted
from ..models.comparison import correlation
from ..support.arrays import Array
from .linear import Estimator, Variables
from .synthetics import Synthetics


def recovery(fitted: Fitted, synthetics: Synthetics) -> xr.Dataset:
    """Invert each experiment's delays at the run's strength, and set the maps beside their inputs."""
    problem, basis, strength = fitted.problem, fitted.unknowns.basis, fitted.solution.strength
    delays = synthetics.delays - problem.system.matrix.offset[:, None]
    models = problem.method.solve(strength, delays / problem.system.error[:, None]).models
    variables: Variables = {}
    for field, own in fitted.unknowns.speeds.items():
        estimator = Estimator(problem, strength, basis, own)
        outputs = estimator.maps(models[own])
        variables |= field.named(_scores(estimator, synthetics, field.name, outputs))
    return xr.Dataset(variables, {"experiment": np.array(synthetics.names, dtype=object)})


def _scores(estimator: Estimator, synthetics: Synthetics, name: str, outputs: Array) -> Variables:
    """A map that has no pattern of its own gets the `leakage`: its rms over that of the pattern."""
    basis, inputs = estimator.basis, synthetics.inputs[name]
    area, overall, local = basis.grid_weights().ravel(), [], []
    strongest = np.max(
        [np.square(each).reshape(len(each), -1) @ area for each in synthetics.inputs.values()],
        axis=0,
    )
    for given, found, scale, power in zip(
        inputs, outputs, synthetics.scales, strongest, strict=True
    ):
        slope = area @ (given * found).ravel() / (area @ given.ravel() ** 2 or np.nan)
        leakage = np.nan if given.any() else np.sqrt(area @ found.ravel() ** 2 / (power or np.nan))
        overall.append((correlation(given.ravel(), found.ravel(), area), slope, leakage))
        local.append(_locally(basis, given, found, scale))
    maps = {
        "input": (inputs, "the pattern"),
        "output": (outputs, "its image"),
        "local_correlation": (np.array(local)[:, 0], "correlation over about one feature"),
        "local_amplitude": (np.array(local)[:, 1], "share of the amplitude recovered there"),
    }
    variables = {
        f"experiment_{key}": estimator.variable(values.astype("f4"), text, "experiment")
        for key, (values, text) in maps.items()
    }
    scores = ["correlation", "amplitude"] + ["leakage"] * (len(synthetics.inputs) > 1)
    return variables | {
        f"experiment_{key}": ("experiment", values)
        for key, values in zip(scores, np.transpose(overall), strict=False)
    }


def _locally(basis: Basis, given: Array, found: Array, scale: float) -> tuple[Array, Array]:
    extent = basis.extent
    size = [
        1
        if name not in basis.space.ranges or len(axis) < 2
        else 2 * int(scale / (axis[1] - axis[0])) + 1
        for name, axis in basis.axes.items()
    ]
    modes = ["nearest"] * (given.ndim - 1) + ["wrap" if extent.wraps else "nearest"]
    shared, own, image = (
        scipy.ndimage.uniform_filter(product, size, mode=modes)
        for product in (given * found, given**2, found**2)
    )
    own = np.where(own > 1e-3 * own.max(), own, np.nan)
    return np.clip(shared / np.sqrt(own * np.maximum(image, 1e-30)), -1, 1), shared / own
