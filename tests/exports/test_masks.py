"""Exports and figures hide what a regional map hides."""

import numpy as np
import pytest
import xarray as xr
from helpers import cli, expects, instead_of_drawing, table_of

import tomo

pytestmark = expects("carry half the weight")


def job(**changes):
    """Paths in the western half of a region."""
    ends = np.random.default_rng(0).uniform(0.1, [5.9, 2.9, 5.9, 2.9], (300, 4))
    return {
        "data": {"file": table_of(ends, velocity=3 + 0.02 * ends[:, 0], error=0.02), "period": 10},
        "basis": {"type": "cells", "size": 1, "equal_area": False, "region": [0, 6, 0, 6]},
        "operators": {"ray": "great-circle"},
        "regularization": {"strength": 1},
        "appraisal": {"uncertainty": True},
        "output": {"report": False},
    } | changes


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return tomo.run(job(), tmp_path_factory.mktemp("run")).directory / "ray.nc"


def values_in(path):
    if path.suffix == ".nc":
        return next(iter(xr.load_dataset(path).data_vars.values())).to_numpy().ravel()
    if path.suffix == ".xyz":
        return np.loadtxt(path)[:, 2]
    return np.frombuffer(path.read_bytes().partition(b"LOOKUP_TABLE default\n")[2][:-1], ">f8")


@pytest.mark.parametrize("variable", ["dlnv", "posterior_std"])
@pytest.mark.parametrize("ending", [".nc", ".xyz", ".vtk"])
def test_an_export_is_nan_where_no_path_goes(result, tmp_path, ending, variable):
    path, grid = tmp_path / f"map{ending}", tomo.open_result(result)["dlnv"]
    with pytest.warns(tomo.TomoWarning, match="NaN; --no-mask"):
        tomo.export(result, path, variable=variable)
    east = (grid["longitude"] > 3).broadcast_like(grid).to_numpy().ravel()
    assert np.array_equal(np.isnan(values_in(path)), east)
    assert b"NaN where no path goes" in path.read_bytes()
    cli("export", result, path, "--variable", variable, "--no-mask")
    assert np.isfinite(values_in(path)).all()


@pytest.mark.parametrize("ending", [".nc", ".xyz"])
@expects("no path crosses")
def test_a_masked_export_reads_back(result, tmp_path, ending):
    tomo.export(result, path := tmp_path / f"map{ending}")
    own = tomo.open_result(result)
    again, expected = (tomo.predict(job(), model)["predicted_ray"] for model in (path, own))
    assert again.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-9)


def test_every_figure_of_the_appraisal_is_grey_where_the_map_is(tmp_path, monkeypatch):
    greys = {}

    def note(name, figure):
        images = [image.get_array() for axes in figure.axes for image in axes.images]
        greys[name] = [
            np.ma.getmaskarray(each)[:, -len(each.T) * 2 // 5 :].all() for each in images
        ]
        figure.savefig(tmp_path / "small.png", dpi=10)

    instead_of_drawing(monkeypatch, note)
    appraisal = {
        "resolution": True,
        "uncertainty": True,
        "points": [[3, 1.5]],
        "sola": {"width": 250},
    }
    board = {"type": "checkerboard", "size": 2}
    tomo.run(job(appraisal=appraisal, experiments={"a": board}, output={}), tmp_path)
    names = (
        "maps resolution uncertainty point-1 sola sola-errors experiment-1 experiment-1-recovery"
    )
    for name in names.split():
        assert set(greys[name]) == {True}, name
