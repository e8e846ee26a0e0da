# The public names of `tomo.operators`, which `__init__.py` loads on first use.

from .body.banana_doughnut import BananaDoughnut as BananaDoughnut
from .body.body_ray import BodyRay as BodyRay
from .cartesian.kernels import Born3D as Born3D
from .cartesian.kernels import Rytov2D as Rytov2D
from .cartesian.straight_ray import StraightRay as StraightRay
from .first_arrivals.eikonal import Eikonal as Eikonal
from .first_arrivals.fresnel_volume import FresnelVolume as FresnelVolume
from .surface.influence_zone import InfluenceZone as InfluenceZone
from .surface.rays import BentRay as BentRay
from .surface.rays import GreatCircle as GreatCircle
from .surface.rytov import Rytov as Rytov
from .wave_equation.helmholtz import Helmholtz as Helmholtz

__all__: list[str]
