"""The contract of a forward operator, and the search for installed ones."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import ClassVar

from .errors import InputError, suggest
from .footprints import Footprint
from .geometry import Array, Mask
from .observations.rows import Observations
from .settings import Settings


@dataclass(frozen=True)
class Invariants:
    """What an operator promises, each as a relative tolerance, or None if it does not hold.

    uniform: a uniform dlnv gives a delay of −dlnv × the reference time.
    reciprocity: source and receiver can change places.
    rotation: turning the paths and the model together changes nothing.
    ray_limit: at short period, a smooth model gives ray theory's delay.
    bases: cells that resolve a model predict what harmonics do.
    """

    uniform: float | None = 0.01
    reciprocity: float | None = 0.01
    rotation: float | None = 0.02
    ray_limit: float | None = 0.02
    bases: float | None = 0.02


class Operator(Settings):
    """A theory of what data sense. A subclass's fields are its settings in a config."""

    #: What the operator's footprints predict: "delay" serves for every measure of time.
    predicts: ClassVar[frozenset[str]] = frozenset({"delay"})

    @property
    def invariants(self) -> Invariants:
        return Invariants()

    def screen(self, rows: Observations) -> Mapping[str, Mask]:
        """The rows for which this theory fails, by reason. A run sets them aside."""
        return {}

    def cautions(self, rows: Observations) -> Mapping[str, Mask]:
        """The rows for which this theory is doubtful, by reason. A run counts them in a warning."""
        return {}

    def area(self, rows: Observations, spacing: float) -> Array:
        """Roughly the solid angle of the cells, `spacing` radians wide, that each row touches.

        It serves only to estimate memory. The default suits a ray.
        """
        return 1.3 * rows.arcs.length * spacing

    @abstractmethod
    def footprint(self, rows: Observations) -> Footprint:
        """The sensitivity of a block of rows. Several threads call this at once."""


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="tomo.operators")}


def operator_class(name: str) -> type[Operator]:
    """The operator that a package registered as `name` in the entry points `tomo.operators`."""
    if name not in _installed():
        raise InputError(f"unknown operator type '{name}'; {suggest(name, _installed())}")
    found = _installed()[name].load()
    if not (isinstance(found, type) and issubclass(found, Operator)):
        raise InputError(f"{_installed()[name].value} is not a subclass of tomo.Operator")
    return found


def operator_name(operator: Operator) -> str:
    """The name under which an operator is registered, or else that of its class."""
    kind = type(operator)
    for name, entry in _installed().items():
        if entry.attr == kind.__name__ and kind.__module__.startswith(entry.module):
            return name
    return kind.__name__
