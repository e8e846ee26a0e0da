# The public names of `tomo.plot`, which `__init__.py` loads on first use.

from .dispersion import curves as curves
from .kernels import kernel as kernel
from .lines import spectrum as spectrum
from .lines import tradeoff as tradeoff
from .maps import coverage as coverage
from .maps import map as map
from .profiles import profile as profile
from .ray_paths import rays as rays
from .sections import section as section

__all__: list[str]
