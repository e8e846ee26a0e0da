"""What the cache keeps beside G: it is used again, and never when anything that it depends on has changed."""

import os
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, table_of

import tomo
from tomo.errors import about, warn
from tomo.forward import local_dispersion
from tomo.inversion import rules
from tomo.matrix.cache import Cache
from tomo.matrix.kept import Shelf, key_of
from tomo.rays.eikonal import marching
from tomo.stages import inverting

BOARD = {"experiments": {"board": {"type": "checkerboard", "size": 60}}}


@pytest.fixture
def calls(monkeypatch):
    """How often each costly step is taken."""
    from tomo.operators.wave_equation.mesh import Mesh

    counts = Counter()

    def count(owner, name):
        function = getattr(owner, name)

        def counted(*arguments, **options):
            counts[name] += 1
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, counted)

    for step in [
        (rules, "learn"),
        (inverting, "solve"),
        (marching, "march"),
        (local_dispersion, "_solved"),
        (Mesh, "fields"),
    ]:
        count(*step)
    return counts


@pytest.fixture
def learning(job):
    return job | {"regularization": {}, "basis": {"type": "cells", "size": 30}}


def test_another_figure_inverts_nothing_and_warns_again(learning, calls):
    learning["operators"] = {"ray": "rytov"}
    learning["basis"]["region"] = [-180, 180, -60, 60]
    with pytest.warns(tomo.TomoWarning):
        first = tomo.run(learning)
    calls.clear()
    with pytest.warns(tomo.TomoWarning, match="outside the region"):
        again = tomo.run(learning, overrides=["title=Another", "output.figures.format=pdf"])
    assert not calls and again["ray"].equals(first["ray"])
    assert again.summary["warnings"] == first.summary["warnings"]
    assert again.summary["operators"]["ray"]["blocks"]["built"] == 0
    pd.testing.assert_frame_equal(again.residuals, first.residuals)


