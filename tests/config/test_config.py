"""Bad configs and data get one message, and cost nothing."""

from pathlib import Path

import pytest
from helpers import cli, contents, refusal

import tomo


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "regularization",
            "regularisation",
            "line 10: regularisation: unknown key; did you mean 'regularization'",
        ),
        ("lmax: 6", "lmx: 6", "line 6: basis.lmx: unknown key; did you mean 'lmax'"),
        ("lmax: 6", "lmax: six", "line 6: basis.lmax: must be a"),
        ("lmax: 6", "lmax: 9000", "line 6: basis.lmax: must be less than or equal to 150"),
        ("type: rytov", "type: rytof", "line 9: operators.scattering.type: unknown operator"),
        ("type: rytov", "type: rytov, half_band: 2.5", "line 9: operators.scattering.half_band"),
        ("period: 100", "period: -1", "line 4: data.period: must be greater than 0"),
        ("  period: 100\n", "", "line 2: data: a kernel needs the data's period"),
        ("period: 100", "select: {distance: [1, 2]}", "line 4: data.select.distance: no usable"),
        ("paths.csv", "absent.csv", "line 3: data.file: absent.csv does not exist"),
        ("trace: 30", "trace: 3000", "line 12: regularization.strength: a trace of 3000 is out"),
        ("  ray:", "  ../ray:", "line 8: operators.../ray: a label names a file"),
        ("  ray:", "  scattering:", "line 9: the key 'scattering' is given twice"),
        ("  period", "\tperiod", "line 4: not valid YAML"),
        ("version: 1", "version: 2", "line 1: version: must be 1"),
        ("version: 1", "title: !!python/name:os.getcwd ''", "line 1: a config cannot hold the tag"),
        ("version: 1", "title: &a [*a]", "line 1: the config is nested over 20 deep"),
        ("harmonics, lmax: 6", "harmonics", "line 6: basis.lmax: this key is required"),
    ],
)
def test_a_bad_config_leaves_the_last_run(config, old, new, expected):
    assert cli("run", config).exit_code == 0
    before = contents(Path("out"))
    config.write_text(config.read_text().replace(old, new))
    assert f"job.yaml, {expected}" in refusal("run", config)
    assert contents(Path("out")) == before


def test_bad_data_name_their_own_file(config):
    lines = Path("paths.csv").read_text().splitlines()
    Path("paths.csv").write_text("\n".join([*lines, "95,0,0,0,1,1"]))
    with pytest.warns(tomo.TomoWarning, match="1 row is set aside.*source_latitude"):
        assert tomo.check(config)["rows"]["used"] == len(lines) - 1
    Path("paths.csv").write_text("\n".join([*lines[:7], "north,0,0,0,1,1"]))
    assert "paths.csv, line 8: source_latitude" in refusal("run", config)
    Path("paths.csv").write_text(f"{lines[0]}\n5,5,5,5,1,1")
    assert "paths.csv, line 2: no usable rows" in refusal("run", config)
    assert not Path("out").exists()


def test_letter_case_exponents_and_overrides(config):
    text = config.read_text().replace("{trace: 30}", "1e-3").replace("basis:", "Basis:")
    config.write_text(text.replace("laplacian", "Laplacian"))
    summary = tomo.run(config, overrides=["basis.lmax=3"]).summary
    assert (summary["basis"]["unknowns"], summary["operators"]["ray"]["strength"]) == (16, 0.001)
    assert "--set basis.lmax: must be" in refusal("check", config, "--set", "basis.lmax=-1")


def test_a_dataset_is_found_under_tomo_data(config, monkeypatch, tmp_path):
    (tmp_path / "store" / "mine").mkdir(parents=True)
    Path("paths.csv").rename("store/mine/a.csv")
    config.write_text(config.read_text().replace("file: paths.csv", "dataset: mine/a.csv"))
    monkeypatch.setenv("TOMO_DATA", "store")
    assert tomo.check(config)["rows"]["used"] == 300


def test_a_title_may_hold_any_text_but_control_characters(config):
    title = "150\xa0s 👩\u200d🔬"
    config.write_text(f"{config.read_text()}title: {title}\n", encoding="utf-8")
    assert tomo.check(config)["title"] == title
    assert "control character" in refusal("check", config, "--set", r'title="a\e[31m"')
