"""Turn a table of body waves into `BodyObservations`: trace each row's ray, and correct its time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...earth.model import EarthModel
from ...earth.pulse import Pulse
from ...earth.reading import read_earth_model
from ...errors import InputError, SettingError, warn
from ...geometry.sphere import Latitudes
from ...rays.body.first_arrivals import phases_named
from ...rays.body.phases import difference_of
from ...readers.fields import headless
from ...readers.table_schema import refuse
from ...support.arrays import Indices, Mask
from ...support.text import TextFile
from .. import selection
from ..rows import Observations, with_reason
from ..settings import Preparation
from ..values import arcs_of, measured, missing_values, observable_of
from .corrections import Ends, corrected, ends_of
from .polarisation import stated_as_sv
from .rows import BodyObservations
from .tracing import Traced, are_later, as_first_arrivals, trace, warn_of_overtaken, with_direction


def to_body_observations(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes
) -> tuple[list[Observations], pd.DataFrame]:
    """The selected rows that have a ray and a value, as one part; and those that have not."""
    stated_earth = read_earth_model(settings.earth_model or "prem")
    earth = _traced_in(settings, stated_earth)
    observable = observable_of(table, settings)
    arcs = with_direction(arcs_of(table, latitudes))
    if observable not in ("delay", "traveltime", "log_amplitude"):
        raise InputError(
            f"body waves have no {observable}; give delay or traveltime", table.index[0][0], 1
        )
    keep = selection.selected(table, np.degrees(arcs.length), settings.select)
    phases, is_later = None, np.zeros(len(table), dtype=bool)
    if "phase" in table:
        phases = as_first_arrivals(table, settings.phase or (), observable)
        if settings.phase:
            keep &= _of_phases(phases, settings.phase)
            is_later = are_later(table, phases)
        phases = phases[keep]
    position = np.flatnonzero(keep)
    table, arcs = table.iloc[position], arcs[position]
    choices, choice = _choices(table, phases, earth, settings)
    has_water_legs = any("w" in name and ":" not in name for names in choices for name in names)

    def ends_in(model: EarthModel) -> Ends:
        has_ocean = model.surface < model.radii[-1]
        return ends_of(table, model, observable, settings.corrections, has_water_legs and has_ocean)

    ends = ends_in(earth)
    traced = trace(ends.earth, arcs, ends.radii, choices, choice)
    first, second, times, reason, _ = traced
    _warn_of_triplications(traced, observable)
    reason = np.where(ends.reason == "", reason, ends.reason)
    stated = None
    if observable == "delay" and earth is not stated_earth:
        theirs = ends_in(stated_earth)
        stated = trace(theirs.earth, arcs, theirs.levelled, choices, choice)
        reason = np.where(reason == "", stated.reason, reason)
    for cause, failing in missing_values(table, observable, settings).items():
        reason[failing] = cause
    reason[is_later[position]] = "not the first arrival: this wave has an earlier pick here"
    usable = reason == ""
    if phases is not None:
        warn_of_overtaken(table, traced, usable)
    rejected = with_reason(table[~usable], reason[~usable])
    if not usable.any():
        return [], rejected
    time, climb = times[:, 0] - times[:, 1], np.zeros(len(table))
    if "elevation" in settings.corrections and (ends.radii != ends.levelled).any():
        level = trace(ends.earth, arcs, ends.levelled, choices, choice)
        climb = np.where(level.reason == "", time - (level.times[:, 0] - level.times[:, 1]), 0)
    table, time = table[usable], (time - climb)[usable]
    stated_time = time if stated is None else (stated.times[:, 0] - stated.times[:, 1])[usable]
    pulse, pulses = pulses_of(table, settings)
    settings = settings.model_copy(update={"observable": observable})
    values = measured(table, settings, arcs.length[usable], time)
    if observable != "traveltime":
        values["delay"] = values["delay"] - (time - stated_time)
    rows = BodyObservations(
        **values | {"stated_time": stated_time},
        position=position[usable],
        arcs=first.arcs[usable],
        latitudes=latitudes,
        rejected=with_reason(table.iloc[:0], ""),
        first=first[usable],
        second=second[usable],
        choice=choice[usable],
        choices=choices,
        travel_time=times[usable, 0],
        climb=climb[usable],
        is_sv=stated_as_sv(table, settings.polarisation, first[usable], second[usable]),
        pulse=pulse,
        pulses=pulses,
        corrections=np.zeros((len(table), 0)),
        relative=table.attrs.get("relative") if settings.relative is None else settings.relative,
    )
    elevation = None if ends.elevation is None else ends.elevation[usable]
    return [corrected(rows, settings, elevation)], rejected


def _warn_of_triplications(traced: Traced, observable: str) -> None:
    """A travel time of plain P or S is the first arrival by definition, and needs no warning."""
    several = traced.several
    if observable == "traveltime":
        families = [phase.family for phase in traced.first.phases] + [""]
        several = several & ~np.isin(families, ["P", "S"])[traced.first.phase]
    if several.any():
        warn(f"several rays of the phase arrive for {several.sum():,} rows; the first is taken")


def _traced_in(settings: Preparation, named: EarthModel) -> EarthModel:
    if isinstance(own := settings.own_earth, str):
        return named if own == named.name else read_earth_model(own)
    return named if own is None else own.for_rays(named)


def _of_phases(phases: pd.Series, wanted: Sequence[str]) -> Mask:
    """The rows of the wanted phases, and those with none, which are set aside with a reason."""
    names = phases.str.partition(":")[0]
    present = sorted(set(names) - {""})
    absent = [name for name in wanted if name not in present]
    if len(absent) == len(wanted):
        raise SettingError("no usable rows: the table has no such phase", ("phase",))
    for name in absent:
        warn(
            f"data.phase names '{name}', but no row has that phase; they have {', '.join(present)}"
        )
    return names.isin([*wanted, ""]).to_numpy()


def _choices(
    table: pd.DataFrame, phases: pd.Series | None, earth: EarthModel, settings: Preparation
) -> tuple[list[list[str]], Indices]:
    """Lists of names to try in turn, and each row's index among them, or −1 if it has no name."""
    if phases is not None:
        choice, distinct = pd.factorize(phases.where(phases != ""))
        return [[name] for name in distinct], choice
    names = settings.phase or table.attrs.get("phase")
    if not names:
        raise SettingError("body waves need a phase: set data.phase, or add a column", ())
    try:
        for name in names:
            for side in difference_of(name):
                phases_named(side, earth)
    except InputError as error:
        raise SettingError(error.cause, ("phase",)) from None
    return [list(names)], np.zeros(len(table), dtype=int)


