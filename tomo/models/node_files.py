"""The `MOD` files of SIMULPS and DSurfTomo: speeds at nodes, which a second file places on the Earth."""

import re
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import scipy
import xarray as xr

from ..earth.velest_simulps import SimulpsGrid, grid_rows, is_simulps_grid, parse_simulps_grid
from ..errors import InputError
from ..readers.fields import refuse_lines
from ..readers.station_lists import Origin, is_simulps_list, simulps_origin, simulps_stations
from ..support.arrays import Array
from ..support.text import TextFile, is_numeric, leading_numbers
from .variables import FASTEST

#: The equatorial radius (km) and the squared eccentricity of WGS 84.
_EQUATOR, _ECCENTRICITY = 6378.137, 0.00669438
#: A SIMULPS model reaches this share of its width from its inner nodes towards its padding.
_MARGIN = 0.25
#: It is sampled so many times between its closest nodes, but at most so many times across.
_SAMPLES, _MOST_SAMPLES = 4, 400
_LARGEST_COMPANION = 2**20

Placement = TypeVar("Placement")


class DSurfTomoGrid(NamedTuple):
    """DSurfTomo's nodes: their counts, and in degrees the north-west inner one and the steps."""

    shape: tuple[int, int, int]
    north: float
    west: float
    latitude_step: float
    longitude_step: float


def read_nodes(file: TextFile, origin: str | None) -> xr.Dataset | None:
    """The speeds in a file of either program, or None. `origin` is the choice of that name."""
    if is_simulps_grid(file):
        grid = parse_simulps_grid(file)
        return _resampled(grid, _simulps_origin(file, grid, origin))
    return _dsurftomo(file, origin) if _is_dsurftomo(file) else None


def _dataset(
    speeds: dict[str, Array], depth: Array, latitude: Array, longitude: Array
) -> xr.Dataset:
    axes = {"depth": depth, "latitude": latitude, "longitude": longitude}
    variables = {name: (list(axes), values, {"units": "km/s"}) for name, values in speeds.items()}
    return xr.Dataset(variables, axes)


def _beside(
    model: TextFile, usual: str, others: str, read: Callable[[TextFile], Placement | None]
) -> tuple[TextFile, Placement] | None:
    """What `read` finds in the file of the `usual` name, or else in those that match `others`."""
    folder, found = model.path.parent, []
    paths = [folder / usual]
    if not paths[0].is_file():
        paths = sorted(path for path in folder.iterdir() if re.search(others, path.name.lower()))
    for path in paths:
        try:
            file = TextFile(path, _LARGEST_COMPANION)
            _ = file.lines
        except InputError:
            continue
        if (placement := read(file)) is not None:
            found.append((file, placement))
    if len({placement for _, placement in found}) > 1:
        names = [file.path.name for file, _ in found]
        cause = f"{' and '.join(names)} place the grid differently; choose one, as in ?origin={names[0]}"
        raise model.error(cause)
    return found[0] if found else None


def _placed_by(
    model: TextFile,
    named: str | None,
    usual: str,
    others: str,
    read: Callable[[TextFile], Placement | None],
) -> tuple[TextFile, Placement] | None:
    """As `_beside`, unless a file is `named`, from the model's folder or else the current one."""
    if named is None:
        return _beside(model, usual, others, read)
    beside = model.path.parent / named
    file = TextFile(beside if beside.is_file() else Path(named), _LARGEST_COMPANION)
    if (placement := read(file)) is None:
        raise file.error(f"this is not a file like {usual}, which would place {model.path.name}")
    return file, placement


def _simulps_origin(model: TextFile, grid: SimulpsGrid, choice: str | None) -> Origin:
    words = (choice or "").split(",")
    if len(words) > 1 or is_numeric(words[0]):
        numbers = leading_numbers(choice or "")
        if len(words) not in (2, 3) or len(numbers) != len(words) or abs(numbers[0]) >= 90:
            cause = f"origin is '{choice}', but must be latitude,longitude and perhaps ,rotation"
            raise model.error(cause)
        return Origin(*numbers)

    def read(file: TextFile) -> Origin | None:
        return simulps_origin(file) if is_simulps_list(file) else None

    if (found := _placed_by(model, choice, "STNS", r"st[an]|^fort\.22?$", read)) is None:
        raise model.error(
            "a SIMULPS grid takes its origin from the station file, but none is beside it; add "
            "?origin=FILE or ?origin=LATITUDE,LONGITUDE,ROTATION to its name"
        )
    _check_holds_stations(grid, *found)
    return found[1]


def _check_holds_stations(grid: SimulpsGrid, file: TextFile, origin: Origin) -> None:
    """Otherwise the origin's signs are not those of the stations' letters."""
    stations = simulps_stations(file)
    x, y = _grid_coordinates(origin, *stations[["latitude", "longitude"]].to_numpy().T)
    if not ((x > grid.x[0]) & (x < grid.x[-1]) & (y > grid.y[0]) & (y < grid.y[-1])).any():
        raise file.error(
            f"no station lies in a grid whose origin is at latitude {origin.latitude:.4g} and "
            f"longitude {origin.longitude:.4g}; on this line, south and east are negative",
            next(file.statements())[0],
        )


def _km_per_degree(latitude: Array | float) -> tuple[Array, Array]:
    """Along a meridian, and along a parallel."""
    angle = np.radians(latitude)
    flattened = 1 - _ECCENTRICITY * np.sin(angle) ** 2
    normal = np.radians(_EQUATOR) / np.sqrt(flattened)
    return normal * (1 - _ECCENTRICITY) / flattened, normal * np.cos(angle)


