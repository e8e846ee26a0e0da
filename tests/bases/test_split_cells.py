"""Cells that split where paths are dense."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    Pattern,
    degrees,
    harmonic,
    random_paths,
    rows_of,
    table_of,
)

import tomo
from tomo.bases import make_basis


def test_cells_split_where_paths_are_dense(config):
    dense = np.random.default_rng(0).uniform(0, 25, (600, 4))
    pd.concat([pd.read_csv("paths.csv"), table_of(dense, delay=1.0, error=2.0)]).to_csv(
        "paths.csv", index=False
    )
    changes = [
        "operators={ray: great-circle}",
        "basis={type: cells, size: 20, split: {paths: 40, levels: 2}}",
    ]
    outcome = tomo.run(config, overrides=changes)
    result = tomo.open_result("out/ray.nc")
    height = result["cell_north"] - result["cell_south"]
    near = (abs(result["cell_west"] - 10) < 8) & (abs(result["cell_south"] - 10) < 8)
    assert height[near].max() < 6 < 15 < height[result["cell_south"] < -30].min()
    again = tomo.predict("out/config.yaml", "out/ray.nc")["predicted_ray"]
    assert list(again) == pytest.approx(list(outcome.residuals["predicted_ray"]))


def test_split_cells_keep_the_penalties_meaning():
    settings = {"size": 6, "split": {"paths": 4, "levels": 2}}
    basis = make_basis("cells", settings, "geocentric").fitted(rows_of(random_paths(400)).arcs)
    model = basis.project(Pattern(lambda points: harmonic(4, 2, *degrees(points))))
    assert 1.3 * 1146 < basis.unknowns < 10 * 1146
    for kind, expected in [("norm", 1), ("gradient", 20)]:
        assert np.square(basis.penalty(kind) @ model).sum() == pytest.approx(expected, rel=0.25), (
            kind
        )
