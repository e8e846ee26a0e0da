"""The unknowns of a map."""

from collections.abc import Mapping
from typing import Any

from ..errors import SettingError, suggest
from ..geometry.sphere import Latitudes
from .basis import Basis
from .cells import Cells
from .grid import Grid
from .harmonics import Harmonics
from .layered import Layered
from .splines import Splines
from .split_cells import SplitCells

#: The bases by the `type` that names them in a config.
BASES: dict[str, type[Basis]] = {
    basis.type_name: basis for basis in (Harmonics, Cells, Splines, Grid)
}


def make_basis(
    name: str, settings: Mapping[str, Any], latitudes: Latitudes, length_unit: str | None = None
) -> Basis:
    """The basis that a config describes."""
    if name not in BASES:
        raise SettingError(f"unknown basis '{name}'; {suggest(name, BASES)}", ("type",))
    if name == "grid":
        return Grid.model_validate({**settings, "length_unit": length_unit or "km"})
    in_depth = {
        key: value for key, value in settings.items() if key.lower() in ("layers", "interpolation")
    }
    flat = {key: value for key, value in settings.items() if key not in in_depth}
    is_split = name == "cells" and any(key.lower() == "split" for key in flat)
    surface = (SplitCells if is_split else BASES[name])(**flat, latitudes=latitudes)
    return Layered(surface=surface, **in_depth) if in_depth else surface


__all__ = ["BASES", "Basis", "Cells", "Grid", "Harmonics", "Layered", "Splines", "make_basis"]
