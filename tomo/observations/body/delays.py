"""Turn a table of body waves into `BodyObservations`: trace each row's ray, and correct its time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...earth.model import EarthModel
from ...earth.reading import read_earth_model
from ...errors import InputError, SettingError, warn
from ...geometry.sphere import EARTH_RADIUS, Arcs, Latitudes, unit_vectors
from ...rays.body.arrivals import BodyRays, find_arrivals
from ...rays.body.names import difference_of
from ...rays.body.phases import Phase, parse_phase
from ...support.arrays import Array, Indices, Mask
from .. import selection
from ..columns import refuse
from ..rows import Observations, with_reason
from ..settings import Preparation
from ..values import arcs_of, are_assumed, errors_of, missing_values, observable_of
from .corrections import corrected
from .polarisation import stated_as_sv
from .pulses import pulses_of
from .rows import BodyObservations


def to_body_observations(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes
) -> tuple[list[Observations], pd.DataFrame]:
    """The selected rows that have a ray and a value, as one part; and those that have not."""
    earth = read_earth_model(settings.earth_model or "prem")
    observable = observable_of(table, settings)
    arcs = _with_direction(arcs_of(table, latitudes))
    if observable not in ("delay", "traveltime", "log_amplitude"):
        raise InputError(
            f"body waves have no {observable}; give delay or traveltime", table.index[0][0], 1
        )
    keep = selection.selected(table, np.degrees(arcs.length), settings.select)
    if settings.phase and "phase" in table:
        keep &= _of_phases(table, settings.phase)
    position = np.flatnonzero(keep)
    table, arcs = table.iloc[position], arcs[position]
    first, second, times, reason = _trace(table, arcs, earth, settings)
    for cause, failing in missing_values(table, observable, settings).items():
        reason[failing] = cause
    usable = reason == ""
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
        travel_time=times[usable, 0],
        is_sv=stated_as_sv(table, settings.polarisation, first[usable], second[usable]),
        pulse=pulse,
        pulses=pulses,
        corrections=np.zeros((len(table), 0)),
        relative=table.attrs.get("relative") if settings.relative is None else settings.relative,
    )
    return [corrected(rows, settings) if settings.corrections else rows], rejected


def _of_phases(table: pd.DataFrame, wanted: Sequence[str]) -> Mask:
    """The rows of the wanted phases, and those with none, which are set aside with a reason."""
    names = table["phase"].fillna("").str.partition(":")[0]
    present = sorted(set(names) - {""})
    absent = [name for name in wanted if name not in present]
    if len(absent) == len(wanted):
        raise SettingError("no usable rows: the table has no such phase", ("phase",))
    for name in absent:
        warn(
            f"data.phase names '{name}', but no row has that phase; they have {', '.join(present)}"
        )
    return names.isin([*wanted, ""]).to_numpy()


def _with_direction(arcs: Arcs) -> Arcs:
    """A vertical ray, or one through the centre, lies in any plane."""
    aside = unit_vectors(0, np.degrees(np.arctan2(arcs.start[:, 1], arcs.start[:, 0])) + 90)
    undefined = np.abs(np.sin(arcs.length))[:, None] < 1e-9
    return Arcs(arcs.start, np.where(undefined, aside, arcs.tangent), arcs.length)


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


def _trace(
    table: pd.DataFrame, arcs: Arcs, earth: EarthModel, settings: Preparation
) -> tuple[BodyRays, BodyRays, Array, Array]:
    """Each row's two rays and their times, and why a row has none.

    Of several names the first that has a ray counts, and of its rays the earliest.
    """
    paths = np.column_stack([_radii(table, earth), arcs.length])
    phases: list[Phase] = []
    index, (p, times) = np.full((len(table), 2), -1), np.zeros((2, len(table), 2))
    reason, several = np.full(len(table), "", dtype=object), 0
    if "phase" in table:
        reason[table["phase"].fillna("") == ""] = "the phase is missing"
    for names, rows in _phase_groups(table, settings):
        for name in names:
            try:
                pair = [parse_phase(each, earth) for each in difference_of(name)]
            except InputError as error:
                if "phase" not in table:
                    raise SettingError(error.cause, ("phase",)) from None
                reason[rows], rows = error.cause, rows[:0]
                break
            found = [_earliest(earth, phase, paths[rows]) for phase in pair]
            exists = np.all([count > 0 for _, _, count in found], axis=0)
            for side, (phase, (slowness, time, count)) in enumerate(zip(pair, found, strict=True)):
                phases.append(phase)
                index[rows[exists], side] = len(phases) - 1
                p[rows[exists], side], times[rows[exists], side] = slowness[exists], time[exists]
                several += int((count[exists] > 1).sum())
            rows = rows[~exists]
        label = " or ".join(name.partition(":")[0] for name in names)
        reason[rows] = (
            f"no {label} ray: in its shadow zone, or out of its range for this depth and arc"
        )
    planeless = (np.abs(np.sin(arcs.length)) < 1e-9) & (p[:, 0] > 1e-3) & (arcs.length > 1)
    reason[planeless] = "antipodal: no unique great circle"
    if several:
        warn(f"several rays of the phase arrive for {several:,} rows; the first is taken")
    one, other = (
        BodyRays(earth, phases, index[:, n], arcs, paths[:, 0], paths[:, 1], p[:, n])
        for n in (0, 1)
    )
    return one, other, times, reason


def _phase_groups(table: pd.DataFrame, settings: Preparation) -> list[tuple[list[str], Indices]]:
    if "phase" in table:
        groups = table.groupby("phase", sort=False).indices
        return [([name], rows) for name, rows in groups.items() if name]
    names = settings.phase or table.attrs.get("phase")
    if not names:
        raise SettingError("body waves need a phase: set data.phase, or add a column", ())
    return [(list(names), np.arange(len(table)))]


def _earliest(earth: EarthModel, phase: Phase, paths: Array) -> tuple[Array, Array, Indices]:
    """p and T of each path's first ray, and its number of rays."""
    path, slowness, _, time, _ = find_arrivals(earth, phase, paths).T
    reached, first, count = np.unique(path.astype(int), return_index=True, return_counts=True)
    found = np.zeros((3, len(paths)))
    found[:, reached] = slowness[first], time[first], count
    return found[0], found[1], found[2]
