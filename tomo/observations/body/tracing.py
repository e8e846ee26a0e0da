"""Find each row's ray, or its two for a differential time, from the names of its phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...earth.model import EarthModel
from ...errors import InputError, warn
from ...geometry.sphere import Arcs, unit_vectors
from ...rays.body.arrivals import BodyRays
from ...rays.body.first_arrivals import earliest, phases_named
from ...rays.body.names import difference_of
from ...rays.body.phases import Phase
from ...support.arrays import Array, Indices

#: An arrival that is earlier by less than this (s) is the same pick.
_LEAST_GAP = 0.01


class Traced(NamedTuple):
    """Each row's two rays and their times (s), and why it has none. `several` rows had a choice."""

    first: BodyRays
    second: BodyRays
    times: Array
    reason: Array
    several: int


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
    reason, several = np.where(choice < 0, "the phase is missing", "").astype(object), 0
    for number, names in enumerate(choices):
        rows = np.flatnonzero(choice == number)
        for name in names:
            try:
                pair = [phases_named(each, earth) for each in difference_of(name)]
            except InputError as error:
                reason[rows], rows = error.cause, rows[:0]
                break
            found = [earliest(earth, branches, paths[rows]) for branches in pair]
            exists = np.all([each.phase >= 0 for each in found], axis=0)
            for side, (branches, ray) in enumerate(zip(pair, found, strict=True)):
                index[rows[exists], side] = len(phases) + ray.phase[exists]
                p[rows[exists], side], times[rows[exists], side] = ray.p[exists], ray.time[exists]
                several += 0 if branches[0].family else int((ray.rays[exists] > 1).sum())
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


def warn_of_earlier(traced: Traced, choices: Sequence[Sequence[str]], choice: Indices) -> None:
    """Catalogues call a first pick P or S, whichever way its ray went."""
    rays = traced.first
    taken = np.array([phase.name for phase in rays.phases] + [""])[rays.phase]
    paths = np.column_stack([rays.source, rays.receiver, rays.arcs.length])
    for wave in "PS":
        named = np.isin(choice, [n for n, names in enumerate(choices) if wave in names])
        rows = np.flatnonzero(named & np.isin(taken, [wave, ""]) & (traced.second.phase < 0))
        others = phases_named(f"first-{wave}", rays.earth)[1:] if len(rows) else []
        found = earliest(rays.earth, others, paths[rows])
        gap = np.where(taken[rows] == wave, traced.times[rows, 0] - found.time, 0)
        early, clauses = gap > _LEAST_GAP, []
        if early.any():
            names = ", ".join(others[index].name for index in np.unique(found.phase[early]))
            clauses.append(
                f"{_rows_have(int(early.sum()), wave)} an earlier arrival ({names}), "
                f"by up to {gap.max():.2f} s"
            )
        if direct := int(((taken[rows] == "") & (found.phase == 0)).sum()):
            clauses.append(f"{_rows_have(direct, wave)} only the direct ray {wave.lower()}")
        if clauses:
            warn(f"{', and '.join(clauses)}; if they are first picks, set data.phase: first-{wave}")


def _rows_have(count: int, name: str) -> str:
    return f"1 row named {name} has" if count == 1 else f"{count:,} rows named {name} have"
