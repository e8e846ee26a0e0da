"""Turn a table of surface waves into `Observations`: paths, reference times, and delays in seconds."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from ..errors import SettingError
from ..geometry.sphere import EARTH_RADIUS, Arcs, Latitudes, separation
from ..readers.table_schema import ABSOLUTE, UNITS, refuse
from ..support.arrays import Array, Indices
from . import selection
from .reference import choose_reference
from .rows import Observations, with_reason
from .selection import check_mode_count, mode_of, modes_of
from .settings import Preparation
from .values import (
    arcs_of,
    measured,
    missing_values,
    observable_of,
    to_delay,
)

#: Ends closer than this (rad; 6 cm) coincide, and so does an end with the other's antipode.
_COINCIDENT = 1e-8
#: No surface wave is slower or faster (km/s). A velocity outside is in another unit.
_PLAUSIBLE = (0.02, 20.0)


def to_observations(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes, in_depth: bool = False
) -> tuple[list[Observations], pd.DataFrame]:
    """The selected rows that have a path and a value, by period; and those that have not."""
    observable = observable_of(table, settings)
    arcs = arcs_of(table, latitudes)
    keep = selection.selected(table, np.degrees(arcs.length), settings.select)
    keep[keep] = selection.of_one_kind(table[keep], settings)
    reason = _reasons(table, arcs, observable, settings)
    rejected = with_reason(table[keep & (reason != "")], reason[keep & (reason != "")])
    usable = np.flatnonzero(keep & (reason == ""))
    if not len(usable):
        return [], rejected
    first = table.iloc[usable[0]]
    facts = {
        "observable": observable,
        "pairs": table.attrs.get("pairs") if settings.pairs is None else settings.pairs,
        "mode": mode_of(table.iloc[usable], settings.mode),
        "wave": settings.wave or first.get("wave"),
        "measurement": settings.measurement
        or first.get("measurement", table.attrs.get("measurement", "phase")),
    }
    if in_depth:
        facts["earth_model"] = settings.earth_model or "prem"
    parts = []
    for period, members in selection.by_period(table.iloc[usable], settings):
        rows, known = usable[members], settings.model_copy(update={**facts, "period": period})
        parts.append(_delays(table.iloc[rows], rows, arcs[rows], known, latitudes))
    return parts, rejected


def to_curves(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes
) -> tuple[list[Observations], pd.DataFrame]:
    """The same for each wave, measurement and mode that the settings do not rule out."""
    distance = np.degrees(arcs_of(table, latitudes).length)
    kept = table[selection.selected(table, distance, settings.select)]
    stated = {name: kept[name] for name in ("wave", "measurement") if name in kept}
    if (modes := modes_of(kept)) is not None:
        stated["mode"] = modes.astype(int)
        if settings.mode is None:
            check_mode_count(kept, modes)
    kinds = pd.DataFrame(stated).drop_duplicates().sort_values(list(stated)).to_dict("records")
    wanted = [
        kind for kind in kinds if all(getattr(settings, key) in (None, kind[key]) for key in kind)
    ]
    converted = [
        to_observations(table, settings.model_copy(update=kind), latitudes, in_depth=True)
        for kind in wanted or [{}]
    ]
    parts, rejected = zip(*converted, strict=True)
    return [part for some in parts for part in some], pd.concat(rejected)


def _reasons(table: pd.DataFrame, arcs: Arcs, observable: str, settings: Preparation) -> Array:
    """Why each row cannot be used, or "" if it can."""
    apart = separation(arcs.start, arcs.end)
    failing = {
        "no distance: source and receiver coincide, so the path has no length": apart < _COINCIDENT,
        "antipodal: no unique great circle": apart > np.pi - _COINCIDENT,
    }
    failing |= missing_values(table, observable, settings)
    if observable in ABSOLUTE and observable in table:
        velocity = _velocities(table, observable, arcs.length * EARTH_RADIUS)
        is_plausible = (_PLAUSIBLE[0] <= velocity) & (velocity <= _PLAUSIBLE[1])
        is_left = ~np.any(list(failing.values()), axis=0)
        # If most are wrong, so is the column's unit, which is an error.
        if is_left.any() and is_plausible[is_left].mean() >= 0.5:
            failing["no surface wave has this speed"] = ~is_plausible
    first = np.select(list(failing.values()), np.arange(1, len(failing) + 1), 0)
    return np.array(["", *failing], dtype=object)[first]


def _delays(
    table: pd.DataFrame, position: Indices, arcs: Arcs, settings: Preparation, latitudes: Latitudes
) -> Observations:
    length = arcs.length * EARTH_RADIUS
    reference = choose_reference(table, length, settings)
    _check_units(table, length, settings, reference.reference_velocity)
    return Observations(
        **measured(table, settings, length, length / reference.reference_velocity),
        **asdict(reference),
        position=position,
        arcs=arcs,
        period=settings.period,
        wave=settings.wave,
        mode=settings.mode or 0,
        measurement=str(settings.measurement),
        latitudes=latitudes,
        pairs=settings.pairs,
        rejected=with_reason(table.iloc[:0], ""),
    )


def _velocities(table: pd.DataFrame, observable: str, length: Array) -> Array:
    """Each path's mean velocity (km/s), from an observable that holds its whole travel time."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return length / to_delay(observable, table[observable].to_numpy(), length, 0 * length)


def _check_units(table: pd.DataFrame, length: Array, settings: Preparation, speed: float) -> None:
    """Catch values in the wrong unit."""
    slowest, fastest = _PLAUSIBLE
    for key in ("reference_velocity", "group_velocity"):
        if not slowest <= (getattr(settings, key) or 1) <= fastest:
            raise SettingError("no surface wave has this speed in km/s; is it in m/s?", (key,))
    observable = str(settings.observable)
    if observable in ABSOLUTE:
        speeds = _velocities(table, observable, length)
        if not slowest <= np.median(speeds) <= fastest:
            unit = UNITS[observable]
            cause = f"which no surface wave has if it is in {unit}; state the unit in the header"
            refuse(table, (speeds < slowest) | (speeds > fastest), observable, cause)
    elif not slowest <= speed <= fastest:
        cause = "which no surface wave has in km/s; is it in m/s?"
        refuse(table, table["reference_velocity"] > 0, "reference_velocity", cause)
    if observable == "relative_phase" and observable in table:
        size = table[observable].abs()
        if size.median() > 0.25:
            cause = "but it is a fraction; for per cent, head the column 'relative_phase (%)'"
            refuse(table, size > 0.25, observable, cause)
