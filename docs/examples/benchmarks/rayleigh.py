"""Whole jobs and their rows, for 31,698 Rayleigh waves on 2° cells, against SeisLib."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import smooth_map
from measuring import HERE, Config, Saved, as_process, attempted, job, typical, warm
from surface_rows import seislib_rays
from surveys import RAYLEIGH
from table import Accuracy, Cost, Row, checked

import tomo
from tomo.operators import GreatCircle, Rytov

TURNS = 3
GIVEN = {"regularization": {"penalty": "gradient", "strength": 3e7}}
#: Each job's operator, settings and target.
JOBS = {
    "A whole job with `rytov`, with the defaults": ("rytov", {}, 3),
    "A whole job with `great-circle`, with the defaults": ("great-circle", {}, 6),
    "A whole job with `rytov`, at a given strength": ("rytov", GIVEN, 4),
    "A whole job with `great-circle`, at a given strength": ("great-circle", GIVEN, 13),
}
#: The most that the delays of Rytov rows on cells may err in the smooth map.
KERNEL_ERROR = 0.012


def against_seislib() -> Iterator[Row]:
    jobs = [job(config(operator, settings)) for operator, settings, _ in JOBS.values()]
    warm(*jobs)
    sides = [lambda: script("seislib_job.py", 0.02), *jobs, lambda: script("our_rows.py")]
    turns = [[attempted(side) for side in sides] for _ in range(TURNS)]
    peers, *ours, rows = zip(*turns, strict=True)
    peer, ours = typical(peers), [typical(each) for each in ours]
    for (work, (operator, settings, target)), cost in zip(JOBS.items(), ours, strict=True):
        if settings is GIVEN:
            accuracy = checked(same_map, cost.result, peer.result)
        else:
            accuracy = checked(same_as_dense, cost.result, config(operator, settings))
        yield Row(
            work, "SeisLib's, with rays at a given strength", cost, peer, target, accuracy=accuracy
        )
    yield Row("The memory of that last job", "SeisLib's", ours[-1], peer, 10, unit="GB")
    yield Row("The same with the defaults", "SeisLib's", ours[1], peer, unit="GB")
    theirs, rays, kernels = inside(peers, "rays"), inside(rows, "rays"), inside(rows, "kernels")
    work, accuracy = "Rytov rows, on one thread", checked(kernel_error, kernels.result)
    yield Row(work, "SeisLib's ray rows", kernels, theirs, 2.5, accuracy=accuracy, one_thread=True)
    yield Row("Ray rows", "SeisLib's", rays, theirs, 60, accuracy=checked(ray_error, rays.result))


def config(operator: str, settings: Config) -> Config:
    """SeisLib takes no errors, so at a given strength neither do we."""
    data = {"file": RAYLEIGH} | ({"errors": "none"} if settings else {})
    return {
        "data": data,
        "basis": {"type": "cells", "size": 2},
        "operators": {"map": operator},
    } | settings


def script(name: str, *arguments: object) -> Cost:
    with TemporaryDirectory() as folder:
        cost = as_process(folder, HERE / name, RAYLEIGH, "saved.npz", *arguments)
        return replace(cost, result=dict(np.load(Path(folder, "saved.npz"))))


def inside(turns: tuple[Cost, ...], step: str) -> Cost:
    """The cost of a step that a script timed for itself."""
    return typical(
        [each if each.failure else Cost(*each.result[step], result=each.result) for each in turns]
    )


def same_map(ours: Saved, peer: dict[str, np.ndarray]) -> Accuracy:
    north, east = (("cell", peer["mesh"][:, n : n + 2].mean(axis=1)) for n in (0, 2))
    dlnv = ours.results["map"]["dlnv"].interp(latitude=north, longitude=east)
    alike, fit = np.corrcoef(dlnv, peer["dlnv"])[0, 1], ours.variance_reduction()
    return f"maps correlate at {alike:.3f}; variance reduction {fit:.2%}", alike > 0.95


def same_as_dense(ours: Saved, settings: Config) -> Accuracy:
    """The dense solver iterates nothing, and has four times the probes."""
    dense = job(settings | {"solver": "dense"})().result
    alike = np.corrcoef([each.results["map"]["coefficients"] for each in (ours, dense)])[0, 1]
    fit, theirs = ours.variance_reduction(), dense.variance_reduction()
    words = f"r = {alike:.4f} with the dense solver's map; variance reduction {fit:.2%}, its {theirs:.2%}"
    return words, alike > 0.99 and abs(fit - theirs) < 0.001


def paths() -> tomo.Observations:
    return tomo.prepare(tomo.read_observations(RAYLEIGH), latitudes="geocentric")


def kernel_error(saved: dict[str, np.ndarray]) -> Accuracy:
    error = smooth_map.error(saved["kernel_delays"], Rytov(), paths())
    return f"{error:.2%} from the harmonics' delays", error < KERNEL_ERROR


def ray_error(saved: dict[str, np.ndarray]) -> Accuracy:
    """On every twentieth path."""
    some = paths()[::20]
    peer = seislib_rays(some)
    theirs = -some.reference_time * (peer.A @ smooth_map.on_cells(peer.grid.mesh))
    ours, theirs = (
        smooth_map.error(each, GreatCircle(), some) for each in (saved["ray_delays"][::20], theirs)
    )
    return f"{ours:.2%} from the harmonics' delays; SeisLib's {theirs:.2%}", ours < 1.05 * theirs
