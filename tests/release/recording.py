"""What is kept of a job's outputs. As a script, it makes the record: see `test_recorded.py`."""

import json
import lzma
import os
import sys
import tempfile
from collections.abc import Mapping
from contextlib import chdir
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from release.recorded_inputs import write_inputs
from release.recorded_jobs import JOBS, RELEASES

RECORDS = Path(__file__).resolve().parent / "recorded"

WHOLE = ("*/coefficients", "*_term")
SAMPLE = 24
#: What depends on the machine, or is wording. Only its presence is held.
INCIDENTAL = (
    "summary/versions/*",
    "summary/warnings",
    "summary/*/description",
    "summary/*/reference",
    "summary/*/seconds/*",
    "summary/*/blocks/*",
    "summary/*/iterations",
    "rejected/reason",
)


def entries(value, name=""):
    """Every array within what a job gave, under a name such as "ray/dlnv"."""
    if isinstance(value, xr.Dataset):
        value = dict(value.variables)
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        value = dict(enumerate(value))
    if isinstance(value, Mapping | pd.DataFrame):
        for key, inner in value.items():
            yield from entries(inner, f"{name}/{key}" if name else key)
    else:
        yield name, value


def matches(name, patterns):
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def digest(name, value):
    """An array's shape and some of its values, and its root mean square, which all of them move."""
    if matches(name, INCIDENTAL):
        return {}
    array = np.asarray(value)
    values = array.ravel()
    if values.size > SAMPLE and not matches(name, WHOLE):
        # Steps of the golden ratio fall in with no row or column of a grid.
        values = values[(np.arange(SAMPLE) * (5**0.5 - 1) / 2 % 1 * values.size).astype(int)]
    found = {"shape": list(array.shape), "dimensions": list(getattr(value, "dims", ()))}
    if array.dtype.kind not in "biuf":
        return found | {"text": [str(each) for each in values]}
    finite = array[np.isfinite(array)].astype(float)
    overall = [np.sqrt(np.mean(finite**2)), np.abs(finite).max()] if finite.size else []
    return found | {"numbers": [float(f"{each:.10g}") for each in [*values, *overall]]}


def digests(job, folder):
    with chdir(folder):
        write_inputs(folder)
        return {name: digest(name, value) for name, value in entries(JOBS[job]())}


def make_record(release):
    made = {}
    for job in RELEASES[release]:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["TOMO_CACHE"] = f"{folder}/cache"
            made[job] = digests(job, Path(folder))
    (RECORDS / f"{release}.json.xz").write_bytes(lzma.compress(json.dumps(made).encode()))


if __name__ == "__main__":
    make_record(sys.argv[1])
