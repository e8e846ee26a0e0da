"""The one stage between a table and any operator: delays, names, and the rows to set aside."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..bases import Basis, Grid
from ..earth.model import S
from ..earth.reading import BUILT_IN
from ..errors import InputError, SettingError, suggest, warn
from ..forward.bending import in_reference
from ..forward.operator import Operator, operator_name
from ..geometry.cartesian import KM_PER_UNIT
from ..geometry.region import Region
from ..geometry.sphere import Latitudes
from ..observations.averaging import averaged
from ..observations.body.delays import to_body_observations
from ..observations.body.rows import BodyObservations
from ..observations.cartesian import to_cartesian_observations
from ..observations.columns import (
    CARTESIAN,
    COORDINATES,
    cartesian_columns,
    coordinate_columns,
)
from ..observations.finding import find_companion
from ..observations.frames import as_table
from ..observations.rows import Observations
from ..observations.settings import Preparation
from ..observations.surface import to_observations
from ..rays.body.phases import phase_or_file


def prepare(
    table: pd.DataFrame,
    *,
    basis: Basis | None = None,
    operators: Iterable[Operator] = (),
    latitudes: Latitudes | None = None,
    length_unit: str | None = None,
    speeds: Mapping[str, float] | None = None,
    **settings: Any,
) -> Observations:
    """A table of one period as delays, without the rows that the basis or an operator cannot use.

    `settings` are keys of a config's `data`, such as `period`, `errors` and `select`. `latitudes`
    and `length_unit` default to the basis's. `speeds` is as in a config: {"vs": 1}.
    """
    kind = latitudes or (basis.latitudes if basis else "geographic")
    if basis is not None and basis.latitudes != kind:
        raise InputError(f"the basis has {basis.latitudes} latitudes, and the table {kind} ones")
    operators, chosen = list(operators), Preparation(**settings)
    unit = length_unit or (basis.lengths[1] if basis else "km")
    if unit not in KM_PER_UNIT:
        raise InputError(f"unknown length_unit '{unit}'; {suggest(unit, KM_PER_UNIT)}")
    table = as_table(table, length_unit=unit)
    waves = next((each.kind for each in [basis, *operators] if each), _kind_of(table, chosen))
    parts, rejected = convert(table, with_paths(chosen, Path()), kind, waves, unit)
    parts = with_speeds(parts, speeds)
    if len(parts) > 1:
        raise InputError(f"the table holds {len(parts)} periods; pick one with `period`")
    labelled = {operator_name(each) + " " * index: each for index, each in enumerate(operators)}
    parts = [trace_references(screen(part, basis, labelled), basis, labelled) for part in parts]
    rejected = account_for(parts, rejected, labelled)
    return replace(parts[0], rejected=rejected)


def _kind_of(table: pd.DataFrame, settings: Preparation) -> str:
    if coordinate_columns(table.columns)[0] in CARTESIAN:
        return "cartesian"
    has_phase = "phase" in table or settings.phase or "phase" in table.attrs
    return "body" if "source_depth" in table and has_phase else "surface"


def convert(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes, kind: str, length_unit: str
) -> tuple[list[Observations], pd.DataFrame]:
    """The table's usable rows as observations of a kind, by period; and the rows that are not."""
    settings.check_kind(kind)
    for name in cartesian_columns(table.columns) if kind == "cartesian" else COORDINATES:
        if name not in table:
            cause = f"there is no column {name}, which this basis needs"
            raise InputError(cause, table.index[0][0], 1)
    if kind == "cartesian":
        parts, rejected = to_cartesian_observations(table, settings, length_unit)
    else:
        converter = to_body_observations if kind == "body" else to_observations
        parts, rejected = converter(table, settings, latitudes)
    parts = [replace(part, error=part.error / np.sqrt(settings.weight)) for part in parts]
    return [
        averaged(part, settings.average) if settings.average else part for part in parts
    ], rejected


Chosen = TypeVar("Chosen", bound=Preparation)


def with_paths(settings: Chosen, folder: Path) -> Chosen:
    """The settings with every further file that they name found, counting from a folder."""
    found: dict[str, Any] = {}
    for key in ("periods", "stations", "crust", "spectra", "earth_model"):
        name = getattr(settings, key, None)
        if isinstance(name, dict):
            found[key] = {
                band: str(find_companion(file, folder, (key, band))) for band, file in name.items()
            }
        elif isinstance(name, str) and not (key == "earth_model" and name.lower() in BUILT_IN):
            if key == "earth_model" and name.isalnum() and not (folder / name).exists():
                raise SettingError(f"unknown model '{name}'; {suggest(name, BUILT_IN)}", (key,))
            found[key] = str(find_companion(name, folder, (key,)))
    if settings.phase:
        found["phase"] = [phase_or_file(name, folder) for name in settings.phase]
    return settings.model_copy(update=found)


