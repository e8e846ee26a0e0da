"""Find each row's ray from the names of its phase, and which of a catalogue's picks are first arrivals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...earth.model import EarthModel
from ...errors import InputError, warn
from ...geometry.sphere import Arcs, unit_vectors
from ...rays.body.arrivals import BodyRays
from ...rays.body.first_arrivals import FIRST_ARRIVALS, earliest, phases_measured, phases_named
from ...rays.body.phases import Phase, difference_of
from ...support.arrays import Array, Indices, Mask

#: The families that name a ray, where the others ask for the earliest of many.
_NAMED = ("", "P", "S")
#: What follows P or S in the name of a wave through the crust. Old bulletins write capitals.
_CRUSTAL = ("g", "b", "*", "G", "B")
#: Picks that agree in all of these columns were read on one seismogram.
_SEISMOGRAM = (
    *("event", "origin_time", "source_latitude", "source_longitude", "source_depth"),
    *("station", "receiver_latitude", "receiver_longitude", "receiver_depth", "band", "period"),
)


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
                pair = [phases_measured(side, earth) for side in difference_of(name)]
            except InputError as error:
                reason[rows], rows = error.cause, rows[:0]
                break
            arrivals = [earliest(earth, branches, paths[rows]) for branches in pair]
            exists = np.all([ray.phase >= 0 for ray in arrivals], axis=0)
            for side, (branches, ray) in enumerate(zip(pair, arrivals, strict=True)):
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


def as_first_arrivals(table: pd.DataFrame, wanted: Sequence[str], observable: str) -> pd.Series:
    """The column of phases, with the first arrivals that are wanted under their own name.

    A delay or an amplitude is measured against its named phase, so only times change branch.
    """
    renamed = {"S-P": "first-S-first-P"} if "first-S-first-P" in wanted else {}
    for first in FIRST_ARRIVALS.keys() & wanted:
        others = _names_of(first[-1]) if observable == "traveltime" else []
        renamed |= {name: first for name in others if name not in wanted} | {first[-1]: first}
    return table["phase"].astype(object).fillna("").replace(renamed)


def are_later(table: pd.DataFrame, names: pd.Series) -> Mask:
    """The rows taken as first arrivals whose seismogram has an earlier pick under another name."""
    later = np.zeros(len(table), dtype=bool)
    if "traveltime" not in table:
        return later
    keys = [key for key in _SEISMOGRAM if key in table]
    for first in FIRST_ARRIVALS:
        if (is_taken := (names == first).to_numpy()).any():
            rows = np.flatnonzero(table["phase"].isin([first, *_names_of(first[-1])]))
            rows = rows[np.argsort(table["traveltime"].to_numpy()[rows], kind="stable")]
            picks = table.iloc[rows].reset_index(drop=True)
            leader = picks.groupby(keys, dropna=False, observed=True)["phase"].transform("first")
            later[rows] = (picks["phase"] != leader).to_numpy() & is_taken[rows]
    return later


def warn_of_overtaken(table: pd.DataFrame, traced: Traced, usable: Mask) -> None:
    """Beyond the crossover a lone Pg is more likely a later arrival, whose Pn was not picked."""
    rays = traced.first
    family = np.array([phase.family or "" for phase in rays.phases] + [""])[rays.phase]
    paths = np.column_stack([rays.source, rays.receiver, rays.arcs.length])
    for first in FIRST_ARRIVALS:
        wave = first[-1]
        is_crustal = table["phase"].isin([wave + end for end in _CRUSTAL]).to_numpy()
        rows = np.flatnonzero(is_crustal & usable & (family == first))
        heads = [phase for phase in phases_named(first, rays.earth) if phase.name == f"{wave}n"]
        head = earliest(rays.earth, heads, paths[rows])
        # The head wave follows a ray that turns under the Moho by very little.
        if count := int((head.time < traced.times[rows, 0] + 0.05).sum()):
            warn(
                f"{first} takes {count:,} picks named {wave}g or {wave}b where {wave}n comes first; "
                f"if they are later arrivals, list their name in data.phase too"
            )


def _names_of(wave: str) -> list[str]:
    return [wave, wave.lower(), *(wave + end for end in (*_CRUSTAL, "n", "N"))]
