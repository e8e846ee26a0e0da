"""The three spaces in which a model can lie. The rest of the package asks them, and tests for none."""

from .box import Box
from .shell import Shell
from .space import Space, Survey
from .sphere import Sphere

__all__ = ["Box", "Shell", "Space", "Sphere", "Survey"]
