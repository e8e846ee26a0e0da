"""One inversion as a linear estimator, from which resolution and uncertainty follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..bases import Basis
from ..bases.sites import Sites
from ..inversion.solvers.inverse import RegularisedInverse
from ..support.arrays import Array, Mask
from .aliasing import DelayDraws

#: A result's variables: dimensions, values and a description.
Variables = dict[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Estimator:
    """With A = (N + strength P)⁻¹, the resolution matrix is R = A N. What follows is for the
    one map that has the slice `own` of the model.

    If it is not `exact`, whole matrices give way to this many seeded `probes`.
    """

    problem: RegularisedInverse
    strength: float
    basis: Basis
    own: slice
    exact: bool = False
    probes: int = 0
    seed: int = 0
    #: The true errors over the stated ones.
    scale: float = 1.0
    #: Which unknowns stand for errors that rows share.
    are_errors: Mask | bool = False
    #: Draws the delays of structure that is finer than the basis, if its size is known.
    finer: DelayDraws | None = None

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.basis)

    def random(self, purpose: str) -> np.random.Generator:
        """Each purpose has its own stream, so that asking for one thing does not change another."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    @cached_property
    def inverse(self) -> Array:
        """The rows of A for the map."""
        units = np.eye(self.problem.system.unknowns, self.basis.unknowns, -self.own.start)
        return self.problem.dense.inverse(self.strength)(units).T

    @cached_property
    def resolution(self) -> Array:
        """The rows of R for the map."""
        system, own = (
            self.problem.system,
            np.eye(self.basis.unknowns, self.problem.system.unknowns, self.own.start),
        )
        return (
            own
            - self.inverse * system.damping
            - self.strength * (system.penalty @ self.inverse.T).T
        )

    @cached_property
    def from_errors(self) -> Array:
        """The map's rows of the matrix that, times A, is the covariance that errors in the data cause."""
        return self.resolution + self.inverse * self.problem.system.damping * self.are_errors

    def noise(self, purpose: str) -> Array:
        """Columns of errors over the stated ones, with their parts by event and station."""
        system, random = self.problem.system, self.random(purpose)
        noise = system.order_probes(random.normal(size=(system.rows, self.probes)))
        if np.any(self.are_errors):
            shared = np.zeros((system.unknowns, self.probes))
            deviation = system.damping[self.are_errors, None] ** -0.5
            shared[self.are_errors] = deviation * random.normal(size=(len(deviation), self.probes))
            noise += system.forward(shared)
        return self.scale * noise

    def aliased(self, count: int) -> Array:
        """Draws of the error that structure finer than the basis leaves in the coefficients."""
        if self.finer is None:
            return np.zeros((self.own.stop - self.own.start, count))
        delays = self.finer(count, self.random("finer"))
        return self.estimates(delays / self.problem.system.error[:, None])

    def padded(self, own: Array) -> Array:
        return np.pad(own, [(self.own.start, self.problem.system.unknowns - self.own.stop), (0, 0)])

    def estimates(self, scaled: Array) -> Array:
        """The maps' coefficients for columns of data over their errors."""
        return self.problem.method.solve(self.strength, scaled).models[self.own]

    def blurred(self, columns: Array) -> Array:
        """R times columns of coefficients."""
        return self.estimates(self.problem.system.forward(self.padded(columns)))

    def averaged(self, functionals: Array) -> Array:
        """Rᵀ times columns: what each estimate really measures of the Earth."""
        system = self.problem.system
        weights = self.problem.apply_inverse(self.strength, self.padded(functionals))
        return system.adjoint(system.forward(weights))[self.own]

    def maps(self, columns: Array) -> Array:
        return np.array([self.basis.on_grid(column) for column in columns.T])

    def products(self, first: Array, second: Array) -> Array:
        """On the result grid, the sum over columns of one's map times the other's."""
        return self.basis.products_on_grid(first, second)

    def variable(
        self, values: Array, description: str, *leading: str, units: str = "1"
    ) -> tuple[Any, ...]:
        return (*leading, *self.basis.axes), values, {"long_name": description, "units": units}
