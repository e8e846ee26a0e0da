"""A real scheduler and real worker processes, all on loopback."""

import json
import os
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import expects, python, refusal, table_of, wait_until
from mishaps import Mortal

import tomo
from tomo.matrix.cache import Cache
from tomo.matrix.cluster import RemoteBlocks

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Site:
    """A scheduler, and workers that each have a disk of their own."""

    def __init__(self, folder):
        self.folder, self.workers, file = folder, [], folder / "scheduler.json"
        options = ["--port", 0, "--scheduler-file", file]
        self.scheduler = python("-m", "dask", "scheduler", *LOOPBACK, *options, **QUIET)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def staff(self, count, **environment):
        from distributed import Client

        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < count:
            home = self.folder / f"worker{len(list(self.folder.iterdir()))}"
            home.mkdir()
            options = ["--no-nanny", "--nthreads", 1, "--local-directory", home]
            arguments = ["-m", "dask", "worker", self.address, *LOOPBACK, *options]
            settings = {"TOMO_CACHE": str(home), **environment}
            self.workers.append(python(*arguments, cwd=home, env=settings, **QUIET))
        with Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == count)
        return {"compute": {"scheduler": self.address}}


@contextmanager
def started(folder):
    site = Site(folder)
    try:
        yield site
    finally:
        for process in [*site.workers, site.scheduler]:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with started(tmp_path_factory.mktemp("site")) as found:
        yield found


def assert_same(outcome, expected, tolerance=1e-8):
    for name, values in expected["ray"].data_vars.items():
        if "tradeoff" not in name:
            limit = tolerance * np.abs(values).max().item()
            np.testing.assert_allclose(outcome["ray"][name], values, 0, limit, err_msg=name)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "basis": {"type": "harmonics", "lmax": 8},
            "operators": {"ray": "rytov"},
            "terms": ["station"],
        },
        {"anisotropy": True, "experiments": {"board": {"type": "checkerboard", "size": 60}}},
        pytest.param(
            {"solver": "cholmod", "regularization": {"strength": {"trace": 50}}},
            marks=pytest.mark.needs("scikit-sparse"),
        ),
    ],
)
def test_a_cluster_gives_the_single_process_result(job, site, changes):
    outcome = tomo.run(job | changes | site.staff(2))
    # The blocks stay with the workers. Only the inversion may be kept here.
    assert Cache().usage()[0] <= 1 < outcome.summary["operators"]["ray"]["blocks"]["built"]
    Cache().trim(0)
    assert_same(outcome, tomo.run(job | changes))


def station_pairs(count, **columns):
    """Paths between all pairs of stations in a square of 1°, whose speeds vary by 1 %."""
    stations = np.random.default_rng(0).uniform(0.1, 0.9, (count, 2))
    paths = np.hstack([stations[each] for each in np.triu_indices(count, 1)])
    return table_of(paths, velocity=3.2 + 0.03 * np.sin(3 * (paths[:, 1] + paths[:, 3])), **columns)


def with_the_wave_equation():
    return {
        "data": {"file": station_pairs(47, wave="rayleigh", period=10)},
        "operators": {"ray": {"type": "helmholtz", "frequencies": 1, "iterations": 2}},
    }


def in_depth():
    curves = [station_pairs(28, wave="rayleigh", period=period) for period in (10, 12, 15)]
    return {"data": {"file": pd.concat(curves, ignore_index=True)}, "iterations": 2}


def with_hypocentres():
    random = np.random.default_rng(0)
    events, stations = random.uniform(0.1, 0.9, (36, 2)), random.uniform(0.1, 0.9, (30, 2))
    event, station = np.indices((36, 30)).reshape(2, -1)
    paths = np.hstack([events[event], stations[station]])
    distance = 111.2 * np.hypot(*(paths[:, :2] - paths[:, 2:]).T)
    times = np.hypot(distance, 9) / 5.8 + random.normal(0, 0.02, len(paths))
    table = table_of(paths, event=event.astype(str), source_depth=8.0, traveltime=times)
    return {
        "data": {"file": table, "earth_model": "ak135", "phase": "first-P"},
        "operators": {"ray": "body-ray"},
        "terms": ["event", "hypocentre"],
        "iterations": 2,
    }


