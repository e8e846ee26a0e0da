"""Real spherical harmonics: 4π-normalised, without the Condon–Shortley phase.

Coefficient l² + l + m has degree l and order m, and a negative m stands for sin |m|λ.
"""

from functools import cached_property
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field
from scipy import sparse

from ..footprints import Curves, EquatorialKernels, Footprint, Sampling
from ..support.arrays import Array, Indices
from ..support.validation import Count
from .basis import Basis, Graticule, Map, Penalty, check_rows

HIGHEST_DEGREE = 150


class Harmonics(Basis):
    """Real, 4π-normalised spherical harmonics: a smooth basis for the globe.

    Parameters
    ----------
    lmax
        The highest degree, at most 150. There are (lmax + 1)² unknowns.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".

    Examples
    --------
    >>> import tomo
    >>> tomo.Harmonics(lmax=20).unknowns
    441
    """

    type_name = "harmonics"

    lmax: Annotated[Count, Field(le=HIGHEST_DEGREE)]

    @property
    def unknowns(self) -> int:
        return (self.lmax + 1) ** 2

    @property
    def spacing(self) -> float:
        return np.pi / (self.lmax + 1)

    @property
    def grid(self) -> Graticule:
        rows = 180 if self.lmax <= 45 else 360
        return Graticule.over(self.extent, rows, 2 * rows)

    @cached_property
    def degree(self) -> Indices:
        return np.sqrt(np.arange(self.unknowns)).astype(int)

    @cached_property
    def order(self) -> Indices:
        return np.arange(self.unknowns) - self.degree * (self.degree + 1)

    def describe(self) -> str:
        return f"harmonics to degree {self.lmax}"

    def labels(self) -> dict[str, Array | Indices]:
        return {"degree": self.degree.astype(np.int32), "order": self.order.astype(np.int32)}

    def uniform(self) -> Array:
        return np.eye(1, self.unknowns)[0]

    def integrate(self, footprint: Footprint, rows: int) -> Array:
        from . import harmonic_loops

        # Unlike `zeros`, this asks for large pages of memory before it touches any.
        block = np.full((rows, self.unknowns), 0.0)
        if isinstance(footprint, EquatorialKernels):
            check_rows(footprint.row, rows)
            table = harmonic_loops.of_kernel(footprint.kernel, footprint.arcs.length, self.lmax)
            harmonic_loops.add_rotated(
                block, footprint.row, footprint.arcs, table, footprint.weight
            )
        elif isinstance(footprint, Curves) and len(footprint.row) <= 4 * rows:
            check_rows(footprint.row, rows)
            table = harmonic_loops.of_rays(footprint.segments.length, self.lmax)
            harmonic_loops.add_rotated(
                block, footprint.row, footprint.segments, table, footprint.weight
            )
        else:
            sampling = Sampling(min(self.spacing / 4, np.radians(2)), 2 * self.spacing)
            for points in footprint.points(sampling):
                check_rows(points.row, rows)
                harmonic_loops.add_points(
                    block, points.row, points.position, points.weight, self.lmax
                )
        return block

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        from . import harmonic_loops

        return harmonic_loops.synthesise(coefficients, points, self.lmax)

    def sample(self, coefficients: Array, latitude: Array, longitude: Array) -> Array:
        by_order = sparse.csr_array((coefficients, (np.arange(self.unknowns), self._wave)))
        return (self._meridian(latitude) @ by_order) @ self._waves(longitude)

    def sample_products(
        self, first: Array, second: Array, latitude: Array, longitude: Array
    ) -> Array:
        waves, products = self._waves(longitude), []
        for along in self._meridian(latitude):
            by_order = sparse.csr_array((along, (self._wave, np.arange(self.unknowns))))
            products.append(
                ((by_order @ first) @ (by_order @ second).T @ waves * waves).sum(axis=0)
            )
        return np.array(products)

    def refined(self) -> "Harmonics":
        return Harmonics(lmax=min(2 * self.lmax + 1, HIGHEST_DEGREE), latitudes=self.latitudes)

    def project(self, model: Map) -> Array:
        rows = min(int(np.pi / model.spacing), 1000) + self.lmax + 2
        sines, weights = scipy.special.roots_legendre(rows)
        latitude = np.degrees(np.arcsin(sines))
        longitude = (np.arange(2 * rows) + 0.5) * 180 / rows
        values = np.nan_to_num(model.sample(latitude, longitude))
        by_order = values @ self._waves(longitude).T / (2 * rows)
        return weights / 2 @ (self._meridian(latitude) * by_order[:, self._wave])

    def penalty(self, kind: Penalty) -> sparse.csr_array:
        power = {"norm": 0, "gradient": 0.5, "laplacian": 1}[kind]
        return sparse.diags_array((self.degree * (self.degree + 1.0)) ** power, format="csr")

    def to_cilm(self, coefficients: Array) -> Array:
        """The coefficients as pyshtools arranges them: [cos or sin, degree, order]."""
        cilm = np.zeros((2, self.lmax + 1, self.lmax + 1))
        cilm[(self.order < 0).astype(int), self.degree, np.abs(self.order)] = coefficients
        return cilm

    def from_cilm(self, cilm: Array) -> Array:
        """The inverse of `to_cilm`."""
        return cilm[(self.order < 0).astype(int), self.degree, np.abs(self.order)]

    @property
    def _wave(self) -> Indices:
        return self.order + self.lmax

    def _waves(self, longitude: Array) -> Array:
        """The factor of each order, from −lmax to lmax, at each longitude."""
        order = np.arange(-self.lmax, self.lmax + 1)[:, None]
        angle = np.abs(order) * np.radians(longitude)
        return np.where(order < 0, np.sin(angle), np.cos(angle))

    def _meridian(self, latitude: Array) -> Array:
        """Each coefficient's Legendre function at each latitude."""
        from . import harmonic_loops

        cosine_terms = self.degree * (self.degree + 1) + np.abs(self.order)
        return harmonic_loops.on_meridian(np.radians(latitude), self.lmax)[:, cosine_terms]
