"""Take the corrections that a config lists off the delays of body waves."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...earth.crust import Crust, read_crust
from ...errors import SettingError, warn
from ...rays.body import corrections
from ...support.arrays import Array
from ...support.threads import threaded
from ..settings import Preparation
from .heights import depth_is_elevation
from .rows import BodyObservations

_BLOCK = 2000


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
