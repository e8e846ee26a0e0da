# The public API. Type checkers read this file, and so does `__init__.py`, to load names on first use.

from . import operators as operators  # type: ignore[attr-defined]  # elsewhere in a checkout
from . import plot as plot
from . import waves as waves
from .bases import Basis as Basis
from .bases import Cells as Cells
from .bases import Grid as Grid
from .bases import Harmonics as Harmonics
from .bases import Layered as Layered
from .bases import Splines as Splines
from .commands.check import check as check
from .commands.kernel import kernel as kernel
from .commands.predict import predict as predict
from .commands.ray_table import trace_rays as trace_rays
from .commands.run import run as run
from .commands.simulate import simulate as simulate
from .earth.reading import read_earth_model as read_earth_model
from .errors import InputError as InputError
from .errors import TomoWarning as TomoWarning
from .exports import export as export
from .footprints import Curves as Curves
from .footprints import Footprint as Footprint
from .footprints import Points as Points
from .footprints import Sampling as Sampling
from .footprints import Separable as Separable
from .footprints import SharedPoints as SharedPoints
from .forward.body_rays import arrivals as arrivals
from .forward.body_rays import ray_path as ray_path
from .forward.dispersion import dispersion as dispersion
from .forward.operator import BodyOperator as BodyOperator
from .forward.operator import CartesianOperator as CartesianOperator
from .forward.operator import FirstArrivalOperator as FirstArrivalOperator
from .forward.operator import Invariants as Invariants
from .forward.operator import MediumOperator as MediumOperator
from .forward.operator import Operator as Operator
from .forward.operator import RayOperator as RayOperator
from .forward.operator import TooStrong as TooStrong
from .forward.operator import Work as Work
from .forward.surface_rays import RayTracer as RayTracer
from .models import read_model as read_model
from .models.comparison import compare as compare
from .models.results import open_result as open_result
from .models.results import save_result as save_result
from .observations.body.rows import BodyObservations as BodyObservations
from .observations.cartesian import CartesianObservations as CartesianObservations
from .observations.rows import Observations as Observations
from .readers.formats.format import Format as Format
from .readers.reading import read_observations as read_observations
from .stages.assemble import assemble as assemble
from .stages.assemble import project as project
from .stages.conformance import check_derivatives as check_derivatives
from .stages.invert import invert as invert
from .stages.invert import sweep as sweep
from .stages.prepare import prepare as prepare
from .stages.prepare import prepare_curves as prepare_curves
from .support.text import TextFile as TextFile

__all__: list[str]
__version__: str
