"""Any input gives a result or our own error."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

import tomo

# Input that is damaged at random may rightly get any warning.
pytestmark = pytest.mark.filterwarnings("ignore::tomo.TomoWarning", "ignore::RuntimeWarning")
sharing_a_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

RAY = "A title\nP\n6371 1 1\n3480 2 1\n6371 5 1\n"
DATA = {
    "a.csv": "evla,evlo,stla,stlo,delay,error,sta\n10.5,20,-30,190.25,1.5,1,NA\n-5,0,40,60,-2,1,007\n",
    "ekstrom.txt": "L 150.9 4.779\n1 2 3 184 -6 5\n10 20 30 40 6 5\n",
    "barmin": "1 10 20 30 40 4.1 1 1\n2 11 21 31 41 4.2 1 2\n",
    "dsurftomo.dat": "# 25.1 121.5 1 2 0\n25.2 121.6 1.1\n25.0 121.4 1.2\n",
    "jdsurfg.dat": "1 2 # Rc\n8 12\n0\n0\n0\n# 30.5 104.2 0 2 2 0\n31.4 105.0 3.15\n",
    "CDisp.AA-BB.dat": "104.2 30.5\n105 31.4\n8 3.05 0 1\n12 0 0 0\n",
    "src_rec.dat": "0 2020 1 2 3 4 5.0 35.1 25.2 9.5 2.5 2 ev1 1\n0 0 AAA 35.6 25.7 220 P 12.6 1\n"
    "0 0 AAA 35.6 25.7 220 1 BBB 34.7 25.9 590 P,cs -0.9\n",
    "a.sgt": "2 # points\n#x y\n0 -4\n16 -16\n1\n#s g t err valid\n1 2 0.01 0.001 1\n0\n",
    "msnoise.dat": "AA BB 10 3.0 0 100\nAA CC 10 3.1 0 200\n",
    "input_20.00s.txt": "10 20 11 21 3000\n10 20 12 22 3100\n",
    "eastalps.dat": "# Periods: 2.5 20\n# ttimes\n46 10 47 11 40 nan 1\n46 10 47 12 50 45 1\n",
    "database.S.0": "20 10 33 80 30 1.5\n21 11 100 85 35 -1\n",
    "event.ttr": "2\n-5 150 30\nP\n-41 146 -0.1 0.2 0.1\n-42 147 -0.2 -0.2 0.1\n",
    "raydyntrace": "1 10 20 33 30 70 0.1 AAA 0\n2 11 21 50 31 75 0.2 BBB 0\n",
    "raydata": f"name\nNone\n# remark\n{RAY}1\n3\n0.1 0.5\n0.5 1\n1 0.5\n"
    "2001 120000 1 1 AAA IU BHZ 10 20 33 30 70 0.1 1 0 0\n0\n540 0.5 0.9 1 30\n",
}
OPTIONS = {"dsurftomo.dat": {"periods": [1]}, "msnoise.dat": {"stations": "stations.txt"}}
MODELS = {
    "a.sh": "0, 0, 0.01, 0\n1, 0, 0.02, 0\n1, 1, 0, 0.01\n",
    "a.gsh": "1\n0.01 0.02 0.01 0\n",
    "a.sph": "1 11 24 000111111111111111111111\n" + "0.01\n0.02 0.01 0\n" * 21,
    "a.xyz": "10 20 3.1\n11 20 3.2\n10 21 3.3\n11 21 3.0\n",
}
ROWS = "0 8 4.5 3\n2891 13 7 5\n{}2891 8 0 10\n5150 10 0 12\n{}5150 11 3.5 13\n6371 11.2 3.6 13\n"
EARTHS = {
    "a.tvel": "P\nS\n" + ROWS.format("", ""),
    "a.nd": ROWS.format("outer-core\n", "inner-core\n"),
}

WORDS = [*',;\t "\n#.-e09\0é', "", "nan", "inf", "1e308", "-1", "99999999999", "\n\n", "²"]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(WORDS)), min_size=1, max_size=3
)


def damaged(text, changes):
    for share, length, word in changes:
        place = int(share * len(text))
        text = text[:place] + word + text[place + length :]
    return text


def read(name):
    if name in EARTHS:
        return tomo.read_earth_model(name).speed(0, np.array([3000.0, 6000.0]))
    if name in MODELS:
        return np.array(tomo.read_model(name).extent.width)
    table = tomo.read_observations(name, **OPTIONS.get(name, {}))
    usable = table[table["set_aside"] == ""] if "set_aside" in table else table
    return usable.filter(regex="^(?!other_).*(itude|_[xyz])$").to_numpy()


@pytest.mark.parametrize("name", [*DATA, *MODELS, *EARTHS])
def test_a_damaged_file(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DATA | MODELS | EARTHS)[name]
    Path("stations.txt").write_text("AA N 70 -40 0\nBB N 71 -41 0\nCC N 72 -42 0\n")
    Path(name).write_text(text)
    assert np.isfinite(read(name)).all()

    @given(st.one_of(edits.map(lambda each: damaged(text, each).encode()), st.binary(max_size=50)))
    def holds(content):
        Path(name).write_bytes(content)
        with suppress(tomo.InputError):
            assert np.isfinite(read(name)).all()

    holds()


@sharing_a_folder
@given(edits)
def test_a_damaged_config(config, changes):
    Path("damaged.yaml").write_text(damaged(config.read_text(), changes))
    with suppress(tomo.InputError):
        assert tomo.check("damaged.yaml")["rows"]["used"] > 0


KEYS = """
title latitudes length_unit speeds terms anisotropy robust experiments appraisal solver compute
output basis operators data regularization data.file data.dataset data.select data.errors
data.columns data.periods data.period data.phase data.corrections data.spectra data.format
data.average data.sheet basis.type basis.lmax basis.layers basis.region operators.ray
operators.scattering.half_band regularization.penalty regularization.strength
regularization.prior appraisal.points appraisal.sola appraisal.cross_validation compute.cache
compute.memory output.points experiments.a
"""
NAMES = [
    "type",
    "cells",
    "rytov",
    "size",
    "floor",
    "trace",
    "distance",
    "event",
    "vs",
    "norm",
    "",
    "*",
    "\0",
]
values = st.recursive(
    st.one_of(
        st.none(), st.booleans(), st.integers(-3, 10**30), st.floats(), st.sampled_from(NAMES)
    ),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3)
    ),
    max_leaves=5,
)


@settings(sharing_a_folder, max_examples=10 * settings().max_examples)
@given(st.sampled_from(KEYS.split()), values)
def test_any_value_of_any_key(config, key, value):
    job = holder = YAML(typ="safe").load(config)
    *above, last = key.split(".")
    for name in above:
        holder = holder.setdefault(name, {})
    holder[last] = value
    with suppress(tomo.InputError):
        assert tomo.check(job)["rows"]["used"] > 0


@settings(max_examples=5 * settings().max_examples)
@given(
    st.lists(st.sampled_from([*"PSpsKIJcim^v-2 ²", "diff", "660", "410", "ab", "df"]), max_size=7)
)
def test_any_phase_name(pieces):
    with suppress(tomo.InputError):
        times = tomo.arrivals("iasp91", "".join(pieces), 100, [20, 70, 150])["time"]
        assert ((times > 0) & (times < 30_000)).all()
