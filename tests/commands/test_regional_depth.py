"""The bundled regional models in depth, against other programs' at their better-crossed nodes."""

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, expects

import tomo

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("name", "theirs", "speed", "depths", "most_rms", "least_correlation"),
    [
        ("taipei", "dsurftomo_model.txt", "vs", (0.2, 1.4), 1.02, 0.75),
        ("himalaya", "DRadiSurfTomo.inMeasure.dat", "vsv", (15, 60), 0.92, 0.70),
    ],
)
@expects("errors of 1 s are assumed", "several rays arrive", "over half a cycle")
def test_the_fit_and_the_model(
    published, tmp_path, name, theirs, speed, depths, most_rms, least_correlation
):
    nodes = np.loadtxt(published(f"surface/{name}/{theirs}"), usecols=range(4))
    # Neither program has a Moho, and near one a smooth model and a jump cannot be alike.
    overrides = ["output.report=false", "moho=false"]
    outcome = tomo.run(ROOT / f"configs/{name}-depth.yaml", tmp_path, overrides=overrides)
    assert outcome.summary["operators"]["ray"]["rms_residual"] <= most_rms
    result = outcome["ray"]
    assert 0.5 < result[speed].where(result["path_count"] > 0).min() < result[speed].max() < 5
    for depth in np.unique(nodes[(nodes[:, 2] >= depths[0]) & (nodes[:, 2] <= depths[1]), 2]):
        east, north, _, expected = nodes[nodes[:, 2] == depth].T
        at = {"longitude": xr.DataArray(east), "latitude": xr.DataArray(north)}
        paths = result["path_count"].max("depth").interp(at).values
        crossed = paths > np.median(paths[paths > 0])
        found = result[speed].interp(depth=depth).interp(at).values
        assert np.corrcoef(found[crossed], expected[crossed])[0, 1] >= least_correlation, depth
