"""The statistics of a body-wave run: each phase's fit, the sources' shifts, and dlnvs / dlnvp."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, coordinates
from ..models.results import one_speed, variance_reduction
from ..observations.body.rows import BodyObservations
from ..observations.rows import Observations
from ..support.arrays import Array, Indices
from .summary import PhaseFigures, Relocation

#: The most rows of a phase whose rays are drawn.
MOST_RAYS = 4000
_MAP_AXES = ("latitude", "longitude")


@dataclass(frozen=True)
class PhaseFit:
    """The `members` of a `part` that are of one phase, and each operator's `residuals` of them."""

    data: str
    phase: str
    part: BodyObservations
    members: Indices
    residuals: Mapping[str, Array]

    @property
    def delay(self) -> Array:
        return self.part.delay[self.members]

    @property
    def distance(self) -> Array:
        return self.part.distance[self.members]

    @property
    def measure(self) -> str:
        return self.part.measure


def phase_fits(name: str, rows: Observations, predicted: Mapping[str, Array]) -> list[PhaseFit]:
    """A difference, such as ScS-S, counts as a phase of its own. Only body waves have phases."""
    if (phases := rows.phase_names) is None:
        return []
    part = cast(BodyObservations, rows)
    fits = []
    for phase in np.unique(phases):
        members = np.flatnonzero(phases == phase)
        residuals = {label: (part.delay - delay)[members] for label, delay in predicted.items()}
        fits.append(PhaseFit(name, str(phase), part, members, residuals))
    return fits


def phase_figures(fits: Sequence[PhaseFit]) -> list[PhaseFigures]:
    """Each group; then each data set of several phases, and each phase in several data sets."""
    sets: dict[tuple[str | None, str | None, str], list[PhaseFit]] = {}
    for fit in fits:
        sets.setdefault((fit.data, None, fit.measure), []).append(fit)
        sets.setdefault((None, fit.phase, fit.measure), []).append(fit)
    return [_figures(fit.data, fit.phase, [fit]) for fit in fits] + [
        _figures(data, phase, group) for (data, phase, _), group in sets.items() if len(group) > 1
    ]


def _figures(data: str | None, phase: str | None, fits: Sequence[PhaseFit]) -> PhaseFigures:
    delay = np.concatenate([fit.delay for fit in fits])
    residuals = {
        label: np.concatenate([fit.residuals[label] for fit in fits]) for label in fits[0].residuals
    }
    return {
        "data": data,
        "phase": phase,
        "measure": fits[0].measure,
        "rows": len(delay),
        "rms_before": _rms(delay),
        "rms_after": {label: _rms(values) for label, values in residuals.items()},
        "variance_reduction": {
            label: variance_reduction(delay, delay - values) for label, values in residuals.items()
        },
    }


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def ray_pieces(fit: PhaseFit, region: Region, edges: Array) -> pd.DataFrame:
    """Short pieces of a sample of the rays, within the model. `time` is in seconds per row."""
    members = np.sort(np.random.default_rng(0).permutation(fit.members)[:MOST_RAYS])
    rays = fit.part[members].signed_rays()[2]
    cell = np.radians(min(region.width, region.height)) / 40
    pieces = rays.segments(EARTH_RADIUS * max(min(cell, 0.03), rays.arcs.length.mean() / 300))
    points = rays.arcs[pieces.ray.astype(int)].at((pieces.angle0 + pieces.angle1) / 2)
    latitude, longitude = coordinates(points, region.latitudes)
    top, bottom = np.sort(EARTH_RADIUS - np.array([pieces.radius0, pieces.radius1]), axis=0)
    table = pd.DataFrame(
        {"latitude": latitude, "longitude": longitude, "top": top, "bottom": bottom}
        | {"time": pieces.time / len(members), "wave": np.where(pieces.wave == 0, "P", "S")}
    )
    # A leg that is diffracted along the floor counts, and one that starts down from it does not.
    is_above = (top < edges[-1] - 1e-3) | (bottom < edges[-1] + 1e-3)
    return table[region.contains(points) & is_above & (bottom > edges[0])]


def shifts_of(result: xr.Dataset) -> pd.DataFrame:
    """A row for each relocated event: `north`, `east`, `depth` (km), `time` (s), and their `_std`."""
    if "event_shift_north" not in result:
        return pd.DataFrame()
    names = {"latitude": "latitude", "longitude": "longitude", "catalogue_depth": "depth"} | {
        way + ending: f"shift_{way}{ending}"
        for way in ("north", "east", "depth", "time")
        for ending in ("", "_std")
    }
    variables = {column: f"event_{name}" for column, name in names.items()}
    table = pd.DataFrame(
        {
            column: result[name].data if name in result else np.nan
            for column, name in variables.items()
        }
    )
    are_known = np.isin(result.get("event_source_type", [""] * len(table)), ["shot", "blast"])
    return table[~are_known].dropna(subset="north")


def relocation(shifts: pd.DataFrame) -> Relocation:
    def median(values: pd.Series) -> float | None:
        return float(values.abs().median()) if values.notna().any() else None

    return {
        "events": len(shifts),
        "horizontal_km": median(np.hypot(shifts["north"], shifts["east"])),
        "horizontal_std_km": median(np.hypot(shifts["north_std"], shifts["east_std"])),
        "depth_km": median(shifts["depth"]),
        "depth_std_km": median(shifts["depth_std"]),
        "time_s": median(shifts["time"]),
        "time_std_s": median(shifts["time_std"]),
    }


def velocity_ratio(result: xr.Dataset) -> pd.DataFrame:
    """dlnvs / dlnvp by depth, or NaN where either is uniform. `share_sampled` is of the area."""
    vp, vs = (one_speed(result, name) for name in ("vp", "vs"))
    both = (vp["path_count"] > 0) & (vs["path_count"] > 0)
    area = result["latitude"].copy(data=np.cos(np.radians(result["latitude"])))

    def mean(values: xr.DataArray) -> xr.DataArray:
        return values.weighted(both * area).mean(_MAP_AXES)

    p, s = (model["dlnv"] - mean(model["dlnv"]) for model in (vp, vs))
    p_power, s_power = (power.where(power > 1e-18) for power in (mean(p**2), mean(s**2)))
    columns = {
        "rms_ratio": (s_power / p_power) ** 0.5,
        "slope": mean(p * s) / p_power,
        "correlation": mean(p * s) / (p_power * s_power) ** 0.5,
        "share_sampled": both.weighted(area).mean(_MAP_AXES),
    }
    return pd.DataFrame({name: values.to_series() for name, values in columns.items()})
