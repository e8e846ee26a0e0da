"""What a catalogue says of each relocated event beside its place: its picks, their fit, its size and kind."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..inversion.hypocentres import Hypocentres
from ..inversion.unknowns import Unknown
from ..observations.body.shots import are_from
from ..observations.paths import Paths
from ..observations.rows import Observations, stacked
from ..support.arrays import Array
from ..support.text import parse_number


def event_fits(
    members: Sequence[Unknown], parts: Sequence[Observations], predicted: Array
) -> xr.Dataset:
    """By event, the count of its picks, their unweighted rms residual (s), and any magnitude."""
    located = next((member for member in members if isinstance(member, Hypocentres)), None)
    if located is None:
        return xr.Dataset()
    paths = Paths.of(parts)
    event, count = located.moves[paths.pair[:, 0]], len(located.events)
    is_pick = (event >= 0) & ~paths.is_difference
    squares = pd.Series(np.square(stacked(parts, "delay") - predicted)[is_pick])
    mean_square = squares.groupby(event[is_pick]).mean().reindex(range(count))
    magnitudes = pd.Series(np.concatenate([_magnitudes(part.table) for part in parts]))
    magnitude = magnitudes.groupby(event).first().reindex(range(count))
    fits = xr.Dataset(
        {
            "event_picks": ("event", np.bincount(event[is_pick], minlength=count).astype(float)),
            "event_rms": ("event", np.sqrt(mean_square.to_numpy()), {"units": "s"}),
        },
        {"event": located.events.names.astype(object)},
    )
    if located.are_known.any():
        is_shot = np.isin(
            np.arange(count), event[np.concatenate([are_from(part, "shot") for part in parts])]
        )
        kinds = np.where(located.are_known, np.where(is_shot, "shot", "blast"), "earthquake")
        fits["event_source_type"] = "event", kinds.astype(object)
    if magnitude.isna().all():
        return fits
    return fits.assign(event_magnitude=("event", magnitude.to_numpy()))


def _magnitudes(table: pd.DataFrame) -> Array:
    """A table's column passes through as it was typed. What is not a number is NaN."""
    headings = [name for name in table if name.strip().lower() in ("magnitude", "mag")]
    if not headings:
        return np.full(len(table), np.nan)
    codes, distinct = pd.factorize(table[headings[0]])
    return np.array([*(parse_number(str(word)) for word in distinct), None], dtype=float)[codes]
