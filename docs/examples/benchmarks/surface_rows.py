"""Rows of G for surface waves, against SeisLib and pyshtools."""

from collections.abc import Iterator

import numpy as np
import pyshtools
from measuring import DATA, here, in_turns, warm
from seislib.tomography import SeismicTomography
from surveys import RAYLEIGH
from table import Row

import tomo
from tomo.operators import GreatCircle, Rytov

#: SeisLib and our tracer take each path alone, so one in this many stands for them all.
EVERY = 10


def seislib_rays(rows: tomo.Observations) -> SeismicTomography:
    """SeisLib, with its ray rows on 2° cells."""
    ends = rows.table.iloc[:, :4].to_numpy(copy=True)
    ends[:, 1::2] = (ends[:, 1::2] + 180) % 360 - 180
    peer = SeismicTomography(cell_size=2, regular_grid=False, verbose=False)
    peer.add_data(data=np.column_stack([ends, np.full(len(ends), 4000.0)]).copy(order="C"))
    peer.compile_coefficients(keep_empty_cells=True)
    return peer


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
    rows = tomo.prepare(tomo.read_observations(RAYLEIGH), latitudes="geocentric")
    basis = tomo.Harmonics(lmax=40, latitudes="geocentric")
    sides = [
        here(lambda: tomo.assemble(GreatCircle(), basis, rows)),
        here(lambda: tomo.assemble(Rytov(), basis, rows)),
        here(lambda: rotated_by_pyshtools(rows, basis)),
    ]
    warm(*sides[:2])
    rays, kernels, theirs = in_turns(*sides)
    model = np.random.default_rng(0).normal(size=basis.unknowns)
    means = np.tensordot(theirs.result, basis.to_cilm(model), 3)
    error = np.abs(rays.result @ model / rows.reference_time + means).max() / means.std()
    against, accuracy = "a pyshtools rotation per path", (f"equal to {error:.0e}", error < 1e-9)
    yield Row("Ray rows, degree 40", against, rays, theirs, 15, accuracy=accuracy)
    yield Row("Rytov rows, degree 40", against, kernels, theirs, 15)


def bent_rays() -> Iterator[Row]:
    """The Love 35 s paths, with Fresnel widths, in the degree-40 map that they give."""
    table = tomo.read_observations(DATA / "surface/ekstrom/wei_sum.02.L0035.1.txt")
    rows, basis = tomo.prepare(table, errors={"floor": 2}), tomo.Harmonics(lmax=40)
    result = tomo.invert(
        tomo.assemble(GreatCircle(), basis, rows), basis, rows, strength={"trace": 800}
    )
    some, tracer = rows[::EVERY], tomo.RayTracer(result, rows.period)
    sources, receivers = np.hsplit(some.table.iloc[:, :4].to_numpy(), 2)
    back = tracer.between(receivers, sources)
    ours, theirs = in_turns(
        here(lambda: tracer.between(sources, receivers), len(some)),
        here(lambda: seislib_rays(some).grid, len(some)),
    )
    reciprocal = float((abs(back["time"] / ours.result["time"] - 1) < 1e-5).mean())
    accuracy = f"{reciprocal:.2%} reciprocal to 1e-5", reciprocal > 0.99
    work = "A two-point ray with Fresnel widths"
    yield Row(work, "SeisLib's straight ray", ours, theirs, 3, True, "ms", accuracy)
