"""Subtractive optimally localised averages (Pijpers & Thompson 1992; Zaroli 2016).

Each estimate is the sum of the data whose averaging kernel has a mean of 1 and minimises
(its mean square distance from a target) + strength × (the estimate's variance). In terms of the
norm-damped estimator B, that is the target's average of B's map, plus as much of that map's mean
as makes the kernel unimodular. So one system serves for every place.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import sparse

from ..bases.sites import Sites
from ..support.arrays import Array
from .estimator import Estimator, Variables


def _targets(sites: Sites, centres: Array, width: float) -> sparse.csr_array:
    """Rows of weights on the sites: Gaussians `width` across at half height, that sum to 1."""
    sigma = width / sites.basis.space.lengths[0] / np.sqrt(8 * np.log(2))
    reach = max(4 * sigma, 1.5 * sites.cells.spacing)
    around, tree = scipy.spatial.cKDTree(centres), scipy.spatial.cKDTree(sites.points)
    pairs = around.sparse_distance_matrix(tree, reach, output_type="ndarray")
    weights = np.exp(-((pairs["v"] / sigma) ** 2) / 2) * sites.cells.areas[pairs["j"]]
    weights /= np.bincount(pairs["i"], weights)[pairs["i"]]
    return sparse.csr_array((weights, (pairs["i"], pairs["j"])), (len(centres), len(sites.points)))


def sola(
    damped: Estimator, data: Array, width: float, points: Sequence[Sequence[float]]
) -> Variables:
    """`damped` has the norm penalty, and `data` are delays over their errors."""
    basis, sites = damped.basis, damped.sites
    layers = basis.unknowns // basis.lateral.unknowns
    targets, mean = _targets(sites, sites.points, width), sites.mass @ basis.uniform()

    def averages(columns: Array) -> Array:
        return np.vstack([targets @ (sites.values @ layer) for layer in np.split(columns, layers)])

    unit = damped.blurred(basis.uniform()[:, None])
    share = (1 - averages(unit)) / (mean @ unit)

    def estimate(columns: Array) -> Array:
        return averages(columns) + share * (mean @ columns)

    if damped.exact:
        products = estimate(damped.from_errors) * estimate(damped.covariance)
        variance = damped.scale**2 * products.sum(axis=1)
    else:
        variance = np.square(estimate(damped.estimates(damped.noise("sola")))).mean(axis=1)
    values = estimate(damped.estimates(data[:, None]))
    deviation = sites.on_grid(np.sqrt(np.maximum(variance, 0)))
    variables = {
        "sola_dlnv": damped.variable(sites.on_grid(values), "local average of dlnv"),
        "sola_std": damped.variable(deviation, "its standard deviation from data errors"),
    }
    if points:
        places = basis.places(np.array(points))
        flat = sparse.csr_array(_targets(sites, places.position, width) @ sites.values).toarray()
        profile = basis.profile(np.zeros(len(points)) if places.depth is None else places.depth)
        wanted = (profile[:, :, None] * flat[:, None]).reshape(len(points), -1).T
        wanted += mean[:, None] * (1 - unit.T @ wanted) / (mean @ unit)
        kernels = damped.maps(sites.as_maps(damped.averaged(wanted)))
        variables["sola_kernel"] = damped.variable(
            kernels, "what the local average averages", "point"
        )
    return variables
