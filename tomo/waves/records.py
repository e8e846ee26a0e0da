"""What the solvers share: the clock, sources and receivers between nodes, and the seismograms."""

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import i0

from ..errors import InputError
from ..support.arrays import Array

MOST_STEPS = 200_000
#: Half the width of the stencil, in nodes.
REACH = 4
#: The shape of the window that serves down to three nodes to a wavelength.
KAISER = 4.14


def require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"the {name.replace('_', ' ')} must be positive, not {value}")


def clock(lead: float, duration: float, step: float | None, usual: float, limit: float) -> Array:
    """Times from `lead` before the pulse's middle, at the `step` asked for or else the usual one."""
    if step is not None and step >= limit:
        raise InputError(
            f"a step of {step:g} s is too coarse or unstable: in this medium the limit is {limit:.4g} s"
        )
    step = step or min(usual, 0.8 * limit)
    if (lead + duration) / step > MOST_STEPS:
        raise InputError(f"the record needs over {MOST_STEPS:,} steps, which is the limit")
    return step * np.arange(-np.ceil(lead / step), np.ceil(duration / step) + 1)


def taper(share: Array) -> Array:
    """1 up to 0, and a squared cosine down to 0 at 1."""
    return np.cos(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def seismograms(traces: Array, time: Array, period: float, half_length: float) -> xr.Dataset:
    """`half_length` is that of the window, in periods, which holds the pulse."""
    return xr.Dataset(
        {"wave": (("receiver", "time"), np.asarray(traces, dtype=float).T)},
        {"time": ("time", time, {"units": "s"})},
        {
            "period": period,
            "window": half_length,
            "step": float(-time[np.flatnonzero(time < 0)[-1]]),
        },
    )


def interpolation(nodes: Array, shape: tuple[int, ...], kaiser: float = KAISER) -> sparse.csr_array:
    """The field at points between nodes, by a sinc in a Kaiser window (Hicks 2002)."""
    columns, weights = np.zeros((len(nodes), 1), dtype=int), np.ones((len(nodes), 1))
    for place, size in zip(nodes.T, shape, strict=True):
        near = np.floor(place)[:, None] + np.arange(1 - REACH, 1 + REACH)
        gap = near - place[:, None]
        window = i0(kaiser * np.sqrt(1 - (gap / REACH) ** 2)) / i0(kaiser)
        wrapped = near.astype(int) % size
        columns = (columns[:, :, None] * size + wrapped[:, None]).reshape(len(nodes), -1)
        weights = (weights[:, :, None] * (np.sinc(gap) * window)[:, None]).reshape(len(nodes), -1)
    starts = np.arange(len(nodes) + 1) * columns.shape[1]
    matrix = (weights.ravel().astype(np.float32), columns.ravel(), starts)
    return sparse.csr_array(matrix, (len(nodes), int(np.prod(shape))))
