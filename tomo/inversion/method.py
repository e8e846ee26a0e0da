"""What every solver of a `System` offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from ..support.arrays import Array
from .settings import Solver
from .system import System


@dataclass(frozen=True)
class Solved:
    """Columns of models, and how the solver fared."""

    models: Array
    converged: bool = True
    iterations: int = 0


class Method(ABC):
    name: str
    #: What it holds that depends on the rows alone.
    _of_the_rows: tuple[str, ...] = ()

    def __init__(self, system: System, settings: Solver) -> None:
        self.system, self.settings = system, settings

    @property
    def normal_diagonal(self) -> Array:
        return self.system.normal_diagonal

    def reposed(self, system: System) -> Self:
        """The method for the same rows under another prior. It takes over what this one holds."""
        other = type(self)(system, self.settings)
        vars(other).update(
            {name: vars(self).pop(name) for name in self._of_the_rows if name in vars(self)}
        )
        vars(self).pop("_factored", None)
        return other

    def apply_inverse(
        self, strength: float, right: Array, tolerance: float, start: Array | None = None
    ) -> Array:
        """(N + strength P)⁻¹ on columns. An iterative method goes from `start` to the `tolerance`."""
        return self.inverse(strength)(right)

    @abstractmethod
    def solve(self, strength: float, scaled: Array, rough: bool = False) -> Solved:
        """The model for each column of scaled data. `rough` needs only the minimum's value."""

    def solve_data(self, strength: float) -> Solved:
        """The model for the system's own data."""
        return self.solve(strength, self.system.scaled_data[:, None])

    @abstractmethod
    def inverse(self, strength: float) -> Callable[[Array], Array]:
        """(N + strength P)⁻¹ on columns, or for an iterative method something like it."""
