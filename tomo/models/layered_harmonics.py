"""SAVANI (Auer et al. 2014) and other `.ab` files: harmonics of δv/v in per cent, by layer."""

import numpy as np

from ..bases.harmonics import HIGHEST_DEGREE, Harmonics
from ..geometry.sphere import EARTH_RADIUS
from ..support.text import TextFile
from .shell_model import ShellModel, linear_profile
from .sphere_model import Expansion


def read_ab(source: TextFile) -> ShellModel:
    """The number of layers; then for each its depth, its highest degree, and cosine–sine pairs.

    The harmonics are real and orthonormal, with the Condon–Shortley phase.
    """
    words = [(word, line) for line, text in source.statements() for word in text.split()]
    lines = [line for _, line in words]
    numbers = source.numbers([word for word, _ in words], lines, "a value")
    if np.isnan(numbers).any():
        raise source.error("a value is missing", lines[np.isnan(numbers).argmax()])
    if len(numbers) < 3 or numbers[0] < 2 or numbers[2] not in range(HIGHEST_DEGREE + 1):
        raise source.error("expected two layers or more, then a depth and its highest degree", 1)
    count, basis = int(numbers[0]), Harmonics(lmax=int(numbers[2]))
    degree, order = np.tril_indices(basis.lmax + 1)
    if len(numbers) != (size := 1 + count * (2 + 2 * len(degree))):
        cause = f"{count} layers of degree {basis.lmax} have {size:,} numbers, not {len(numbers):,}"
        raise source.error(cause, lines[-1])
    layers = numbers[1:].reshape(count, -1)
    layers = layers[layers[:, 0].argsort()]
    depths = layers[:, 0]
    if (layers[:, 1] != basis.lmax).any() or not np.diff(depths).all() or depths[-1] > EARTH_RADIUS:
        raise source.error("the layers must have different depths in km, and one highest degree")
    cilm = np.zeros((count, 2, basis.lmax + 1, basis.lmax + 1))
    pairs = layers[:, 2:].reshape(count, -1, 2).transpose(0, 2, 1)
    cilm[:, :, degree, order] = pairs * (-1.0) ** order / np.sqrt(4 * np.pi) / 100
    stack = Expansion(basis, np.array([basis.from_cilm(each) for each in cilm]))
    return ShellModel(str(source.path), stack, depths, linear_profile(depths), "dc/c")
