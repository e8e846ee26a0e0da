"""What a map resolves: the resolution matrix's diagonal, rows and columns, and a length."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from ..bases.sites import Sites, values_at
from ..support.arrays import Array, Indices
from .estimator import Estimator, Variables

_RADII = 60
#: Where a kernel's peak is this small a share of the best one's, nothing is resolved.
_UNRESOLVED = 1e-3
#: Each cone costs a pass over the map, so estimates fit no more than this many in one.
_MOST_CONES = 2000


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
    matrix = estimator.resolution[:, estimator.columns]
    maps = [slice(first, first + size) for first in range(0, count, size)]
    radii = np.array([_exact_radii(flat, matrix[layer, layer]) for layer in maps])
    return matrix.diagonal().copy(), estimator.sites.on_grid(radii), {}


def _exact_radii(sites: Sites, matrix: Array) -> Array:
    duals, peaks = sites.as_maps(matrix.T), np.empty(len(sites.points))

    def kernels_at(some: Indices) -> Iterator[Array]:
        kernels = (sites.values @ (sites.values[some] @ duals.T).T).T
        peaks[some] = kernels[:, some].diagonal()
        yield kernels

    radii = _fit_cones(sites, np.arange(len(peaks)), kernels_at)[0][0]
    return np.where(peaks > _UNRESOLVED * peaks.max(), radii, np.nan)


def _estimated(estimator: Estimator, flat: Sites) -> tuple[Array, Array, Variables]:
    """From probes of random signs."""
    count, unit = estimator.basis.unknowns, flat.basis.space.lengths[1]
    signs = estimator.random("resolution").choice([-1.0, 1.0], (count, estimator.probes))
    blurred = estimator.blurred(signs)
    if flat.mass.count_nonzero() == flat.basis.unknowns:
        length, length_error = _length_from_peak(estimator, flat, signs, blurred)
    else:
        length, length_error = _length_from_noise(estimator, flat)
    diagonals = signs * blurred
    diagonal_error = diagonals.std(axis=1, ddof=1) / np.sqrt(estimator.probes)
    errors: Variables = {
        "resolution_diagonal_error": ("coefficient", diagonal_error),
        "resolution_length_error": estimator.variable(length_error, "standard error", units=unit),
    }
    return diagonals.mean(axis=1), length, errors


def _length_from_peak(
    estimator: Estimator, flat: Sites, signs: Array, blurred: Array
) -> tuple[Array, Array]:
    """For orthogonal functions: the radius of a cone of unit volume and the kernel's peak, and its error."""
    space = flat.basis.space
    duals = np.vstack(
        [flat.as_maps(layer) for layer in np.split(signs, len(signs) // flat.basis.unknowns)]
    )
    peaks = estimator.maps(blurred) * estimator.maps(duals) / flat.cells.areas.sum()
    peak, doubt = peaks.mean(axis=0), peaks.std(axis=0, ddof=1) / np.sqrt(estimator.probes)
    peak[peak <= doubt] = np.nan
    length = space.lengths[0] * (3 / (np.pi * peak)) ** (1 / space.dimensions)
    return length, length * doubt / (space.dimensions * peak)


def _length_from_noise(estimator: Estimator, flat: Sites) -> tuple[Array, Array]:
    """For functions that overlap, such as splines, whose kernels' peaks say little of their width.

    For white noise s, the mean of (R s)(x) s(y) is the averaging kernel of x, so the cone is fitted
    to that. The error comes from fitting each half of the probes.
    """
    root, count = flat.basis.penalty("norm"), estimator.basis.unknowns // flat.basis.unknowns
    random = estimator.random("resolution length")
    # The covariance of these coefficients is the inverse of the mass matrix.
    noise = [
        flat.as_maps(root.T @ random.choice([-1.0, 1.0], (root.shape[0], estimator.probes)))
        for _ in range(count)
    ]
    images = [flat.values @ image for image in np.split(estimator.blurred(np.vstack(noise)), count)]
    sources = [flat.values @ source for source in noise]

    def kernels_at(some: Indices) -> Iterator[Array]:
        for image, source in zip(images, sources, strict=True):
            for probes in slice(None), slice(0, None, 2), slice(1, None, 2):
                yield image[some, probes] @ source[:, probes].T

    chosen = random.permutation(len(flat.points))[:_MOST_CONES]
    nearest = scipy.spatial.KDTree(flat.points[chosen]).query(flat.points)[1]
    radii, heights = _fit_cones(flat, chosen, kernels_at)[..., nearest]
    length, height, error = radii[::3], heights[::3], np.abs(radii[1::3] - radii[2::3]) / 2
    is_resolved = (height > _UNRESOLVED * height.max(axis=1, keepdims=True)) & (error < length)
    length, error = (
        estimator.sites.on_grid(np.where(is_resolved, values, np.nan)) for values in (length, error)
    )
    return length, error


def _fit_cones(
    sites: Sites, chosen: Indices, kernels_at: Callable[[Indices], Iterator[Array]]
) -> Array:
    """Barmin, Ritzwoller & Levshin's (2001) measure: the radii, of at least one cell, and the heights.

    `kernels_at` gives one or more sets of kernels for some of the `chosen` sites, as those × all
    sites. The radii and the heights each have a row for each set.
    """
    space, spacing, area = sites.basis.space, sites.cells.spacing, sites.cells.areas
    radii, cones = np.geomspace(spacing, space.reach + spacing, _RADII), []
    for some in np.split(chosen, range(256, len(chosen), 256)):
        distance = space.distances(sites.points[some], sites.points)
        rows = np.arange(len(some))
        ring = np.searchsorted(radii, distance) + (_RADII + 1) * rows[:, None]

        def within(values: Array, ring: Array = ring) -> Array:
            sums = np.bincount(ring.ravel(), (values * area).ravel(), len(ring) * (_RADII + 1))
            return sums.reshape(len(ring), -1).cumsum(axis=1)[:, :-1]

        square = (
            within(np.ones_like(distance))
            - 2 * within(distance) / radii
            + within(distance**2) / radii**2
        )
        overlap = np.array(
            [within(kernels) - within(kernels * distance) / radii for kernels in kernels_at(some)]
        )
        best = np.argmax(overlap / np.sqrt(square), axis=2)
        heights = np.take_along_axis(overlap / square, best[..., None], 2)[..., 0]
        cones.append([space.lengths[0] * radii[best], heights])
    return np.concatenate(cones, axis=2)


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
