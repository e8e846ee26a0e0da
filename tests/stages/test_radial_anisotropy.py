"""vsv and vsh from body waves: what each leg senses, the coupled prior, and the results."""

from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from helpers import expects, random_paths, rms, table_of

import tomo

pytestmark = expects("is used as vs[vh]", "several rays of the phase arrive")

JOB = {
    "latitudes": "geocentric",
    "basis": {"type": "harmonics", "lmax": 3, "layers": [0, 900, 2891]},
    "operators": {"ray": "body-ray"},
    "unknowns": ["vsv", "vsh"],
    "output": {"report": False},
}
AXES = {
    "depth": [0.0, 6371],
    "latitude": np.arange(-88.0, 90, 4),
    "longitude": np.arange(0.0, 360, 4),
}
ONE = xr.DataArray(1.0, AXES, list(AXES))


def patterns(grid):
    north, east = np.radians(grid["latitude"]), np.radians(grid["longitude"])
    mean = np.sin(north) + np.cos(north) ** 2 * np.cos(2 * east)
    return 0.01 * mean, 0.01 * np.cos(north) * np.sin(east)


MEAN, DIFFERENCE = (ONE * each for each in patterns(ONE))


def model(vsv, vsh):
    return xr.Dataset({"dlnv_vsv": vsv * ONE, "dlnv_vsh": vsh * ONE})


def delays(truth, phase, paths=None, job=JOB, columns=None, **data):
    table = table_of(random_paths(6, 40, 70) if paths is None else paths, source_depth=0)
    data |= {"file": table.assign(**columns or {}), "phase": phase}
    return tomo.predict(job | {"data": data}, truth)


@pytest.mark.parametrize("operator", ["body-ray", "banana-doughnut"])
def test_sh_takes_the_square_sine_of_vsh_along_a_chord(tmp_path, operator):
    """On a chord of half-angle a, sin i = cos a R / r, whose mean square is a / tan a."""
    (earth := tmp_path / "ball.nd").write_text("0 10 5 4\n6371 10 5 4\n")
    job = JOB | {"operators": {"x": operator}}
    job["basis"] = {"type": "harmonics", "lmax": 2, "layers": [0, 6371]}
    paths = np.array([[0.0, 0, 0, 40], [0, 0, 0, 90], [0, 0, 0, 130]])
    half = np.radians(paths[:, 3]) / 2
    time, share = 2 * 6371 * np.sin(half) / 5, half / np.tan(half)
    data = {"earth_model": str(earth), "period": 5, "columns": {"polarization": ["SH", "", "sv"]}}
    found = delays(model(0.01, 0.03), "S", paths, job, **data)["predicted_x"].to_numpy()
    assert found == pytest.approx(-time * (0.01 + 0.02 * share * [1, 1, 0]), rel=2e-3)


def test_a_phase_that_converts_senses_only_vsv():
    paths, phases = random_paths(4, 90, 95), {"phase": ["SKS", "SKS", "S", "S"]}
    rows = delays(model(0, 0.01), ["SKS", "S"], paths, columns=phases)["predicted_ray"]
    assert (rows[:2] == 0).all()
    assert (rows[2:] < -1).all()
    with pytest.raises(tomo.InputError, match="SKS converts"):
        delays(model(0, 0.01), "SKS", paths, polarization="sh")
    with pytest.raises(tomo.InputError, match="must be sh or sv"):
        delays(model(0, 0.01), "S", paths, columns={"polarisation": ["sh", "sv", "x", "sh"]})
    with pytest.raises(tomo.InputError, match="no row senses vsh"):
        tomo.check(
            JOB | {"data": {"file": table_of(paths, source_depth=0, delay=1), "phase": "SKS"}}
        )


@expects("set aside.*no ScP ray")
def test_an_isotropic_model_stands_for_both_and_ties_add():
    shear = MEAN.rename("dlnv_vs")
    phases = {"phase": ["S", "ScS", "ScP"] * 2}
    tied = {"ties": {"vp": 0.25}}
    found, expected = (
        delays(shear, ["S", "ScS", "ScP"], job=JOB | {"unknowns": unknowns}, columns=phases)
        for unknowns in ({"vsv": tied, "vsh": tied}, {"vs": {"ties": {"vp": 0.5}}})
    )
    assert found["predicted_ray"].to_numpy() == pytest.approx(expected["predicted_ray"].to_numpy())


