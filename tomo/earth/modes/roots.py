"""The wavenumber of the n-th mode, from the banded form Z = xᵀ (Z₀ + k Z₁ + k² Z₂) x.

The number of negative pivots of Z is the number of modes of larger wavenumber (Wittrick &
Williams 1971), so a root is taken only where that count agrees with it. A mode of negative
group speed counts as −1, and is never taken.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, Indices
from .medium import compiled

#: What `find_root` gives if the mode's wavenumber is under the least allowed.
BELOW = -1.0
_TOLERANCE = 1e-5


class Form(NamedTuple):
    """bands[p, i, d] is the term of kᵖ in row i and column i − d, for d up to reach[i].

    start: the first unknown of each element.
    """

    bands: Array
    reach: Indices
    start: Indices


@compiled
def factorise(form: Form, wavenumber: float, factors: Array) -> int:
    """Fill L D Lᵀ from the bottom up, with 1/D in column 0, and count the negative pivots."""
    bands, reach = form.bands, form.reach
    for row in range(len(reach)):
        for d in range(reach[row] + 1):
            linear = bands[1, row, d] + wavenumber * bands[2, row, d]
            factors[row, d] = bands[0, row, d] + wavenumber * linear
    count = 0
    for row in range(len(reach) - 1, -1, -1):
        pivot, width = factors[row, 0], np.uint64(reach[row] + 1)
        count += pivot < 0
        inverse = factors[row, 0] = 1 / pivot if pivot != 0 else 1e100
        # Unsigned indices spare the test for negative ones.
        for d in range(np.uint64(1), width):
            multiplier, target = factors[row, d] * inverse, np.uint64(row) - d
            for other in range(d, width):
                factors[target, other - d] -= multiplier * factors[row, other]
            factors[row, d] = multiplier
    return count


@compiled
def substitute(reach: Indices, factors: Array, x: Array) -> None:
    """Replace x by Z⁻¹ x."""
    for row in range(len(reach) - 1, -1, -1):
        value = x[row]
        for d in range(1, reach[row] + 1):
            x[np.uint64(row - d)] -= factors[row, d] * value
    for row in range(len(reach)):
        value = x[row] * factors[row, 0]
        for d in range(1, reach[row] + 1):
            value -= factors[row, d] * x[np.uint64(row - d)]
        x[row] = value


@compiled
def _iterate(form: Form, factors: Array, wavenumber: float, x: Array) -> tuple[float, ...]:
    """One step of inverse iteration, x ← Z⁻¹ (dZ/dk) x.

    Gives the root of xᵀZx, dZ/dk there, and the distance to a mode that the growth of x implies.
    A blend of two modes has a root between theirs, and only that distance gives it away.
    """
    bands, reach = form.bands, form.reach
    load = np.empty(len(x))
    for row in range(len(x)):
        value, total = x[row], (bands[1, row, 0] + 2 * wavenumber * bands[2, row, 0]) * x[row]
        for d in range(1, reach[row] + 1):
            slope, other = bands[1, row, d] + 2 * wavenumber * bands[2, row, d], np.uint64(row - d)
            total += slope * x[other]
            load[other] += slope * value
        load[row] = total
    substitute(reach, factors, load)
    norm = 0.0
    for row in range(len(x)):
        norm += load[row] ** 2
    scale = 1 / np.sqrt(norm)
    constant = linear = square = 0.0
    for row in range(len(x)):
        x[row] = load[row] * scale
        for d in range(reach[row] + 1):
            product = x[row] * x[np.uint64(row - d)] * (2 if d else 1)
            constant += product * bands[0, row, d]
            linear += product * bands[1, row, d]
            square += product * bands[2, row, d]
    slope = np.sqrt(linear**2 - 4 * square * constant)
    return (slope - linear) / (2 * square), slope, scale


@compiled
def find_root(
    form: Form, index: int, guess: float, least: float, x: Array, factors: Array
) -> tuple[float, float]:
    """The wavenumber of the mode of this index and dZ/dk, with its vector in x.

    The wavenumber is BELOW if it is under `least`, and NaN if no root agrees with the count.
    """
    low, high, trial = least, np.inf, guess
    is_bracketed = is_estimate = False
    for _ in range(200):
        count = factorise(form, trial, factors)
        if np.isnan(factors[0, 0]):
            break
        if count > index:
            low, is_bracketed = trial, True
        elif trial <= least:
            return BELOW, 0.0
        else:
            high = trial
        # Modes that rounding cannot tell apart close the bracket without the right count.
        is_closed = is_bracketed and high - low < 1e-10 * low
        root = slope = distance = np.nan
        if is_closed or index <= count <= index + 1:
            if not is_estimate:
                for row in range(len(x)):
                    x[row] = 0.5 + (0.618034 * row - int(0.618034 * row))
            for _ in range(1 if is_estimate else 2):
                root, slope, distance = _iterate(form, factors, trial, x)
        is_near = abs(root - trial) + distance < 2 * _TOLERANCE * trial
        if is_closed:
            return root if is_near else np.nan, slope
        if is_estimate and is_near and root > least and (root > trial) == (count > index):
            return root, slope
        # A trial just off the estimate gives the direction of the next step a meaning.
        is_estimate = low < root < high and root < 2 * trial
        if is_estimate:
            trial = min(root * (1 + 1e-6), (root + high) / 2)
        elif is_bracketed:
            trial = min(1.2 * low, (low + high) / 2)
        else:
            trial = least
    return np.nan, np.nan
