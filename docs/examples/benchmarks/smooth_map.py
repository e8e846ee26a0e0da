"""A map whose delays are known without any cells, by which rows on cells are checked."""

import numpy as np
from pyshtools.expand import MakeGridPoint

import tomo

BASIS = tomo.Harmonics(lmax=20, latitudes="geocentric")
COEFFICIENTS = np.random.default_rng(0).normal(0, 1e-3, BASIS.unknowns)


def on_cells(edges: np.ndarray) -> np.ndarray:
    """Its values for 2° cells, from their south, north, west and east edges.

    Steps of width h weaken degree l by l (l + 1) h² / 24, which these values make up for.
    """
    degree = np.arange(BASIS.lmax + 1)[:, None]
    cilm = BASIS.to_cilm(COEFFICIENTS) / (1 - degree * (degree + 1) * np.radians(2) ** 2 / 24)
    return MakeGridPoint(cilm, edges[:, :2].mean(axis=1), edges[:, 2:].mean(axis=1))


def error(delays: np.ndarray, operator: tomo.Operator, rows: tomo.Observations) -> float:
    """The rms difference from the delays that the harmonics give, as a share of their rms."""
    expected = tomo.assemble(operator, BASIS, rows) @ COEFFICIENTS
    return float(np.linalg.norm(delays - expected) / np.linalg.norm(expected))
