import importlib
import json
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, python, refusal
from scipy import sparse

import tomo
from tomo.forward import recipes
from tomo.matrix.cache import read_block, write_block
from tomo.operators import GreatCircle

HARMONICS = "basis={type: harmonics, lmax: 8}"


def run(job, *overrides):
    outcome = tomo.run(job, overrides=overrides)
    return outcome["ray"]["coefficients"].values, outcome.summary["operators"]["ray"]["blocks"]


def blocks_in(folder):
    return sorted(folder.rglob("*.block"))


@pytest.mark.parametrize("basis", ["basis.size=15", HARMONICS])
def test_another_strength_penalty_or_weighting_assembles_nothing(job, basis, monkeypatch):
    job["experiments"] = {"board": {"type": "checkerboard", "size": 60}}
    changes = [basis, "regularization={penalty: norm, strength: 7}", "data.errors={floor: 2}"]
    expected, _ = run(job, *changes, "compute.cache=false")
    assert run(job, basis)[1] == {"built": 5, "cached": 0, "streamed": 0}
    monkeypatch.setattr(GreatCircle, "footprint", lambda *_: pytest.fail("rows were assembled"))
    model, blocks = run(job, *changes)
    assert blocks == {"built": 0, "cached": 5, "streamed": 0}
    np.testing.assert_array_equal(model, expected)


@pytest.mark.parametrize(
    "change",
    [
        "data.period=90",
        "data.reference_velocity=4.4",
        "data.group_velocity=4",
        "latitudes=geocentric",
        "basis.lmax=7",
        "operators.ray.half_band=0.001",
        "operators.ray=great-circle",
    ],
)
def test_whatever_rows_depend_on_is_in_their_key(job, change):
    run(job, HARMONICS, "operators.ray.type=rytov")
    assert run(job, HARMONICS, "operators.ray.type=rytov", change)[1]["cached"] == 0


def test_an_edited_row_rebuilds_only_its_block(job):
    run(job)
    file = Path(job["data"]["file"])
    lines = file.read_text().splitlines()
    lines[2000] = "1.5," + lines[2000].partition(",")[2]
    file.write_text("\n".join(lines))
    model, blocks = run(job)
    assert (blocks["built"], blocks["cached"]) == (1, 4)
    np.testing.assert_array_equal(model, run(job, "compute.cache=false")[0])


def test_another_version_of_our_code_uses_no_old_block(job, monkeypatch):
    run(job)
    monkeypatch.setattr(recipes, "own_code", lambda: "99.0+0")
    assert run(job)[1]["cached"] == 0


