"""Set aside the rows that a basis or a theory cannot use, and account for each."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ..bases import Basis
from ..errors import InputError, SettingError, about, warn
from ..forward.on_a_map import in_reference, reference_model
from ..forward.operator import Operator, operator_name
from ..forward.theory import Theory
from ..geometry.region import Region
from ..observations.groups import warn_of_merged_stations
from ..observations.paths import Paths
from ..observations.rows import Observations, by_part, with_reason
from ..observations.selection import PERIOD_TOLERANCE
from ..observations.settings import Preparation
from ..support.arrays import Mask
from .depth import holding_the_data
from .plan import Plan


def screened(
    parts: Sequence[Observations],
    unusable: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Preparation],
    plan: Plan,
    basis: Basis | None,
    theories: Mapping[str, Theory],
    trace: bool = True,
) -> tuple[Basis | None, list[list[Observations]], pd.DataFrame]:
    """The basis as the data need it, the parts that make each map, and all the rows set aside.

    `unusable` rows and `settings` are by data set. Without `trace`, any reference models are checked
    but no rays are traced in them.
    """
    if basis is not None:
        basis, parts = holding_the_data(parts, settings, plan, basis)
    sensed, kept = plan.sensed(parts), []
    for rows in sensed:
        with about_rows([rows], sensed):
            rows = _screen(rows, basis, theories)
            for theory in () if trace else theories.values():
                reference_model(theory.operator_for(rows), rows)
            kept.append(_traced(rows, basis, theories) if trace else rows)
    maps = by_map(kept)
    rejected = _account_for([rows for some in maps for rows in some], unusable, theories, basis)
    maps = [[rows for rows in some if len(rows)] for some in maps if any(map(len, some))]
    for some in maps:
        warn_of_merged_stations(some)
    return basis, maps, rejected


def by_map(parts: Sequence[Observations]) -> list[list[Observations]]:
    """Data sets of one period make one map. In depth, all make one model."""
    if any(part.has_depths for part in parts):
        return [list(parts)]
    for name in ("wave", "measurement"):
        kinds = sorted({getattr(part, name) for part in parts} - {None})
        if len(kinds) > 1:
            cause = f"one run maps one kind of speed, but these hold {' and '.join(kinds)} data"
            raise SettingError(cause, ("data",))
    if len(modes := sorted({part.mode for part in parts})) > 1:
        cause = f"one run maps one mode, but these hold modes {' and '.join(map(str, modes))}"
        raise SettingError(cause, ("data",))
    if len({part.period is None for part in parts}) > 1:
        raise SettingError("either every data set has a period, or none has", ("data",))
    maps: list[list[Observations]] = []
    for part in parts:
        for datasets in maps:
            near = abs((part.period or 1) / (datasets[0].period or 1) - 1) <= PERIOD_TOLERANCE
            if near and all(other.name != part.name for other in datasets):
                datasets.append(part)
                break
        else:
            maps.append([part])
    return sorted(maps, key=lambda datasets: datasets[0].period or 0)


def _screen(
    rows: Observations, basis: Basis | None, theories: Mapping[str, Theory]
) -> Observations:
    """Set aside the rows that leave the basis, or for which any of the theories fails."""
    if not len(rows):
        return rows
    rows = rows if basis is None else rows.within(basis.space)
    needed = "log_amplitude" if rows.observable == "log_amplitude" else "delay"
    for label, theory in theories.items():
        operator = theory.operator_for(rows)
        try:
            if needed not in operator.predicts:
                raise SettingError(
                    f"{operator_name(operator)} does not predict {needed}", ("type",)
                )
            remaining, by_ray = np.ones(len(rows), dtype=bool), operator.falls_back(rows.paths)
            paths = Paths.of([rows])
            for reason, screened in operator.screen(rows.paths).items():
                failing = paths.either(screened & ~by_ray)
                rows = rows.without(failing[remaining], f"{reason} ({label.strip()})")
                remaining &= ~failing
        except SettingError as error:
            key = error.key if error.key[:1] == ("data",) else ("operators", label, *error.key)
            raise SettingError(error.cause, key) from None
    return replace(rows, delay=rows.as_measured(rows.delay))


def _traced(
    rows: Observations, basis: Basis | None, theories: Mapping[str, Theory]
) -> Observations:
    """Add the rays of each operator's reference model, and set aside the rows that have none."""
    region = basis.extent if basis else Region(latitudes=rows.latitudes)
    for label, theory in theories.items():
        with about(operator=label.strip()):
            rows = in_reference(theory.operator_for(rows), rows, region, label.strip())
    return rows


