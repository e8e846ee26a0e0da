"""Stations and sources on a map."""

import json
from collections.abc import Mapping
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..errors import InputError
from ..readers.table_schema import coordinate_columns
from ..support.paths import split_query
from .frame import Frame, Plane


class Run(Protocol):
    """What `tomo.run` gives back."""

    @property
    def residuals(self) -> pd.DataFrame: ...
    @property
    def summary(self) -> Any: ...


Stations: TypeAlias = Run | pd.DataFrame | bool | None


def are_pairs(summary: Mapping[str, Any]) -> bool:
    """Whether both ends of every path of a run are stations."""
    return all("station_pairs" in part for part in summary["data"].values())


def both_ways(rows: pd.DataFrame) -> pd.DataFrame:
    """The paths and their reverses, so that every end is a receiver."""
    ends = rows[list(coordinate_columns(rows.columns))]
    turned = np.roll(ends.columns, ends.shape[1] // 2)
    return pd.concat([rows, rows.assign(**ends.set_axis(turned, axis=1))])


def read_stations(stations: Stations, model: object) -> pd.DataFrame | None:
    """Rows whose receivers are the stations. They have sources only if those are not stations."""
    if stations is False:
        return None
    if isinstance(stations, pd.DataFrame):
        places = ("latitude", "longitude", "x", "z")
        return stations.rename(columns={name: f"receiver_{name}" for name in places})
    if stations is None or stations is True:
        if (run := _run_beside(model)) is None:
            if stations:
                raise InputError(
                    "stations: this model is in no run's folder, so give a table of them"
                )
            return None
        rows, summary = run
    elif hasattr(stations, "residuals"):
        rows, summary = stations.residuals, stations.summary
    else:
        raise InputError("stations: give a run's outcome, a DataFrame, True or False")
    return both_ways(rows).filter(like="receiver_") if are_pairs(summary) else rows


def _run_beside(model: object) -> tuple[pd.DataFrame, Any] | None:
    """The paths and the summary of the run that wrote a file."""
    if not isinstance(model, str | PathLike):
        return None
    file = split_query(model)[0]
    table, summary = file.parent / "residuals.csv", file.parent / "summary.json"
    if not (table.is_file() and summary.is_file()):
        return None
    try:
        facts = json.loads(summary.read_text(encoding="utf-8"))
        if file.stem not in facts["operators"]:
            return None
        return pd.read_csv(
            table, usecols=lambda name: name.startswith(("source_", "receiver_"))
        ), facts
    except (ValueError, KeyError, TypeError):
        cause = "the run's residuals.csv or summary.json is damaged; draw it without stations"
        raise InputError(cause, file.parent) from None


def mark(
    axes: Axes, frame: Frame | Plane, rows: pd.DataFrame, end: str, size: float, **style: Any
) -> None:
    """The sources or the receivers, smaller the more there are."""
    if any(f"{end}_{axis}" not in rows for axis in frame.axes):
        raise InputError(f"stations: the table needs the columns {' and '.join(frame.axes)}")
    x, y = frame.marks(rows, end)
    size *= np.clip(12 / np.sqrt(len(x) + 1), 0.25, 2)
    axes.scatter(x, y, s=size, linewidth=0.25, zorder=3, clip_on=False, **style)


def mark_ends(axes: Axes, frame: Frame | Plane, rows: pd.DataFrame, with_sources: bool) -> None:
    """With labels for a legend."""
    if with_sources:
        mark(axes, frame, rows, "source", 5, facecolor="white", edgecolor="black", label="source")
    style = {"marker": "^", "facecolor": "#e8262b", "edgecolor": "black"}
    mark(
        axes, frame, rows, "receiver", 16, label="receiver" if with_sources else "station", **style
    )
