"""Seeded random media, and the statistics of waves in their ensembles (Baig & Dahlen 2004).

With y = x (1 − x) along the path and u = ω T, each statistic is a mean over x and over the pulse of
a function of g = y / (2 u D²), or for a variance of g± = y |1/u ± 1/u′| / 2D².
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import sici

from ..errors import InputError
from ..geometry.cartesian import AXES
from ..support.arrays import Array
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
    square = (2 * np.pi * scale / spacing) ** 2 * sum(along**2 for along in cycles)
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


def ensemble(doughnut: ArrayLike, kind: Kind = "gaussian") -> pd.DataFrame:
    """Compute the variances of delays and amplitudes in 3-D random media (Baig & Dahlen 2004).

    They hold for paths much longer than the medium's scale a.

    Parameters
    ----------
    doughnut
        Values, from 0.01 to 100, of the doughnut-hole parameter a / √(λ L), for a wavelength λ and
        a path's length L.
    kind
        The medium's correlation: "gaussian" or "exponential".

    Returns
    -------
    pandas.DataFrame
        A row for each value. `delay_variance` is over ε² σ² a L, where ε is the rms strength and σ
        the slowness. `amplitude_variance`, of the log amplitude, is over ε² (L / a)³. `delay_slope`
        and `amplitude_slope` are those of measurements against ray theory's predictions.

    Examples
    --------
    >>> import tomo
    >>> healed, sharp = tomo.waves.ensemble([0.1, 10])["delay_slope"]
    >>> healed < sharp
    True
    """
    check_kind(kind)
    values = np.atleast_1d(np.asarray(doughnut, dtype=float))
    if not ((values >= 0.01) & (values <= 100)).all():
        raise InputError("the doughnut-hole parameter must be from 0.01 to 100")
    names = ["delay_variance", "amplitude_variance", "delay_slope", "amplitude_slope"]
    return pd.DataFrame(
        [_at(value, kind) for value in values], pd.Index(values, name="doughnut"), names
    )


def _panels(edges: ArrayLike) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(edges)[:, None] / 2
    return (np.asarray(edges)[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def _at(doughnut: float, kind: Kind) -> list[float]:
    """Panels shrink towards the path's ends and towards u′ = u, where the integrands peak."""
    x, along = _panels(np.append(0, np.geomspace(1e-6, 0.5, 13)))
    ratio, across = _panels(np.concatenate([[0, 0.1, 0.25], 1 - np.geomspace(0.5, 1e-6, 13), [1]]))
    u, spectral = _panels([0, 1, 3, 6, 10, 15, 22, 36])
    y, u = (x * (1 - x))[:, None, None], u[:, None]
    other = u * ratio

    def mean(values: Array, power: int, paired: bool) -> float:
        weights = spectral[:, None] * u**power * np.exp(-((u / (2 * np.pi)) ** 2))
        if paired:
            weights = weights * across * u * other**power * np.exp(-((other / (2 * np.pi)) ** 2))
        return float(2 * along @ (values * weights).sum(axis=(1, 2)) / weights.sum())

    scale = y / (2 * doughnut**2)
    single, plus, minus = scale / u, scale * (1 / other + 1 / u), scale * (1 / other - 1 / u)
    if kind == "gaussian":
        single, plus, minus = (1 / (1 + 16 * g**2) for g in (single, plus, minus))
        return [
            np.sqrt(np.pi) * mean(plus + minus, 4, True) / 2,
            8 * np.sqrt(np.pi) * mean(y**2 * plus * minus, 2, True),
            mean(single, 4, False),
            30 * mean((y * single) ** 2, 2, False),
        ]
    summed, differenced = _auxiliary(plus), _auxiliary(minus)
    return [
        mean(2 - plus * summed - minus * differenced, 4, True),
        doughnut**2 / 2 * mean(y * ((u + other) * summed - (u - other) * differenced), 2, True),
        mean(1 - single * _auxiliary(single), 4, False),
        0.0,
    ]


def _auxiliary(g: Array) -> Array:
    sine, cosine = sici(g)
    return cosine * np.sin(g) - (sine - np.pi / 2) * np.cos(g)
