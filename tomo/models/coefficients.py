"""Maps as files of harmonic coefficients."""

import numpy as np

from ..bases.harmonics import HIGHEST_DEGREE, Harmonics
from ..readers.fields import headless
from ..support.arrays import Array
from ..support.text import TextFile, is_numeric
from .kinds import Kind
from .sphere_model import Expansion, SphereModel, check_fraction
from .xyz import notes_in


def read_sh(source: TextFile) -> SphereModel:
    """pyshtools' own format, `degree, order, cosine, sine` on each line, holding dlnv."""
    fields = headless(source, 4)
    for row, line in zip(fields.rows, fields.lines, strict=True):
        if len(row) < 4:
            raise source.error("expected the degree, the order, and two coefficients", line)
    names = ("the degree", "the order", "the cosine term", "the sine term")
    table = np.array(
        [
            source.numbers([row[index].strip(", ") for row in fields.rows], fields.lines, name)
            for index, name in enumerate(names)
        ]
    )
    degree, order = table[:2]
    wrong = np.isnan(table).any(0) | (table[:2] % 1).any(0) | (order < 0) | (order > degree)
    if wrong.any():
        cause = "expected whole numbers with 0 ≤ order ≤ degree, and two coefficients"
        raise source.error(cause, fields.lines[wrong.argmax()])
    basis = _basis(source, degree.max(), fields.lines[degree.argmax()])
    repeated = np.ones(len(degree), dtype=bool)
    repeated[np.unique(table[:2], axis=1, return_index=True)[1]] = False
    if repeated.any():
        raise source.error("this degree and order came before", fields.lines[repeated.argmax()])
    cilm = np.zeros((2, basis.lmax + 1, basis.lmax + 1))
    cilm[:, degree.astype(int), order.astype(int)] = table[2:]
    expansion, notes = _checked(source, basis, basis.from_cilm(cilm)), notes_in(source)
    reference, period = notes.get("reference_velocity"), notes.get("period")
    return SphereModel(str(source.path), expansion, "dlnv", reference, period, kind=Kind.of(notes))


def read_gsh(source: TextFile) -> SphereModel:
    """The δc/c of Trampert & Woodhouse (1995): the highest degree, and then the coefficients."""
    words = [(word, number) for number, line in source.statements() for word in line.split()]
    start = next((index for index, (word, _) in enumerate(words) if is_numeric(word)), None)
    if start is None:
        raise source.error("expected the highest degree, and then the coefficients", 1)
    texts, lines = zip(*words[start:], strict=True)
    numbers = source.numbers(texts, lines, "a coefficient")
    basis = _basis(source, numbers[0], lines[0])
    if np.isfinite(numbers).sum() != len(numbers) or len(numbers) - 1 != basis.unknowns:
        raise source.error(
            f"degree {basis.lmax} has {basis.unknowns} coefficients, but the file holds "
            f"{np.isfinite(numbers).sum() - 1}",
            lines[-1],
        )
    expansion = _checked(source, basis, from_woodhouse(basis, numbers[1:]))
    return SphereModel(str(source.path), expansion, "dc/c")


def from_woodhouse(basis: Harmonics, listed: Array) -> Array:
    """Our coefficients from ones listed as m = 0, cos 1, sin 1, … for each degree.

    Those are orthonormal, with the Condon–Shortley phase, and lack the √2 of real harmonics.
    """
    order = np.abs(basis.order)
    place = basis.degree**2 + 2 * order - (basis.order > 0)
    return listed[..., place] * (-1.0) ** order / np.sqrt(np.where(order, 8, 4) * np.pi)


def _basis(source: TextFile, degree: float, line: int) -> Harmonics:
    if degree % 1 or not 0 <= degree <= HIGHEST_DEGREE:
        cause = f"the highest degree is {degree:g}, but must be whole and at most {HIGHEST_DEGREE}"
        raise source.error(cause, line)
    return Harmonics(lmax=int(degree))


def _checked(source: TextFile, basis: Harmonics, coefficients: Array) -> Expansion:
    expansion = Expansion(basis, coefficients)
    # A lone unit coefficient is a fair probe of an operator; a whole map that large is in per cent.
    if np.count_nonzero(coefficients) > 3:
        values = expansion.sample(np.linspace(-88, 88, 45), np.arange(0.0, 360, 4))
        check_fraction(values, str(source.path))
    return expansion
