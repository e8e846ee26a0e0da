"""The commands, and the run folder."""

import json
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, contents, expects, harmonic, refusal

import tomo
from tomo.commands import run as running


def test_the_run_folder(config):
    outcome = tomo.run(config)
    summary = json.loads(Path("out/summary.json").read_text())
    rows, result = pd.read_csv("out/residuals.csv"), tomo.open_result("out/ray.nc")
    xr.testing.assert_identical(result, outcome["ray"])
    assert (summary["rows"]["used"], summary["rows"]["rejected"]) == (300, 0)
    assert list(rows["line"]) == list(range(2, 302))
    explained = (
        1 - ((rows["delay"] - rows["predicted_ray"]) ** 2).sum() / (rows["delay"] ** 2).sum()
    )
    assert summary["operators"]["ray"]["variance_reduction"] == pytest.approx(explained)
    assert summary["operators"]["scattering"]["trace"] == pytest.approx(30)
    assert set(summary["operators"]["ray"]["seconds"]) == {"assembly", "solve"}
    assert result["dlnv"].dims == ("latitude", "longitude")
    assert result["velocity"].values == pytest.approx(4.5 / (1 - result["dlnv"].values))
    assert result.attrs["checksum"] == sha256(Path("paths.csv").read_bytes()).hexdigest()
    assert pd.read_csv("out/rejected.csv").empty
    again = tomo.run("out/config.yaml", "again")
    xr.testing.assert_allclose(again["scattering"], outcome["scattering"])


def test_predicted_data_invert_back_to_their_model(config):
    Path("model.sh").write_text("0, 0, 0.01, 0\n3, 2, 0, 0.02\n")
    assert cli("predict", config, "--model", "model.sh", "--output", "made.csv").exit_code == 0
    changes = ["data.file=made.csv", "data.columns={predicted_scattering: delay}"]
    result = tomo.run(config, overrides=[*changes, "regularization.strength=0"])["scattering"]
    geocentric = np.degrees(np.arctan(0.99330562 * np.tan(np.radians(result["latitude"].values))))
    expected = 0.01 + 0.02 * harmonic(3, -2, geocentric[:, None], result["longitude"].values)
    assert result["dlnv"].values == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("basis", ["{type: harmonics, lmax: 6}", "{type: cells, size: 20}"])
def test_a_result_predicts_its_own_fit(config, basis):
    outcome = tomo.run(config, overrides=[f"basis={basis}"])
    predicted = tomo.predict(config, "out/ray.nc", overrides=[f"basis={basis}"])["predicted_ray"]
    assert list(predicted) == pytest.approx(list(outcome.residuals["predicted_ray"]))


@pytest.mark.parametrize("rule", ["lcurve", "gcv"])
def test_a_comparison_shares_its_trace(config, rule):
    ray, other = tomo.run(config, overrides=[f"regularization.strength={rule}"]).results.values()
    assert other["trace"].item() == pytest.approx(ray["trace"].item())
    assert other["strength"].item() != pytest.approx(ray["strength"].item(), rel=1e-3)


@expects("state different reference speeds")
def test_data_sets_with_other_references_make_one_map(config):
    whole, table = tomo.run(config), pd.read_csv("paths.csv")
    length = np.radians(whole.residuals["distance"]) * 6371
    table[:100].to_csv("a.csv", index=False)
    table.assign(delay=table["delay"] + length / 4.5 - length / 4)[100:].to_csv(
        "b.csv", index=False
    )
    sets = [
        f"{{file: {n}.csv, period: 100, reference_velocity: {c}}}"
        for n, c in [("a", 4.5), ("b", 4)]
    ]
    joint = tomo.run(config, overrides=[f"data=[{', '.join(sets)}]"])
    xr.testing.assert_allclose(joint["ray"]["dlnv"], whole["ray"]["dlnv"])
    assert list(joint.summary["operators"]["ray"]["parts"]) == ["a.csv", "b.csv"]


