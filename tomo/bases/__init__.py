"""The unknowns of a map."""

from .basis import Basis
from .cells import Cells
from .harmonics import Harmonics

#: The bases by the `type` that names them in a config.
BASES: dict[str, type[Basis]] = {basis.type_name: basis for basis in (Harmonics, Cells)}

__all__ = ["BASES", "Basis", "Cells", "Harmonics"]
