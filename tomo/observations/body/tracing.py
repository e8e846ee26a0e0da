"""Find each row's ray, or its two for a differential time, from the names of its phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...earth.model import EarthModel
from ...errors import InputError
from ...geometry.sphere import Arcs, unit_vectors
from ...rays.body.arrivals import BodyRays
from ...rays.body.first_arrivals import earliest, phases_measured
from ...rays.body.names import difference_of
from ...rays.body.phases import Phase
from ...support.arrays import Array, Indices, Mask

#: The families that name a ray, where the others ask for the earliest of many.
_NAMED = ("", "P", "S")


class Traced(NamedTuple):
    """Each row's two rays and their times (s), why it has none, and whether its branch has `several`."""

    first: BodyRays
    second: BodyRays
    times: Array
    reason: Array
    several: Mask


def with_direction(arcs: Arcs) -> Arcs:
    """A vertical ray, or one through the centre, lies in any plane."""
    aside = unit_vectors(0, np.degrees(np.arctan2(arcs.start[:, 1], arcs.start[:, 0])) + 90)
    undefined = np.abs(np.sin(arcs.length))[:, None] < 1e-9
    return Arcs(arcs.start, np.where(undefined, aside, arcs.tangent), arcs.length)


def trace(
    earth: EarthModel, arcs: Arcs, radii: Array, choices: Sequence[Sequence[str]], choice: Indices
) -> Traced:
    """Of the names in a row's choice the first that has a ray counts, and of its rays the earliest.

    `radii` (km) are of each source and receiver. The rays' `phases` depend on `choices` alone.
    """
    paths = np.column_stack([radii, arcs.length])
    phases: list[Phase] = []
    index, (p, times) = np.full((len(paths), 2), -1), np.zeros((2, len(paths), 2))
    reason = np.where(choice < 0, "the phase is missing", "").astype(object)
    several = np.zeros(len(paths), dtype=bool)
    for number, names in enumerate(choices):
        rows = np.flatnonzero(choice == number)
        for name in names:
            try:
                pair = [phases_measured(each, earth) for each in difference_of(name)]
            except InputError as error:
                reason[rows], rows = error.cause, rows[:0]
                break
            found = [earliest(earth, branches, paths[rows]) for branches in pair]
            exists = np.all([each.phase >= 0 for each in found], axis=0)
            for side, (branches, ray) in enumerate(zip(pair, found, strict=True)):
                index[rows[exists], side] = len(phases) + ray.phase[exists]
                p[rows[exists], side], times[rows[exists], side] = ray.p[exists], ray.time[exists]
                several[rows[exists]] |= (ray.rays[exists] > 1) & (branches[0].family in _NAMED)
                phases += branches
            rows = rows[~exists]
        label = " or ".join(name.partition(":")[0] for name in names)
        reason[rows] = (
            f"no {label} ray: in its shadow zone, or out of its range for this depth and arc"
        )
    planeless = (np.abs(np.sin(arcs.length)) < 1e-9) & (p[:, 0] > 1e-3) & (arcs.length > 1)
    reason[planeless] = "antipodal: no unique great circle"
    one, other = (
        BodyRays(earth, phases, index[:, n], arcs, paths[:, 0], paths[:, 1], p[:, n])
        for n in (0, 1)
    )
    return Traced(one, other, times, reason, several)
