"""The kinds of data: how a table shows its kind, and how each becomes observations."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import SettingError
from ..geometry.sphere import Latitudes
from ..readers.table_schema import (
    CARTESIAN,
    COORDINATES,
    SET_ASIDE,
    are_set_aside,
    cartesian_columns,
    coordinate_columns,
    header_error,
    screened,
)
from .body.differences import formed, with_differences
from .body.shots import with_source_types
from .cartesian import to_cartesian_observations
from .rows import Observations, with_reason
from .selection import with_known_modes
from .settings import Preparation
from .surface import to_curves, to_observations

#: What an operator of each kind is for.
KINDS = {
    "surface": "surface waves, and takes no grid",
    "body": "body waves, and needs basis.layers",
    "cartesian": "Cartesian runs, and needs a basis of type grid",
}


def kind_shown(table: pd.DataFrame, settings: Preparation, offered: Collection[str]) -> str:
    """The kind that a table's columns show. One that has both a wave and a phase is as `offered`."""
    if coordinate_columns(table.columns)[0] in CARTESIAN:
        return "cartesian"
    has_phase = "phase" in table or settings.phase or "phase" in table.attrs
    is_mode = ("wave" in table or settings.wave) and "surface" in offered
    return "body" if "source_depth" in table and has_phase and not is_mode else "surface"


def _kind_of(
    table: pd.DataFrame, settings: Preparation, offered: Collection[str], has_layers: bool
) -> str:
    """Of the kinds for which there are operators, the one that the table's columns show."""
    shown = kind_shown(table, settings, offered)
    is_named = shown == "body" or (shown == "surface" and ("wave" in table or settings.wave))
    if has_layers and is_named and shown not in offered:
        cause = f"these are {shown} waves, and not every label has an operator for them"
        raise SettingError(cause, ())
    return shown if shown in offered else next(kind for kind in KINDS if kind in offered)


def convert(
    table: pd.DataFrame,
    settings: Preparation,
    offered: Collection[str],
    latitudes: Latitudes,
    length_unit: str,
    has_layers: bool = False,
) -> tuple[list[Observations], pd.DataFrame]:
    """The table's usable rows as observations, by period; and the rows that are not.

    A basis that `has_layers` takes every wave, mode and measurement that the table holds.
    """
    kind = _kind_of(table, settings, offered, has_layers)
    settings.check_kind("depth" if kind == "surface" and has_layers else kind)
    for name in cartesian_columns(table.columns) if kind == "cartesian" else COORDINATES:
        if name not in table:
            cause = f"there is no column {name}, which this basis needs"
            raise header_error(table, cause)
    if kind != "body":
        table = with_known_modes(table)
        if "period" in table and table["period"].notna().any():
            table = screened(table, table["period"].isna(), "period", "but other rows have theirs")
    else:
        table = with_source_types(table, settings)
    unusable = are_set_aside(table)
    reasons = table[SET_ASIDE].to_numpy()[unusable] if unusable.any() else ""
    table = table.drop(columns=SET_ASIDE, errors="ignore")
    known, table = with_reason(table[unusable], reasons), table[~unusable]
    if table.empty:
        return [], known
    if kind == "cartesian":
        parts, rejected = to_cartesian_observations(table, settings, length_unit)
    elif kind == "surface" and has_layers:
        parts, rejected = to_curves(table, settings, latitudes)
    else:
        converter = with_differences if kind == "body" else to_observations
        parts, rejected = converter(table, settings, latitudes)
    parts = [
        replace(part, error=part.error / np.sqrt(settings.weight), weight=settings.weight)
        for part in parts
    ]
    if unusable.any():
        parts = [replace(part, position=np.flatnonzero(~unusable)[part.position]) for part in parts]
        rejected = pd.concat([known, rejected]) if len(rejected) else known
    return parts + formed(parts, settings.differences or (), len(unusable)), rejected
