"""Take the corrections that a config lists off the delays of body waves."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...earth.crust import Crust, read_crust
from ...errors import SettingError, warn
from ...rays.body import corrections
from ...support.arrays import Array, Mask
from ...support.threads import threaded
from ..columns import refuse
from ..settings import Preparation
from .rows import BodyObservations

_BLOCK = 2000


def corrected(rows: BodyObservations, settings: Preparation) -> BodyObservations:
    names, earth = list(settings.corrections), rows.first.earth
    if rows.observable == "log_amplitude":
        raise SettingError("these corrections are for times, not amplitudes", ("corrections",))
    if "dispersion" in names and (rows.pulse < 0).any():
        raise SettingError("dispersion needs the pulse: set data.period", ("corrections",))
    if "elevation" in names:
        if "receiver_elevation" not in rows.table:
            raise SettingError("elevation needs a column receiver_elevation", ("corrections",))
        wrong = ~(rows.table["receiver_elevation"].abs() < 12)
        refuse(
            rows.table, wrong, "receiver_elevation", "but must be a height in km; is it in metres?"
        )
    if {"crust", "elevation"} & set(names) and (twice := int(_depth_is_elevation(rows).sum())):
        warn(
            f"{twice:,} rows have a receiver_depth that is minus their receiver_elevation; "
            "it is taken as the depth below sea level, and not as burial"
        )
    if "dispersion" in names and "Q" in earth.borrowed:
        warn(f"{earth.name} has no Q, so PREM's is used for the dispersion")
    crust = read_crust(Path(settings.crust)) if "crust" in names and settings.crust else None
    blocks = threaded(
        lambda first: _corrections(rows[first : first + _BLOCK], names, crust),
        range(0, len(rows), _BLOCK),
    )
    values = np.vstack(list(blocks))
    return replace(
        rows, corrections=values, correction_names=names, delay=rows.delay - values.sum(axis=1)
    )


def _depth_is_elevation(rows: BodyObservations) -> Mask:
    """Rows that give one depth below sea level in both columns, as for a sensor on the sea floor."""
    both = rows.table.reindex(columns=["receiver_depth", "receiver_elevation"])
    depth, height = both.to_numpy(dtype=float).T
    return (depth > 0) & (np.abs(depth + height) < 1e-6)


def _corrections(rows: BodyObservations, names: Sequence[str], crust: Crust | None) -> Array:
    row, sign, rays = rows.signed_rays()
    pieces, columns = rays.segments(), []
    from_ground = ~_depth_is_elevation(rows)[row] | (rays.receiver == rays.earth.surface)
    for name in names:
        if name == "ellipticity":
            values = corrections.ellipticity(rays, pieces)
        elif name == "crust" and crust is not None:
            values = corrections.crust(rays, pieces, crust, rows.latitudes, from_ground)
        elif name == "elevation":
            height = rows.table["receiver_elevation"].to_numpy()[row]
            values = (
                corrections.elevation(rays, pieces, height, crust, rows.latitudes) * from_ground
            )
        else:
            values = np.bincount(pieces.ray.astype(int), pieces.t_star, len(rays))
            for index in np.unique(rows.pulse):
                band = rows.pulse[row] == index
                values[band] = rows.pulses[index].dispersion(values[band], rays.earth.period)
        columns.append(np.bincount(row, sign * values, len(rows)))
    return np.column_stack(columns)
