"""Rows of G for surface waves, against SeisLib and pyshtools."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pyshtools
from measuring import DATA, Row, require, timed
from seislib.tomography import SeismicTomography

import tomo
from tomo.operators import GreatCircle, Rytov

RAYLEIGH = DATA / "surface/ekstrom/R0075.1.txt"


def rayleigh() -> tomo.Observations:
    return tomo.prepare(tomo.read_observations(RAYLEIGH), latitudes="geocentric")


def smooth(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.sin(3 * np.cos(north) * np.cos(east)) + np.cos(4 * np.sin(north))


def path_means(rows: tomo.Observations) -> np.ndarray:
    total = 0
    for node, weight in zip(*np.polynomial.legendre.leggauss(24), strict=True):
        x, y, z = rows.arcs.at((node + 1) / 2 * rows.arcs.length).T
        total += weight / 2 * smooth(np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x)))
    return total


@cache
def seislib_rays() -> tuple[float, float]:
    """SeisLib's time for ray rows on 2° cells, and their rms error in a smooth map."""
    rows = rayleigh()
    ends = rows.table.iloc[:, :4].to_numpy(copy=True)
    ends[:, 1::2] = (ends[:, 1::2] + 180) % 360 - 180
    peer = SeismicTomography(cell_size=2, regular_grid=False, verbose=False)
    peer.add_data(data=np.column_stack([ends, np.full(len(ends), 4000.0)]).copy(order="C"))
    seconds, _ = timed(lambda: peer.compile_coefficients(keep_empty_cells=True), repeats=1)
    mesh = peer.grid.mesh
    model = smooth(mesh[:, :2].mean(axis=1), mesh[:, 2:].mean(axis=1))
    return seconds, float(np.std(peer.A @ model - path_means(rows)))


def cell_rows() -> Iterator[Row]:
    rows, cells = rayleigh(), tomo.Cells(size=2, latitudes="geocentric")
    theirs, their_error = seislib_rays()
    ours, matrix = timed(lambda: tomo.assemble(GreatCircle(), cells, rows))
    edges = cells.labels()
    model = smooth(
        (edges["cell_south"] + edges["cell_north"]) / 2,
        (edges["cell_west"] + edges["cell_east"]) / 2,
    )
    error = np.std(matrix @ model / rows.reference_time + path_means(rows))
    require(error < 1.05 * their_error, "our rays err more than SeisLib's")
    accuracy = f"rms error {error:.1e}; SeisLib's {their_error:.1e}"
    yield Row("Ray rows, 2° cells", "SeisLib", ours, theirs, 60, accuracy=accuracy)
    ours, _ = timed(lambda: tomo.assemble(Rytov(), cells, rows), repeats=2)
    yield Row("Rytov rows, 2° cells", "SeisLib's ray rows", ours, theirs, 1)


def rotated_by_pyshtools(rows: tomo.Observations, basis: tomo.Harmonics) -> np.ndarray:
    """Each path's coefficients on the equator, turned by SHRotateRealCoef."""
    arcs, lmax = rows.arcs, basis.lmax
    quarter_turn = pyshtools.rotate.djpi2(lmax)
    on_equator = pyshtools.legendre.legendre(lmax, 0.0)
    pole, middle = arcs.pole, arcs.at(arcs.length / 2)
    angles = np.column_stack(
        [
            -np.arctan2(np.cross(pole, middle)[:, 2], -middle[:, 2]),
            -np.arccos(pole[:, 2]),
            -np.arctan2(pole[:, 1], pole[:, 0]),
        ]
    )
    matrix = np.empty((len(rows), 2, lmax + 1, lmax + 1))
    cilm = np.zeros((2, lmax + 1, lmax + 1))
    for row, length in enumerate(arcs.length):
        cilm[0] = on_equator * np.sinc(np.arange(lmax + 1) * length / (2 * np.pi))
        matrix[row] = pyshtools.rotate.SHRotateRealCoef(cilm, angles[row], quarter_turn)
    return matrix


def harmonic_rows() -> Iterator[Row]:
    rows, basis = rayleigh(), tomo.Harmonics(lmax=40, latitudes="geocentric")
    theirs, expected = timed(lambda: rotated_by_pyshtools(rows, basis), repeats=1)
    ours, matrix = timed(lambda: tomo.assemble(GreatCircle(), basis, rows))
    model = np.random.default_rng(0).normal(size=basis.unknowns)
    means = np.tensordot(expected, basis.to_cilm(model), 3)
    error = np.abs(matrix @ model / rows.reference_time + means).max() / means.std()
    require(error < 1e-9, "our harmonic rows differ from pyshtools'")
    against = "a pyshtools rotation per path"
    yield Row("Ray rows, degree 40", against, ours, theirs, 15, accuracy=f"equal to {error:.0e}")
    ours, _ = timed(lambda: tomo.assemble(Rytov(), basis, rows))
    yield Row("Rytov rows, degree 40", against, ours, theirs, 15)


def bent_rays() -> Iterator[Row]:
    """The Love 35 s paths, with Fresnel widths, in the degree-40 map that they give."""
    table = tomo.read_observations(DATA / "surface/ekstrom/wei_sum.02.L0035.1.txt")
    rows, basis = tomo.prepare(table, errors={"floor": 2}), tomo.Harmonics(lmax=40)
    result = tomo.invert(
        tomo.assemble(GreatCircle(), basis, rows), basis, rows, strength={"trace": 800}
    )
    ends = rows.table.iloc[:, :4].to_numpy()
    ours, rays = timed(
        lambda: tomo.RayTracer(result, rows.period).between(ends[:, :2], ends[:, 2:]), 2
    )
    back = tomo.RayTracer(result, rows.period).between(ends[:, 2:], ends[:, :2])
    reciprocal = float((abs(back["time"] / rays["time"] - 1) < 1e-5).mean())
    require(reciprocal > 0.99, "rays traced backwards give other times")
    yield Row(
        "A two-point ray with Fresnel widths",
        "SeisLib's straight ray",
        1e3 * ours / len(rows),
        1e3 * seislib_rays()[0] / len(rayleigh()),
        3,
        at_most=True,
        unit="ms",
        accuracy=f"{reciprocal:.2%} reciprocal to 1e-5",
    )