def test_vs_and_xi_give_each_speed():
    vsv, vsh = 5 * (1 + MEAN), 5.2 * (1 + DIFFERENCE)
    vs = ((2 * vsv**2 + vsh**2) / 3) ** 0.5
    grid = xr.Dataset({"vs": vs.assign_attrs(units="km/s"), "xi": (vsh / vsv) ** 2})
    for name, speed in ("vsv", vsv), ("vsh", vsh):
        assert tomo.read_model(grid, speed=name).absolute.values == pytest.approx(speed.values)


def test_an_operator_that_knows_only_two_speeds_is_refused():
    class Plain(tomo.BodyOperator):
        senses = frozenset({"vp", "vs"})

        def footprint(self, rows):
            return rows.curves()

    with pytest.raises(tomo.InputError, match="does not tell vsv from vsh"):
        delays(model(0, 0), "S", job=JOB | {"operators": {"own": Plain()}})


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"unknowns": ["vsh"]}, "both vsv and vsh"),
        ({"unknowns": ["vs", "vsv", "vsh"]}, "both vsv and vsh"),
        ({"unknowns": {"vsv": None, "vsh": {"weight": 2}}}, "share one weight"),
        ({"unknowns": ["vs"], "radial_anisotropy": {"strength": 2}}, "this key is for unknowns"),
    ],
)
def test_unknowns_that_make_no_sense_are_refused(more, cause):
    with pytest.raises(tomo.InputError, match=cause):
        delays(model(0, 0), "S", job=JOB | more)


def survey(truth, everywhere):
    """SV paths all over; and SH paths likewise, or only in the far north."""
    paths = random_paths(1500, 30, 90)
    is_north = (paths[:, 0] > 20) & (paths[:, 2] > 20)
    is_sh = np.arange(len(paths)) % 2 == 0 if everywhere else is_north
    rows = delays(truth, "S", paths, columns={"polarisation": np.where(is_sh, "sh", "sv")})
    noise = np.random.default_rng(1).normal(0, 0.5, len(rows))
    table = rows.assign(delay=rows["predicted_ray"] + noise, error=0.5)
    return {"data": {"file": table.drop(columns="predicted_ray"), "phase": "S"}}


def inverted(data, folder, **more):
    return tomo.run(JOB | data | more, folder).results["ray"]


def test_uneven_coverage_of_an_isotropic_earth_invents_no_anisotropy(tmp_path):
    data = survey(model(MEAN, MEAN), everywhere=False)
    learned = inverted(data, tmp_path / "auto")
    signal = rms(2 * MEAN.values)
    assert rms(learned["xi"].values - 1) < 0.05 * signal
    assert rms((learned["dlnv_vsh"] - patterns(learned)[0]).values) < 0.1 * rms(MEAN.values)
    # The prior of 32 coefficients whose map is as large as the truth.
    given = {"regularization": {"penalty": "norm", "strength": 32 / rms(MEAN.values) ** 2}}
    usual = inverted(data, tmp_path / "usual", **given)
    loose = inverted(data, tmp_path / "loose", **given, radial_anisotropy={"strength": 0.25})
    assert rms(usual["xi"].values - 1) < 0.5 * rms(loose["xi"].values - 1)


@pytest.fixture(scope="module")
def anisotropic():
    return survey(model(MEAN, MEAN + DIFFERENCE), everywhere=True)


@pytest.mark.parametrize(
    "more",
    [
        {},
        pytest.param({"solver": "lsmr"}, marks=pytest.mark.long),
        {"radial_anisotropy": {"strength": 2}},
    ],
)
def test_known_anisotropy_comes_back_within_its_errors(tmp_path, anisotropic, more):
    result = inverted(anisotropic, tmp_path / "out", appraisal={"uncertainty": True}, **more)
    mean, difference = patterns(result)
    true = 2 * np.log((1 - mean) / (1 - mean - difference))
    error = np.log(result["xi"]) - true
    assert rms(error.values) < 0.15 * rms(true.values)
    assert 0.5 < rms((error / result["posterior_std_xi"]).values) < 1.5
    assert result["error_scale"] == pytest.approx(1, abs=0.06)


