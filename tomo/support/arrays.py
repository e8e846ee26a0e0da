"""The names of array types in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Doubles, and whole numbers. numpy's own annotations lose track of which is which.
Array = NDArray[Any]
Indices = NDArray[Any]
Mask = NDArray[np.bool_]
