"""The names of array types in annotations."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Doubles, and whole numbers. numpy's own annotations lose track of which is which.
Array = NDArray[Any]
Indices = NDArray[Any]
Mask = NDArray[np.bool_]
#: A matrix, known by what it makes of some columns.
Product = Callable[[Array], Array]