def test_a_failure_while_writing_leaves_the_last_run(config, monkeypatch):
    tomo.run(config)
    before = contents(Path("out"))

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(running, "write_json", full)
    outcome = cli("run", config, "--set", "basis.lmax=7")
    assert (outcome.exit_code, "No space left" in outcome.stderr) == (1, True)
    assert contents(Path("out")) == before


def test_a_run_replaces_its_own_files_and_no_others(config):
    tomo.run(config)
    Path("out/notes.nc").write_text("mine")
    tomo.run(config, overrides=["operators={only: {type: great-circle}}"])
    assert sorted(path.name for path in Path("out").glob("*.nc")) == ["notes.nc", "only.nc"]
    assert "did not write" in refusal("run", config, "--set", "operators={notes: great-circle}")
    assert Path("out/notes.nc").read_text() == "mine"


@expects("set aside.*the delay is missing", "stations of one name are at different")
def test_the_report_and_tables_keep_text_as_text(config):
    table = pd.read_csv("paths.csv").assign(station="=1+1")
    table.loc[3, ["delay", "station"]] = np.nan, "<script>x</script>"
    table.to_csv("paths.csv", index=False)
    changes = [
        "output.report=true",
        "title=<i>mine</i>",
        r"operators.$\x<b>$=great-circle".replace("\\", "^"),
    ]
    tomo.run(config, overrides=changes)
    page = Path("out/report.html").read_text()
    assert page.count("data:image/png") == len(list(Path("out/figures").iterdir())) == 7
    assert not any(mark in page for mark in ("<script", "<i>", "$^x<b>", "http:", "https:"))
    assert "&lt;script&gt;x" in page
    assert "the delay is missing" in page
    assert set(pd.read_csv("out/residuals.csv")["station"].str.split().str[0]) == {"'=1+1"}
    assert list(pd.read_csv("out/rejected.csv")["line"]) == [5]


def test_a_kernel_picture_integrates_to_the_reference_time(config):
    kernels = tomo.kernel(config, 4)
    pixel = np.radians(np.diff(kernels["along"])[0]) * 6371
    total = (kernels["sensitivity"] * np.cos(np.radians(kernels["across"]))).sum(
        ["along", "across"]
    )
    time = np.radians(kernels.attrs["distance"]) * 6371 / 4.5
    assert total.values * pixel**2 == pytest.approx(-time, rel=0.01)
    assert cli("kernel", config, "--row", 4).exit_code == 0
    assert Path("kernel-4.png").stat().st_size > 10_000
    assert "0 to 299" in refusal("kernel", config, "--row", 300)


def test_compare_command(config):
    tomo.run(config)
    outcome = cli("compare", "out/ray.nc", "out/ray.nc", "--json")
    assert [row["correlation"] for row in json.loads(outcome.stdout)["degrees"]] == pytest.approx(
        [1] * 6
    )
    assert Path("comparison.png").exists()


@pytest.mark.parametrize("report", [False, pytest.param(True, marks=pytest.mark.long)])
def test_several_periods_equal_one_run_each(config, report):
    table = pd.read_csv("paths.csv")
    both = [table[:250].assign(period=50), table[40:].assign(period=20, delay=-table["delay"])]
    pd.concat(both).to_csv("paths.csv", index=False)
    changes = ["data.period=null", f"output.report={report}", "output.points=[[10, 20]]"]
    together = tomo.run(config, overrides=changes)
    if report:
        assert "Dispersion" in Path("out/report.html").read_text()
    assert list(together.summary["operators"]["ray"]["parts"]) == ["20s", "50s"]
    for period in (20, 50):
        alone = tomo.run(config, "alone", overrides=[f"data.period={period}"])
        for label in ("ray", "scattering"):
            saved = tomo.open_result(f"out/{label}.nc")
            xr.testing.assert_allclose(
                saved["velocity"].sel(period=period), alone[label]["velocity"]
            )
