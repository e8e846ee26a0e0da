"""Turn a table of body waves into `BodyObservations`: trace each row's ray, and correct its time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...earth.model import EarthModel
from ...earth.reading import read_earth_model
from ...errors import InputError, SettingError, warn
from ...geometry.sphere import EARTH_RADIUS, Latitudes
from ...rays.body.first_arrivals import phases_named
from ...rays.body.names import difference_of
from ...support.arrays import Array, Indices, Mask
from .. import selection
from ..columns import refuse
from ..rows import Observations, with_reason
from ..settings import Preparation
from ..values import arcs_of, are_assumed, errors_of, missing_values, observable_of
from .corrections import corrected
from .first_picks import are_later, as_first_arrivals, warn_of_overtaken
from .polarisation import stated_as_sv
from .pulses import pulses_of
from .rows import BodyObservations
from .tracing import trace, warn_of_earlier, with_direction


def to_body_observations(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes
) -> tuple[list[Observations], pd.DataFrame]:
    """The selected rows that have a ray and a value, as one part; and those that have not."""
    earth = read_earth_model(settings.earth_model or "prem")
    observable = observable_of(table, settings)
    arcs = with_direction(arcs_of(table, latitudes))
    if observable not in ("delay", "traveltime", "log_amplitude"):
        raise InputError(
            f"body waves have no {observable}; give delay or traveltime", table.index[0][0], 1
        )
    keep = selection.selected(table, np.degrees(arcs.length), settings.select)
    own, is_later = None, np.zeros(len(table), dtype=bool)
    if "phase" in table:
        own = as_first_arrivals(table, settings.phase or (), observable)
        if settings.phase:
            keep &= _of_phases(own, settings.phase)
            is_later = are_later(table, own)
        own = own[keep]
    position = np.flatnonzero(keep)
    table, arcs = table.iloc[position], arcs[position]
    radii = _radii(table, earth)
    choices, choice = _choices(table, own, earth, settings)
    first, second, times, reason, several = traced = trace(earth, arcs, radii, choices, choice)
    if several:
        warn(f"several rays of the phase arrive for {several:,} rows; the first is taken")
    warn_of_earlier(traced, choices, choice)
    for cause, failing in missing_values(table, observable, settings).items():
        reason[failing] = cause
    reason[is_later[position]] = "not the first arrival: this wave has an earlier pick here"
    usable = reason == ""
    if own is not None:
        warn_of_overtaken(table, traced, usable)
    rejected = with_reason(table[~usable], reason[~usable])
    if not usable.any():
        return [], rejected
    table, time = table[usable], times[usable, 0] - times[usable, 1]
    pulse, pulses = pulses_of(table, settings)
    value = table[observable].to_numpy() if observable in table else np.full(len(table), np.nan)
    rows = BodyObservations(
        table=table,
        position=position[usable],
        arcs=first.arcs[usable],
        delay=value - (time if observable == "traveltime" else 0),
        error=errors_of(
            table, settings.model_copy(update={"observable": observable}), np.ones(len(table))
        ),
        error_is_assumed=are_assumed(table, settings.model_copy(update={"observable": observable})),
        reference_time=time,
        stated_time=time,
        observable=observable,
        latitudes=latitudes,
        rejected=with_reason(table.iloc[:0], ""),
        first=first[usable],
        second=second[usable],
        choice=choice[usable],
        choices=choices,
        travel_time=times[usable, 0],
        is_sv=stated_as_sv(table, settings.polarisation, first[usable], second[usable]),
        pulse=pulse,
        pulses=pulses,
        corrections=np.zeros((len(table), 0)),
        relative=table.attrs.get("relative") if settings.relative is None else settings.relative,
    )
    return [corrected(rows, settings) if settings.corrections else rows], rejected


def _of_phases(own: pd.Series, wanted: Sequence[str]) -> Mask:
    """The rows of the wanted phases, and those with none, which are set aside with a reason."""
    names = own.str.partition(":")[0]
    present = sorted(set(names) - {""})
    absent = [name for name in wanted if name not in present]
    if len(absent) == len(wanted):
        raise SettingError("no usable rows: the table has no such phase", ("phase",))
    for name in absent:
        warn(
            f"data.phase names '{name}', but no row has that phase; they have {', '.join(present)}"
        )
    return names.isin([*wanted, ""]).to_numpy()


def _radii(table: pd.DataFrame, earth: EarthModel) -> Array:
    if "source_depth" not in table:
        raise InputError("body waves need a column source_depth, in km", table.index[0][0], 1)
    radii = []
    for name in ("source_depth", "receiver_depth"):
        depth = table[name].to_numpy() if name in table else np.zeros(len(table))
        refuse(table, np.isnan(depth), name, "but a ray needs it")
        refuse(table, np.abs(depth) >= EARTH_RADIUS, name, "outside the Earth; is it in metres?")
        radii.append(np.minimum(EARTH_RADIUS - depth, earth.surface))
        above = int((EARTH_RADIUS - depth > earth.surface).sum())
        if above and name in table:
            level = "sea level" if earth.surface == EARTH_RADIUS else "the sea floor"
            warn(f"{above:,} rows have a {name[:-6]} above {level}, which is placed at the surface")
        if (deep := int((depth > 800).sum())) and name == "source_depth":
            warn(f"{deep:,} rows have a source below 800 km; are the depths in metres?")
    return np.column_stack(radii)


def _choices(
    table: pd.DataFrame, own: pd.Series | None, earth: EarthModel, settings: Preparation
) -> tuple[list[list[str]], Indices]:
    """Lists of names to try in turn, and each row's index among them, or −1 if it has no name."""
    if own is not None:
        choice, distinct = pd.factorize(own.where(own != ""))
        return [[name] for name in distinct], choice
    names = settings.phase or table.attrs.get("phase")
    if not names:
        raise SettingError("body waves need a phase: set data.phase, or add a column", ())
    try:
        for name in names:
            for each in difference_of(name):
                phases_named(each, earth)
    except InputError as error:
        raise SettingError(error.cause, ("phase",)) from None
    return [list(names)], np.zeros(len(table), dtype=int)
