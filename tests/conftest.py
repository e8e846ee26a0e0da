import os
import shutil
import socket
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, random_paths, table_of
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

CONFIG = """\
version: 1
data:
  file: paths.csv
  period: 100
  reference_velocity: 4.5
basis: {type: harmonics, lmax: 6}
operators:
  ray: {type: great-circle}
  scattering: {type: rytov}
regularization:
  penalty: laplacian
  strength: {trace: 30}
output: {directory: out, report: false}
"""


TOOLS = {
    "Chromium": lambda: shutil.which("chromium"),
    "GMT": lambda: shutil.which("gmt"),
    "scikit-sparse": lambda: find_spec("sksparse"),
}


def require(found, otherwise):
    """Skip a test that lacks data or a tool. CI must run every test, so there it fails."""
    if found:
        return
    if os.environ.get("CI"):
        pytest.fail(f"{otherwise}, and CI is set", pytrace=False)
    pytest.skip(otherwise)


def pytest_configure(config):
    config.addinivalue_line("markers", f"needs(tool): runs only with one of {', '.join(TOOLS)}")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for tool in marker.args:
            require(TOOLS[tool](), f"{tool} is not installed")


@pytest.fixture(scope="session", autouse=True)
def surroundings(tmp_path_factory):
    """No test can download anything: the mirror is a port of our own on which nothing listens."""
    os.environ["TOMO_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        os.environ["TOMO_MIRROR"] = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        os.environ.pop("TOMO_TRACEBACK", None)
        os.environ["no_proxy"] = "127.0.0.1"
        yield


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Each test starts with an empty cache, and never touches the user's."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("TOMO_CACHE", str(folder))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def published():
    """Find a published file under TOMO_DATA, which the test cannot do without."""
    folder = Path(os.environ.setdefault("TOMO_DATA", str(ROOT.parent / "shared" / "data")))

    def find(name):
        require((folder / name).exists(), f"{name} is not under TOMO_DATA")
        return (folder / name).resolve()

    return find


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """So that no test writes into the checkout."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def config(tmp_path):
    """A small job in the current folder: `job.yaml`, and 300 delays in `paths.csv`."""
    paths = random_paths(300).round(3)
    delay = 10 * np.sin(np.radians(paths[:, 0] + paths[:, 2])) + np.cos(np.arange(300))
    table_of(paths, delay=delay.round(3), error=2.0).to_csv(tmp_path / "paths.csv", index=False)
    (tmp_path / "job.yaml").write_text(CONFIG)
    return Path("job.yaml")
