"""Multiply many sets of spherical-harmonic coefficients by one map."""

import numpy as np
from scipy import fft

from ..support.arrays import Array


class HarmonicProduct:
    """The map is given on Gauss's latitudes, north first, and on even longitudes from 0°.

    pyshtools would work out its Legendre functions again in each transform, which is most of the cost.
    """

    def __init__(self, values: Array, sines: Array, weights: Array) -> None:
        from pyshtools.legendre import PlmBar

        lmax = len(sines) - 1
        packed = np.array([PlmBar(lmax, sine).astype(np.float32) for sine in sines])
        degrees = np.arange(lmax + 1)
        #: For each order, by latitude and then by degree.
        self._legendre = [
            np.ascontiguousarray(packed[:, degrees[m:] * (degrees[m:] + 1) // 2 + m])
            for m in degrees
        ]
        self._weighted = (values * weights[:, None] / 2).astype(np.float32)

    def __call__(self, cilm: Array) -> Array:
        """Coefficients by cosine or sine, degree and order, as pyshtools holds them."""
        size, longitudes = self._weighted.shape
        by_order = np.ascontiguousarray(cilm.T, dtype=np.float32)
        rings = np.array([each @ by_order[m, m:] for m, each in enumerate(self._legendre)])
        spectrum = (rings[..., 0] - 1j * rings[..., 1]).T
        spectrum[:, 1:] /= 2
        product = self._weighted * fft.irfft(spectrum, longitudes, norm="forward")
        spectrum = fft.rfft(product, norm="forward")[:, :size].T
        rings = np.stack([spectrum.real, -spectrum.imag], axis=-1)
        for m, each in enumerate(self._legendre):
            by_order[m, m:] = each.T @ rings[m]
        return by_order.T
