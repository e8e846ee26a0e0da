"""The built-in forward operators. Each registers as an entry point, as any other would."""

from .surface.great_circle import GreatCircle
from .surface.rytov import Rytov

__all__ = ["GreatCircle", "Rytov"]
