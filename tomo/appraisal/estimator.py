"""One inversion as a linear estimator, from which resolution and uncertainty follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..bases import Basis
from ..bases.sites import Sites
from ..inversion.estimate import Estimate
from ..inversion.solvers.system import LeastSquaresSystem
from ..support.arrays import Array
from .aliasing import DelayDraws
from .settings import Appraisal

#: A result's variables: dimensions, values and a description.
Variables = dict[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Estimator:
    """With A = (N + strength P)⁻¹, the resolution matrix is R = A N.

    What follows is for the one map that has these `columns` of the model, `less` any other. `finer`
    draws the delays of structure that is finer than the basis, if its size is known.
    """

    estimate: Estimate
    settings: Appraisal
    columns: slice
    finer: DelayDraws | None = None
    less: slice | None = None

    @property
    def system(self) -> LeastSquaresSystem:
        return self.estimate.inverse.system

    @property
    def basis(self) -> Basis:
        return self.estimate.unknowns.basis

    @property
    def scale(self) -> float:
        return self.estimate.noise.scale

    @property
    def exact(self) -> bool:
        """If not, whole matrices give way to so many seeded `probes`."""
        return self.settings.is_exact(self.system.retained_count)

    @property
    def probes(self) -> int:
        return self.settings.probes

    def apply_inverse(self, right: Array) -> Array:
        """A times columns."""
        return self.estimate.inverse.apply_inverse(self.estimate.strength, right)

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.basis)

    def random(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own stream, so that asking for one thing does not change another."""
        return np.random.default_rng([self.settings.seed, *purpose.encode()])

    @cached_property
    def covariance(self) -> Array:
        """The rows of A for the map."""
        units = self.functionals(np.eye(self.basis.unknowns))
        return self.estimate.inverse.dense.inverse(self.estimate.strength)(units).T

    @cached_property
    def resolution(self) -> Array:
        """The rows of R for the map."""
        system, strength = self.system, self.estimate.strength
        return (
            self.functionals(np.eye(self.basis.unknowns)).T
            - self.covariance * system.damping
            - strength * (system.penalty @ self.covariance.T).T
        )

    @cached_property
    def from_errors(self) -> Array:
        """The map's rows of the matrix that, times A, is the covariance that errors in the data cause."""
        return (
            self.resolution
            + self.covariance * self.system.damping * self.estimate.unknowns.are_errors
        )

    def noise(self, purpose: str) -> Array:
        """Columns of errors over the stated ones, with their parts by event and station."""
        system, random = self.system, self.random(purpose)
        noise = system.order_probes(random.normal(size=(system.rows, self.probes)))
        are_errors = self.estimate.unknowns.are_errors
        if are_errors.any():
            shared = np.zeros((system.unknowns, self.probes))
            deviation = system.damping[are_errors, None] ** -0.5
            shared[are_errors] = deviation * random.normal(size=(len(deviation), self.probes))
            noise += system.forward(shared)
        return self.scale * noise

    def aliased(self, count: int) -> Array:
        """Draws of the error that structure finer than the basis leaves in the coefficients."""
        if self.finer is None:
            return np.zeros((self.columns.stop - self.columns.start, count))
        delays = self.finer(count, self.random("finer"))
        return self.estimates(delays / self.system.error[:, None])

    def padded(self, coefficients: Array) -> Array:
        return np.pad(
            coefficients, [(self.columns.start, self.system.unknowns - self.columns.stop), (0, 0)]
        )

    def taken(self, models: Array) -> Array:
        """The map's coefficients in columns of whole models."""
        return models[self.columns] - (models[self.less] if self.less else 0)

    def functionals(self, coefficients: Array) -> Array:
        """The transpose of `taken`."""
        whole = self.padded(coefficients)
        if self.less:
            whole[self.less] = -coefficients
        return whole

    def estimates(self, scaled: Array) -> Array:
        """The maps' coefficients for columns of data over their errors."""
        return self.taken(self.estimate.inverse.solver.solve(self.estimate.strength, scaled).models)

    def blurred(self, columns: Array) -> Array:
        """R times columns of coefficients."""
        return self.estimates(self.system.forward(self.padded(columns)))

    def averaged(self, functionals: Array) -> Array:
        """Rᵀ times columns: what each estimate really measures of the Earth."""
        system = self.system
        weights = self.apply_inverse(self.functionals(functionals))
        return system.adjoint(system.forward(weights))[self.columns]

    def maps(self, columns: Array) -> Array:
        return np.array([self.basis.on_grid(column) for column in columns.T])

    def products(self, first: Array, second: Array) -> Array:
        """On the result grid, the sum over columns of one's map times the other's."""
        return self.basis.products_on_grid(first, second)

    def variable(
        self, values: Array, description: str, *leading: str, units: str = "1"
    ) -> tuple[Any, ...]:
        return (*leading, *self.basis.axes), values, {"long_name": description, "units": units}