def set_aside(
    parts: Sequence[Observations], unusable: Mask, reason: str
) -> tuple[list[Observations], pd.DataFrame]:
    """The parts less some of their rows, and those rows with their reason."""
    if unusable.any():
        warn(f"{count_rows(int(unusable.sum()))} set aside, each as {reason}")
    pairs = list(zip(parts, by_part(unusable, parts), strict=True))
    rejected = pd.concat([with_reason(part.table[mask], reason) for part, mask in pairs])
    return [part[~mask] for part, mask in pairs if not mask.all()], rejected


def about_rows(
    some: Sequence[Observations], among: Sequence[Observations]
) -> AbstractContextManager[None]:
    """Warnings inside name whatever tells some of a run's parts, of one period, from the rest."""
    names = dict.fromkeys(part.name for part in some)
    is_one = len({part.period for part in some}) == 1 or not any(part.curve_name for part in some)
    return about(
        " and ".join(names) if any(part.name not in names for part in among) else None,
        some[0].period if is_one and len({part.period for part in among}) > 1 else None,
    )


def _account_for(
    parts: Sequence[Observations],
    unusable: Mapping[str, pd.DataFrame],
    theories: Mapping[str, Theory],
    basis: Basis | None,
) -> pd.DataFrame:
    """All rows set aside, in the order of their lines. Warn of them, and of doubtful ones.

    `unusable` holds, by data set, the rows that never became observations.
    """
    tables = [pd.concat(unusable.values()), *(part.rejected for part in parts)]
    rejected = pd.concat([table for table in tables if len(table)] or tables[:1])
    rejected = rejected.sort_index(kind="stable")
    if not any(map(len, parts)):
        file, line = rejected.index[0]
        raise InputError(f"no usable rows: {_count_reasons(rejected['reason'])}", file, int(line))
    has_periods = len({part.period for part in parts}) > 1
    for name, table in unusable.items():
        periods = [part for part in parts if part.name == name]
        for period, reasons in _reasons_by_period(table, periods, has_periods).items():
            with about(name if len(unusable) > 1 else None, period):
                warn(f"{count_rows(len(reasons))} set aside: {_count_reasons(reasons)}")
    for (label, theory), part in product(theories.items(), filter(len, parts)):
        with about_rows([part], parts), about(operator=label.strip()):
            operator = theory.operator_for(part)
            if basis is not None and operator.needs_smoothness(part):
                _warn_of_jumps(basis, len(part))
            _caution(operator, part.paths)
    return rejected


def _caution(operator: Operator, rows: Observations) -> None:
    """Count the rows that take the ray, and the other doubtful ones."""
    if (by_ray := operator.falls_back(rows)).any():
        reasons = "; or ".join(
            why for why, failing in operator.screen(rows).items() if failing.any()
        )
        warn(
            f"{count_rows(int(by_ray.sum()))} given the ray, and left out of any verdict: {reasons}"
        )
    for reason, doubtful in operator.cautions(rows).items():
        if count := int((doubtful & ~by_ray).sum()):
            warn(f"{count_rows(count)} {reason}")


def _warn_of_jumps(basis: Basis, count: int) -> None:
    rough = {
        "cells": basis.lateral.blocky,
        "constant layers": getattr(basis, "interpolation", None) == "constant",
    }
    if jumps := " and ".join(name for name, is_rough in rough.items() if is_rough):
        warn(
            f"{count_rows(count)} doubtful: the theory needs second derivatives of the model, which "
            f"jumps between its {jumps}; use splines or harmonics, with interpolation: linear"
        )


def _reasons_by_period(
    unusable: pd.DataFrame, parts: Sequence[Observations], has_periods: bool
) -> dict[float | None, list[str]]:
    """Why one data set's rows were set aside. A row counts with the part that it would have joined."""
    periods = [part.period for part in parts if part.period]
    stated = np.full(len(unusable), periods[0] if len(periods) == 1 else np.nan)
    if "period" in unusable:
        stated = unusable["period"].to_numpy(dtype=float)
    for period in periods:
        stated = np.where(np.abs(stated / period - 1) <= PERIOD_TOLERANCE, period, stated)
    pairs = [*zip(np.nan_to_num(stated), unusable["reason"], strict=True)]
    pairs += [(part.period or 0, why) for part in parts for why in part.rejected["reason"]]
    reasons: dict[float | None, list[str]] = {}
    for period, reason in pairs:
        reasons.setdefault(float(period) if period and has_periods else None, []).append(reason)
    return reasons


def _count_reasons(reasons: Iterable[str]) -> str:
    return "; ".join(f"{count:,} × {why}" for why, count in Counter(reasons).most_common())


def count_rows(count: int) -> str:
    return "1 row is" if count == 1 else f"{count:,} rows are"
