"""What a figure shows beside the model: stations, earthquakes, topography and contours."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any, Protocol, Self, TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..geometry.sphere import coordinates, shifted, unit_vectors
from ..models import ModelSource
from ..models.grids import geographic, raster_of
from ..models.raster import Raster
from ..observations.body.corrections import depth_is_elevation
from ..support.netcdf import read_netcdf
from ..support.paths import split_query
from ..support.validation import is_number
from .overlays import are_pairs, both_ways

_PLACE = ["latitude", "longitude", "depth"]
_FINE_GRID = 500**2
_KM_PER_UNIT = dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1e-3) | dict.fromkeys(
    ["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1.0
)


class Run(Protocol):
    """What `tomo.run` gives back."""

    @property
    def results(self) -> Mapping[str, xr.Dataset]: ...
    @property
    def residuals(self) -> pd.DataFrame: ...
    @property
    def summary(self) -> Any: ...


Places: TypeAlias = Run | pd.DataFrame | bool | None
Topography: TypeAlias = bool | str | PathLike[str] | xr.DataArray
Contours: TypeAlias = bool | float | Sequence[float]


@dataclass(frozen=True)
class Features:
    """stations: rows with `receiver_` coordinates, and any `depth` (km below sea level).

    earthquakes: their `latitude`, `longitude` and any `depth`.
    swath: how far (km) from a slice or a section they may be. None leaves it to the figure.
    ground: the depth (km) of the topography.
    contours: True for round levels, or else their interval or the levels themselves.
    """

    stations: pd.DataFrame | None = None
    earthquakes: pd.DataFrame | None = None
    swath: float | None = None
    ground: Raster | None = None
    contours: Contours = False

    def __post_init__(self) -> None:
        if self.swath is not None and not (is_number(self.swath) and self.swath > 0):
            raise InputError(f"swath must be a distance over 0 km, not {self.swath!r}")
        levels = np.ravel(np.array(self.contours, dtype=object))
        if not isinstance(self.contours, bool) and not (
            len(levels)
            and all(is_number(level) for level in levels)
            and (np.ndim(self.contours) or levels[0] > 0)
        ):
            raise InputError("contours: give True, an interval over 0, or a list of levels")

    def within(self, swath: float) -> Self:
        """With this swath, unless one was chosen."""
        return replace(self, swath=self.swath or swath)

    @property
    def note(self) -> str:
        """For a title."""
        is_stated = self.earthquakes is not None and self.swath
        return f"earthquakes within {self.swath:g} km" if is_stated else ""


class Survey:
    """A `model` to draw, with its run if that is known: as an outcome, or as the file's folder."""

    def __init__(self, given: ModelSource | Run) -> None:
        self.model, self._outcome = cast(ModelSource, given), None
        if not isinstance(given, xr.Dataset) and hasattr(given, "results"):
            self.model, self._outcome = _only(given.results), cast(Run, given)
        elif isinstance(given, str | PathLike) and (folder := split_query(given)[0]).is_dir():
            files = {file.name: file for file in sorted(folder.glob("*.nc"))}
            query = split_query(given)[1]
            self.model = f"{_only(files)}?{query}" if query else _only(files)

    @cached_property
    def rows(self) -> pd.DataFrame | None:
        """Those of the run. Their receivers are its stations, and none of their sources is."""
        if self._outcome is not None:
            return _ends(self._outcome.residuals, self._outcome.summary)
        if not isinstance(self.model, str | PathLike):
            return None
        file = split_query(self.model)[0]
        table, summary = file.parent / "residuals.csv", file.parent / "summary.json"
        if not (table.is_file() and summary.is_file()):
            return None
        try:
            facts = json.loads(summary.read_text(encoding="utf-8"))
            if file.stem not in facts["operators"]:
                return None
            rows = pd.read_csv(
                table, usecols=lambda name: name.startswith(("source_", "receiver_"))
            )
            return _ends(rows, facts)
        except (ValueError, KeyError, TypeError):
            cause = "the run's residuals.csv or summary.json is damaged; draw it without stations"
            raise InputError(cause, file.parent) from None

    def stations(
        self, given: Places, result: xr.Dataset, with_sources: bool = False
    ) -> pd.DataFrame | None:
        """The result's own, unless the run's rows are wanted for their sources."""
        if given is False:
            return None
        if isinstance(given, pd.DataFrame):
            names = ("latitude", "longitude", "x", "y", "z", "elevation")
            return _with_depth(given.rename(columns={name: f"receiver_{name}" for name in names}))
        if given is not None and given is not True:
            return _with_depth(_rows_of(given, "stations"))
        if "receiver_latitude" in result and not (with_sources and self.rows is not None):
            own = {f"receiver_{axis}": result[f"receiver_{axis}"].to_numpy() for axis in _PLACE}
            return pd.DataFrame(own).rename(columns={"receiver_depth": "depth"})
        if given and self.rows is None:
            raise InputError("stations: this model is in no run's folder, so give a table of them")
        return None if self.rows is None else _with_depth(self.rows)

    def earthquakes(self, given: Places, result: xr.Dataset) -> pd.DataFrame | None:
        """Where the result has moved them, or else where the run's data put them."""
        if given is None or given is False:
            return None
        if "latitude" not in result.coords:
            raise InputError("earthquakes are for models of the Earth; a box marks its sources")
        if isinstance(given, pd.DataFrame):
            table = given.rename(
                columns={f"source_{axis}": axis for axis in _PLACE if axis not in given}
            )
            if not {"latitude", "longitude"} <= set(table):
                raise InputError("earthquakes: the table needs the columns latitude and longitude")
            return table.filter(_PLACE).drop_duplicates()
        if "event_shift_depth" in result:
            return relocated(result)
        rows = self.rows if given is True else _rows_of(given, "earthquakes")
        if rows is None or "source_depth" not in rows:
            cause = "this model holds none, so give a table of their latitude, longitude and depth"
            raise InputError(f"earthquakes: {cause}")
        return self.earthquakes(rows.dropna(subset="source_depth"), result)


