"""Faults of noise measurements under `auto`: a wrong π/4, skipped cycles, and errors that claim too much."""

import numpy as np
import pytest
from helpers import rms, table_of, vectors

import tomo

PERIOD, NOISE = 20, 0.5


def run(folder, seed=0, late=0.0, east=0, **columns):
    """Times by quadrature between 24 stations, across a pattern of 3 %."""
    random = np.random.default_rng(seed)
    stations = random.uniform(0, 4, (24, 2))
    first, second = stations[np.array(np.triu_indices(len(stations), 1))]
    places = first + np.linspace(0, 1, 100)[:, None, None] * (second - first)
    slowness = (1 + 0.03 * np.sin(1.5 * places).prod(axis=2)).mean(axis=0) / 3.2
    length = 6371 * np.arccos((vectors(*first.T) * vectors(*second.T)).sum(axis=1))
    time = length * slowness + random.normal(0, NOISE, len(length)) + late
    ends = np.hstack([first, second]) + np.array([0, east, 0, east])
    table = table_of(ends, traveltime=time, **columns)[length > 40]
    config = {
        "data": {"file": table, "wave": "rayleigh", "period": PERIOD, "reference_velocity": 3.2},
        "latitudes": "geocentric",
        "basis": {"type": "splines", "size": 0.5, "region": [east - 0.5, east + 4.5, -0.5, 4.5]},
        "operators": {"ray": "great-circle"},
        "output": {"report": False},
    }
    return tomo.run(config, folder)


def apart(one, other):
    crossed = one["ray"]["path_count"].values > 0
    return rms((one["ray"]["dlnv"].values - other["ray"]["dlnv"].values)[crossed])


def test_an_eighth_of_a_period_is_solved_for_and_kept_out_of_the_map(tmp_path):
    with pytest.warns(tomo.TomoWarning, match=r"common delay of \+2\.\d s \(\+0\.1\d cycles"):
        wrong = run(tmp_path / "wrong", late=PERIOD / 8)
    learned = wrong.summary["operators"]["ray"]["learned"]
    assert learned["common_delay"] == pytest.approx(PERIOD / 8, abs=0.3)
    assert abs(wrong.residuals["residual_ray"].mean()) < 0.05
    assert apart(wrong, run(tmp_path / "right")) < 0.003


def test_sound_data_have_no_common_delay_and_skip_no_cycle(tmp_path):
    for seed in range(6):
        figures = run(tmp_path, seed).summary["operators"]["ray"]
        assert "common_delay" not in figures["learned"]
        assert "skipped_cycles" not in figures


def test_skipped_cycles_are_counted_for_rays(tmp_path):
    with pytest.warns(tomo.TomoWarning, match="rows are over half a cycle"):
        outcome = run(tmp_path, late=PERIOD * (np.arange(276) % 15 == 0), number=np.arange(276))
    count = (outcome.residuals["number"].astype(int) % 15 == 0).sum()
    assert outcome.summary["operators"]["ray"]["skipped_cycles"] == count > 10


def test_a_few_tiny_errors_do_not_rule_the_map(tmp_path):
    claimed = np.where(np.arange(276) % 40 == 0, NOISE / 30, NOISE)
    assert apart(run(tmp_path / "tiny", error=claimed), run(tmp_path / "equal")) < 0.002


def test_a_survey_gives_one_map_at_any_longitude(tmp_path):
    assert apart(run(tmp_path / "here"), run(tmp_path / "there", east=170)) < 1e-5