def pulses_of(table: pd.DataFrame, settings: Preparation) -> tuple[Indices, list[Pulse]]:
    """Each row's index among the pulses, or −1 if it has none; and the pulses.

    A band's own spectrum comes first, and then the reference pulse at the row's or the set's period.
    """
    if isinstance(settings.spectra, str):
        return np.zeros(len(table), dtype=int), [_read_pulse("the spectrum", settings.spectra)]
    index, pulses = np.full(len(table), -1), list[Pulse]()
    for band, pulse in _spectra(table, settings).items():
        if (own := table["band"].astype(str) == band).any():
            index[own] = len(pulses)
            pulses.append(pulse)
    period = table.get("period", pd.Series(np.nan, table.index)).fillna(settings.period or np.nan)
    code, periods = pd.factorize(period.where(index < 0))
    index = np.where(code < 0, index, len(pulses) + code)
    return index, pulses + [Pulse.reference(period) for period in periods]


def _spectra(table: pd.DataFrame, settings: Preparation) -> dict[str, Pulse]:
    """By band: those that the config lists, or else those that the file of data holds."""
    if not isinstance(settings.spectra, dict):
        return dict(table.attrs.get("spectra", {}))
    if "band" not in table:
        cause = "several spectra need a column `band` to choose among them"
        raise SettingError(cause, ("spectra",))
    unlisted = ~table["band"].astype(str).isin(settings.spectra)
    refuse(table, unlisted, "band", "which data.spectra does not list")
    return {band: _read_pulse(band, file) for band, file in settings.spectra.items()}


def _read_pulse(name: str, file: str) -> Pulse:
    source = TextFile(file)
    fields = headless(source, 2)
    table = fields.table(["frequency", "gain"])
    frequency, gain = (source.numbers(list(table[key]), fields.lines, key) for key in table)
    return Pulse.checked(name, source, fields.lines, 2 * np.pi * frequency, gain)
