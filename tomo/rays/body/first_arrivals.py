"""The earliest ray of a phase, or of a wave whatever the name of its phase."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...earth.model import EarthModel
from ...errors import InputError
from ...support.arrays import Array, Indices
from .arrivals import find_arrivals
from .phases import Phase, parse_phase

#: Turning, direct, head and diffracted waves, and those through the core. Of a tie, the first counts.
FIRST_ARRIVALS = {
    "first-P": ("P", "p", "Pn", "Pdiff", "PKP", "PKIKP"),
    "first-S": ("S", "s", "Sn", "Sdiff", "SKS", "SKIKS"),
}
#: Times (s) closer than this are a tie.
_TIE = 1e-6


class Earliest(NamedTuple):
    """For each path: its phase's index, or −1 if none arrives; p (s/rad); T (s); dX/dp; and how
    many rays of that phase arrive."""

    phase: Indices
    p: Array
    time: Array
    slope: Array
    rays: Indices


def phases_named(name: str, earth: EarthModel) -> list[Phase]:
    """The phase of that name, or all that can be the first arrival in this Earth."""
    name = name.strip()
    if name not in FIRST_ARRIVALS:
        return [parse_phase(name, earth)]
    phases = []
    for branch in FIRST_ARRIVALS[name]:
        # A model need have no Moho, core or inner core.
        with suppress(InputError):
            phases.append(replace(parse_phase(branch, earth), family=name))
    return phases


def earliest(earth: EarthModel, phases: Sequence[Phase], paths: Array) -> Earliest:
    """The first ray of any of the phases, for rows of (source radius, receiver radius, X)."""
    index, rays = np.full(len(paths), -1), np.zeros(len(paths), dtype=int)
    p, slope, time = *np.zeros((2, len(paths))), np.full(len(paths), np.inf)
    for number, phase in enumerate(phases):
        tried = np.flatnonzero(time > _least_time(earth, phase, paths))
        if not len(tried):
            continue
        found = find_arrivals(earth, phase, paths[tried])
        reached, first, count = np.unique(found[:, 0], return_index=True, return_counts=True)
        path = tried[reached.astype(int)]
        wins = found[first, 3] < time[path] - _TIE
        path = path[wins]
        index[path], rays[path] = number, count[wins]
        _, p[path], _, time[path], slope[path] = found[first[wins]].T
    return Earliest(index, p, time, slope, rays)


def _least_time(earth: EarthModel, phase: Phase, paths: Array) -> Array:
    """A lower bound on a first arrival's time (s), which spares local paths a search of the core."""
    if not phase.family or earth.core[1] not in phase.legs[:, 2] or not earth.core[1]:
        return np.zeros(len(paths))
    mantle = earth.radii[earth.radii >= earth.core[1]]
    fastest = earth.speed(int(phase.legs[0, 1]), mantle, above=True).max()
    return (paths[:, :2] - earth.core[1]).sum(axis=1) / fastest
