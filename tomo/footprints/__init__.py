"""Where a datum is sensitive: what an operator gives and a basis takes."""

from .curves import Curves
from .equatorial import EquatorialKernel, EquatorialKernels
from .points import Footprint, Points, Sampling
from .separable import Separable
from .shared import SharedPoints

__all__ = [
    "Curves",
    "EquatorialKernel",
    "EquatorialKernels",
    "Footprint",
    "Points",
    "Sampling",
    "Separable",
    "SharedPoints",
]
