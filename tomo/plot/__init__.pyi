# The public names of `tomo.plot`, which `__init__.py` loads on first use.

from .kernels import kernel as kernel
from .lines import curves as curves
from .lines import spectrum as spectrum
from .lines import tradeoff as tradeoff
from .models import coverage as coverage
from .models import map as map
from .models import section as section
from .ray_paths import rays as rays

__all__: list[str]
