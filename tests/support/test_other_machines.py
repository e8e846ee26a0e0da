"""Windows, macOS, odd locales and read-only containers, by simulation."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from helpers import python, refusal, wait_until
from numba.core import caching

import tomo
from tomo.support import netcdf, outputs
from tomo.support import paths as places
from tomo.support.compiling import njit

RAY = "operators={ray: great-circle}"


@pytest.mark.parametrize(
    "locale",
    [
        {"PYTHONIOENCODING": "cp1252"},
        {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    ],
)
def test_a_locale_that_is_not_utf8(config, locale):
    text = config.read_text().replace("  ray:", "  rayé:").replace("  scattering", "#")
    config.write_text(text + "title: Ekström χ\n", encoding="utf-8")
    process = python("-m", "tomo", "run", config, env=locale, encoding="cp1252")
    printed, errors = process.communicate()
    assert process.returncode == 0, errors
    assert "\\u03c7" in printed
    assert "Ekström χ" in Path("out/summary.json").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["données", os.fsdecode(b"donn\xe9es")], ids=["utf8", "latin1"])
def test_a_folder_beyond_ascii(config, name):
    Path(name).mkdir()
    for file in (config, Path("paths.csv")):
        file.rename(name / file)
    first = tomo.run(name / config, overrides=[RAY]).results["ray"]
    np.testing.assert_array_equal(tomo.open_result(f"{name}/out/ray.nc")["dlnv"], first["dlnv"])
    again = tomo.run(f"{name}/out/config.yaml").results["ray"]
    np.testing.assert_allclose(again["dlnv"], first["dlnv"])


def test_netcdf_gets_only_ascii_names_on_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "sys", SimpleNamespace(platform="win32"))
    path, dataset = tmp_path / "é.nc", xr.Dataset({"a": ("x", [1.0, 2.0])}, attrs={"b": "χ"})
    assert not netcdf._can_name(path)
    netcdf.write_netcdf(dataset, path)
    xr.testing.assert_identical(netcdf.read_netcdf(path), dataset)
    xr.testing.assert_identical(xr.load_dataset(path), dataset)


@pytest.mark.parametrize(
    ("platform", "names"),
    [
        ("linux", {"a:b.nc", "CON.nc", "console.nc"}),
        ("win32", {"a%3Ab.nc", "%43ON.nc", "console.nc"}),
    ],
)
def test_labels_that_windows_forbids(config, monkeypatch, platform, names):
    system = SimpleNamespace(platform=platform, getfilesystemencoding=sys.getfilesystemencoding)
    monkeypatch.setattr(outputs, "sys", system)
    labels = "operators={'a:b': great-circle, CON: great-circle, console: great-circle}"
    assert list(tomo.run(config, overrides=[labels]).results) == ["a:b", "CON", "console"]
    assert {path.name for path in Path("out").glob("*.nc")} == names


def test_labels_that_macos_takes_for_one(config, monkeypatch):
    monkeypatch.setattr("tomo.commands.preflight.sys", SimpleNamespace(platform="darwin"))
    labels = "operators={\u00e9: great-circle, e\u0301: great-circle}"
    assert "names the same file" in refusal("check", config, "--set", labels)


def test_a_killed_runs_draft_is_removed_and_a_live_one_kept(tmp_path):
    def write():
        with outputs.writing_file(tmp_path / "a") as draft:
            draft.touch()
        return len(list(tmp_path.glob(".tomo-draft-*")))

    code = """import sys, pathlib, tomo.support.outputs as o
with o.writing_file(pathlib.Path(sys.argv[1])) as draft: draft.touch(); input()"""
    with python("-c", code, tmp_path / "b", stdin=-1) as process:
        wait_until(lambda: list(tmp_path.glob(".tomo-draft-*/b")))
        assert write() == 1
        process.kill()
    assert write() == 0
    (foreign := tmp_path / ".tomo-draft-abcd1234").mkdir()
    assert write() == 1
    os.utime(foreign, (0, 0))
    assert write() == 0


def twice(value):
    return 2 * value


def fresh():
    """As a new process would have it, once it has been called."""
    function = njit(cache=True)(twice)
    assert function(21) == 42
    return function


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda old: old[:200] + bytes(len(old) - 300) + old[-100:]]
)
def test_damaged_compiled_code_is_made_again(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    fresh()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not fresh().stats.cache_hits
    assert fresh().stats.cache_hits


@pytest.mark.parametrize("has_volume", [True, False])
def test_a_read_only_install(cache_folder, monkeypatch, has_volume):
    make = caching._CacheLocator.ensure_cache_path

    def only_the_volume(locator):
        if not (has_volume and Path(locator.get_cache_path()).is_relative_to(cache_folder)):
            raise PermissionError
        make(locator)

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", only_the_volume)
    fresh()
    assert bool(fresh().stats.cache_hits) == has_volume


def test_a_user_with_no_home(monkeypatch):
    for name in ("HOME", "TOMO_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    assert places.cache_folder().is_dir()
