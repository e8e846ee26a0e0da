# The public names of `tomo.operators`, which `__init__.py` loads on first use.

from .body.banana_doughnut import BananaDoughnut as BananaDoughnut
from .body.body_ray import BodyRay as BodyRay
from .cartesian.born_3d import Born3D as Born3D
from .cartesian.rytov_2d import Rytov2D as Rytov2D
from .cartesian.straight_ray import StraightRay as StraightRay
from .surface.bent_ray import BentRay as BentRay
from .surface.great_circle import GreatCircle as GreatCircle
from .surface.influence_zone import InfluenceZone as InfluenceZone
from .surface.rytov import Rytov as Rytov
from .wave_equation.helmholtz import Helmholtz as Helmholtz

__all__: list[str]
