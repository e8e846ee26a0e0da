"""A run measures what its theory misses in its own map, and warns only if that exceeds the noise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import box_rows, expects, rms, rows_of

import tomo
from tomo.appraisal.theory_error import bending_delays

STRONG = "too strong for a first-order theory"


def measured(tmp_path, data, basis):
    config = {"data": data, "basis": basis, "operators": {"ray": "great-circle"}}
    summary = tomo.run(config | {"output": {"report": False}}, tmp_path).summary
    told = [line for line in summary["warnings"] if STRONG in line]
    return summary["operators"]["ray"].get("measured_error"), told


@pytest.fixture
def strong(published):
    table = pd.read_csv(published("synthetic/strong_waves.csv"), comment="#")
    return table.query("correlation >= 0.9").drop(columns=["correlation", "log_amplitude"])


@pytest.mark.parametrize(
    ("noise", "measurement", "better"),
    [(0.2, "phase", "helmholtz"), (0.2, "group", "bent-ray"), (3, "phase", None)],
)
@expects(STRONG, "have a common delay")
def test_waves_in_a_strong_map(strong, tmp_path, noise, measurement, better):
    """In the true map great circles err by 19 % of these delays. Noise of 3 s hides that."""
    table = strong.assign(delay=np.random.default_rng(0).normal(strong["delay"], noise))
    data = {"file": table, "period": 20, "reference_velocity": 3.2, "measurement": measurement}
    basis = {"type": "splines", "size": 0.3, "region": [-0.2, 7.3, -3.6, 3.6]}
    found, told = measured(tmp_path, data, basis)
    assert len(told) == bool(better)
    if better:
        assert found["better"] == better and told[0].endswith(f"compare with {better}")
        assert found["rms"] / rms(strong["delay"]) == pytest.approx(0.19, abs=0.06)


def test_ordinary_global_data_are_measured_and_pass(published, tmp_path):
    data = {"file": str(published("surface/ekstrom/R0075.1.txt"))}
    found, told = measured(tmp_path, data, {"type": "harmonics", "lmax": 16})
    assert not told
    assert found["better"] == "bent-ray" and 0.2 < found["rms"] / found["noise"] < 1


def test_the_second_order_delay_is_that_of_a_constant_gradient():
    """Across a slope g a ray is an arc, which gains g² L³ / 24."""
    slope, length = 0.01, 10.0
    rows = box_rows(np.array([[[x, 0, 0]] for x in (0, length)]), 2)
    found = bending_delays(lambda points: slope * points[:, 2], [rows], 0.1)
    assert found == pytest.approx(-rows.reference_time * (slope * length) ** 2 / 24, rel=0.01)


def test_on_the_sphere_it_grows_towards_the_antipode():
    """With q″ + q = g and fixed ends, the gain is g² (tan(L/2) − L/2)."""
    slope, length = 0.01, np.pi / 2
    rows = replace(rows_of(np.array([[0, 0, 0, 90.0]])), period=None)
    gain = slope**2 * (np.tan(length / 2) - length / 2) * rows.reference_time / length
    found = bending_delays(lambda points: slope * points[:, 2], [rows], 0.001)
    assert found == pytest.approx(-gain, rel=0.02)
