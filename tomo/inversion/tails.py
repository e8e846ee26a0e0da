"""Heavy tails, as a mixture of Gaussians that is fitted to the residuals (Box & Tiao 1968).

Most rows have the usual error, and some have 3, 9, 27… times that. Each row's weight is the mean of
1 / variance over those, as its residual makes them probable. It is 1 for an ordinary row, and next
to 0 for a wild one. The shares come from the residuals, so there is no threshold to choose.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from ..support.arrays import Array

#: The variances of the mixture, over the usual one.
_VARIANCES = 9.0 ** np.arange(9)
#: The sorted residuals are thinned to about this many for the fit.
_SAMPLE = 2000
#: No variance is ruled out, since the thinning may have missed its rows.
_LEAST_SHARE = 1e-6
_STEPS = 30
#: The median square of a Gaussian of variance 1.
_MEDIAN_SQUARE = 0.455
#: Twice the log likelihood by which the mixture must beat one Gaussian.
_LEAST_EVIDENCE = 25.0


class Tails(NamedTuple):
    """The usual `variance`, and the `shares` of the rows that have each multiple of it."""

    variance: float
    shares: Array

    @classmethod
    def of(cls, squares: Array) -> Self:
        """The likeliest for these squares of residuals, by expectation and maximisation."""
        step = len(squares) // _SAMPLE + 1
        sample = np.sort(squares)[step // 2 :: step]
        tails = cls(float(np.median(sample)) / _MEDIAN_SQUARE, 0.9 / _VARIANCES)
        for _ in range(_STEPS):
            chances = softmax(tails._log_densities(sample), axis=1)
            variance = float(np.mean(sample * (chances @ (1 / _VARIANCES))))
            tails = cls(variance, chances.mean(axis=0).clip(min=_LEAST_SHARE))
        return tails

    def weights(self, squares: Array) -> Array:
        return softmax(self._log_densities(squares), axis=1) @ (1 / _VARIANCES)

    def gain(self, squares: Array) -> float:
        """The variance of a least-squares fit over that of one with the weights; or 1, if in doubt."""
        mixture = 2 * logsumexp(self._log_densities(squares), axis=1).sum()
        if mixture + len(squares) * (1 + np.log(squares.mean())) < _LEAST_EVIDENCE:
            return 1.0
        information = np.mean(self.weights(squares) ** 2 * squares) / self.variance**2
        return float(squares.mean() * information)

    def _log_densities(self, squares: Array) -> Array:
        variances = self.variance * _VARIANCES
        return np.log(self.shares) - (np.log(variances) + squares[:, None] / variances) / 2
