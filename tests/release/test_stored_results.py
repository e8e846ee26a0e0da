"""Results of format version 1, which every later release must open whole.

Never remake these files. `harmonics.nc` is compressed, to keep it small. Those that are named for a job
in `recorded_jobs.py` are what release 0.2.0 wrote for it.
"""

import netCDF4
import numpy as np
import pytest
from helpers import ROOT, expects

import tomo
from tomo.models.results import basis_of, each_period, each_speed

FILES = sorted((ROOT / "tests" / "release" / "format-1").glob("*.nc"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_stored_result_opens_whole(path):
    result = tomo.open_result(path)
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        assert file.format_version == 1
        assert set(file.ncattrs()) - {"coordinates"} <= set(result.attrs)
        for name, variable in file.variables.items():
            np.testing.assert_array_equal(result[name], variable[...], err_msg=name)
    basis = basis_of(result)
    for one in each_period(result):
        for field in each_speed(one).values():
            assert basis.on_grid(field["coefficients"].values) == pytest.approx(
                field["dlnv"].values, abs=1e-8
            )


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
@expects("only dlnv is used")
def test_a_stored_result_is_a_model_and_exports(path, tmp_path):
    result = each_period(tomo.open_result(path))[0]
    basis = basis_of(result)
    for speed, field in each_speed(result).items():
        choice = {"speed": speed or None, "period": float(result.get("period", 0)) or None}
        coefficients = tomo.read_model(path, **choice).on(basis)
        assert coefficients == pytest.approx(field["coefficients"].values, abs=1e-8)
        tomo.export(path, tmp_path / "model.xyz", mask=False, **choice)
        written = np.loadtxt(tmp_path / "model.xyz")[:, -1]
        assert written == pytest.approx(field["dlnv"].values.ravel(), abs=1e-8)


def test_a_later_or_damaged_result_is_refused_clearly(tmp_path):
    for change, cause in [({"format_version": 99}, "upgrade"), ({"basis": "{"}, "damaged")]:
        tomo.save_result(tomo.open_result(FILES[0]).assign_attrs(change), tmp_path / "a.nc")
        with pytest.raises(tomo.InputError, match=cause):
            tomo.read_model(tmp_path / "a.nc")