def with_speeds(
    parts: list[Observations], speeds: Mapping[str, float] | None
) -> list[Observations]:
    """Body waves with the speed that they map: by default, the only one that they have in the mantle."""
    bodies = [part for part in parts if isinstance(part, BodyObservations)]
    if not bodies:
        return parts
    if speeds is None:
        waves = set().union(*(part.mantle_waves() for part in bodies))
        if len(waves) > 1:
            raise SettingError(
                "the rays have both P and S legs: set speeds to vp or vs to map one, or tie them "
                "with speeds: {vs: 1, vp: 0.5}",
                ("data",),
            )
        speeds = {"vs" if S in waves else "vp": 1.0}
    return [replace(part, speeds=(speeds.get("vp", 0.0), speeds.get("vs", 0.0))) for part in bodies]


def screen(
    rows: Observations, basis: Basis | None, operators: Mapping[str, Operator]
) -> Observations:
    """Set aside the rows that leave the basis, or for which any of the operators fails."""
    if isinstance(basis, Grid) and basis.dimensions != getattr(rows, "dimensions", None):
        cause = f"this has {basis.dimensions} dimensions, and the table's points have not"
        raise SettingError(cause, ("basis", "region"))
    if isinstance(rows, BodyObservations):
        rows = _in_box(rows, basis)
    elif basis is not None:
        rows = rows.without(~basis.extent.covers(rows.arcs), "the path goes outside the region")
    needed = "log_amplitude" if rows.observable == "log_amplitude" else "delay"
    for label, operator in operators.items():
        try:
            if needed not in operator.predicts:
                raise SettingError(
                    f"{operator_name(operator)} does not predict {needed}", ("type",)
                )
            remaining = np.ones(len(rows), dtype=bool)
            for reason, failing in operator.screen(rows).items():
                rows = rows.without(failing[remaining], f"{reason} ({label.strip()})")
                remaining &= ~failing
        except SettingError as error:
            key = error.key if error.key[:1] == ("data",) else ("operators", label, *error.key)
            raise SettingError(error.cause, key) from None
    if isinstance(rows, BodyObservations) and rows.relative:
        return replace(rows, delay=rows.less_event_means(rows.delay))
    return rows


def _in_box(rows: BodyObservations, basis: Basis | None) -> BodyObservations:
    """Rays may enter a region from below. If most sources are outside it, delays are relative."""
    if basis is None or basis.extent.is_global:
        return rows
    under = np.zeros(len(rows), dtype=bool)
    for share in np.linspace(0, 1, 100):
        under[~under] = basis.extent.contains(
            rows.arcs[~under].at(share * rows.arcs.length[~under])
        )
    rows = rows.without(~under, "the ray does not pass under the region")
    if rows.relative is None and len(rows) and basis.extent.contains(rows.arcs.start).mean() < 0.5:
        warn("most sources are outside the region, so each event's mean delay is removed")
        return replace(rows, relative=True)
    return rows


def trace_references(
    rows: Observations, basis: Basis | None, operators: Mapping[str, Operator]
) -> Observations:
    """Add the rays of each operator's reference model, and set aside the rows that have none."""
    region = basis.extent if basis else Region(latitudes=rows.latitudes)
    for label, operator in operators.items():
        rows = in_reference(operator, rows, region, label.strip())
    return rows


def account_for(
    parts: Sequence[Observations], rejected: pd.DataFrame, operators: Mapping[str, Operator]
) -> pd.DataFrame:
    """All rows set aside, in the order of their lines. Warn of them, and of doubtful ones."""
    tables = [table for table in (rejected, *(part.rejected for part in parts)) if len(table)]
    rejected = pd.concat(tables).sort_index(kind="stable") if tables else rejected
    counts = "; ".join(f"{n:,} × {why}" for why, n in rejected["reason"].value_counts().items())
    if not any(map(len, parts)):
        file, line = rejected.index[0]
        raise InputError(f"no usable rows: {counts}", file, int(line))
    if len(rejected):
        warn(f"{count_rows(len(rejected))} set aside: {counts}")
    for label, operator in operators.items():
        doubtful: dict[str, int] = {}
        for part in parts:
            for reason, rows in operator.cautions(part).items():
                doubtful[reason] = doubtful.get(reason, 0) + int(rows.sum())
        for reason, count in doubtful.items():
            if count:
                warn(f"{label.strip()}: {count_rows(count)} {reason}")
    return rejected


def count_rows(count: int) -> str:
    return "1 row is" if count == 1 else f"{count:,} rows are"
