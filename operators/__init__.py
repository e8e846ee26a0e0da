"""The built-in forward operators. Each registers as an entry point, as any other would."""

from .body.banana_doughnut import BananaDoughnut
from .body.body_ray import BodyRay
from .cartesian.born_3d import Born3D
from .cartesian.rytov_2d import Rytov2D
from .cartesian.straight_ray import StraightRay
from .surface.bent_ray import BentRay
from .surface.great_circle import GreatCircle
from .surface.influence_zone import InfluenceZone
from .surface.rytov import Rytov
from .wave_equation.helmholtz import Helmholtz

__all__ = [
    "BananaDoughnut",
    "BentRay",
    "BodyRay",
    "Born3D",
    "GreatCircle",
    "Helmholtz",
    "InfluenceZone",
    "Rytov",
    "Rytov2D",
    "StraightRay",
]
