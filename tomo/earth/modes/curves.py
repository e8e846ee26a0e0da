"""Follow one mode of one column from the shortest period to the longest.

numba keeps all the solver's compiled code under this file's date, so touch it after any edit.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, Indices
from ...support.compiling import njit
from .energy import assemble, potential_energy
from .kernels import integrate
from .medium import OPTIONS, compiled, medium_at, refer_kernels
from .mesh import Mesh, make_mesh, slowest_speed
from .problem import BOUNDARY, DEPTH, FOUND, LOST, PAST_CUTOFF, TRAPPED, VPV, VSV, Problem
from .roots import BELOW, find_root

#: A mesh serves for phase speeds from its own over the first of these to its own times the second.
_SLOWER, _FASTER = 1.12, 1.05
#: The step in ln ω over which kernels are differenced.
_STEP = 5e-4
#: The potential's share of ln c falls nearly as 1/ω². Above this its slope is differenced.
_SMALL_POTENTIAL = 5e-5
#: At shorter periods (s) the mode's own potential changes c by under 1e-5.
_POTENTIAL_FROM = 40.0
#: A mode is trapped if the surface moves by less than this share of its largest displacement.
_FAINTEST = 0.05


class Solution(NamedTuple):
    """A mode on one mesh. If the wavenumber is not positive, the rest means nothing.

    phase, group: the speeds without the mode's own potential.
    potential: what that adds to ln c.
    is_past_stoneley: whether the core's Stoneley wave is this mode or a slower one.
    """

    wavenumber: float
    phase: float
    group: float
    potential: float
    kernels: Array
    surface_motion: float
    is_past_stoneley: bool


@compiled
def _solve(
    problem: Problem,
    medium: Array,
    mesh: Mesh,
    frequency: float,
    search: tuple[int, float, float],
    wants_kernels: bool,
) -> Solution:
    """The search is for the mode of an index, from a guess at its wavenumber, down to a least."""
    form = assemble(problem, medium, mesh, frequency)
    x, factors = np.empty(len(form.reach)), np.empty(form.bands.shape[1:])
    k, slope = find_root(form, search[0], search[1], search[2], x, factors)
    if not k > 0:
        return Solution(k, np.nan, np.nan, np.nan, factors, np.nan, False)
    nu = np.sqrt(k * k + problem.curvature**2 / 4)
    scale = k / (nu * nu * slope)  # d ln c / dZ
    kernels, kinetic, deep, motion = integrate(
        problem, medium, mesh, form, frequency, k, x, wants_kernels
    )
    for row in range(BOUNDARY + 1):
        for knot in range(len(medium)):
            kernels[row, knot] *= scale
    phase_over_group = 2 * scale * kinetic
    phase_over_group -= refer_kernels(problem, frequency, kernels, wants_kernels)
    potential = 0.0
    if problem.has_gravity and frequency * _POTENTIAL_FROM < 2 * np.pi:
        potential = scale * potential_energy(problem, mesh, form, frequency, k, x)
    is_past_stoneley = False
    if mesh.edges[-1] > problem.core and not problem.is_love:
        # The pivots below mid-mantle count the modes of what lies beneath, held fixed there.
        is_past_stoneley = deep > 0.5
        for element in range(len(form.start) - 1):
            if mesh.edges[element] > problem.core / 2:
                for row in range(form.start[element], form.start[element + 1]):
                    is_past_stoneley |= factors[row, 0] < 0
    phase = frequency / nu
    return Solution(
        k, phase, phase / phase_over_group, potential, kernels, motion, is_past_stoneley
    )


@compiled
def _cutoff(problem: Problem, medium: Array, frequency: float) -> float:
    """The least wavenumber of a mode: that of degree 2, or of a body wave in the half-space.

    On a sphere nothing leaks, and the fundamental is a mode of the half-space itself. An overtone
    that goes down into it would only tell of its curvature. One that goes down into the core as a
    P wave is no surface wave, and the inner core's own modes would upset its number.
    """
    least = 0.99 * np.sqrt(6.0) * problem.curvature
    for knot in range(len(medium)):
        if problem.mode > 0 and medium[knot, VSV] == 0 and medium[knot, DEPTH] >= problem.core:
            radius = 1 - problem.curvature * medium[knot, DEPTH]
            least = max(least, frequency * radius / medium[knot, VPV])
    if problem.has_half_space and (problem.mode > 0 or problem.curvature == 0):
        radius = 1 - problem.curvature * medium[-2, DEPTH]
        speed = slowest_speed(medium, len(medium) - 1, problem.is_love)
        least = max(least, frequency * radius / speed * (1 + 1e-9))
    return least


@compiled
def _first_guess(problem: Problem, period: float) -> float:
    """The shear speed a quarter of its wavelength down."""
    knots, speed = problem.knots, 0.0
    for knot in range(len(knots)):
        if speed and knots[knot, DEPTH] - problem.surface > speed * period / 4:
            break
        speed = knots[knot, VSV] if knots[knot, VSV] > 0 else speed
    return speed


@compiled
def _search(
    problem: Problem, frequency: float, speed: float, wants_kernels: bool
) -> tuple[Solution, Mesh, int]:
    """The mode, a mesh that suits it, and its index among the modes of that mesh."""
    medium = medium_at(problem, frequency)
    cutoff, guess, tries = _cutoff(problem, medium, frequency), frequency / speed, 0
    while True:
        guess = max(guess, cutoff)
        least, index = max(guess / _FASTER, cutoff), problem.mode
        mesh = make_mesh(problem, medium, frequency, guess, least)
        found = _solve(problem, medium, mesh, frequency, (index, guess, least), wants_kernels)
        if found.is_past_stoneley and index > 0:
            index += 1
            found = _solve(problem, medium, mesh, frequency, (index, guess, least), wants_kernels)
        tries += 1
        if tries == 100:
            lost = Solution(np.nan, np.nan, np.nan, np.nan, found.kernels, np.nan, False)
            return lost, mesh, index
        if found.wavenumber == BELOW and least > cutoff:
            guess = least / _SLOWER
        elif found.wavenumber > _SLOWER * guess:
            guess = found.wavenumber
        else:
            return found, mesh, index


@compiled
def _nearby(
    problem: Problem, mesh: Mesh, index: int, found: Solution, frequency: float, step: float
) -> Solution:
    """The same mode on the same mesh, a step away in ln ω."""
    frequency *= np.exp(step)
    guess = found.wavenumber * np.exp(step * found.phase / found.group)
    medium = medium_at(problem, frequency)
    return _solve(problem, medium, mesh, frequency, (index, guess, guess / 2), np.bool_(True))


@compiled
def _add_kernels(own: Array, weight: float, origin: Indices, period: int, total: Array) -> None:
    for row in range(BOUNDARY + 1):
        for knot in range(len(origin)):
            total[row, period, origin[knot]] += weight * own[row, knot]


@compiled
def _is_trapped(problem: Problem, found: Solution) -> bool:
    under_water = problem.knots[0, VSV] == 0
    runs_along_floor = under_water and found.phase < problem.knots[0, VPV]
    return runs_along_floor or found.surface_motion < _FAINTEST


@njit(cache=True, **OPTIONS)
def follow_mode(
    problem: Problem,
    periods: Array,
    order: Indices,
    origin: Indices,
    phase: Array,
    group: Array,
    status: Indices,
    kernels: Array,
) -> None:
    """Fill the last four. The kernels are (none, phase, or both) × parameters × periods × knots.

    order: of the periods, from the shortest.
    origin: for each knot of the problem, that of the kernels.
    """
    previous = periods[order[0]] if len(order) else 1.0
    speed, exponent = _first_guess(problem, previous), 0.0
    for at in order:
        frequency = 2 * np.pi / periods[at]
        speed *= min(max(np.exp(exponent * np.log(periods[at] / previous)), 0.7), 1.5)
        previous, exponent = periods[at], 0.0
        found, mesh, index = _search(problem, frequency, speed, len(kernels) > 0)
        if not found.wavenumber > 0:
            status[at] = PAST_CUTOFF if found.wavenumber == BELOW else LOST
            continue
        speed, exponent = found.phase, found.phase / found.group - 1
        if len(kernels):
            _add_kernels(found.kernels, 1.0, origin, at, kernels[0])
        slope, is_large = -2 * found.potential, abs(found.potential) > _SMALL_POTENTIAL
        if is_large or len(kernels) == 2:
            higher = _nearby(problem, mesh, index, found, frequency, _STEP)
            lower = higher
            if len(kernels) == 2:
                lower = _nearby(problem, mesh, index, found, frequency, -_STEP)
            if not (higher.wavenumber > 0 and lower.wavenumber > 0):
                status[at] = LOST
                continue
            if is_large:
                slope = (higher.potential - found.potential) / _STEP
            if len(kernels) == 2:
                # The group speed's kernel is K + (u/c) dK / d ln ω (Rodi et al. 1975).
                weight = found.group / found.phase / (2 * _STEP)
                for each, share in ((found, 1.0), (higher, weight), (lower, -weight)):
                    _add_kernels(each.kernels, share, origin, at, kernels[1])
        phase[at] = found.phase * (1 + found.potential)
        group[at] = phase[at] / (found.phase / found.group - slope)
        status[at] = TRAPPED if _is_trapped(problem, found) else FOUND
