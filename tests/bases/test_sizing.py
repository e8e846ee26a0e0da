"""A basis whose size or layers are left to the data."""

import numpy as np
import pytest
from helpers import box_rows, expects, random_paths, table_of
from local_survey import LocalSurvey

import tomo

RAYS = {"ray": "great-circle"}


def local(count, width=4.0, **columns):
    ends = np.random.default_rng(0).uniform(0, width, (count, 4))
    return table_of(ends, **{"delay": 0.0, "error": 1.0} | columns)


def chosen(table, basis, operators=RAYS, **data):
    return tomo.check({"data": {"file": table, **data}, "basis": basis, "operators": operators})[
        "basis"
    ]


@pytest.mark.parametrize("kind", ["cells", "splines"])
def test_the_size_follows_the_density_of_the_paths(kind):
    usual, denser, wider = (
        chosen(table, {"type": kind}, wave="love", period=20)["chosen"]["size"]
        for table in (local(2000), local(8000), local(2000, 12))
    )
    assert 0.2 <= usual <= 0.3
    assert (denser, wider) == pytest.approx((usual / 2, 3 * usual), rel=0.25)


def test_repeated_paths_add_no_cells():
    once, often = (
        chosen(
            local(2000).iloc[np.tile(np.arange(2000), n)], {"type": "cells"}, wave="love", period=20
        )
        for n in (1, 4)
    )
    assert once == often


def test_a_stated_basis_says_nothing_of_a_choice():
    assert "chosen" not in chosen(local(50), {"type": "splines", "size": 1}, wave="love", period=20)


def test_surface_waves_get_layers_to_their_longest_wavelength():
    table = local(300, period=np.tile([5, 15, 40], 100), velocity=np.tile([3.0, 3.3, 3.8], 100))
    basis = {"type": "splines", "layers": "auto"}
    layers = chosen(table.drop(columns=["delay", "error"]), basis, wave="rayleigh")["chosen"][
        "layers"
    ]
    assert layers[0] == 0 < layers[1] < 5
    assert layers[-1] == pytest.approx(40 * 3.8, rel=0.1)
    assert (np.diff(layers, 2) >= 0).all()


@expects("most rays are teleseisms", "several rays")
def test_body_waves_imply_layers_as_deep_as_they_sense():
    def bottom(table):
        basis = chosen(table, {"type": "cells"}, {"ray": "body-ray"}, phase="P")
        return basis["chosen"]["layers"][-1]

    distant = local(400, 2, source_depth=10.0)
    distant[["source_latitude", "source_longitude"]] = np.tile(
        [[50, 0], [0, 60], [-45, 10], [5, -70]], (100, 1)
    )
    assert 200 < bottom(distant) < 350
    assert bottom(local(400, 0.5, source_depth=8.0)) < 20
    assert bottom(table_of(random_paths(400, 32, 88), source_depth=10.0, delay=0.0)) > 2880


def test_a_grid_takes_its_size_from_the_paths():
    depths = np.random.default_rng(0).uniform(0, 40, (2, 2000))
    rows = box_rows(
        [np.column_stack([0 * z + x, 0 * z, z]) for x, z in zip((0, 10), depths, strict=True)], 2
    )
    assert tomo.Grid().fitted(rows.arcs).size == 1


def test_the_saved_config_holds_the_choice_and_the_stages_make_the_same(tmp_path):
    table = local(300, delay=np.random.default_rng(1).normal(size=300))
    data, output = {"wave": "love", "period": 20}, {"report": False}
    config = {"data": data | {"file": table}, "basis": "cells", "operators": RAYS, "output": output}
    outcome = tomo.run(config, tmp_path)
    assert f"size: {outcome.summary['basis']['chosen']['size']}" in outcome["ray"].attrs["config"]
    rows = tomo.prepare(table, basis=tomo.Cells(), **data)
    staged = tomo.invert(
        tomo.assemble(tomo.operators.GreatCircle(), tomo.Cells(), rows), tomo.Cells(), rows
    )
    assert staged["dlnv"].values == pytest.approx(outcome["ray"]["dlnv"].values, abs=1e-8)


@expects("most rays are teleseisms")
def test_relative_delays_at_one_station_are_refused():
    table = table_of([[50, 0, 0, 0], [0, 60, 0, 0], [-45, 10, 0, 0]], source_depth=10.0, delay=1.0)
    with pytest.raises(tomo.InputError, match="need two stations"):
        chosen(table, {"type": "cells", "region": [-1, 1, -1, 1]}, {"ray": "body-ray"}, phase="P")


@pytest.mark.filterwarnings("ignore::tomo.TomoWarning")
def test_small_cells_with_no_region_get_layers_for_their_local_rays():
    table = LocalSurvey(high=1.5).mislocated(0).query("phase == 'P'")
    rows = tomo.prepare(
        table, basis=(given := tomo.Layered(surface=tomo.Cells(size=0.1))), earth_model="ak135"
    )
    basis = given.settled(rows.survey)
    assert basis.interpolation == "linear" and 10 < basis.edges[-1] < 20
    assert basis.edges[0] == pytest.approx(-table["receiver_elevation"].max(), abs=0.1)
