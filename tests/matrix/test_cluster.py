"""A real scheduler and real worker processes, all on loopback."""

import json
import os
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import python, refusal, wait_until
from mishaps import Mortal

import tomo
from tomo.matrix.remote import RemoteShares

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
def test_a_cluster_gives_the_single_process_result(job, site, changes, cache_folder):
    outcome = tomo.run(job | changes | site.staff(2))
    assert not list(cache_folder.rglob("*.block"))
    assert_same(outcome, tomo.run(job | changes))


def test_a_worker_killed_during_assembly_loses_nothing(job, site, tmp_path):
    mortal = {"operators": {"ray": Mortal(row=3500, grave=str(tmp_path / "grave"))}}
    outcome = tomo.run(job | mortal | site.staff(2))
    assert [worker.poll() for worker in site.workers].count(None) == 1
    assert_same(outcome, tomo.run(job))


def test_a_worker_killed_during_the_solve_loses_nothing(job, site, monkeypatch):
    job["solver"] = {"type": "lsmr", "tolerance": 1e-10}
    compute, asked, by_holder = site.staff(2), [], RemoteShares._by_holder

    def deadly(store):
        asked.append(by_holder(store))
        if len(asked) == 10:
            holder = store._cluster.client.who_has(store._shares[:1]).popitem()[1][0]
            pid = store._cluster.client.run(os.getpid, workers=[holder])[holder]
            next(worker for worker in site.workers if worker.pid == pid).kill()
        return asked[-1]

    monkeypatch.setattr(RemoteShares, "_by_holder", deadly)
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
