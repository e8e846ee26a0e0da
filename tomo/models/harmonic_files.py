"""Models as files of harmonic coefficients: `.sh`, `.gsh`, `.sph` and `.ab`."""

import re

import numpy as np

from ..bases.harmonics import HIGHEST_DEGREE, Harmonics
from ..geometry.sphere import EARTH_RADIUS
from ..readers.fields import headless
from ..support.arrays import Array
from ..support.text import TextFile, is_numeric
from .choices import Kind
from .shell_model import ShellModel, linear_profile
from .sphere_model import Expansion, SphereModel, check_fraction
from .xyz import notes_in

#: The radial knots of Ritsema et al. (2011), from the core (−1) to the Moho (1).
# fmt: off
_KNOTS = np.array([
    -1, -0.78631, -0.59207, -0.41550, -0.25499, -0.10909, 0.02353, 0.14409, 0.25367, 0.35329,
    0.44384, 0.52615, 0.60097, 0.66899, 0.73081, 0.78701, 0.83810, 0.88454, 0.92675, 0.96512, 1,
])
# fmt: on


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


def read_ab(source: TextFile) -> ShellModel:
    """SAVANI (Auer et al. 2014) and its kin: harmonics of δv/v in per cent, by layer.

    After the number of layers, each has its depth, its highest degree, and cosine–sine pairs.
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
    stack = Expansion(basis, np.array([basis.from_cilm(layer) for layer in cilm]))
    return ShellModel(str(source.path), stack, depths, linear_profile(depths), "dc/c")


def read_sph(source: TextFile) -> ShellModel:
    """S40RTS and its kin: a header, then 21 sets of δv/v coefficients from the Moho down."""
    from scipy.interpolate import CubicSpline

    (line, header), *rows = list(source.statements()) or [(1, "")]
    degree = header.split()[0] if header.split() else ""
    if not (degree.isdecimal() and int(degree) <= 150):
        raise source.error("expected a header that starts with the highest degree", line)
    basis = Harmonics(lmax=int(degree))
    words = [
        (word, number) for number, text in rows for word in re.sub(r"(?<=\d)-", " -", text).split()
    ]
    if len(words) != len(_KNOTS) * basis.unknowns:
        cause = f"21 depths of degree {degree} have {21 * basis.unknowns:,} coefficients, not {len(words):,}"
        raise source.error(cause, len(source.lines))
    listed = source.numbers(
        [word for word, _ in words], [number for _, number in words], "a coefficient"
    )
    depths = EARTH_RADIUS - 3480 - (_KNOTS[::-1] + 1) / 2 * 2866.619
    unit = np.eye(len(depths))
    # Each end's slope is that of the parabola through its three knots.
    slopes = [
        (1, np.polyfit(depths[three] - depths[end], unit[three], 2)[1])
        for end, three in ((0, slice(3)), (-1, slice(-3, None)))
    ]
    spline = CubicSpline(depths, unit, bc_type=slopes, extrapolate=False)
    stack = Expansion(basis, from_woodhouse(basis, listed.reshape(len(depths), -1)))
    return ShellModel(
        str(source.path), stack, depths, lambda depth: np.nan_to_num(spline(depth)), "dc/c"
    )
