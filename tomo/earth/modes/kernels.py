"""How the form Z of `energy` changes with each knot's values and each jump's depth.

By Rayleigh's principle the mode itself may be held fixed. So is gravity, when the density changes.
"""

import numpy as np

from ...support.arrays import Array
from .energy import field_at, fields_in
from .medium import between, compiled, moduli
from .mesh import Mesh, shapes
from .problem import BOUNDARY, DENSITY, DEPTH, ETA, FOUR_PI_G, GRAVITY, VSV, Problem
from .roots import Form

_STEP = 1e-5


@compiled
def _densities(
    medium: Array,
    knot: int,
    fraction: float,
    r: float,
    wave: tuple[bool, float, float, float, float],
    first: tuple[float, float],
    second: tuple[float, float],
) -> tuple[tuple[float, ...], float, float, float]:
    """At one place: dZ / d ln of each parameter, the integrand e, H and the squared displacement.

    H is e − Σ y′ ∂e/∂y′ over the fields y, which come with their slopes.
    The wave is whether it is Love's, q, 4πG or 0, ω and k.
    """
    is_love, q, attraction, frequency, k = wave
    density, a, c, f, el, n = moduli(medium, knot, fraction)
    inertia = density * frequency**2
    if el == 0:
        p, slope = first
        kinetic, elastic = ((r * slope) ** 2 + (k * p) ** 2) / inertia, (r * p) ** 2 / c
        hamiltonian = kinetic - elastic - 2 * (r * slope) ** 2 / inertia
        changes = 0.0, 0.0, 2 * elastic, 0.0, 0.0, elastic - kinetic
        return changes, kinetic - elastic, hamiltonian, kinetic / (inertia * r * r)
    v, v_slope = second
    shear, twist = r * v_slope - q * v, (k * k - 2 * q * q) * n * v * v
    if is_love:
        energy = el * shear**2 + twist - inertia * (r * v) ** 2
        changes = 2 * el * shear**2, 2 * twist, 0.0, 0.0, 0.0, energy
        return changes, energy, energy - 2 * el * shear * r * v_slope, v * v
    u, stretch = first[0], r * first[1]
    shear, spread, motion = shear + k * u, 2 * q * u - k * v, u * u + v * v
    cross, own_pull = stretch * spread, attraction * (density * r * u) ** 2
    energy = c * stretch**2 + 2 * f * cross + (a - n) * spread**2 + el * shear**2 + twist
    energy += own_pull - inertia * r * r * motion
    energy -= 2 * density * between(medium, knot, fraction, GRAVITY) * r * u * spread
    eta = between(medium, knot, fraction, ETA)
    changes = (
        2 * el * (shear**2 - 4 * eta * cross),
        2 * (twist - n * spread**2),
        2 * c * stretch**2,
        2 * a * (spread**2 + 2 * eta * cross),
        2 * f * cross,
        energy + own_pull,
    )
    work = stretch * (c * stretch + f * spread) + el * shear * r * v_slope
    return changes, energy, energy - 2 * work, motion


@compiled
def _jumps_of(medium: Array, mesh: Mesh, element: int) -> tuple[int, int]:
    """The knots just below the jumps at an element's top and bottom, or −1 where there is none."""
    begin, end = mesh.first_point[element], mesh.first_point[element + 1]
    upper = mesh.knot[begin]
    if medium[upper, VSV] == 0 if element == 0 else upper <= mesh.knot[begin - 1] + 1:
        upper = -1
    if element == len(mesh.edges) - 2 or mesh.knot[end] <= mesh.knot[end - 1] + 1:
        return upper, -1
    return upper, mesh.knot[end]


@compiled
def integrate(
    problem: Problem,
    medium: Array,
    mesh: Mesh,
    form: Form,
    frequency: float,
    k: float,
    x: Array,
    wants_jumps: bool,
) -> tuple[Array, float, float, float]:
    """The changes of Z, as parameters × knots, and three measures of the mode.

    These are the integral of ω² ρ r² |s|², its share from the lower half of the mantle and the
    core, and the displacement of the solid surface over the largest anywhere.

    A jump that moves down adds H above it less H below it. Slopes are poor at an element's edge,
    so H there comes from its mean, and from dH/dz, which is ∂e/∂z with the fields held fixed.
    """
    q, kernels = problem.curvature, np.zeros((BOUNDARY + 1, len(medium)))
    wave = problem.is_love, q, FOUR_PI_G if problem.has_gravity else 0.0, frequency, k
    kinetic = deep = largest = 0.0
    at_surface = -1.0
    for element in range(len(form.start)):
        start, stride = form.start[element], fields_in(problem, mesh, element)
        top, bottom = mesh.edges[element], mesh.edges[element + 1]
        upper, lower = _jumps_of(medium, mesh, element) if wants_jumps else (-1, -1)
        if at_surface < 0 and (problem.is_love or stride == 2):
            at_surface = x[start] ** 2 + (stride - 1) * x[start + 1] ** 2
        for point in range(mesh.first_point[element], mesh.first_point[element + 1]):
            knot, fraction, weight = mesh.knot[point], mesh.fraction[point], mesh.weight[point]
            value, slope = shapes(mesh.depth[point], top, bottom)
            first = field_at(x, start, stride, value, slope)
            second = field_at(x, start + stride - 1, stride, value, slope)
            r = 1 - q * mesh.depth[point]
            changes, energy, hamiltonian, motion = _densities(
                medium, knot, fraction, r, wave, first, second
            )
            for parameter in range(BOUNDARY):
                if changes[parameter] != 0:
                    change = weight * changes[parameter]
                    change /= between(medium, knot, fraction, parameter)
                    kernels[parameter, knot] += change * (1 - fraction) * medium[knot, parameter]
                    kernels[parameter, knot + 1] += change * fraction * medium[knot + 1, parameter]
            share = weight * between(medium, knot, fraction, DENSITY) * r * r * motion
            kinetic, largest = kinetic + share, max(largest, motion)
            deep += share * (mesh.depth[point] > problem.core / 2)
            if max(upper, lower) >= 0:
                step = _STEP * weight
                fraction += step / (medium[knot + 1, DEPTH] - medium[knot, DEPTH])
                deeper = _densities(medium, knot, fraction, r - q * step, wave, first, second)[1]
                mean, rise = hamiltonian * weight / (bottom - top), (deeper - energy) / _STEP
                if upper >= 0:
                    kernels[BOUNDARY, upper] -= mean - value[0] * rise
                if lower >= 0:
                    kernels[BOUNDARY, lower] += mean + value[4] * rise
    return kernels, frequency**2 * kinetic, deep / kinetic, np.sqrt(at_surface / largest)
