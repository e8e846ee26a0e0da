"""The functions whose coefficients make a map."""

from collections.abc import Mapping
from typing import Any

from ..geometry.sphere import Latitudes
from .basis import BASES, Basis
from .cells import Cells
from .grid import Grid
from .harmonics import Harmonics
from .layered import Layered
from .splines import Splines
from .split_cells import SplitCells


def make_basis(
    name: str, settings: Mapping[str, Any], latitudes: Latitudes, length_unit: str | None = None
) -> Basis:
    """The basis that a config describes. Any basis on the sphere takes `layers`."""
    kind = BASES.named(name)
    if issubclass(kind, Grid):
        return kind.of(**settings, length_unit=length_unit or "km")
    in_depth = {
        key: value for key, value in settings.items() if key.lower() in ("layers", "interpolation")
    }
    flat = {key: value for key, value in settings.items() if key not in in_depth}
    is_split = kind is Cells and any(key.lower() == "split" for key in flat)
    surface = (SplitCells if is_split else kind)(**flat, latitudes=latitudes)
    return Layered(surface=surface, **in_depth) if in_depth else surface


__all__ = ["BASES", "Basis", "Cells", "Grid", "Harmonics", "Layered", "Splines", "make_basis"]
