"""Ground truth: solvers of the wave equation, measurements on their seismograms, and random media.

Nothing here shares code with the kernels that it tests.
"""

from .acoustic import acoustic
from .measuring import measure
from .media import ensemble, random_medium
from .membrane import membrane
from .regimes import Regime, caustic_distance, focal_distance, regime

__all__ = [
    "Regime",
    "acoustic",
    "caustic_distance",
    "ensemble",
    "focal_distance",
    "measure",
    "membrane",
    "random_medium",
    "regime",
]
