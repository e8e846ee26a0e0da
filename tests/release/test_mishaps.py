"""Likely mistakes, full disks and interruptions."""

import resource
import signal
from pathlib import Path

import pandas as pd
import pytest
from helpers import cli, contents, expects, python, refusal

import tomo
from tomo.inversion.solvers import choice as solvers
from tomo.matrix import settings


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda t: t.assign(
                source_latitude=t.source_longitude, source_longitude=t.source_latitude
            ),
            "swapped",
        ),
        (lambda t: t.drop(columns="delay").assign(velocity=4500), "state the unit"),
        (lambda t: t.rename(columns={"delay": "relative_phase"}), "per cent"),
    ],
)
def test_wrong_columns_and_units_are_caught(config, change, cause):
    change(pd.read_csv("paths.csv")).to_csv("paths.csv", index=False)
    assert cause in refusal("check", config)


def test_wrong_units_in_configs_models_and_depths_are_caught(config):
    assert "m/s" in refusal("check", config, "--set", "data.reference_velocity=4500")
    Path("model.sh").write_text("0 0 1 0\n1 0 2 0\n1 1 -1 3\n")
    assert "per cent" in refusal("predict", config, "--model", "model.sh", "-o", "a.csv")
    with pytest.raises(tomo.InputError, match="metres"):
        tomo.prepare(pd.read_csv("paths.csv").assign(source_depth=33_000), phase="P")


@expects("carry half the weight")
def test_errors_that_rule_the_fit_get_a_warning(config):
    table = pd.read_csv("paths.csv")
    table.loc[:2, "error"] = 0.01
    table.to_csv("paths.csv", index=False)
    assert "may rule the fit" in cli("run", config).stderr


@pytest.mark.parametrize(
    ("module", "change", "extra"),
    [(settings, "compute.workers=2", "cluster"), (solvers, "solver=cholmod", "cholmod")],
)
def test_a_missing_extra_says_how_to_install_it(config, monkeypatch, module, change, extra):
    monkeypatch.setattr(module, "find_spec", lambda name: None)
    message = refusal("run", config, "--set", change)
    assert f"fresnel-tomo[{extra}]" in message and "pip install" in message


def test_a_disk_that_fills_leaves_the_last_run(config):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    tomo.run(config)
    before = contents(Path("out"))
    process = python("-m", "tomo", "run", config, "--set", "basis.lmax=7", preexec_fn=small_disk)
    errors = process.communicate()[1]
    assert process.returncode == 1 and "cannot write" in errors and "Traceback" not in errors
    assert contents(Path("out")) == before


@pytest.mark.parametrize("move", [1, 5, 9, 14])
def test_ctrl_c_at_any_move_leaves_the_last_run(config, monkeypatch, move):
    tomo.run(config)
    before, moves, replace = contents(Path("out")), [], Path.replace

    def interrupted(source, target):
        moved = replace(source, target)
        moves.extend([target] * (target.parent.name in ("old", "out")))
        if len(moves) == move:
            signal.raise_signal(signal.SIGINT)
        return moved

    monkeypatch.setattr(Path, "replace", interrupted)
    outcome = cli("run", config, "--set", "basis.lmax=7")
    assert (outcome.exit_code, "interrupted" in outcome.stderr) == (1, True)
    assert contents(Path("out")) == before
