"""Body-wave arrivals and kernels, against ObsPy's TauP."""

from collections.abc import Iterator

import numpy as np
from measuring import here, in_turns, warm
from obspy.taup import TauPyModel
from surveys import S_WAVES
from table import Row

import tomo
from tomo.operators import BananaDoughnut

PEER_ROWS = 50


def arrivals() -> Iterator[Row]:
    """10,000 P arrivals, each at its own depth and distance. TauP does the first 50 of them."""
    depth, distance = np.random.default_rng(0).uniform([0, 20], [700, 95], (10_000, 2)).T
    # TauP would otherwise remember each depth from one turn to the next.
    peer = TauPyModel("iasp91", cache=False)
    cases = list(zip(depth[:PEER_ROWS], distance, strict=False))
    sides = [
        here(lambda: tomo.arrivals("iasp91", "P", depth, distance), len(depth)),
        here(lambda: [peer.get_travel_times(*case, ["P"])[0].time for case in cases], len(cases)),
    ]
    warm(sides[0], here(lambda: peer.get_travel_times(10, 50, ["P"])))
    ours, theirs = in_turns(*sides)
    error = np.abs(ours.result.groupby("path")["time"].min()[:PEER_ROWS] - theirs.result).max()
    work, accuracy = "A body-wave arrival at a new depth", (f"within {error:.3f} s", error < 0.05)
    yield Row(work, "TauP", ours, theirs, 200, unit="ms", accuracy=accuracy)


def kernel_rows() -> Iterator[Row]:
    """Every fortieth of Ritsema's S rows, from the table to G."""
    table = tomo.read_observations(S_WAVES)[::40]
    basis, operator = tomo.Layered(surface=tomo.Cells(size=4), layers=18), BananaDoughnut()
    rows = tomo.prepare(table, basis=basis, operators=[operator], period=20)
    peer, some = TauPyModel("prem", cache=False), rows[:: len(rows) // PEER_ROWS]
    cases = list(
        zip(some.table["source_depth"].clip(lower=0), np.degrees(some.arcs.length), strict=True)
    )
    warm(here(lambda: tomo.assemble(operator, basis, some)))
    ours, theirs = in_turns(
        here(
            lambda: tomo.assemble(operator, basis, tomo.prepare(rows.table, period=20)), len(rows)
        ),
        here(lambda: [peer.get_ray_paths(*case, ["S"]) for case in cases], len(cases)),
    )

    def delays(spacing: float) -> np.ndarray:
        total, wave = np.zeros(len(some)), 2 * np.pi / 1000 * np.array([2, -1, 2]) / 3
        for points in operator.footprint(some).points(tomo.Sampling(spacing / 6371, 0.1)):
            model = np.sin((6371 - points.depth) * (points.position @ wave))
            total += np.bincount(points.row, points.weight * model, len(some))
        return total

    fine = delays(25)
    error = np.std(delays(4 / 3 * 111.2) - fine) / np.std(fine)
    work = "A banana-doughnut S row, 4° cells, 18 layers"
    accuracy = f"{error:.1%} for a 1000 km wave", error < 0.01
    yield Row(work, "a TauP ray path", ours, theirs, 50, unit="ms", accuracy=accuracy)