@pytest.mark.parametrize(
    ("survey", "layers"),
    [(with_the_wave_equation, None), (in_depth, [0, 15, 40]), (with_hypocentres, [0, 10, 20])],
)
@expects(
    "errors of 1 s are assumed",
    "of their weight outside the region",
    "residuals do not match the data's errors",
)
def test_iterated_runs_are_the_same_on_a_cluster_and_from_the_cache(job, site, survey, layers):
    """Each has two blocks or more, and assembles G again in its own model."""
    job |= survey() | {"basis": {"type": "cells", "size": 0.25, "region": [0, 1, 0, 1]}}
    job["basis"] |= {"layers": layers} if layers else {}
    job["regularization"] = {"penalty": "norm", "strength": {"trace": 8}}
    on_workers = tomo.run(job | site.staff(2))
    Cache().trim(0)
    alone, again = tomo.run(job), tomo.run(job | {"appraisal": {"resolution": True}})
    first, second = (each.summary["operators"]["ray"] for each in (alone, again))
    assert len(first["steps"]) > 1 and first["blocks"]["built"] > 1
    assert second["blocks"]["built"] == 0 < second["blocks"]["cached"]
    assert_same(on_workers, alone)
    assert_same(again, alone)


def test_a_worker_killed_during_assembly_loses_nothing(job, site, tmp_path):
    mortal = {"operators": {"ray": Mortal(row=3500, grave=str(tmp_path / "grave"))}}
    outcome = tomo.run(job | mortal | site.staff(2))
    assert [worker.poll() for worker in site.workers].count(None) == 1
    assert_same(outcome, tomo.run(job))


def test_a_worker_killed_during_the_solve_loses_nothing(job, site, monkeypatch):
    job["solver"] = {"type": "lsmr", "tolerance": 1e-10}
    compute, asked, by_holder = site.staff(2), [], RemoteBlocks._by_holder

    def deadly(store):
        asked.append(by_holder(store))
        if len(asked) == 10:
            holder = store._cluster.client.who_has(store._shares[:1]).popitem()[1][0]
            pid = store._cluster.client.run(os.getpid, workers=[holder])[holder]
            next(worker for worker in site.workers if worker.pid == pid).kill()
        return asked[-1]

    monkeypatch.setattr(RemoteBlocks, "_by_holder", deadly)
    outcome = tomo.run(job | compute)
    assert len(asked) > 20 and asked[-1] == [[0, 1, 2, 3, 4]]
    assert_same(outcome, tomo.run(job), 1e-7)


def test_no_worker_or_one_of_another_version_is_a_clear_error(job, tmp_path):
    (other := tmp_path / "fresnel_tomo-99.0.dist-info").mkdir()
    (other / "METADATA").write_text("Metadata-Version: 2.1\nName: fresnel-tomo\nVersion: 99.0\n")
    with started(tmp_path) as site:
        with pytest.raises(tomo.InputError, match="no worker joined"):
            tomo.run(job | site.staff(0), overrides=["compute.wait=0.2"])
        with pytest.raises(tomo.InputError, match=r"another version: fresnel-tomo 99\.0"):
            tomo.run(job | site.staff(1, PYTHONPATH=str(tmp_path)))


def test_losing_every_worker_ends_the_run(job, site, tmp_path):
    compute = site.staff(len([worker for worker in site.workers if worker.poll() is None]) or 1)
    for worker in site.workers[1:]:
        worker.kill()
        worker.wait()
    mortal = {"operators": {"ray": Mortal(row=0, grave=str(tmp_path / "grave"))}}
    with pytest.raises(OSError, match="no worker for 1 s"):
        tomo.run(job | mortal | compute, overrides=["compute.wait=1"])


def test_an_unreachable_scheduler_is_a_clear_error(config):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        config.write_text(config.read_text() + f"compute: {{scheduler: '{address}'}}\n")
        message = refusal("run", config)
    assert "line 14" in message and f"cannot reach a Dask scheduler at {address}" in message


def test_a_plain_script_starts_a_local_cluster(job, tmp_path):
    (tmp_path / "script.py").write_text(
        f"import tomo\ntomo.run({job | {'compute': {'workers': 2}}})"
    )
    process = python(tmp_path / "script.py")
    assert process.communicate()[1] == ""
    saved = tomo.open_result(Path(job["output"]["directory"], "ray.nc"))
    assert_same({"ray": saved}, tomo.run(job))