def _grid_coordinates(origin: Origin, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """The short-distance conversion, in which a parallel's scale is that halfway to the origin."""
    north = (latitude - origin.latitude) * _km_per_degree(origin.latitude)[0]
    degrees_west = (origin.longitude - longitude + 180) % 360 - 180
    west = degrees_west * _km_per_degree((latitude + origin.latitude) / 2)[1]
    turned = (west + 1j * north) * np.exp(1j * np.radians(origin.rotation))
    return turned.real, turned.imag


def _sample_axes(grid: SimulpsGrid, origin: Origin) -> tuple[Array, Array]:
    """Latitudes and longitudes that span the inner nodes and a margin."""
    axes = grid.x, grid.y
    margin = _MARGIN * max(np.ptp(axis[1:-1]) for axis in axes) or np.inf
    x, y = (np.clip([axis[1] - margin, axis[-2] + margin], axis[0], axis[-1]) for axis in axes)
    corners = (x[:, None] + 1j * y).ravel() * np.exp(-1j * np.radians(origin.rotation))
    latitude = origin.latitude + corners.imag / _km_per_degree(origin.latitude)[0]
    longitude = (
        origin.longitude - corners.real / _km_per_degree((latitude + origin.latitude) / 2)[1]
    )
    step = min(np.diff(axis).min() for axis in axes) / _SAMPLES
    north, east = (
        np.linspace(degrees.min(), degrees.max(), min(round(np.ptp(km) / step), _MOST_SAMPLES) + 1)
        for degrees, km in ((latitude, corners.imag), (longitude, corners.real))
    )
    return north, east


def _resampled(grid: SimulpsGrid, origin: Origin) -> xr.Dataset:
    latitude, longitude = _sample_axes(grid, origin)
    x, y = _grid_coordinates(origin, *np.meshgrid(latitude, longitude, indexing="ij"))
    points = y.clip(grid.y[0], grid.y[-1]), x.clip(grid.x[0], grid.x[-1])

    def sampled(values: Array) -> Array:
        columns = np.moveaxis(grid.at_depths(values), 0, -1)
        linear = scipy.interpolate.RegularGridInterpolator((grid.y, grid.x), columns)
        return np.moveaxis(linear(points), -1, 0)

    speeds = {name: sampled(values) for name, values in grid.speeds.items()}
    return _dataset(speeds, grid.depths, latitude, longitude)


def _is_dsurftomo(file: TextFile) -> bool:
    """Whether depths from the surface down stand over a row of speeds, unlike a table's two rows."""
    rows = [np.array(leading_numbers(text)) for _, text in islice(file.statements(), 2)]
    if len(rows) < 2 or len(rows[0]) < 2 or len(rows[1]) < 4 or len(rows[0]) == len(rows[1]) == 4:
        return False
    depths, speeds = rows
    is_downward = depths[0] <= 0 and (np.diff(depths) > 0).all()
    return bool(is_downward and ((speeds > 0) & (speeds <= FASTEST)).all())


def _dsurftomo(file: TextFile, control: str | None) -> xr.Dataset:
    """The depths, and then for each depth and each longitude a row of vs from north to south."""
    if (found := _placed_by(file, control, "DSurfTomo.in", r"\.in$", _dsurftomo_grid)) is None:
        raise file.error(
            "a DSurfTomo model takes its grid from DSurfTomo.in, but none is beside it; add "
            "?origin=FILE to its name"
        )
    name, nodes = found[0].path.name, found[1]
    (top, text), *rows = file.statements()
    depths, (nx, ny, nz) = np.array(leading_numbers(text)), nodes.shape
    if len(depths) != nz:
        raise file.error(f"there are {len(depths)} depths, but {name} has {nz}", top)
    lines, vs = grid_rows(file, iter(rows), nx)
    if len(lines) != ny * nz:
        raise file.error(f"there are {len(lines):,} rows of vs, but {name} needs {ny} × {nz}", top)
    is_speed = np.all((vs > 0) & (vs <= FASTEST), axis=1)
    refuse_lines(file, ~is_speed, lines, "vs must be positive and in km/s")
    # A border of one node lies outside the stated corner.
    latitude = nodes.north - nodes.latitude_step * np.arange(-1, nx - 1)
    longitude = nodes.west + nodes.longitude_step * np.arange(-1, ny - 1)
    return _dataset({"vs": vs.reshape(nz, ny, nx).swapaxes(1, 2)}, depths, latitude, longitude)


def _dsurftomo_grid(control: TextFile) -> DSurfTomoGrid | None:
    """From the first three lines of numbers, which follow the names of the files of data."""
    numbered = ((line, np.array(leading_numbers(text))) for line, text in control.statements())
    rows = list(islice((row for row in numbered if len(row[1])), 3))
    if [len(values) for _, values in rows] != [3, 2, 2]:
        return None
    (top, counts), (_, corner), (line, steps) = rows
    if (counts % 1).any() or (counts < 2).any():
        raise control.error("expected the numbers of latitudes, longitudes and depths", top)
    if (steps <= 0).any():
        raise control.error("the steps in latitude and longitude must be positive", line)
    nx, ny, nz = map(int, counts)
    return DSurfTomoGrid((nx, ny, nz), *corner, *steps)