def _only(results: Mapping[str, Any]) -> Any:
    if len(results) != 1:
        raise InputError(f"name one of the run's results; it has {', '.join(results) or 'none'}")
    return next(iter(results.values()))


def _rows_of(run: Any, key: str) -> pd.DataFrame:
    if not hasattr(run, "residuals"):
        raise InputError(f"{key}: give a run's outcome, a DataFrame, True or False")
    return _ends(run.residuals, run.summary)


def _ends(rows: pd.DataFrame, summary: Any) -> pd.DataFrame:
    return both_ways(rows).filter(like="receiver_") if are_pairs(summary) else rows


def _with_depth(rows: pd.DataFrame) -> pd.DataFrame:
    """In a table of data, `receiver_depth` counts from the ground and not from sea level."""
    heights = rows.reindex(columns=["receiver_depth", "receiver_elevation"])
    if "depth" in rows or heights.isna().all(axis=None):
        return rows
    burial, elevation = heights.fillna(0).to_numpy(dtype=float).T
    return rows.assign(depth=np.where(depth_is_elevation(rows), burial, burial - elevation))


def relocated(result: xr.Dataset) -> pd.DataFrame:
    """The new `latitude`, `longitude` and `depth` of a result's events."""
    latitudes = result.attrs["latitudes"]
    north, east, depth = (result[f"event_{axis}"].to_numpy() for axis in _PLACE)
    shift = np.nan_to_num(
        np.column_stack([result[f"event_shift_{way}"] for way in ("north", "east", "depth")])
    )
    north, east = coordinates(shifted(unit_vectors(north, east, latitudes), shift), latitudes)
    places = {"latitude": north, "longitude": east, "depth": depth + shift[:, 2]}
    return pd.DataFrame(places).dropna()


def read_ground(topography: Topography, result: xr.Dataset) -> Raster | None:
    """The depth (km) of the result's ground, or of a grid of elevations, by default in metres."""
    if topography is False:
        return None
    if "latitude" not in result.coords:
        raise InputError("topography is for models of the Earth")
    if topography is True:
        if "ground" not in result:
            raise InputError("topography: this model has no ground, so give a grid of elevations")
        depth = result["ground"]
    else:
        elevation = _elevations(topography)
        unit = str(elevation.attrs.get("units", "m")).strip().lower() or "m"
        if unit not in _KM_PER_UNIT:
            raise InputError(f"topography: the elevations must be in m or km, not '{unit}'")
        depth = -_KM_PER_UNIT[unit] * elevation
    # Shading shows the facets of a coarse grid, unless that is a spline.
    raster = raster_of(depth, "topography", result.attrs["latitudes"], blocky=False)
    return replace(raster, smooth=depth.size < _FINE_GRID)


def _elevations(given: object) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        grid = given.to_dataset(name="elevation")
    elif isinstance(given, str | PathLike):
        grid = read_netcdf(given)
    else:
        raise InputError("topography: give True, a netCDF file of elevations, or a DataArray")
    maps = [each for each in geographic(grid, "topography").data_vars.values() if each.ndim > 1]
    if len(maps) != 1 or "depth" in maps[0].dims:
        raise InputError("topography: the grid must hold one map, of elevations")
    return maps[0]
