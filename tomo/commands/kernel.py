"""One datum's sensitivity under each operator, on a grid along and across its path."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ..config.document import ConfigSource
from ..errors import InputError, warn
from ..footprints import Footprint, Sampling, SharedPoints
from ..geometry.spaces import Cloud, KernelView
from ..observations.groups import are_pairs
from ..observations.rows import stacked
from .study import Study, linearised_about, load_study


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
    curves = sorted((part for part in parts if part.curve_name), key=lambda part: part.period or 0)
    part = curves[len(curves) // 2] if curves else parts[0]
    return _picture(study, part.position[np.argsort(part.arcs.length)[len(part) // 2]], results)


def _picture(study: Study, position: int, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """With several velocities, the sensitivity is to a change in all of them."""
    config, part = study.config, next(part for part in study.parts if position in part.position)
    rows = part[part.position == position]
    if rows.pairing:
        if not results:
            warn("this row is a double difference; the kernel is that of its first ray")
        rows = rows.paths[rows.path_pair[:, 0]]
    if len(config.named) > 1:
        rows = rows.sensing(dict.fromkeys(config.named, 1.0))
    problems = {label: study.problem(label, [rows]) for label in config.operators}
    footprints = [
        linearised_about(
            problem, results.get(label), None if results else study.first_model(label)
        ).footprint()
        for label, problem in problems.items()
    ]
    problem = next(iter(problems.values()))
    space = problem.footprint_space

    def clouds(spacing: float, wavelength: float) -> list[Cloud]:
        return [_whole(footprint, Sampling(spacing, wavelength)) for footprint in footprints]

    unit = "1" if rows.observable == "log_amplitude" else "s"
    view = KernelView(rows.arcs, clouds, config.basis.spacing, float(rows.middle[0]), unit)
    picture = space.picture(view).assign_coords(operator=list(config.operators))
    (file, line), (source, receiver) = rows.table.index[0], rows.ends[0]
    picture.attrs.update(file=file, line=int(line), distance=rows.distance[0])
    picture.attrs.update(source=source, receiver=receiver, space=space.name)
    further = problem.kernel_variables()
    picture = picture.assign(further.data_vars).assign_attrs(further.attrs)
    if any(are_pairs(parts) for parts in study.maps if any(part is other for other in parts)):
        picture.attrs["station_pairs"] = 1
    return picture.assign_attrs(period=rows.period) if rows.period else picture


def _whole(footprint: Footprint, sampling: Sampling) -> Cloud:
    points = footprint.to_draw if isinstance(footprint, SharedPoints) else footprint.points
    pieces = list(points(sampling))
    depths = [piece.depth for piece in pieces if piece.depth is not None]
    position = np.vstack([piece.position for piece in pieces])
    weight = np.hstack([piece.weight for piece in pieces])
    return position, weight, np.hstack(depths) if depths else None
