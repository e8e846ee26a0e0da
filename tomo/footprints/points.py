"""The footprint contract, and the one shape that every basis can integrate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, Indices


@dataclass(frozen=True)
class Sampling:
    """What a basis asks of a footprint's points.

    Parameters
    ----------
    spacing
        The largest gap between points, in radians.
    wavelength
        The shortest wavelength (rad) of model for which a kernel that is cut off must still be
        right.
    deepest
        Points below this depth (km) will be ignored, and so need not be made.
    circle
        A unit vector and an angle (rad). Points outside it will be ignored too. By default none
        are.
    boundaries
        The rising depths (km) at which the basis jumps or bends. A point should not stand for
        sensitivity on both sides of one.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> pieces = rows.curves().points(tomo.Sampling(spacing=0.01, wavelength=0.1))
    >>> all(isinstance(piece, tomo.Points) for piece in pieces)
    True
    """

    spacing: float
    wavelength: float
    deepest: float = np.inf
    circle: tuple[Array, float] | None = None
    boundaries: tuple[float, ...] = ()


class Footprint(ABC):
    """The sensitivity of a block of rows: delay = Σ weight × dlnv, with weights in seconds.

    Subclass it for a kernel that needs more points on a finer basis.

    Examples
    --------
    >>> import numpy as np
    >>> import tomo
    >>> class AtThePole(tomo.Footprint):
    ...     def points(self, sampling):
    ...         yield tomo.Points(np.array([0]), np.array([[0.0, 0, 1]]), np.array([-100.0]))
    >>> tomo.Harmonics(lmax=0).integrate(AtThePole(), 1).tolist()
    [[-100.0]]
    """

    @abstractmethod
    def points(self, sampling: Sampling) -> Iterator["Points"]:
        """Give the sensitivity as weighted points.

        Parameters
        ----------
        sampling
            How closely the basis needs them.

        Returns
        -------
        iterator of Points
            In as many pieces as is convenient.
        """


@dataclass(frozen=True)
class Points(Footprint):
    """A footprint of weighted points.

    Parameters
    ----------
    row
        For each point, its row in the block, from 0.
    position
        n × 3 geocentric unit vectors; in a box, (x, y, z).
    weight
        In s: what the row's delay gains for a unit of dlnv there.
    depth
        In km, for points inside the Earth. By default they are on a map.

    Examples
    --------
    >>> import tomo
    >>> pole = tomo.Points(row=[0], position=[[0.0, 0, 1]], weight=[-100.0])
    >>> tomo.Harmonics(lmax=0).integrate(pole, 1).tolist()
    [[-100.0]]
    """

    row: Indices
    position: Array
    weight: Array
    depth: Array | None = None

    def __post_init__(self) -> None:
        # Compiled loops trust these shapes and types.
        object.__setattr__(self, "row", np.ascontiguousarray(self.row, dtype=np.int32))
        for name in ("position", "weight"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype=float))
        count = self.row.size
        if self.depth is not None:
            object.__setattr__(
                self, "depth", np.ascontiguousarray(self.depth, float).reshape(count)
            )
        if (self.row.shape, self.position.shape, self.weight.shape) != (
            (count,),
            (count, 3),
            (count,),
        ):
            raise ValueError("Points takes n rows, n × 3 positions and n weights")

    def points(self, sampling: Sampling) -> Iterator["Points"]:
        yield self
