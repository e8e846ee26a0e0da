"""vp and vs as two fields. The data come from one-speed runs, which know nothing of two."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, harmonic, random_paths, rms, table_of

import tomo
from tomo.operators import BananaDoughnut, BodyRay

pytestmark = expects("errors of 1 s are assumed", "several rays of the phase arrive")
BASIS = {"type": "harmonics", "lmax": 3, "layers": 2}
PATTERNS = {"vp": (2, 1, 0.01), "vs": (3, -2, 0.02)}


def pattern(speed, latitude, longitude):
    degree, order, size = PATTERNS[speed]
    return size * harmonic(degree, order, np.asarray(latitude)[:, None], np.asarray(longitude))


def model(speed):
    axes = {
        "depth": [0.0, 2891.0],
        "latitude": np.arange(-88.0, 90, 4),
        "longitude": np.arange(0.0, 360, 4),
    }
    values = pattern(speed, axes["latitude"], axes["longitude"])
    return xr.DataArray([values, values], axes, list(axes), name="dlnv")


def job(table, **more):
    return {
        "latitudes": "geocentric",
        "data": {"file": table, "period": 20},
        "basis": BASIS,
        "operators": {"ray": "body-ray"},
        "regularization": {"penalty": "norm", "strength": 1e-3},
        "output": {"report": False},
    } | more


@pytest.fixture(scope="module")
def table():
    """P, S, and ScP, which senses both."""
    paths = {"P": random_paths(250, 30, 95, 1), "S": random_paths(250, 30, 95, 2)}
    paths["ScP"] = random_paths(100, 25, 55, 3)
    table = pd.concat(table_of(each, phase=name, source_depth=10.0) for name, each in paths.items())
    alone = [
        tomo.predict(job(table, speeds=speed), model(speed))["predicted_ray"] for speed in PATTERNS
    ]
    return table.assign(delay=sum(alone).to_numpy())


def error(result, speed):
    wanted = pattern(speed, result["latitude"], result["longitude"])
    return rms(result[f"dlnv_{speed}"] - wanted) / rms(wanted)


def test_both_patterns_come_back_and_neither_leaks(table, tmp_path):
    outcome = tomo.run(job(table, unknowns=["vp", "vs"]), tmp_path)
    result = tomo.open_result(tmp_path / "ray.nc")
    assert max(error(result, "vp"), error(result, "vs")) < 1e-3
    xr.testing.assert_equal(result["dlnv"], result["dlnv_vp"])
    # PREM at the two layers' middles, 723 and 2168 km (Dziewonski & Anderson 1981).
    for speed, prem in {"vp": [10.92, 13.02], "vs": [6.10, 6.99]}.items():
        reference = (result[speed] * (1 - result[f"dlnv_{speed}"])).mean(["latitude", "longitude"])
        assert reference.values == pytest.approx(prem, abs=0.02)
    assert result["trace"] == pytest.approx(2 * 32, abs=0.01)
    for source in (tmp_path / "ray.nc", {speed: model(speed) for speed in PATTERNS}):
        again = tomo.predict(tmp_path / "config.yaml", source)["predicted_ray"]
        assert again.values == pytest.approx(outcome.residuals["delay"].values, abs=0.02)


@pytest.mark.parametrize("operator", [BodyRay(), BananaDoughnut()])
def test_the_stages_agree_with_run(table, tmp_path, operator):
    table, basis = (
        table[::5],
        tomo.Layered(surface=tomo.Cells(size=60, latitudes="geocentric"), layers=2),
    )
    settings = {"penalty": "gradient", "strength": 1e3}
    config = job(
        table,
        unknowns=["vs", "vp"],
        basis=basis,
        operators={"a": operator},
        regularization=settings,
    )
    whole = tomo.run(config, tmp_path)["a"]
    rows = tomo.prepare(table, basis=basis, operators=[operator], period=20, unknowns=["vs", "vp"])
    matrix = tomo.assemble(operator, basis, rows)
    assert matrix.shape[1] == 2 * basis.unknowns
    xr.testing.assert_allclose(tomo.invert(matrix, basis, rows, **settings), whole)
    rows = tomo.prepare(table, basis=basis, operators=[operator], period=20, speeds="vp")
    later = tomo.invert(
        tomo.assemble(operator, basis, rows), basis, rows, unknowns=["vs", "vp"], **settings
    )
    xr.testing.assert_allclose(later, whole)


@expects("residuals do not match the data's errors")
def test_each_has_its_own_penalty_prior_and_appraisal(table, tmp_path):
    """With P and S rows alone the two problems part, so each must equal its own run."""
    model("vp").to_netcdf(tmp_path / "prior.nc")
    asked = {
        "resolution": True,
        "uncertainty": True,
        "points": [[0, 0, 1000]],
        "sola": {"width": 9000, "strength": 1e4},
    }
    own = {"penalty": "gradient", "weight": 10, "prior": str(tmp_path / "prior.nc")}
    config = job(table[table["phase"] != "ScP"], unknowns={"vp": None, "vs": own}, appraisal=asked)
    both = tomo.run(
        config | {"regularization": {"penalty": "norm", "strength": 1e5}}, tmp_path / "both"
    )["ray"]
    for speed, phase, regularization, sola in [
        ("vp", "P", {"penalty": "norm", "strength": 1e5}, 1e4),
        ("vs", "S", {"penalty": "gradient", "strength": 1e6, "prior": own["prior"]}, 1e5),
    ]:
        asked = asked | {"sola": {"width": 9000, "strength": sola}}
        config = job(table[table["phase"] == phase], regularization=regularization, appraisal=asked)
        alone = tomo.run(config, tmp_path / speed)["ray"]
        for name in (
            "dlnv",
            "path_count",
            "posterior_std",
            "data_std",
            "resolution_diagonal",
            "averaging_kernel",
            "sola_dlnv",
        ):
            own = both[f"{name}_{speed}"]
            np.testing.assert_allclose(own, alone[name], rtol=1e-6, atol=1e-9, err_msg=name)


def test_an_experiment_in_one_speed_measures_its_leakage(table, tmp_path):
    pattern = {"type": "harmonic", "degree": 2, "order": 1}
    experiments = {"shear": pattern | {"unknown": "vs"}, "both": pattern}
    found = tomo.run(job(table, unknowns=["vp", "vs"], experiments=experiments), tmp_path).summary[
        "experiments"
    ]
    assert found["shear"]["ray"]["amplitude"] == pytest.approx(1, abs=0.01)
    assert found["shear"]["ray"]["unknowns"]["vp"]["leakage"] < 0.01
    both = found["both"]["ray"]["unknowns"]
    assert [both[name]["amplitude"] for name in ("vp", "vs")] == pytest.approx([1, 1], abs=0.01)
    assert both["vpvs"]["leakage"] < 0.01
    # ScP alone, and damped, cannot tell its two legs apart. The resolution matrix says by how much.
    converted, basis = (
        table[table["phase"] == "ScP"],
        tomo.Layered(surface=tomo.Harmonics(lmax=3, latitudes="geocentric"), layers=2),
    )
    config = job(converted, unknowns=["vp", "vs"], experiments=experiments)
    config["regularization"] = {"penalty": "norm", "strength": 1e5}
    outcome = tomo.run(config, tmp_path)
    found = outcome.summary["experiments"]["shear"]["ray"]["unknowns"]
    columns = [
        tomo.assemble(
            BodyRay(), basis, tomo.prepare(converted, basis=basis, speeds=speed)
        ).to_scipy()
        for speed in ("vp", "vs")
    ]
    normal, root = np.hstack(columns).T @ np.hstack(columns), basis.penalty("norm").toarray()
    shear = np.tile((basis.surface.degree == 2) & (basis.surface.order == 1), 2)
    image = np.linalg.solve(
        normal + 1e5 * np.kron(np.eye(2), root.T @ root), normal @ np.append(0 * shear, shear)
    )

    def size(coefficients, speed):
        """The rms where that speed has paths."""
        counts = outcome["ray"][f"path_count_{speed}"]
        area = (counts > 0) * np.cos(np.radians(counts["latitude"]))
        return np.sqrt(np.average(basis.on_grid(coefficients) ** 2, weights=area))

    expected = size(image[:32], "vp") / size(1.0 * shear, "vs")
    assert found["vp"]["leakage"] == pytest.approx(expected, rel=0.02)


@expects("stations of one name are at different")
def test_p_and_s_have_their_own_station_terms(table, tmp_path):
    station = np.array(["A", "B"])[np.arange(len(table)) % 2]
    wave = table["phase"].str[-1].to_numpy(str)
    times = {"A P": 1.0, "A S": -2.0, "B P": 0.5, "B S": 3.0}
    pole, distance = np.where(station == "A", 1, -1), np.linspace(30, 55, len(table))
    delayed = table.assign(
        station=station,
        source_latitude=pole * (90 - distance),
        receiver_latitude=pole * 90.0,
        receiver_longitude=0.0,
        delay=[times[each] for each in station + " " + wave],
    )
    config = job(delayed, unknowns=["vp", "vs"], terms={"station": 100})
    # Two stations cannot tell their terms from the mantle under them, unless that is damped.
    config["regularization"] = {"penalty": "norm", "strength": 1e6}
    result = tomo.run(config, tmp_path)["ray"]
    assert result["station_term"].to_series().to_dict() == pytest.approx(times, abs=0.02)


def test_what_cannot_be_done_is_refused_by_name(table):
    class OneSpeed(tomo.BodyOperator):
        def footprint(self, rows):
            return rows.curves()

    for more, message in [
        ({}, r"both P and S legs: map both with unknowns: \[vp, vs\]"),
        ({"unknowns": ["vp", "rho"]}, "unknowns: unknown speed 'rho'"),
        ({"unknowns": ["vp", "vs"], "speeds": "vs"}, "speeds: give this or unknowns"),
        (
            {"unknowns": {"vp": {"ties": {"vs": 2}}, "vs": {}}},
            "unknowns.vp.ties.vs: an unknown cannot",
        ),
        (
            {"unknowns": ["vp", "vs"], "operators": {"a": OneSpeed()}},
            "does not tell one speed from another",
        ),
        ({"unknowns": ["vp", "vs"], "data": {"file": table, "phase": "P"}}, "no row senses vs"),
    ]:
        with pytest.raises(tomo.InputError, match=message):
            tomo.check(job(table, **more))
    with pytest.raises(tomo.InputError, match="no variable dlnv_vp"):
        tomo.predict(job(table, unknowns=["vp", "vs"]), model("vs"))
