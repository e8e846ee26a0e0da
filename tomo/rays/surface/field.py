"""A map with two derivatives everywhere, in a form that compiled code reads quickly.

The slowness is a bicubic spline on gnomonic charts: one for a region, or the six faces of a cube.
No chart has a pole, and none needs trigonometry.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy

from ...errors import InputError
from ...geometry.region import Region
from ...support.arrays import Array

#: Cells are smoothed by a Gaussian whose standard deviation is this share of a cell.
CELL_SMOOTHING = 0.5
_MOST_NODES = 1200
_PADDING = 12


class Smoothable(Protocol):
    """A map of dlnv, with the size (rad) of its finest detail, and whether that is cells."""

    @property
    def name(self) -> str: ...
    @property
    def spacing(self) -> float: ...
    @property
    def extent(self) -> Region: ...
    @property
    def blocky(self) -> bool: ...
    def evaluate(self, points: Array) -> Array: ...


class Charts(NamedTuple):
    """Each chart's axes (u, v, centre) and spline coefficients, on nodes `gap` apart about 0."""

    axes: Array
    coefficients: Array
    gap: float


@dataclass(frozen=True)
class Field:
    """The slowness over the reference slowness, 1 − dlnv.

    step: the length (rad) of a step of integration that resolves it.
    bending: the angle (rad) to which Snell's law could turn a ray between its extremes.
    """

    charts: Charts
    step: float
    bending: float
    extent: Region
    #: The angle (rad) between the first shots from a source. More are added where rays may hide.
    fan_gap: float


def make_field(model: Smoothable, is_one_of_many: bool = False) -> Field:
    """Beyond a region's edge, and across gaps, the nearest value holds.

    A model in depth needs a field for each period and iteration, so each `is_one_of_many`, with fewer
    nodes and shots, and longer steps. That moves a ray a little, and its time only to second order.
    """
    fewest, stride, fan_gap = (25, 0.8, 10.0) if is_one_of_many else (150, 0.3, 4.0)
    axes, reach = _layout(model.extent)
    gap = max(min(model.spacing / 3, reach / fewest), 2 * reach / _MOST_NODES)
    gap = max(gap, reach / 250) if len(axes) > 1 else gap
    nodes = gap * np.arange(-int(reach / gap) - _PADDING, int(reach / gap) + _PADDING + 1)
    charts, slopes, curvatures = [], 0.0, 0.0
    for u, v, centre in axes:
        points = nodes[:, None, None] * u + nodes[:, None] * v + centre
        points /= np.linalg.norm(points, axis=-1, keepdims=True)
        slowness = 1 - model.evaluate(model.extent.nearest(points).reshape(-1, 3))
        slowness = _filled(slowness.reshape(points.shape[:2]))
        if model.blocky:
            slowness = scipy.ndimage.gaussian_filter(
                slowness, CELL_SMOOTHING * model.spacing / gap, mode="nearest"
            )
        if not slowness.min() > 0:
            raise InputError("the model has speeds that are not positive", model.name)
        inner = scipy.ndimage.binary_erosion(model.extent.contains(points), iterations=2)
        slopes += np.square(np.gradient(slowness)).sum(axis=0)[inner].sum()
        curvatures += np.square(scipy.ndimage.laplace(slowness))[inner].sum()
        charts.append(scipy.ndimage.spline_filter(slowness, mode="mirror"))
    coefficients = np.array(charts)
    scale = gap * np.sqrt(slopes / curvatures) if curvatures > 1e-20 else np.inf
    return Field(
        Charts(axes, coefficients, float(gap)),
        step=float(np.clip(stride * scale, gap / 2, 0.02)),
        bending=float(np.arccos(np.clip(coefficients.min() / coefficients.max(), 0, 1))),
        extent=model.extent,
        fan_gap=float(np.radians(fan_gap)),
    )


def _layout(extent: Region) -> tuple[Array, float]:
    """The axes of each chart, and how far its coordinates must reach."""
    centre, radius = extent.circle()
    if radius > np.radians(40):
        cube = [np.roll(np.eye(3), turn, axis=0) * sign for turn in range(3) for sign in (1, -1)]
        return np.array(cube), 1.0
    u = np.cross([0, 0, 1] if abs(centre[2]) < 0.9 else [1, 0, 0], centre)
    u /= np.linalg.norm(u)
    return np.array([[u, np.cross(centre, u), centre]]), float(np.tan(1.1 * radius))


def _filled(values: Array) -> Array:
    missing = np.isnan(values)
    if missing.all() or not missing.any():
        return np.nan_to_num(values, nan=1.0)
    nearest = scipy.ndimage.distance_transform_edt(
        missing, return_distances=False, return_indices=True
    )
    return values[tuple(nearest)]
