"""Where a datum is sensitive: what an operator gives and a basis takes."""

from .shapes import (
    Curves,
    EquatorialKernel,
    EquatorialKernels,
    Footprint,
    Points,
    Sampling,
    Separable,
    SharedPoints,
)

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