@pytest.mark.parametrize("solver", ["dense", "lsmr"])
def test_an_experiment_learns_nothing_again(learning, calls, solver, monkeypatch):
    monkeypatch.setattr(rules, "EXACT_UNKNOWNS", 10)
    learning["solver"] = solver
    tomo.run(learning)
    calls.clear()
    again = tomo.run(learning | BOARD)
    assert calls["solve"] and not calls["learn"]
    fresh = tomo.run(learning | BOARD | {"compute": {"cache": False}})
    assert calls["learn"]
    xr.testing.assert_allclose(again["ray"], fresh["ray"], rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("column", ["delay", "error", "station", "receiver_latitude"])
@expects("at different places")
def test_one_changed_row_is_inverted_again(learning, calls, column):
    tomo.run(learning)
    table = pd.read_csv(learning["data"]["file"])
    table.loc[7, column] = table.loc[8, column] if column != "station" else "NEW"
    table.to_csv(learning["data"]["file"], index=False)
    calls.clear()
    tomo.run(learning)
    assert calls["solve"] and calls["learn"]


def test_a_changed_prior_is_inverted_again(learning):
    axes = {"latitude": np.arange(-90.0, 91, 10), "longitude": np.arange(0.0, 360, 10)}
    learning["regularization"] = {"prior": str(Path("prior.nc").resolve()), "amplitude": 1e-4}
    for value in (0.01, 0.02):
        prior = xr.DataArray(np.full((19, 36), value), axes, name="dlnv", attrs={"units": "1"})
        prior.to_netcdf("prior.nc")
        assert tomo.run(learning)["ray"]["dlnv"].mean() == pytest.approx(value, abs=0.002)


def pairs(count, **columns):
    stations = np.random.default_rng(0).uniform(0.1, 0.9, (count, 2))
    paths = np.hstack([stations[each] for each in np.triu_indices(count, 1)])
    return table_of(paths, velocity=3.2 + 0.03 * np.sin(3 * (paths[:, 1] + paths[:, 3])), **columns)


def solving(step):
    """A job with such solves, in which a further appraisal changes nothing else."""
    region = {"type": "cells", "size": 0.25, "region": [0, 1, 0, 1]}
    if step == "fields":
        waves = {"type": "helmholtz", "frequencies": 1, "iterations": 2}
        table = pairs(9, wave="rayleigh", period=10)
        return {"data": {"file": table}, "basis": region, "operators": {"it": waves}}
    if step == "_solved":
        table = pd.concat([pairs(9, wave="rayleigh", period=period) for period in (2, 3, 5)])
        return {
            "data": {"file": table.reset_index(drop=True)},
            "basis": region | {"layers": [0, 2, 5, 12]},
            "operators": {"it": "great-circle"},
            "iterations": 2,
        }
    source, receiver = np.mgrid[1:20:3, 1:20:2].reshape(2, -1)
    ends = {"source_x": 0, "source_z": source, "receiver_x": 20, "receiver_z": receiver}
    time = np.hypot(20, source - receiver) / (2 + 0.01 * (source + receiver))
    return {
        "data": {
            "file": pd.DataFrame(ends).assign(traveltime=time + np.cos(source * receiver) / 50)
        },
        "basis": {"type": "grid", "size": 4, "region": [0, 20, 0, 20]},
        "operators": {"it": "eikonal"},
    }


@pytest.mark.parametrize("step", ["march", "_solved", "fields"])
@expects("")
def test_wavefronts_columns_and_waves_come_from_the_cache_or_from_workers(step, calls):
    job = solving(step) | {"output": {"report": False}}
    first = tomo.run(job)["it"]
    assert calls[step]
    calls.clear()
    again = tomo.run(job | {"appraisal": {"resolution": True}})["it"]
    assert calls["solve"] and not calls[step]
    shared = tomo.run(job | {"compute": {"workers": 1, "cache": False}})["it"]
    assert not calls[step]
    for other in (again, shared):
        assert other["dlnv"].values == pytest.approx(first["dlnv"].values, abs=1e-7, nan_ok=True)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_an_entry_of_someone_elses_is_never_opened(tmp_path, monkeypatch):
    cache, key = Cache(tmp_path / "shared"), key_of("work")
    with monkeypatch.context() as theirs:
        theirs.setenv("TOMO_CACHE", str(tmp_path / "their home"))
        Shelf(cache, key).obtain(Trap)
    assert cache.usage()[0] == 1
    assert Shelf(cache, key).obtain(lambda: 7).result == 7 and not Path("sprung").exists()
    assert Shelf(cache, key).obtain(lambda: 8).result == 7
    pickle.loads(pickle.dumps(Trap()))
    assert Path("sprung").exists()


def test_kept_warnings_name_the_work_that_uses_them(tmp_path):
    shelf = Shelf(Cache(tmp_path), key_of("work"))
    for label in ("ray", "kernel"):
        with pytest.warns(tomo.TomoWarning, match=f"^{label}: lost$"), about(operator=label):
            shelf.obtain(lambda: warn("lost")).heard()


def test_other_work_leaves_most_of_the_cache_to_blocks(tmp_path):
    (cache := Cache(tmp_path)).set_limit(1e-3)
    for number in range(20):
        Shelf(cache, key_of(number)).obtain(lambda: bytes(100_000))
    assert 0 < cache.usage()[1] <= 250_000 and cache.failure is None


def test_a_damaged_secret_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("TOMO_CACHE", str(tmp_path))
    (secret := tmp_path / f"secret-{os.getuid()}").touch()
    shelf = Shelf(Cache(tmp_path), key_of("work"))
    shelf.obtain(lambda: 7)
    assert shelf.obtain(lambda: 8).result == 7 and secret.stat().st_mode & 0o77 == 0


def test_a_renamed_file_is_other_work_since_warnings_name_it(tmp_path):
    (file := tmp_path / "old.csv").write_text("1")
    assert key_of(file) != key_of(file.rename(tmp_path / "new.csv"))


def test_a_full_cache_is_not_reported_by_a_run_that_builds_nothing(learning, monkeypatch):
    with monkeypatch.context() as full:
        full.setattr(Cache, "write", lambda cache, *_: setattr(cache, "failure", "it is full"))
        with pytest.warns(tomo.TomoWarning, match="it is full"):
            tomo.run(learning)
    assert not tomo.run(learning).summary["warnings"]
