"""Seeded random media."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr
from scipy import fft

from ..errors import InputError
from ..geometry.cartesian import AXES
from .records import require_positive

Kind = Literal["gaussian", "exponential"]


def check_kind(kind: str) -> None:
    if kind not in ("gaussian", "exponential"):
        raise InputError(f"a medium is gaussian or exponential, not '{kind}'")


def random_medium(
    shape: Sequence[int],
    spacing: float,
    *,
    scale: float,
    strength: float,
    kind: Kind = "gaussian",
    seed: int = 0,
) -> xr.DataArray:
    """Draw a random medium on a periodic grid.

    It is filtered white noise and is not rescaled, so what is finer than the grid is missing from
    its rms.

    Parameters
    ----------
    shape
        The number of nodes along x, any y, and z, from the origin.
    spacing
        The distance between nodes, in the unit of `scale`.
    scale
        The medium's correlation length, in any unit of length.
    strength
        The rms of dlnv, as a fraction.
    kind
        "gaussian" for a correlation of strength² exp(−r² / scale²), or "exponential" for strength²
        exp(−r / scale).
    seed
        The same seed gives the same medium.

    Returns
    -------
    xarray.DataArray
        dlnv, as a fraction.

    Examples
    --------
    >>> import tomo
    >>> dict(tomo.waves.random_medium((60, 40), 1, scale=10, strength=0.01).sizes)
    {'z': 40, 'x': 60}
    """
    check_kind(kind)
    require_positive(spacing=spacing, scale=scale, strength=strength)
    if len(shape) not in AXES or min(shape) < 2:
        raise InputError("a medium has two or three axes, of two nodes or more")
    sizes, count = tuple(shape)[::-1], len(shape)
    cycles = np.ix_(*(fft.fftfreq(size) for size in sizes[:-1]), fft.rfftfreq(sizes[-1]))
    square = (2 * np.pi * scale / spacing) ** 2 * sum(each**2 for each in cycles)
    if kind == "gaussian":
        power = np.pi ** (count / 2) * np.exp(-square / 4)
    else:
        power = (2 if count == 2 else 8) * np.pi / (1 + square) ** ((count + 1) / 2)
    noise = fft.rfftn(np.random.default_rng(seed).normal(size=sizes))
    values = strength * fft.irfftn(noise * np.sqrt(power * (scale / spacing) ** count), sizes)
    axes = {
        axis: spacing * np.arange(size) for axis, size in zip(AXES[count][::-1], sizes, strict=True)
    }
    return xr.DataArray(values, axes, list(axes), name="dlnv")
