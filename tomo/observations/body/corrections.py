"""What the real Earth adds to the times of body waves: stations' heights, and the listed corrections."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...earth.crust import Crust, read_crust
from ...earth.model import HIGHEST, EarthModel
from ...errors import InputError, SettingError, warn
from ...geometry.sphere import EARTH_RADIUS
from ...rays.body import corrections
from ...readers.table_schema import refuse
from ...support.arrays import Array, Mask
from ...support.threads import threaded
from ..settings import Preparation
from .rows import BodyObservations

#: No ground is further from sea level (km), and no earthquake deeper.
_FARTHEST_GROUND, _DEEPEST_SOURCE = 11.0, 800.0
#: A location's error puts no source further above sea level (km).
_WORST_LOCATION = 30.0
_BLOCK = 2000


class Ends(NamedTuple):
    """The radii (km) of each row's source and receiver, in an `earth` that reaches them.

    levelled: the same, with the ground at the surface of the 1-D model.
    elevation: the height (km) of the ground, where it is still to be corrected for.
    reason: why a row has no such ends, or "".
    """

    earth: EarthModel
    radii: Array
    levelled: Array
    elevation: Array | None
    reason: Array


def ends_of(
    table: pd.DataFrame,
    earth: EarthModel,
    observable: str,
    corrections: Sequence[str],
    has_water_legs: bool,
) -> Ends:
    """Travel times go to the stations' heights. Delays do only if that correction is asked for.

    A crustal model brings its own ground, and a wave through the ocean needs the water. Rays then
    end on the 1-D model, and the elevation is left as a correction.
    """
    if "source_depth" not in table:
        raise InputError("body waves need a column source_depth, in km", table.index[0][0], 1)
    if "elevation" in corrections and "receiver_elevation" not in table:
        raise SettingError("elevation needs a column receiver_elevation", ("corrections",))
    reason = np.full(len(table), "", dtype=object)
    if observable != "traveltime":
        table = _with_sources_on_the_ground(table)
    source, burial = (_depths(table, name, reason) for name in ("source_depth", "receiver_depth"))
    if deep := int((source > _DEEPEST_SOURCE).sum()):
        warn(f"{deep:,} rows have a source below 800 km; are the depths in metres?")
    levelled = np.column_stack([EARTH_RADIUS - source, earth.receiver_radius(burial)])
    elevation = None
    if "receiver_elevation" in table and (observable == "traveltime" or "elevation" in corrections):
        elevation = _elevations(table, reason)
    if "crust" in corrections or has_water_legs:
        if above := int((levelled > earth.surface).any(axis=1).sum()):
            warn(f"{above:,} rows have an end above the 1-D model's surface, which is placed on it")
        levelled = np.minimum(levelled, earth.surface)
        return Ends(earth, levelled, levelled, elevation, reason)
    radii = levelled.copy()
    if elevation is not None:
        burial = np.where(depth_is_elevation(table), 0, burial)
        radii[:, 1] = np.where(np.isnan(elevation), radii[:, 1], EARTH_RADIUS + elevation - burial)
    return Ends(earth.reaching(np.append(radii, levelled)), radii, levelled, None, reason)


def depth_is_elevation(table: pd.DataFrame) -> Mask:
    """Rows that give one place in both columns, as for a sensor on the sea floor. It counts once."""
    both = table.reindex(columns=["receiver_depth", "receiver_elevation"])
    depth, height = both.to_numpy(dtype=float).T
    return (depth != 0) & (np.abs(depth + height) < 1e-6)


def _with_sources_on_the_ground(table: pd.DataFrame) -> pd.DataFrame:
    """A teleseismic location can leave a shallow source in the air. Its delays are still good."""
    depth = table["source_depth"]
    is_aloft = depth.between(-_WORST_LOCATION, -HIGHEST, inclusive="left")
    if not 0 < is_aloft.mean() <= 0.5:
        return table
    warn(f"{is_aloft.sum():,} rows have a source above any ground, which is placed at sea level")
    return table.assign(source_depth=depth.mask(is_aloft, 0.0))


def _depths(table: pd.DataFrame, name: str, reason: Array) -> Array:
    """A column of depths (km). A row with an impossible one gets a `reason`, and the depth 0."""
    depth = table[name].to_numpy(dtype=float) if name in table else np.zeros(len(table))
    if name == "receiver_depth":
        depth = np.nan_to_num(depth)
    is_outside = (depth >= EARTH_RADIUS) | (depth < -HIGHEST)
    if is_outside.mean() > 0.5:
        refuse(table, is_outside, name, "outside the Earth; is it in metres, or positive upward?")
    reason[is_outside] = f"{name} is outside the Earth"
    reason[np.isnan(depth)] = f"{name} is missing"
    return np.where(is_outside | np.isnan(depth), 0.0, depth)


def _elevations(table: pd.DataFrame, reason: Array) -> Array:
    """The height (km) of the ground, or NaN where it is not known."""
    elevation = table["receiver_elevation"].to_numpy(dtype=float)
    stated = np.unique(elevation[np.isfinite(elevation) & (elevation != 0)])
    is_metres = (np.abs(stated) > _FARTHEST_GROUND) & (np.abs(stated) < 1000 * HIGHEST)
    if is_metres.sum() > len(stated) / 2:
        warn(
            f"receiver_elevation reaches {np.abs(stated[is_metres]).max():g}, so it is in metres; "
            "the heading 'receiver_elevation (m)' confirms that"
        )
        elevation = elevation / 1000
    is_impossible = (elevation < -_FARTHEST_GROUND) | (elevation >= HIGHEST)
    reason[is_impossible] = "receiver_elevation is not that of any ground"
    if 0 < (unknown := int(np.isnan(elevation).sum())) < len(table):
        warn(f"{unknown:,} rows have no receiver_elevation, so their ground is the model's surface")
    if twice := int(depth_is_elevation(table).sum()):
        warn(
            f"{twice:,} rows have a receiver_depth that is minus their receiver_elevation; "
            "it is taken as the depth below sea level, and not as burial"
        )
    return np.where(is_impossible, np.nan, elevation)


def corrected(
    rows: BodyObservations, settings: Preparation, elevation: Array | None
) -> BodyObservations:
    """An `elevation` (km) of the ground that the rays do not reach is corrected to first order."""
    names, earth = list(settings.corrections), rows.first.earth
    if elevation is not None and "elevation" not in names:
        names.append("elevation")
    if not names:
        return rows
    if rows.observable == "log_amplitude":
        raise SettingError("these corrections are for times, not amplitudes", ("corrections",))
    if "dispersion" in names and (rows.pulse < 0).any():
        raise SettingError("dispersion needs the pulse: set data.period", ("corrections",))
    if "dispersion" in names and "Q" in earth.borrowed:
        warn(f"{earth.name} has no Q, so PREM's is used for the dispersion")
    crust = read_crust(Path(settings.crust)) if "crust" in names and settings.crust else None
    height = np.full(len(rows), np.nan) if elevation is None else elevation

    def of_block(first: int) -> Array:
        block = slice(first, first + _BLOCK)
        return _corrections(rows[block], names, crust, height[block])

    values = np.vstack(list(threaded(of_block, range(0, len(rows), _BLOCK))))
    if "elevation" in names:
        values[:, names.index("elevation")] += rows.climb
    return replace(
        rows, corrections=values, correction_names=names, delay=rows.delay - values.sum(axis=1)
    )


def _corrections(
    rows: BodyObservations, names: Sequence[str], crust: Crust | None, height: Array
) -> Array:
    row, sign, rays = rows.signed_rays()
    pieces, columns = rays.segments(), []
    from_ground = ~depth_is_elevation(rows.table)[row] | (rays.receiver == rays.earth.surface)
    for name in names:
        if name == "ellipticity":
            values = corrections.ellipticity(rays, pieces)
        elif name == "crust" and crust is not None:
            values = corrections.crust(rays, pieces, crust, rows.latitudes, from_ground)
        elif name == "elevation":
            values = corrections.elevation(rays, pieces, height[row], crust, rows.latitudes)
            values = np.nan_to_num(values) * from_ground
        else:
            values = np.bincount(pieces.ray.astype(int), pieces.t_star, len(rays))
            for index in np.unique(rows.pulse):
                band = rows.pulse[row] == index
                values[band] = rows.pulses[index].dispersion(values[band], rays.earth.period)
        columns.append(np.bincount(row, sign * values, len(rows)))
    return np.column_stack(columns)
