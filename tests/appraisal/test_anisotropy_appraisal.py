"""The uncertainty of azimuthal anisotropy, its experiments, and leakage both ways."""

import numpy as np
import pytest
from helpers import cli, expects, refusal, rms, table_of

import tomo
from tomo.appraisal.uncertainty import polar_errors

pytestmark = expects("errors of 1 s are assumed")
BOARD = {"type": "checkerboard", "size": 4, "amplitude": 0.02}
BASIS = tomo.Cells(size=2, equal_area=False, region=[0, 4, -2, 2])


def paths(count, azimuths, width):
    """Paths that head within a range of azimuths (°), in a square region on the equator."""
    random = np.random.default_rng(0)
    start = random.uniform(0.01, width - 0.01, (count, 2))
    angle = np.radians(random.uniform(*azimuths, count))
    way = np.column_stack([np.cos(angle), np.sin(angle)])
    end = start + random.uniform(0.1, 0.5, (count, 1)) * width * way
    ends = np.hstack([start, end])[((end > 0.01) & (end < width - 0.01)).all(axis=1)]
    return table_of(ends - [width / 2, 0, width / 2, 0])


def experiments(folder, azimuths, report=False, **listed):
    config = {
        "data": {"file": paths(6000, azimuths, 8), "period": 10, "reference_velocity": 3},
        "basis": {"type": "splines", "size": 1, "region": [0, 8, -4, 4]},
        "operators": {"ray": "great-circle"},
        "regularization": {"penalty": "norm", "strength": 300},
        "anisotropy": {"strength": 1},
        "experiments": listed,
        "appraisal": {"uncertainty": report},
        "output": {"report": report},
    }
    return tomo.run(config, folder)


def leakages(folder, azimuths):
    outcome = experiments(folder, azimuths, speed=BOARD, axes=BOARD | {"unknown": "anisotropy"})
    found = {name: each["ray"]["unknowns"] for name, each in outcome.summary["experiments"].items()}
    return found["speed"]["anisotropy_2psi"]["leakage"], found["axes"]["dlnv"]["leakage"]


@expects("holds no measurements")
def test_leakage_is_small_with_paths_from_all_sides(tmp_path):
    assert max(leakages(tmp_path, (0, 360))) < 0.06


@expects("holds no measurements")
def test_paths_from_one_side_share_a_pattern_equally(tmp_path):
    """Northward paths sense dlnv + cos2psi, and equal damping gives each half of their sum."""
    assert leakages(tmp_path, (-1, 1)) == pytest.approx((0.5, 0.5), abs=0.03)


@pytest.mark.long
@expects("holds no measurements", "residuals do not match the data's errors")
def test_a_pattern_of_fast_axes_comes_back(tmp_path):
    axes = BOARD | {"unknown": "anisotropy", "fast_axis": 30}
    outcome = experiments(tmp_path, (0, 360), True, axes=axes, sine=BOARD | {"unknown": "sin2psi"})
    for each in outcome.summary["experiments"].values():
        assert each["ray"]["correlation"] > 0.98
        assert each["ray"]["axis_error"] < 2
    # With no measurements, the maps are those of the first experiment. This square is positive.
    place = outcome["ray"].sel(latitude=-3, longitude=1, method="nearest")
    assert place["fast_axis_2psi"] == pytest.approx(30, abs=3)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(each in page for each in ("leakage", "axis error", "Uncertainty of the 2ψ"))


def test_the_terminal_shows_the_leakage(config):
    changes = (
        "operators={ray: great-circle}",
        "anisotropy=true",
        "experiments.a={type: checkerboard, size: 60}",
    )
    shown = cli("run", config, *(word for each in changes for word in ("--set", each))).stdout
    assert "leakage" in shown
    assert "anisotropy_2psi" in shown


@pytest.mark.parametrize(
    ("anisotropy", "keys", "advice"),
    [
        ("null", "type: random, unknown: anisotropy", "set anisotropy"),
        ("true", "type: random, unknown: cos4psi", "did you mean 'cos2psi'"),
        ("true", "type: random, fast_axis: 30", "for unknown: anisotropy"),
        ("true", "type: model, file: paths.csv, unknown: anisotropy", "only speeds"),
    ],
)
def test_refusals(config, anisotropy, keys, advice):
    changes = (
        "operators={ray: great-circle}",
        f"anisotropy={anisotropy}",
        f"experiments.a={{{keys}}}",
    )
    assert advice in refusal(
        "check", config, *(word for each in changes for word in ("--set", each))
    )


@pytest.mark.parametrize(
    ("appraisal", "tolerance"), [({}, 0.03), ({"exact": False, "probes": 2000}, 0.08)]
)
@expects("residuals do not match the data's errors")
def test_uncertainties_against_repeated_draws(appraisal, tolerance):
    """Oblique paths make the errors of the two maps correlate. G is built here from the azimuths."""
    table, strength, random = paths(300, (0, 70), 4), 4e4, np.random.default_rng(1)
    settings = {"period": 10, "reference_velocity": 3}
    operator = tomo.operators.GreatCircle()
    plain = tomo.assemble(operator, BASIS, tomo.prepare(table, **settings)).to_scipy().toarray()
    north, east = (table.to_numpy()[:, 2:] - table.to_numpy()[:, :2]).T
    angle = 2 * np.arctan2(east, north)[:, None]
    matrix = np.hstack([plain, plain * np.cos(angle), plain * np.sin(angle)])
    rows = tomo.prepare(table.assign(delay=matrix @ np.repeat([0, 0.02, 0.01], 4)), **settings)
    result = tomo.invert(
        tomo.assemble(operator, BASIS, rows),
        BASIS,
        rows,
        penalty="norm",
        strength=strength,
        anisotropy={"strength": 1},
        appraisal={"uncertainty": True} | appraisal,
    ).sel(latitude=-1, longitude=1, method="nearest")
    posterior = np.linalg.inv(matrix.T @ matrix + strength / 4 * np.eye(12))
    best = (posterior @ matrix.T @ rows.delay)[[4, 8]] @ [1, 1j]
    draws = {
        "data_std": posterior @ matrix.T @ random.normal(size=(len(matrix), 20_000)),
        "posterior_std": random.multivariate_normal(np.zeros(12), posterior, 20_000).T,
    }
    for name, errors in draws.items():
        moved = best + errors[4] + 1j * errors[8]
        expected = {
            "cos2psi": rms(errors[4]),
            "sin2psi": rms(errors[8]),
            "anisotropy_2psi": rms(np.abs(moved) - np.abs(best)),
            "fast_axis_2psi": rms(np.angle(moved / best, deg=True)) / 2,
        }
        found = {key: result[f"{name}_{key}"].item() for key in expected}
        assert found == pytest.approx(expected, rel=tolerance)


def test_the_angle_of_a_vanishing_value_is_unknown():
    one = np.ones(1)
    size, angle = polar_errors(0j * one, one, one, 0 * one)
    assert (size.item(), angle.item()) == pytest.approx((2**0.5, 180 / 3**0.5), rel=0.01)
