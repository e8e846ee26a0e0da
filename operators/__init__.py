"""The built-in forward operators. Each registers as an entry point, as any other would."""

from .surface.bent_ray import BentRay
from .surface.great_circle import GreatCircle
from .surface.influence_zone import InfluenceZone
from .surface.rytov import Rytov

__all__ = ["BentRay", "GreatCircle", "InfluenceZone", "Rytov"]
