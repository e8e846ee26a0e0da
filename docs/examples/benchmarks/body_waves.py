"""Body-wave arrivals and kernels, against ObsPy's TauP."""

from collections.abc import Iterator

import numpy as np
from measuring import DATA, Row, require, timed
from obspy.taup import TauPyModel

import tomo
from tomo.operators import BananaDoughnut

PEER_ROWS = 200


def arrivals() -> Iterator[Row]:
    """10,000 P arrivals, each at its own depth and distance. TauP does the first 200 of them."""
    depth, distance = np.random.default_rng(0).uniform([0, 20], [700, 95], (10_000, 2)).T
    peer = TauPyModel("iasp91")
    cases = list(zip(depth[:PEER_ROWS], distance, strict=False))
    theirs, expected = timed(
        lambda: [peer.get_travel_times(*case, ["P"])[0].time for case in cases], 1
    )
    ours, found = timed(lambda: tomo.arrivals("iasp91", "P", depth, distance))
    error = np.abs(found.groupby("path")["time"].min()[:PEER_ROWS] - expected).max()
    require(error < 0.05, "our times differ from TauP's")
    per_ray = 1e3 * ours / len(depth), 1e3 * theirs / PEER_ROWS
    work = "A body-wave arrival at a new depth"
    yield Row(work, "TauP", *per_ray, 200, unit="ms", accuracy=f"within {error:.3f} s")


def kernel_rows() -> Iterator[Row]:
    """Every twentieth of Ritsema's S rows, from the table to G."""
    table = tomo.read_observations(DATA / "body/ritsema/database.S.0.dtprem")[::20]
    basis, operator = tomo.Layered(surface=tomo.Cells(size=4), layers=18), BananaDoughnut()
    rows = tomo.prepare(table, basis=basis, operators=[operator], period=20)
    ours, _ = timed(lambda: tomo.assemble(operator, basis, tomo.prepare(rows.table, period=20)), 2)
    peer, some = TauPyModel("prem"), rows[:: len(rows) // PEER_ROWS]
    cases = list(
        zip(some.table["source_depth"].clip(lower=0), np.degrees(some.arcs.length), strict=True)
    )
    theirs, _ = timed(lambda: [peer.get_ray_paths(*case, ["S"]) for case in cases], 1)

    def delays(spacing: float) -> np.ndarray:
        total, wave = np.zeros(len(some)), 2 * np.pi / 1000 * np.array([2, -1, 2]) / 3
        for points in operator.footprint(some).points(tomo.Sampling(spacing / 6371, 0.1)):
            model = np.sin((6371 - points.depth) * (points.position @ wave))
            total += np.bincount(points.row, points.weight * model, len(some))
        return total

    fine = delays(25)
    error = np.std(delays(4 / 3 * 111.2) - fine) / np.std(fine)
    require(error < 0.01, f"the kernel's quadrature errs by {error:.1%} for a 1000 km wave")
    per_ray = 1e3 * ours / len(rows), 1e3 * theirs / len(cases)
    work = "A banana-doughnut S row, 4° cells, 18 layers"
    yield Row(
        work, "a TauP ray path", *per_ray, 50, unit="ms", accuracy=f"{error:.1%} for a 1000 km wave"
    )
