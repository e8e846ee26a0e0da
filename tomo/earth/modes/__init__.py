"""Love and Rayleigh modes of 1-D models, by spectral elements.

`solving` is the way in, and `problem` states what is to be solved for one column. The rest is
compiled: `curves` follows a mode through the periods, with `medium`, `mesh`, `energy`, `roots`
and `kernels` as its steps.
"""

from .solving import Modes, solve_modes

__all__ = ["Modes", "solve_modes"]
