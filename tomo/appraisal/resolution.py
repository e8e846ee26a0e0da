"""What a map resolves: the resolution matrix's diagonal, rows and columns, and a length."""

from collections.abc import Sequence

import numpy as np

from ..bases.sites import Sites, values_at
from ..support.arrays import Array
from .linear import Estimator, Variables

_RADII = 60
#: Where a kernel's peak is this small a share of the best one's, nothing is resolved.
_UNRESOLVED = 1e-3


def resolution(estimator: Estimator) -> Variables:
    """The diagonal, and the radius of the cone that best fits each averaging kernel."""
    flat = Sites(estimator.basis.lateral)
    diagonal, length, errors = (_exact if estimator.exact else _estimated)(estimator, flat)
    about = {"long_name": "diagonal of the resolution matrix"}
    radius, unit = "radius of the averaging kernel", flat.basis.space.lengths[1]
    return {
        "resolution_diagonal": ("coefficient", diagonal, about),
        "resolution_length": estimator.variable(length, radius, units=unit),
        **errors,
    }


def _exact(estimator: Estimator, flat: Sites) -> tuple[Array, Array, Variables]:
    """With layers, each map's kernels are taken within that map."""
    count, size = estimator.basis.unknowns, flat.basis.unknowns
    matrix = estimator.resolution[:, estimator.own]
    maps = [slice(first, first + size) for first in range(0, count, size)]
    radii = np.array([_cone_radii(flat, matrix[each, each]) for each in maps])
    return matrix.diagonal().copy(), estimator.sites.on_grid(radii), {}


def _estimated(estimator: Estimator, flat: Sites) -> tuple[Array, Array, Variables]:
    """From probes of random signs. The length is that of a cone of unit volume and the kernel's peak."""
    count, (scale, unit) = estimator.basis.unknowns, flat.basis.space.lengths
    signs = estimator.random("resolution").choice([-1.0, 1.0], (count, estimator.probes))
    blurred, root = estimator.blurred(signs), np.sqrt(estimator.probes)
    duals = np.vstack(
        [flat.as_maps(each) for each in np.split(signs, count // flat.basis.unknowns)]
    )
    peaks = estimator.maps(blurred) * estimator.maps(duals) / flat.cells.areas.sum()
    peak, doubt = peaks.mean(axis=0), peaks.std(axis=0, ddof=1) / root
    peak[peak <= doubt] = np.nan
    length = scale * (3 / (np.pi * peak)) ** (1 / flat.basis.space.dimensions)
    length_error, diagonals = length * doubt / (flat.basis.space.dimensions * peak), signs * blurred
    errors: Variables = {
        "resolution_diagonal_error": ("coefficient", diagonals.std(axis=1, ddof=1) / root),
        "resolution_length_error": estimator.variable(length_error, "standard error", units=unit),
    }
    return diagonals.mean(axis=1), length, errors


def _cone_radii(sites: Sites, matrix: Array) -> Array:
    """Barmin, Ritzwoller & Levshin's (2001) measure at each site: at least one cell."""
    space, spacing = sites.basis.space, sites.cells.spacing
    radii = np.geomspace(spacing, space.reach + spacing, _RADII)
    duals = sites.as_maps(matrix.T)
    found, peaks, area = [], [], sites.cells.areas
    for first in range(0, len(sites.points), 256):
        some = slice(first, first + 256)
        kernels = (sites.values @ (sites.values[some] @ duals.T).T).T
        distance = space.distances(sites.points[some], sites.points)
        ring = np.searchsorted(radii, distance) + (_RADII + 1) * np.arange(len(distance))[:, None]

        def within(values: Array, ring: Array = ring) -> Array:
            sums = np.bincount(ring.ravel(), (values * area).ravel(), len(ring) * (_RADII + 1))
            return sums.reshape(len(ring), -1).cumsum(axis=1)[:, :-1]

        overlap = within(kernels) - within(kernels * distance) / radii
        square = (
            within(np.ones_like(distance))
            - 2 * within(distance) / radii
            + within(distance**2) / radii**2
        )
        found.append(radii[np.argmax(overlap / np.sqrt(square), axis=1)])
        peaks.append(kernels[:, some].diagonal())
    peak = np.concatenate(peaks)
    return np.where(
        peak > _UNRESOLVED * peak.max(),
        np.concatenate(found) * sites.basis.space.lengths[0],
        np.nan,
    )


def at_points(estimator: Estimator, points: Sequence[Sequence[float]]) -> Variables:
    """Both are densities: a perfect one has a mean of 1 over the model."""
    values, as_maps = values_at(estimator.basis, points), estimator.sites.as_maps
    spread = estimator.blurred(as_maps(values))
    kernels = as_maps(estimator.averaged(values))
    return {
        "point_spread": estimator.variable(estimator.maps(spread), "image of a spike", "point"),
        "averaging_kernel": estimator.variable(
            estimator.maps(kernels), "what the map averages", "point"
        ),
    }
