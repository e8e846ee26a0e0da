"""Kernels that all lie on the same points, as those of a numerical wave field do."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ..support.arrays import Array
from .points import Footprint, Points, Sampling

_POINTS_AT_ONCE = 2**20


class SharedPoints(Footprint):
    """A footprint whose rows all have their weights on one mesh.

    A basis finds its functions at the points once, and then needs only a matrix product. A subclass
    defines `places`, `key`, `rows` and `weights`.

    Examples
    --------
    >>> import numpy as np
    >>> import tomo
    >>> class Poles(tomo.SharedPoints):
    ...     places, key, rows = np.array([[[0.0, 0, 1]], [[0, 0, -1]]]), "poles", 1
    ...
    ...     def weights(self, points):
    ...         return np.array([[-60.0], [-40.0]])[points]
    >>> tomo.Harmonics(lmax=0).integrate(Poles(), 1).tolist()
    [[-100.0]]
    """

    @property
    @abstractmethod
    def places(self) -> Array:
        """The points, as n × k × 3 positions. Each one's weight is shared evenly among its k."""

    @property
    @abstractmethod
    def key(self) -> str:
        """The same for any footprint with these `places`."""

    @property
    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def weights(self, points: slice) -> Array:
        """In seconds, for some points × all the rows."""

    def to_draw(self, sampling: Sampling) -> Iterator[Points]:
        """A picture's pixels are finer than a mesh, so a subclass may interpolate near the path."""
        return self.points(sampling)

    def points(self, sampling: Sampling) -> Iterator[Points]:
        count, copies = self.places.shape[:2]
        step = max(1, _POINTS_AT_ONCE // (self.rows * copies))
        for first in range(0, count, step):
            some = slice(first, first + step)
            places, weight = self.places[some].reshape(-1, 3), self.weights(some).T / copies
            row = np.repeat(np.arange(self.rows), len(places))
            yield Points(
                row, np.tile(places, (self.rows, 1)), np.repeat(weight, copies, axis=1).ravel()
            )