def test_the_penalty_is_on_the_voigt_mean_and_the_difference(tmp_path, anisotropic):
    """The norm of orthonormal harmonics in one layer is the sum of their squares, up to a factor."""
    more = {"basis": JOB["basis"] | {"layers": [0, 2891]}}
    more["regularization"] = {"penalty": "norm", "strength": 1e4}
    pair = inverted(anisotropic, tmp_path / "pair", **more)
    lone = inverted(anisotropic, tmp_path / "lone", **more, unknowns=["vs"])
    vsv, vsh = pair["coefficients_vsv"], pair["coefficients_vsh"]
    squares = (((2 * vsv + vsh) / 3) ** 2 + 3 * (vsh - vsv) ** 2).sum()
    factor = lone["penalty"] / (lone["coefficients"] ** 2).sum()
    assert pair["penalty"].item() == pytest.approx((factor * squares).item())


@pytest.mark.long
def test_a_result_serves_the_other_commands(tmp_path, anisotropic):
    result, file = inverted(anisotropic, tmp_path / "out"), tmp_path / "out/ray.nc"
    vsv, vsh = result["vsv"].values, result["vsh"].values
    assert result["xi"].values == pytest.approx((vsh / vsv) ** 2)
    assert result["vs"].values == pytest.approx(np.sqrt((2 * vsv**2 + vsh**2) / 3))
    tomo.export(file, tmp_path / "emc.nc")
    assert xr.load_dataset(tmp_path / "emc.nc")["vsh"].values.max() == pytest.approx(vsh.max())
    for speed in ("vsv", "vsh"):
        assert tomo.compare(file, tmp_path / "emc.nc", speed=speed)["rms_difference"].max() < 1e-6
    voigt = (MEAN + DIFFERENCE / 3).rename("dlnv_vs")
    assert tomo.compare(file, voigt, speed="vs")["rms_difference"].max() < 5e-4
    tomo.export(file, tmp_path / "xi.nc", variable="xi")
    assert list(xr.load_dataset(tmp_path / "xi.nc")) == ["xi"]
    for source in file, tmp_path / "emc.nc":
        rows = tomo.predict(JOB | anisotropic, source)
        assert rms(rows["delay"] - rows["predicted_ray"]) == pytest.approx(0.5, rel=0.06)
    held = {"regularization": {"penalty": "norm", "strength": 1e14, "prior": str(file)}}
    assert inverted(anisotropic, tmp_path / "held", **held)["xi"].values == pytest.approx(
        result["xi"].values, abs=1e-5
    )


@pytest.mark.long
def test_in_cells_the_errors_of_xi_hold_finer_structure_either_way(tmp_path, anisotropic):
    cells = {"basis": {"type": "cells", "size": 30, "layers": [0, 900, 2891]}}
    exact, drawn = (
        inverted(
            anisotropic,
            tmp_path / str(each),
            **cells,
            appraisal={"uncertainty": True, "exact": each},
        )
        for each in (True, False)
    )
    ratio = exact["posterior_std_xi"].mean() / drawn["posterior_std_xi"].mean()
    assert ratio == pytest.approx(1, abs=0.1)


@pytest.mark.long
def test_the_report_draws_xi_and_an_experiment_in_vsh(tmp_path, anisotropic):
    pattern = {"type": "harmonic", "degree": 2, "order": 1, "unknown": "vsh"}
    more = {"experiments": {"one": pattern}, "output": {}, "appraisal": {"uncertainty": True}}
    result = inverted(anisotropic, tmp_path / "out", **more)
    assert result["experiment_correlation_vsh"].item() > 0.95
    assert result["experiment_leakage_vsv"].item() < 0.1
    assert list(tmp_path.rglob("slices-xi.png"))


@pytest.mark.parametrize("further", ["", " 1.02"])
def test_a_table_with_no_headings_may_have_depths(tmp_path, further):
    nodes = [(x, y, z) for z in (0, 5, 10) for x in (90, 91) for y in (32, 31, 30)]
    lines = [f"{x} {y} {z} {3 + z / 10 + y / 100}{further}" for x, y, z in nodes]
    (tmp_path / "model.txt").write_text("\n".join(lines))
    with pytest.warns(match="lon lat depth") if further else nullcontext():
        found = tomo.read_model(f"{tmp_path}/model.txt?use_as=vs&units=km/s")
    assert list(found.depths) == [0, 5, 10]
    assert found.speeds["vs"].values[:, 0, 0] == pytest.approx([3.3, 3.8, 4.3])
