"""The one stage between a table and any operator: delays, names, and the rows to set aside."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .bases import Basis
from .bases.region import Region
from .bending import in_reference
from .errors import InputError, SettingError, warn
from .geometry import Latitudes
from .observations.columns import COORDINATES, NUMERIC, check_table
from .observations.delays import to_observations
from .observations.rows import Observations
from .observations.settings import Preparation
from .operator import Operator, operator_name


def prepare(
    table: pd.DataFrame,
    *,
    basis: Basis | None = None,
    operators: Iterable[Operator] = (),
    latitudes: Latitudes | None = None,
    **settings: Any,
) -> Observations:
    """A table of one period as delays, without the rows that the basis or an operator cannot use.

    `settings` are keys of a config's `data`, such as `period`, `errors` and `select`. `latitudes`
    defaults to the basis's kind, or else to geographic.
    """
    kind = latitudes or (basis.latitudes if basis else "geographic")
    if basis is not None and basis.latitudes != kind:
        raise InputError(f"the basis has {basis.latitudes} latitudes, and the table {kind} ones")
    parts, rejected = to_observations(_as_read(table), Preparation(**settings), kind)
    if len(parts) > 1:
        raise InputError(f"the table holds {len(parts)} periods; pick one with `period`")
    labelled = {operator_name(each) + " " * index: each for index, each in enumerate(operators)}
    parts = [trace_references(screen(part, basis, labelled), basis, labelled) for part in parts]
    rejected = account_for(parts, rejected, labelled)
    return replace(parts[0], rejected=rejected)


def _as_read(table: pd.DataFrame) -> pd.DataFrame:
    """A table made in Python gets the checks of one from a file. Its lines count from 1."""
    for name in COORDINATES:
        if name not in table:
            raise InputError(f"the table has no column {name}")
    if table.empty:
        raise InputError("the table has no rows")
    if list(table.index.names) != ["file", "line"]:
        lines = [["table"], np.arange(1, len(table) + 1)]
        table = table.set_axis(pd.MultiIndex.from_product(lines, names=["file", "line"]))
    try:
        table = table.astype(dict.fromkeys(table.columns.intersection(NUMERIC), float))
    except (TypeError, ValueError) as error:
        raise InputError(f"the table has text for a number: {error}") from None
    return check_table(table)


def screen(
    rows: Observations, basis: Basis | None, operators: Mapping[str, Operator]
) -> Observations:
    """Set aside the rows that leave the basis, or for which any of the operators fails."""
    if basis is not None:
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
