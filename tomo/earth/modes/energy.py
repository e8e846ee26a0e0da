"""The form Z(ω, k), which a mode makes stationary and 0 (Dahlen & Tromp 1998, chapter 8).

It is divided by the square of the Earth's radius a, so that flat layers are the case q = 1/a = 0.
Thus r is the radius over a, k is √(l (l + 1)) / a, and ′ is the slope with radius per km. With
X = 2qU − kV and S = rV′ − qV + kU, Z is the integral over depth of

    Love      L (rW′ − qW)² + (k² − 2q²) N W² − ω² ρ r² W²
    Rayleigh  C r² U′² + 2 F r U′ X + (A − N) X² + L S² + (k² − 2q²) N V² − ω² ρ r² (U² + V²)
                  + 4πG ρ² r² U² − 2 ρ g r U X
    a fluid   (r² p′² + k² p²) / (ρ ω²) − r² p² / C

A fluid has the pressure p as its only unknown, which leaves it no spurious modes.
"""

import numpy as np

from ...support.arrays import Array, Indices
from .medium import between, compiled, moduli
from .mesh import Mesh, shapes
from .problem import DENSITY, FOUR_PI_G, GRAVITY, VSV, Problem
from .roots import Form, factorise, substitute

#: On the diagonal, this holds an unknown at 0.
_FIXED = 1e40


@compiled
def fields_in(problem: Problem, mesh: Mesh, element: int) -> int:
    """U and V, which alternate in the vector; or else W or p alone."""
    is_fluid = problem.knots[mesh.knot[mesh.first_point[element]], VSV] == 0
    return 1 if problem.is_love or is_fluid else 2


@compiled
def _empty_form(fields: Indices) -> Form:
    """Neighbours of one kind share the unknowns at their edge. A fluid and a solid do not."""
    start, reach = np.empty(len(fields), np.int64), np.empty(10 * len(fields), np.int64)
    size = 0
    for element in range(len(fields)):
        own, above = fields[element], fields[element - 1] if element else 0
        start[element] = size - own if own == above else size
        for row in range(size, start[element] + 5 * own):
            is_interface = own != above and row == size
            reach[row] = above if is_interface else row - start[element]
        size = start[element] + 5 * own
    width = 1
    for row in range(size):
        width = max(width, reach[row] + 1)
    return Form(np.zeros((3, size, width)), reach[:size], start)


@compiled
def _add_squares(
    bands: Array,
    start: int,
    stride: int,
    value: tuple[float, ...],
    slope: tuple[float, ...],
    terms: tuple[float, float, float, float, float],
) -> None:
    """Add a (r y′ + b y)² + (c + d k²) y² for one field y, where the terms are r, a, b, c and d."""
    r, a, b, c, d = terms
    for i in range(5):
        row, strain = np.uint64(start + stride * i), a * (r * slope[i] + b * value[i])
        on_slope, on_value = strain * r, strain * b + c * value[i]
        for j in range(i + 1):
            band = np.uint64(stride * (i - j))
            bands[0, row, band] += on_slope * slope[j] + on_value * value[j]
            bands[2, row, band] += d * value[i] * value[j]


@compiled
def _add_products(
    bands: Array,
    start: int,
    value: tuple[float, ...],
    slope: tuple[float, ...],
    terms: tuple[float, float, float],
) -> None:
    """Add 2k (a U′ V + b U V′ + c U V), where the terms are a, b and c."""
    a, b, c = terms
    for i in range(5):
        row = start + 2 * i
        for j in range(i + 1):
            both = c * value[i] * value[j]
            down, up = slope[i] * value[j], value[i] * slope[j]
            bands[1, np.uint64(row + 1), 2 * (i - j) + 1] += a * up + b * down + both
            if j < i:
                bands[1, np.uint64(row), 2 * (i - j) - 1] += a * down + b * up + both


