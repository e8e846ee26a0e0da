"""Past a limit, the refusal is clear, under a cap on memory and on processor time."""

import gzip
import json
import pickle
import resource
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from helpers import python

import tomo

#: One process takes every case, and prints how each ended.
DRIVER = """
import json, sys
from helpers import cli
outcomes = [cli(*case) for case in json.loads(sys.argv[1])]
print(json.dumps([(each.exit_code, each.stderr) for each in outcomes]))
"""


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (40, 40))


def test_each_limit_is_a_quick_refusal(config):
    for name, piece in {
        "line": b"0" * 2**24,
        "rows": b"\n" * 2**24,
        "big": (b"1" * 63 + b"\n") * 2**18,
    }.items():
        Path(f"{name}.gz").write_bytes(gzip.compress(piece) * 200)
    with Path("huge.csv").open("wb") as stream:
        stream.truncate(2**32)
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = 2**31
    with netCDF4.Dataset("vast.nc", "w") as file:
        for axis in ("latitude", "longitude"):
            file.createDimension(axis, 10**5)
        file.createVariable("dlnv", "f8", ("latitude", "longitude"), chunksizes=(10, 10))
    aliases = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    Path("aliases.yaml").write_text("\n".join(["a0: &a0 1", *aliases]))
    Path("nested.yaml").write_text("data: " + "[" * 50_000)
    Path("long.yaml").write_text("# comment\n" * 10**5)
    changes = {
        "data.file=line.gz": "line 1: the line is longer than 100,000",
        "data.file=rows.gz": "over 20,000,000 lines",
        "data.file=big.gz": "over 1,073,741,824 bytes",
        "data.file=huge.csv": "over 1,073,741,824 bytes",
        "data.file=bomb.xlsx": "unpacks to over",
        "basis.lmax=100000": "less than or equal to 150",
        "basis={type: cells, size: 0.00001}": "over 5,000,000 cells",
        "basis={type: splines, size: 0.00001, region: [0, 50, 0, 50]}": "over",
        "basis={type: cells, size: 5, layers: 100000}": "up to 200",
    }
    cases = {("run", str(config), "--set", change): cause for change, cause in changes.items()} | {
        ("check", "aliases.yaml"): "over 50,000 values",
        ("check", "nested.yaml"): "nested over 20 deep",
        ("check", "long.yaml"): "over 200,000 bytes",
        ("predict", str(config), "--model", "vast.nc", "-o", "a.csv"): "over 1,000,000,000 values",
    }
    process = python("-c", DRIVER, json.dumps(list(cases)), preexec_fn=capped)
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    for (case, cause), (status, message) in zip(cases.items(), json.loads(output), strict=True):
        assert status == 2 and cause in message and message.count("\n") == 1, (case, message)


class Trap:
    def __reduce__(self):
        return Path("sprung").touch, ()


@pytest.mark.parametrize("read", [tomo.read_observations, tomo.read_model, tomo.open_result])
def test_loading_runs_no_code(config, read):
    trap = np.array([Trap()], dtype=object)
    np.savez(
        "a.npz", **dict.fromkeys(["station_coords", "slowness", "mesh", "grid", "model"], trap)
    )
    Path("a.pkl").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npz", "a.pkl"):
        with pytest.raises(tomo.InputError):
            read(name)
    assert not Path("sprung").exists()


def test_the_cache_runs_no_code(config, cache_folder):
    tomo.run(config)
    for block in cache_folder.rglob("*.block"):
        block.write_bytes(pickle.dumps(Trap()))
    assert tomo.run(config).summary["operators"]["ray"]["blocks"]["built"] == 1
    assert not Path("sprung").exists()