def test_a_plugin_s_source_is_in_the_key(job, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    found = []
    for remark in ("one", "one", "another"):
        (tmp_path / "mine.py").write_text(
            f"from tomo.operators import GreatCircle\nclass Mine(GreatCircle): '{remark}'\n"
        )
        sys.modules.pop("mine", None)
        job["operators"]["ray"] = importlib.import_module("mine").Mine()
        found.append(run(job)[1]["cached"])
    assert found == [0, 5, 0]


def test_an_operator_with_no_source_of_its_own_is_never_cached(job, cache_folder):
    class Local(GreatCircle):
        pass

    run(job | {"operators": {"ray": Local()}})
    assert not blocks_in(cache_folder)


@pytest.mark.parametrize("basis", ["basis.size=15", HARMONICS])
def test_damaged_and_misplaced_blocks_are_rebuilt(job, basis, cache_folder):
    expected, _ = run(job, basis)
    flipped, short, empty, misplaced, whole = blocks_in(cache_folder)
    content = bytearray(flipped.read_bytes())
    content[-3] ^= 1
    flipped.write_bytes(content)
    short.write_bytes(short.read_bytes()[:-8])
    empty.write_bytes(b"")
    misplaced.write_bytes(whole.read_bytes())
    model, blocks = run(job, basis)
    assert (blocks["built"], blocks["cached"]) == (4, 1)
    np.testing.assert_array_equal(model, expected)
    assert run(job, basis)[1]["built"] == 0


@pytest.mark.parametrize("kind", [np.asfortranarray, sparse.csr_array])
def test_damage_to_any_byte_is_detected(tmp_path, kind):
    values, file = np.array([[1, 0, 2], [0, 3, 0]], np.float32), tmp_path / "block"
    write_block(kind(values), "key", file)
    assert read_block("key", file).dtype == np.float32
    whole = file.read_bytes()
    for place, byte in enumerate(whole):
        file.write_bytes(whole[:place])
        assert read_block("key", file) is None
        file.write_bytes(whole[:place] + bytes([byte ^ 2]) + whole[place + 1 :])
        assert read_block("key", file) is None


def test_a_block_whose_indices_lead_outside_is_not_read(tmp_path):
    block = sparse.csr_array(np.eye(3))
    write_block(block, "key", tmp_path / "good")
    block.indices[1] = 10**6
    write_block(block, "key", tmp_path / "bad")
    np.testing.assert_array_equal(read_block("key", tmp_path / "good").toarray(), np.eye(3))
    assert read_block("key", tmp_path / "bad") is None


def test_a_killed_run_resumes_to_the_same_result(job, tmp_path):
    from mishaps import Mortal

    expected, _ = run(job, "compute.cache=false")
    operator = Mortal(row=3500, grave=str(tmp_path / "grave"))
    script = f"import tomo; from mishaps import Mortal; tomo.run({job | {'operators': {'ray': operator}}})"
    process = python("-c", script, env={"TOMO_THREADS": "1"})
    assert process.wait() == -signal.SIGKILL, process.stderr.read()
    model, blocks = run(job | {"operators": {"ray": operator}})
    assert (blocks["built"], blocks["cached"]) == (2, 3)
    np.testing.assert_array_equal(model, expected)


def test_two_runs_share_one_cache_at_once(job, tmp_path, cache_folder):
    expected, _ = run(job, "compute.cache=false")
    (tmp_path / "job.yaml").write_text(json.dumps(job))
    folders = [tmp_path / "a", tmp_path / "b"]
    processes = [python("-m", "tomo", "run", tmp_path / "job.yaml", "-o", to) for to in folders]
    for process, folder in zip(processes, folders, strict=True):
        assert process.wait() == 0, process.stderr.read()
        np.testing.assert_array_equal(tomo.open_result(folder / "ray.nc")["coefficients"], expected)
    assert len(list(cache_folder.rglob("*.*"))) == 5
    assert run(job)[1]["built"] == 0


def test_the_user_sees_limits_and_clears_the_cache(job, cache_folder):
    def state(*options):
        return json.loads(cli("cache", "--json", *options).stdout)

    run(job)
    old, size = blocks_in(cache_folder), state()["size_gb"]
    assert size == sum(file.stat().st_size for file in old) / 1e9
    for file in old:
        os.utime(file, (1e9, 1e9))
    assert state("--limit", 1.1 * size)["blocks"] == 5
    run(job, "data.reference_velocity=4.4")
    assert run(job, "data.reference_velocity=4.4")[1]["cached"] == 5
    assert not any(file.exists() for file in old)
    assert state("--limit", size / 2)["blocks"] == 2
    with pytest.warns(tomo.TomoWarning, match="at its limit"):
        run(job)
    assert state()["size_gb"] <= size / 2
    (mine := old[0].with_name("notes.block")).write_text("mine")
    assert state("--clear")["blocks"] == 0
    assert mine.read_text() == "mine"
    assert "0 GB or more" in refusal("cache", "--limit", "-1")


def test_a_cache_that_cannot_be_written_only_warns(job, tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(tomo.TomoWarning, match="the cache could not keep"):
        model, _ = run(job, f"compute.cache={tmp_path / 'file'}")
    np.testing.assert_array_equal(model, run(job)[0])