@compiled
def assemble(problem: Problem, medium: Array, mesh: Mesh, frequency: float) -> Form:
    fields = np.empty(len(mesh.edges) - 1, np.int64)
    for element in range(len(fields)):
        fields[element] = fields_in(problem, mesh, element)
    form = _empty_form(fields)
    bands, q = form.bands, problem.curvature
    attraction = FOUR_PI_G if problem.has_gravity else 0.0
    for element in range(len(fields)):
        start, stride = form.start[element], fields[element]
        for point in range(mesh.first_point[element], mesh.first_point[element + 1]):
            knot, fraction, w = mesh.knot[point], mesh.fraction[point], mesh.weight[point]
            value, slope = shapes(mesh.depth[point], mesh.edges[element], mesh.edges[element + 1])
            density, a, c, f, el, n = moduli(medium, knot, fraction)
            r, inertia = 1 - q * mesh.depth[point], density * frequency**2
            if el == 0:
                terms = r, w / inertia, 0.0, -w * r * r / c, w / inertia
            else:
                plain = -2 * q * q * n - inertia * r * r
                terms = r, w * el, -q, w * plain, w * (n if problem.is_love else a)
            _add_squares(bands, start + stride - 1, stride, value, slope, terms)
            if stride == 2:
                weight = density * between(medium, knot, fraction, GRAVITY) * r
                plain = 4 * q * q * (a - n - f * f / c) - 4 * q * weight
                plain += (attraction * density**2 - inertia) * r * r
                terms = r, w * c, 2 * q * f / c, w * plain, w * el
                _add_squares(bands, start, stride, value, slope, terms)
                plain = weight - q * (2 * (a - n) + el)
                _add_products(bands, start, value, slope, (-w * f * r, w * el * r, w * plain))
    _add_boundaries(problem, medium, mesh, form, fields)
    return form


@compiled
def _add_boundaries(
    problem: Problem, medium: Array, mesh: Mesh, form: Form, fields: Indices
) -> None:
    """±2 r² U p where a fluid meets a solid, with the core's buoyancy; and the fixed ends."""
    bands = form.bands
    for element in range(1, len(fields)):
        if fields[element] == fields[element - 1]:
            continue
        row, area = form.start[element], (1 - problem.curvature * mesh.edges[element]) ** 2
        point = mesh.first_point[element]
        if fields[element] == 2:
            sign, vertical, fluid = 1.0, row, mesh.knot[point - 1] + 1
        else:
            sign, vertical, fluid = -1.0, row - 2, mesh.knot[point]
        bands[0, row, fields[element - 1]] += sign * area
        if mesh.edges[element] > problem.surface + 1:
            bands[0, vertical, 0] -= sign * area * medium[fluid, DENSITY] * medium[fluid, GRAVITY]
    if medium[0, VSV] == 0:
        bands[0, 0, 0] = _FIXED
    if mesh.is_clamped:
        for row in range(len(form.reach) - fields[-1], len(form.reach)):
            bands[0, row, 0] = _FIXED


@compiled
def field_at(
    x: Array, start: int, stride: int, value: tuple[float, ...], slope: tuple[float, ...]
) -> tuple[float, float]:
    """One field and its slope with radius."""
    field = gradient = 0.0
    for i in range(5):
        field += value[i] * x[np.uint64(start + stride * i)]
        gradient += slope[i] * x[np.uint64(start + stride * i)]
    return field, gradient


@compiled
def potential_energy(
    problem: Problem, mesh: Mesh, form: Form, frequency: float, k: float, x: Array
) -> float:
    """What the mode's own potential P adds to Z, to first order.

    It is the least over P of ∫ (r² P′² + k² P²) / 4πG + 2 ∫ ρ (r² U P′ + k r V P), with P
    harmonic above and below the mesh.
    """
    q, fields = problem.curvature, np.empty(len(form.start), np.int64)
    for element in range(len(fields)):
        fields[element] = 1
    laplace = _empty_form(fields)
    bands, load = laplace.bands, np.zeros(len(laplace.reach))
    for element in range(len(fields)):
        start, stride = form.start[element], fields_in(problem, mesh, element)
        for point in range(mesh.first_point[element], mesh.first_point[element + 1]):
            value, slope = shapes(mesh.depth[point], mesh.edges[element], mesh.edges[element + 1])
            r, w = 1 - q * mesh.depth[point], mesh.weight[point]
            _add_squares(bands, 4 * element, fields[element], value, slope, (r, w, 0.0, 0.0, w))
            first, gradient = field_at(x, start, stride, value, slope)
            if stride == 2:
                density = between(problem.knots, mesh.knot[point], mesh.fraction[point], DENSITY)
                up, along = (
                    density * first,
                    density * field_at(x, start + 1, stride, value, slope)[0],
                )
            else:
                up, along = gradient / frequency**2, k * first / (r * frequency**2)
            for i in range(5):
                load[4 * element + i] += w * r * (r * up * slope[i] + k * along * value[i])
    nu = np.sqrt(k * k + q * q / 4)
    bands[0, 0, 0] += (nu + q / 2) * (1 - q * mesh.edges[0])
    bands[0, -1, 0] += (nu - q / 2) * (1 - q * mesh.edges[-1])
    factors, potential = np.empty((len(load), 5)), load.copy()
    factorise(laplace, k, factors)
    substitute(laplace.reach, factors, potential)
    energy = 0.0
    for row in range(len(load)):
        energy -= FOUR_PI_G * load[row] * potential[row]
    return energy
