"""One datum's sensitivity under each operator, on a grid along and across its path."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import xarray as xr

from ..bases import Basis
from ..config.document import ConfigSource
from ..errors import InputError
from ..footprints import Footprint, Sampling, SharedPoints
from ..forward.theory import Theory
from ..geometry.spaces.pixels import Cloud, KernelView
from ..models.netcdf import one_period
from ..models.results import each_speed
from ..observations.body.rows import BodyObservations
from ..observations.depth import curves_among
from ..observations.groups import are_pairs
from ..observations.rows import Observations, stacked
from ..observations.tracks import earth_of, tracks
from .study import Study, load_study


def kernel(config: ConfigSource, row: int, *, overrides: Sequence[str] = ()) -> xr.Dataset:
    """Compute one row's sensitivity kernel on a grid, for each of a config's operators.

    Parameters
    ----------
    config
        A YAML file's path, or a mapping with the same keys.
    row
        Which usable row, counting from 0 in the order of `residuals.csv`.
    overrides
        Changes to the config for this call, as for `--set`: `["basis.lmax=20"]`.

    Returns
    -------
    xarray.Dataset
        `sensitivity(operator, across, along)`, in s per km² per unit dlnv. `along` and `across` are
        degrees from the source and to the left of the great circle. For body waves it is
        `sensitivity(operator, depth, along)` in the ray's plane and `cross_section(operator, depth,
        across)`, per km³. For surface waves on layers, the sensitivity at a depth is the map's
        times `depth_kernel(depth)`.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 4},
    ...     "operators": {"ray": "great-circle"},
    ... }
    >>> tomo.kernel(config, 0)["sensitivity"].dims
    ('operator', 'across', 'along')
    """
    return kernel_of_row(load_study(config, overrides), row)


def kernel_of_row(study: Study, row: int) -> xr.Dataset:
    positions = np.sort(stacked(study.parts, "position"))
    if not 0 <= row < len(positions):
        raise InputError(f"there is no row {row}: the usable rows are 0 to {len(positions) - 1}")
    return _picture(study, positions[row], {})


def kernel_of_typical_row(study: Study, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The kernels of a path of median length, at the middle period."""
    parts = study.maps[len(study.maps) // 2]
    curves = sorted(curves_among(parts), key=lambda each: each.curve.period)
    part = curves[len(curves) // 2] if curves else parts[0]
    return _picture(study, part.position[np.argsort(part.arcs.length)[len(part) // 2]], results)


def _picture(study: Study, position: int, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """With several speeds, the sensitivity is to a change in all of them."""
    config, part = study.config, next(part for part in study.parts if position in part.position)
    rows = part[part.position == position]
    if len(config.named) > 1:
        rows = rows.sensing(dict.fromkeys(config.named, 1.0))
    space = config.basis.lateral.space if curves_among([rows]) else config.basis.space
    footprints = [
        _footprint(theory, rows, config.basis, results.get(label))
        for label, theory in config.operators.items()
    ]

    def clouds(spacing: float, wavelength: float) -> list[Cloud]:
        return [_whole(each, Sampling(spacing, wavelength)) for each in footprints]

    unit = "1" if rows.observable == "log_amplitude" else "s"
    view = KernelView(rows.arcs, clouds, config.basis.spacing, float(rows.middle[0]), unit)
    picture = space.picture(view).assign_coords(operator=list(config.operators))
    (file, line), (source, receiver) = rows.table.index[0], rows.ends[0]
    picture.attrs.update(file=file, line=int(line), distance=rows.distance[0])
    picture.attrs.update(source=source, receiver=receiver, space=space.name)
    for each in curves_among([rows]):
        down = sum(map(each.kernel.per_km, each.kernel.shares))
        picture["depth_kernel"] = xr.DataArray(
            down, {"depth": each.kernel.depths}, attrs={"units": "1/km"}
        )
    if earth := earth_of(rows):
        ray = tracks(rows).rename(columns={"ray": "number", "distance": "along"})
        for name in ("number", "along", "depth"):
            picture[f"ray_{name}"] = "ray_point", ray[name].to_numpy()
        if (body := cast(BodyObservations, rows)).pulse[0] >= 0:
            picture.attrs["period"] = float(f"{body.pulse_period[0]:.2g}")
        picture.attrs.update(earth, phase=" − ".join(ray.groupby("number")["phase"].first()))
    elif rows.wave:
        picture.attrs["wave"] = rows.wave
    if any(are_pairs(parts) for parts in study.maps if any(part is each for each in parts)):
        picture.attrs["station_pairs"] = 1
    return picture.assign_attrs(period=rows.period) if rows.period else picture


def _footprint(
    theory: Theory, rows: Observations, basis: Basis, result: xr.Dataset | None
) -> Footprint:
    """A theory that iterates is linearised about its own map, once there is one."""
    if result is not None and theory.steps > 1:
        speeds = each_speed(one_period(result, theory.name, rows.map_period)).values()
        model = np.concatenate([each["coefficients"] for each in speeds])
        (rows,) = theory.linearised([rows], basis, model).parts
    (rows,) = theory.in_first_media([rows], basis)
    rows = next((each.lateral for each in curves_among([rows])), rows)
    operator = theory.operator_for(rows)
    return (operator.ray_footprint if operator.falls_back(rows).all() else operator.footprint)(rows)


def _whole(footprint: Footprint, sampling: Sampling) -> Cloud:
    points = footprint.to_draw if isinstance(footprint, SharedPoints) else footprint.points
    pieces = list(points(sampling))
    depths = [each.depth for each in pieces if each.depth is not None]
    position, weight = (
        np.vstack([each.position for each in pieces]),
        np.hstack([each.weight for each in pieces]),
    )
    return position, weight, np.hstack(depths) if depths else None
