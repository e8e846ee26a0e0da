"""One datum's sensitivity under each operator, on a grid along and across its path."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ..config.document import ConfigSource
from ..errors import InputError
from ..footprints import Footprint, Points, Sampling
from ..forward.bending import rebend
from ..forward.operator import Operator, RayOperator
from ..geometry.cartesian import Lines
from ..geometry.sphere import EARTH_RADIUS, Arcs, coordinates
from ..models import read_map
from ..models.results import isotropic
from ..observations.columns import COORDINATES, cartesian_columns
from ..observations.rows import Observations, stacked
from ..rays.surface.field import make_field
from ..support.arrays import Array
from .study import Study, load_study

_PIXELS = 180


def kernel(config: ConfigSource, row: int, *, overrides: Sequence[str] = ()) -> xr.Dataset:
    """`sensitivity(operator, across, along)` of one usable row, in s per km² per unit dlnv.

    Rows count from 0, in the order of `residuals.csv`. `along` and `across` are degrees from the
    source and to the left of the great circle. For body waves it is `sensitivity(operator, depth,
    along)` in the ray's plane and `cross_section(operator, depth, across)`, per km³.
    """
    study = load_study(config, overrides)
    positions = np.sort(stacked(study.parts, "position"))
    if not 0 <= row < len(positions):
        raise InputError(f"there is no row {row}: the usable rows are 0 to {len(positions) - 1}")
    return _picture(study, positions[row], {})


def kernel_of_typical_row(study: Study, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The kernels of a path of median length, at the middle period."""
    part = study.maps[len(study.maps) // 2][0]
    return _picture(study, part.position[np.argsort(part.arcs.length)[len(part) // 2]], results)


def _picture(study: Study, position: int, results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    part = next(part for part in study.parts if position in part.position)
    rows = part[part.position == position]
    file, line = rows.table.index[0]
    names = cartesian_columns(rows.table.columns) if rows.kind == "cartesian" else list(COORDINATES)
    ends = rows.table[names].to_numpy().reshape(2, -1)
    draw = {"surface": _on_surface, "body": _in_depth, "cartesian": _in_plane}[rows.kind]
    footprints = [
        _footprint(study, operator, rows, results.get(label))
        for label, operator in study.config.operators.items()
    ]
    picture = draw(study, rows, footprints).assign_coords(operator=list(study.config.operators))
    picture.attrs.update(file=file, line=int(line), distance=rows.distance[0])
    picture.attrs.update(source=ends[0], receiver=ends[1])
    return picture.assign_attrs(period=rows.period) if rows.period else picture


def _footprint(
    study: Study, operator: Operator, rows: Observations, result: xr.Dataset | None
) -> Footprint:
    """An operator that iterates follows the ray through its own map, once there is one."""
    if result is not None and isinstance(operator, RayOperator) and operator.steps > 1:
        speeds = make_field(read_map(isotropic(result), rows.period, rows.latitudes))
        rows, _ = rebend(operator, rows, speeds, study.config.basis.extent)
    return operator.footprint(rows)


def _clouds(footprints: Sequence[Footprint], arc: Arcs, sampling: Sampling) -> list[Array]:
    """Each footprint's points, as rows of distance along, distance across, weight and depth."""
    return [
        np.hstack([_in_path_frame(arc, each) for each in footprint.points(sampling)])
        for footprint in footprints
    ]


def _in_depth(study: Study, rows: Observations, footprints: Sequence[Footprint]) -> xr.Dataset:
    """Means over thin slabs: in the ray's plane, and across it where the ray is deepest."""
    length = float(rows.arcs.length[0])
    clouds = _clouds(footprints, rows.arcs, Sampling(max(length, 0.2) / 1500, 0.01))
    deepest = min(max(cloud[3].max() for cloud in clouds) * 1.05, EARTH_RADIUS - 100)
    pixel = max(deepest / 60, length * EARTH_RADIUS / 300)
    depth, step = pixel * np.arange(int(deepest / pixel) + 1), pixel / EARTH_RADIUS * 1.3
    along, across = step * np.arange(-8, length / step + 8), pixel * np.arange(-25, 26)
    pieces = rows.first.segments()  # type: ignore[attr-defined]
    cut, radius = pieces.angle1[pieces.radius1.argmin()], EARTH_RADIUS - depth[:, None]
    planes, cuts = [], []
    for angle, aside, weight, down in clouds:
        aside = np.sin(aside) * (EARTH_RADIUS - down)
        in_plane = np.array([angle, down, weight * (np.abs(aside) < 1.5 * pixel)])
        planes.append(_deposit(in_plane, along, depth) / (3 * pixel**2 * step * radius))
        in_cut = np.array([aside, down, weight * (np.abs(angle - cut) < 3 * step)])
        cuts.append(_deposit(in_cut, across, depth) / (6 * pixel**2 * step * radius))
    return xr.Dataset(
        {
            "sensitivity": (("operator", "depth", "along"), planes, {"units": "s/km³"}),
            "cross_section": (("operator", "depth", "across"), cuts, {"units": "s/km³"}),
        },
        coords={"depth": depth, "along": np.degrees(along), "across": across},
        attrs={"cut": np.degrees(cut)},
    )


def _on_surface(study: Study, rows: Observations, footprints: Sequence[Footprint]) -> xr.Dataset:
    arc, length = rows.arcs, float(rows.arcs.length[0])
    pixel = length / _PIXELS
    sampling = Sampling(pixel / 4, max(min(length, 2.0) / 8, study.config.basis.spacing / 4))
    clouds = _clouds(footprints, rows.arcs, sampling)
    reach = min(max(length / 8, *(_reach(cloud) for cloud in clouds)), np.radians(80))
    across = pixel * np.arange(-int(reach / pixel) - 1, int(reach / pixel) + 2)
    along = pixel * np.arange(-6, _PIXELS + 7)
    area = np.cos(across)[:, None] * (pixel * EARTH_RADIUS) ** 2
    sensitivity = [_deposit(cloud, along, across) / area for cloud in clouds]
    centre = np.cos(along)[:, None] * arc.start + np.sin(along)[:, None] * arc.tangent
    places = np.cos(across)[:, None, None] * centre + np.sin(across)[:, None, None] * arc.pole
    latitude, longitude = coordinates(places, study.config.latitudes)
    return xr.Dataset(
        {"sensitivity": (("operator", "across", "along"), sensitivity, {"units": "s/km²"})},
        coords={
            "across": np.degrees(across),
            "along": np.degrees(along),
            "latitude": (("across", "along"), latitude),
            "longitude": (("across", "along"), longitude),
        },
    )


def _in_plane(study: Study, rows: Observations, footprints: Sequence[Footprint]) -> xr.Dataset:
    """In 3-D, the mean over a slab three pixels thick."""
    basis, length = study.config.basis, float(rows.arcs.length[0])
    pixel, unit, solid = length / _PIXELS, basis.lengths[1], len(basis.axes) == 3
    pixel *= 1 + solid
    clouds = _clouds(
        footprints,
        rows.arcs,
        Sampling(pixel / (2 if solid else 4), max(length / 8, basis.spacing / 4)),
    )
    reach = max(length / 8, *(_reach(cloud) for cloud in clouds))
    across = pixel * np.arange(-int(reach / pixel) - 1, int(reach / pixel) + 2)
    along = pixel * np.arange(-6, round(length / pixel) + 7)
    sensitivity = [
        _deposit(cloud[:, np.abs(cloud[3]) < 1.5 * pixel], along, across)
        / (pixel**2 * (3 * pixel) ** solid)
        for cloud in clouds
    ]
    per = f"{'1' if rows.observable == 'log_amplitude' else 's'}/{unit}{'²³'[solid]}"
    return xr.Dataset(
        {"sensitivity": (("operator", "across", "along"), sensitivity, {"units": per})},
        {"across": across, "along": along},
        {"length_unit": unit},
    )


def _in_path_frame(arc: Arcs, points: Points) -> Array:
    """Each point's distance along and across, its weight, and its depth or distance out of the plane."""
    if isinstance(arc, Lines):
        frame = np.vstack([arc.tangent, arc.pole, np.cross(arc.tangent, arc.pole)])
        return np.insert(frame @ (points.position - arc.start).T, 2, points.weight, axis=0)
    x, y, z = np.vstack([arc.start, arc.tangent, arc.pole]) @ points.position.T
    middle = arc.length[0] / 2
    along = (np.arctan2(y, x) - middle + np.pi) % (2 * np.pi) - np.pi + middle
    depth = np.zeros(len(z)) if points.depth is None else points.depth
    return np.array([along, np.arcsin(z.clip(-1, 1)), points.weight, depth])


def _reach(cloud: Array) -> float:
    """The distance across that holds nearly all of the weight."""
    _, across, weight, _ = np.abs(cloud)
    return float(1.1 * np.quantile(across, 0.995, weights=weight, method="inverted_cdf"))


def _deposit(cloud: Array, along: Array, across: Array) -> Array:
    """Share each point's weight among the four nodes around it."""
    total = np.zeros((len(across), len(along)))
    column, row = (
        (cloud[n] - axis[0]) / (axis[1] - axis[0]) for n, axis in enumerate((along, across))
    )
    for rows in (np.floor(row), np.floor(row) + 1):
        for columns in (np.floor(column), np.floor(column) + 1):
            weight = cloud[2] * (1 - abs(row - rows)) * (1 - abs(column - columns))
            on = (rows >= 0) & (rows < len(across)) & (columns >= 0) & (columns < len(along))
            np.add.at(total, (rows[on].astype(int), columns[on].astype(int)), weight[on])
    return total
