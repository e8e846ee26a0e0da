"""Names that stand for several branches, such as first-P and Pn, and the earliest of their rays."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...earth.model import EarthModel
from ...errors import InputError
from ...geometry.sphere import EARTH_RADIUS
from ...support.arrays import Array, Indices, Mask
from .arrivals import BodyRays, find_arrivals
from .phases import (
    ALONG,
    DOWN,
    RECEIVER,
    SOURCE,
    TURN,
    TURNING,
    UP,
    Phase,
    parse_phase,
    regional_name,
)

#: Turning, direct, head and diffracted waves, and those through the core. Of a tie, the first counts.
FIRST_ARRIVALS = {
    "first-P": ("P", "p", "Pn", "Pdiff", "PKP", "PKIKP"),
    "first-S": ("S", "s", "Sn", "Sdiff", "SKS", "SKIKS"),
}
#: Times (s) closer than this are a tie.
_TIE = 1e-6
#: A ray that is later than the first by less than this share cannot be picked apart from it.
_AS_EARLY = 2e-3
#: The radius (km) down to which a ray is in the uppermost mantle.
_UPPERMOST_MANTLE = EARTH_RADIUS - 410
#: How far (rad) Pg and Pb are guided by the crust, beyond the last ray that turns in it.
_GUIDED = np.radians(20)
#: How far (rad) a wave creeps into the shadow of a slow layer.
_CREEPING = np.radians(3)


class Earliest(NamedTuple):
    """For each path: its phase's index, or −1 if none arrives; p (s/rad); T (s); dX/dp; and how
    many rays of that phase arrive."""

    phase: Indices
    p: Array
    time: Array
    slope: Array
    rays: Indices


def phases_named(name: str, earth: EarthModel) -> list[Phase]:
    """The phase of that name, or all the branches that the name stands for in this Earth."""
    name = name.strip()
    if name in FIRST_ARRIVALS:
        return _family(name, FIRST_ARRIVALS[name], earth)
    if regional := regional_name(name):
        branches = _regional_branches(regional, earth)
        return [replace(branch, name=regional, family=regional) for branch in branches]
    return [parse_phase(name, earth)]


def phases_measured(name: str, earth: EarthModel) -> list[Phase]:
    """The same for a name in a table, whose plain P or S is the first to come through the mantle."""
    name = name.strip()
    if name in ("P", "S"):
        return _family(name, (name, name.lower(), f"{name}n"), earth)
    return phases_named(name, earth)


def _family(name: str, branches: Sequence[str], earth: EarthModel) -> list[Phase]:
    phases = []
    for branch in branches:
        # A model need have no Moho, core or inner core.
        with suppress(InputError):
            phases.append(parse_phase(branch, earth))
    return [replace(phase, family=name) for phase in [*phases, *_in_shadows(name[-1], earth)]]


def _in_shadows(letter: str, earth: EarthModel) -> list[Phase]:
    """The waves that creep along the top of each slow layer in the crust, from above and below."""
    wave = "PS".index(letter)
    radii = earth.radii[(earth.radii > earth.moho) & (earth.radii < earth.surface)]
    higher, here, lower = (
        (radii + step) / earth.speed(wave, radii + step, above=True) for step in (1e-3, 0, -1e-3)
    )
    phases = []
    for lid in radii[(here < higher) & (here < lower)]:
        for way, ends in ((DOWN, (lid, np.inf)), (UP, (0, lid))):
            legs = [(way, wave, SOURCE, lid), (ALONG, wave, lid, lid), (UP, wave, lid, RECEIVER)]
            creeping = Phase(f"{letter}g", np.array(legs, dtype=float), _CREEPING, lower_end=ends)
            phases.append(replace(creeping, fills_shadows=True))
    return phases


def _regional_branches(name: str, earth: EarthModel) -> list[Phase]:
    """Pg, Pb and Pn turn in the upper crust, lower crust and uppermost mantle, or rise from there.

    Those are IASPEI's meanings (Storchak, Schweitzer & Bormann 2003). From a source in the lower
    crust, which has no Pg of its own, that name is taken to mean Pb.
    """
    wave, moho = name[0], earth.moho
    if name[1] == "n":
        return [*_within(wave, _UPPERMOST_MANTLE, moho, earth), parse_phase(name, earth)]
    if name[1] == "b":
        parse_phase(name, earth)  # It refuses a model with no lower crust.
        return _in_the_crust(wave, moho, earth.conrad or np.inf, earth)
    parse_phase(name, earth)  # It refuses a model with no Moho.
    if earth.conrad is None:
        return _in_the_crust(wave, moho, np.inf, earth)
    lower = _in_the_crust(wave, moho, earth.conrad, earth)
    return [
        *_in_the_crust(wave, earth.conrad, np.inf, earth),
        *(replace(branch, lower_end=(moho, earth.conrad)) for branch in lower),
    ]


def _within(letter: str, floor: float, ceiling: float, earth: EarthModel) -> list[Phase]:
    """The ray that turns between two radii, and the direct one from between them."""
    wave = "PS".index(letter)
    legs = np.array([(TURN, wave, SOURCE, floor), (UP, wave, TURNING, RECEIVER)], dtype=float)
    flattest = ceiling / float(earth.speed(wave, min(ceiling, earth.radii[-1])))
    return [
        Phase(letter, legs, flattest=flattest, lower_end=(floor, np.inf)),
        replace(parse_phase(letter.lower(), earth), lower_end=(floor, ceiling)),
    ]


def _in_the_crust(letter: str, floor: float, ceiling: float, earth: EarthModel) -> list[Phase]:
    """Those two, and beyond them the wave that is guided at the speed just above the floor."""
    wave = "PS".index(letter)
    legs = [(DOWN, wave, SOURCE, floor), (ALONG, wave, floor, floor), (UP, wave, floor, RECEIVER)]
    guided = Phase(letter, np.array(legs, dtype=float), _GUIDED, lower_end=(floor, np.inf))
    return [*_within(letter, floor, ceiling, earth), guided]


def earliest(earth: EarthModel, phases: Sequence[Phase], paths: Array) -> Earliest:
    """The first ray of any of the phases, for rows of (source radius, receiver radius, X)."""
    index, rays = np.full(len(paths), -1), np.zeros(len(paths), dtype=int)
    p, slope, time = *np.zeros((2, len(paths))), np.full(len(paths), np.inf)
    for number, phase in enumerate(phases):
        lower, (lowest, highest) = paths[:, :2].min(axis=1), phase.lower_end
        is_possible = (lowest <= lower) & (lower < highest)
        if phase.fills_shadows:
            is_possible &= np.array([other.fills_shadows for other in phases] + [True])[index]
        tried = np.flatnonzero(is_possible & (time > _least_time(earth, phase, paths)))
        if not len(tried):
            continue
        arrivals = find_arrivals(earth, phase, paths[tried])
        reached, first, count = np.unique(arrivals[:, 0], return_index=True, return_counts=True)
        path = tried[reached.astype(int)]
        wins = arrivals[first, 3] < time[path] - _TIE
        path = path[wins]
        index[path], rays[path] = number, count[wins]
        _, p[path], _, time[path], slope[path] = arrivals[first[wins]].T
    return Earliest(index, p, time, slope, rays)


def _least_time(earth: EarthModel, phase: Phase, paths: Array) -> Array:
    """A lower bound on a first arrival's time (s), which spares local paths a search of the core."""
    if not phase.family or earth.core[1] not in phase.legs[:, 2] or not earth.core[1]:
        return np.zeros(len(paths))
    mantle = earth.radii[earth.radii >= earth.core[1]]
    fastest = earth.speed(int(phase.legs[0, 1]), mantle, above=True).max()
    return (paths[:, :2] - earth.core[1]).sum(axis=1) / fastest


def are_first(rays: BodyRays, wave: Indices) -> Mask:
    """Whether each ray is the first arrival of its `wave`. A Pg or a Pn is so only at some distances."""
    names = [phase.family or phase.name for phase in rays.phases]
    is_first = np.isin(names, ["P", "S", *FIRST_ARRIVALS])[rays.phase]
    is_single = np.array([np.ptp(phase.legs[:, 1]) == 0 for phase in rays.phases])[rays.phase]
    for number, name in enumerate(FIRST_ARRIVALS):
        if (unsure := is_single & ~is_first & (wave == number)).any():
            some = rays[unsure]
            paths, pieces = (
                np.column_stack([some.source, some.receiver, some.arcs.length]),
                some.segments(),
            )
            time = np.bincount(pieces.ray.astype(int), pieces.time, len(some))
            first = earliest(rays.earth, phases_named(name, rays.earth), paths).time
            is_first[unsure] = time < (1 + _AS_EARLY) * first
    return is_first
