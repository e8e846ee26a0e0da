"""The unknowns of a map."""

from .basis import Basis
from .cells import Cells
from .harmonics import Harmonics
from .splines import Splines

#: The bases by the `type` that names them in a config.
BASES: dict[str, type[Basis]] = {basis.type_name: basis for basis in (Harmonics, Cells, Splines)}

__all__ = ["BASES", "Basis", "Cells", "Harmonics", "Splines"]
