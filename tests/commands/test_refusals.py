"""`check` refuses whatever `run` would, and no command harms one of its inputs."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli, contents, expects, random_paths, refusal, table_of

import tomo

RAY = "operators={ray: great-circle}"


def flags(*overrides):
    return [word for each in overrides for word in ("--set", each)]


@pytest.fixture
def refused(config, monkeypatch):
    """The message that both commands give, before anything is inverted or written."""

    def message(*overrides):
        monkeypatch.setattr("tomo.commands.run.invert_all", lambda *_: pytest.fail("too late"))
        before = contents(Path())
        checked, ran = (refusal(name, config, *flags(*overrides)) for name in ("check", "run"))
        assert checked == ran
        assert contents(Path()) == before
        return ran

    return message


@pytest.fixture
def mantle(config):
    table = table_of(random_paths(70, 35, 85), delay=np.cos(np.arange(70)), source_depth=10.0)
    table.to_csv("body.csv", index=False)
    return [
        "data={file: body.csv, period: 20, phase: P}",
        "basis={type: harmonics, lmax: 4, layers: 10}",
        "operators={ray: body-ray}",
        "regularization={penalty: norm, strength: 10000}",
    ]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["regularization.strength={trace: 60}"], "at most 49, the number of unknowns"),
        (["basis.lmax=20", "regularization.strength={trace: 350}"], "300, the number of rows"),
        (["appraisal.sola={width: 5000, strength: {trace: 60}}"], "at most 49"),
        (["regularization.prior=job.yaml"], "job.yaml"),
        (["experiments={known: {type: model, file: job.yaml}}"], "job.yaml"),
        (["output.directory=paths.csv/out"], "this is a file"),
    ],
)
def test_settings_that_cannot_work(refused, overrides, words):
    assert words in refused(*overrides)


def test_a_table_with_nothing_to_invert(refused):
    pd.read_csv("paths.csv").drop(columns=["delay", "error"]).to_csv("paths.csv", index=False)
    assert "no column to invert" in refused()


@pytest.mark.parametrize(
    "asked", ["regularization.strength=cross-validation", "appraisal.cross_validation={by: event}"]
)
def test_too_few_events_for_the_folds(refused, asked):
    table = pd.read_csv("paths.csv")
    table[["source_latitude", "source_longitude"]] = 11.0, 12.0
    table.assign(event="only").to_csv("paths.csv", index=False)
    assert "to hold out" in refused(RAY, asked)


@pytest.mark.parametrize("name", ["ray.nc", "report.html", "figures"])
def test_an_occupied_folder(refused, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    assert name in refused("output.report=true")


@pytest.mark.parametrize("line", ["[10, 10, 10, 10]", "[10, 10, -10, 190]"])
@expects("several rays of the phase arrive")
def test_a_section_with_no_great_circle(refused, mantle, line):
    assert "antipodal" in refused(*mantle, "output.report=true", f"output.sections=[{line}]")


@expects("several rays of the phase arrive")
def test_a_depth_outside_the_basis_is_refused(config, mantle):
    with pytest.raises(tomo.InputError, match="5000 km is outside the layers"):
        tomo.check(config, overrides=[*mantle, "output.report=true", "output.depths=[5000]"])


@pytest.mark.parametrize(
    "use",
    [
        "regularization.prior=out/ray.nc",
        "regularization.prior=linked/ray.nc",
        "regularization.prior=second-name.nc",
        "experiments={again: {type: model, file: out/ray.nc}}",
        "data.file=out/residuals.csv",
    ],
)
def test_a_run_keeps_its_inputs(config, refused, use):
    tomo.run(config, overrides=[RAY])
    Path("linked").symlink_to("out")
    # A second name that no resolving shows, as on a disk that is blind to letter case.
    os.link("out/ray.nc", "second-name.nc")
    assert "this is an input" in refused("operators={second: great-circle}", use)


def test_a_run_folders_own_config_runs_again(config):
    job = {
        "data": {"file": pd.read_csv("paths.csv"), "period": 100, "reference_velocity": 4.5},
        "basis": {"type": "harmonics", "lmax": 4},
        "operators": {"ray": "great-circle"},
        "output": {"report": False},
    }
    first = tomo.run(job, "out").results["ray"]["dlnv"]
    np.testing.assert_allclose(tomo.run("out/config.yaml").results["ray"]["dlnv"], first)
    assert Path("out/data-1.csv").exists()


def test_other_commands_keep_their_inputs(config):
    tomo.run(config, overrides=[RAY])
    os.link("out/ray.nc", "OTHER.nc")
    prior = flags("regularization.prior=out/ray.nc")
    assert "is an input" in refusal("matrix", config, *prior, "--output", "OTHER.nc")
    assert "would replace" in refusal("export", "out/ray.nc", "OTHER.nc")


@expects("errors of 1 s are assumed", "several rays of the phase arrive")
def test_the_estimate_counts_posterior_samples(config, mantle):
    grid = tomo.run(config, overrides=mantle).results["ray"]["dlnv"]
    plain, sampled = (
        tomo.check(config, overrides=[*mantle, f"appraisal.posterior_samples={count}"])["memory_gb"]
        for count in (0, 100)
    )
    assert 1 <= (sampled - plain) * 1e9 / (100 * grid.nbytes) <= 3


@expects("several rays of the phase arrive")
def test_samples_that_cannot_fit(refused, mantle):
    message = refused(*mantle, "appraisal.posterior_samples=1000", "compute.memory=0.6")
    assert "fewer posterior samples" in message
    assert cli("check", "job.yaml", *flags(*mantle, "compute.memory=0.6")).exit_code == 0
