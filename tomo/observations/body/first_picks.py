"""Which of a catalogue's picks are first arrivals, whatever the analyst called them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import warn
from ...rays.body.first_arrivals import FIRST_ARRIVALS, earliest, phases_named
from ...support.arrays import Mask
from .tracing import Traced

#: What follows P or S in the name of a wave through the crust. Old bulletins write capitals.
_CRUSTAL = ("g", "b", "*", "G", "B")
#: Picks that agree in all of these columns were read on one seismogram.
_SEISMOGRAM = (
    *("event", "origin_time", "source_latitude", "source_longitude", "source_depth"),
    *("station", "receiver_latitude", "receiver_longitude", "receiver_depth", "band", "period"),
)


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
        heads = [each for each in phases_named(first, rays.earth) if each.name == f"{wave}n"]
        head = earliest(rays.earth, heads, paths[rows])
        # The head wave follows a ray that turns under the Moho by very little.
        if count := int((head.time < traced.times[rows, 0] + 0.05).sum()):
            warn(
                f"{first} takes {count:,} picks named {wave}g or {wave}b where {wave}n comes first; "
                f"if they are later arrivals, list their name in data.phase too"
            )


def _names_of(wave: str) -> list[str]:
    return [wave, wave.lower(), *(wave + end for end in (*_CRUSTAL, "n", "N"))]
