"""Radial anisotropy on real global paths, with SEMum's ξ (Lekić & Romanowicz 2011) as the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import COORDINATES, expects

import tomo

pytestmark = [pytest.mark.long, expects("the errors of this collection", "receivers count as")]

FILES = ["ekstrom/wei_sum.02.L0035.1.txt", "gdm52/summ.L.000.060.txt", "gdm52/summ.L.000.100.txt"]
FILES += ["ekstrom/wei_sum.02.L0150.1.txt", "ekstrom/wei_sum.02.R0040.1.txt", "ekstrom/R0075.1.txt"]
FILES += ["visser/summ.R.000.100.txt", "ekstrom/R0150.1.txt", "gdm52/summ.R.000.200.txt"]
LAYERS = [24.4, 90, 160, 240, 340, 480, 670]
COARSE, FINE = (
    tomo.Layered(surface=tomo.Harmonics(lmax=lmax), layers=LAYERS, interpolation="linear")
    for lmax in (6, 12)
)
RAYS, NOISE = tomo.operators.GreatCircle(), 6.0


@pytest.fixture(scope="module")
def survey(published):
    """A tenth of the events, G to degree 6, and the delays of S40RTS with and without that ξ."""
    table = pd.concat(tomo.read_observations(published(f"surface/{name}")) for name in FILES)
    table = table[table.groupby(COORDINATES[:2]).ngroup() % 10 == 0]
    table = table[[*COORDINATES, "wave", "period"]].assign(delay=0.0, error=NOISE)
    rows = tomo.prepare_curves(table, basis=COARSE, unknowns=["vsv", "vsh"])
    mean = tomo.project(published("body/models3d/S40RTS.sph"), FINE)
    xi = xr.load_dataset(published("body/models3d/SEMum_xi.nc"))["v"]
    xi = np.log(xi.interp(depth=np.clip(LAYERS, xi.depth.min().item(), None)))
    maps = [
        tomo.project((layer.drop_vars("depth") / 2).rename("dlnv"), FINE.surface) for layer in xi
    ]
    return (
        rows,
        tomo.assemble(RAYS, COARSE, rows),
        tomo.assemble(RAYS, FINE, rows),
        mean,
        np.array(maps),
    )


def inverted(survey, half_ln_xi):
    rows, matrix, fine, mean, _ = survey
    delay = fine @ np.append(mean - half_ln_xi.ravel() / 3, mean + 2 * half_ln_xi.ravel() / 3)
    delay += np.random.default_rng(0).normal(0, NOISE, len(delay))
    pieces = np.split(delay, np.cumsum([*map(len, rows)])[:-1])
    rows = [replace(part, delay=piece) for part, piece in zip(rows, pieces, strict=True)]
    result = tomo.invert(matrix, COARSE, rows, appraisal={"uncertainty": True})
    return 2 * (result["dlnv_vsh"] - result["dlnv_vsv"]).to_numpy(), result[
        "posterior_std_xi"
    ].to_numpy()


def mean_of(maps):
    return np.array([np.average(layer, weights=COARSE.surface.grid_weights()) for layer in maps])


def varying(maps):
    return maps - mean_of(maps)[:, None, None]


def test_a_known_xi_comes_back_within_its_intervals(survey):
    found, deviation = inverted(survey, survey[-1])
    truth = 2 * COARSE.on_grid(survey[-1][:, : COARSE.surface.unknowns].ravel())
    assert mean_of(abs(found - truth) < 1.96 * deviation).min() > 0.75
    # It is strongest at 160 and 240 km.
    ours, theirs = varying(found)[2:4], varying(truth)[2:4]
    assert (mean_of(ours * theirs) > 0.8 * np.sqrt(mean_of(ours**2) * mean_of(theirs**2))).all()
    assert (mean_of(ours**2) > 0.6**2 * mean_of(theirs**2)).all()


def test_an_isotropic_earth_gives_next_to_none(survey):
    found, _ = inverted(survey, 0 * survey[-1])
    assert np.sqrt(mean_of(found**2)).max() < 0.004
