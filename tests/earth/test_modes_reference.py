"""Modes against MINEOS on the sphere, and against disba and a closed form in flat layers."""

import json
from pathlib import Path

import numpy as np
import pytest

from tomo.earth.layered_models import Columns
from tomo.earth.modes import solve_modes

MODELS = json.loads(Path(__file__).with_name("modes-reference.json").read_text())["models"]
NAMES = {"vs": ("vsv", "vsh"), "vp": ("vpv", "vph"), "rho": ("density",)}


def columns_of(model, published):
    if model["geometry"] == "sphere":
        rows = np.loadtxt(published(model["file"]), skiprows=3)[::-1].T[:, None]
        radius, density, vpv, vsv, vph, vsh = rows[[0, 1, 2, 3, 6, 7]] / 1000
        return Columns(6371 - radius, vsv, vsh, vpv, vph, rows[8], density, rows[5], rows[4], 1.0)
    thickness, *values = np.array(model["layers"]).T
    depth = np.append(0, np.repeat(np.cumsum(thickness[:-1]), 2))
    return Columns.isotropic(depth, *(np.repeat(each, 2)[:-1] for each in values))


@pytest.mark.parametrize("together", [True, False], ids=["as a curve", "one by one"])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model["name"])
def test_speeds(model, together, published):
    columns, flat = columns_of(model, published), model["geometry"] == "flat"
    curves = {}
    for row in model["dispersion"]:
        curves.setdefault((row["wave"], row["mode"], together or row["period"]), []).append(row)
    for (wave, mode, _), rows in curves.items():
        found = solve_modes(columns, wave, mode, [row["period"] for row in rows], flat=flat)
        phase, group = ([row[name] for row in rows] for name in ("phase", "group"))
        np.testing.assert_allclose(found.phase[0], phase, rtol=5e-5 if flat else 1e-4)
        np.testing.assert_allclose(found.group[0], group, rtol=5e-4 if flat else 1e-3)


def knots_between(depth, top, bottom):
    """Those of a layer: from the last knot at its top to the first at its bottom."""
    first = np.flatnonzero(np.isclose(depth, top))[-1]
    return slice(first, bottom and np.flatnonzero(np.isclose(depth, bottom))[0] + 1)


@pytest.mark.parametrize(
    ("model", "case"),
    [
        pytest.param(model, case, id="{name}, {wave} {mode}, {period} s".format(**model | case))
        for model in MODELS
        for case in model["kernels"]
    ],
)
def test_kernels(model, case, published):
    columns, flat = columns_of(model, published), model["geometry"] == "flat"
    depth = columns.depth[0]
    found = solve_modes(
        columns, case["wave"], case["mode"], [case["period"]], kernels="group", flat=flat
    )
    for layer in case["layers"]:
        knots = knots_between(depth, *layer["depths"])
        for name in layer.keys() - {"depths"}:
            phase, group = (
                sum(kernels[each][0, 0, knots].sum() for each in NAMES.get(name, [name]))
                for kernels in (found.phase_kernels, found.group_kernels)
            )
            expected = layer[name]
            assert phase == pytest.approx(expected[0], abs=2e-4 if flat else 0.01), (name, layer)
            slack = 0.002 + 0.005 * abs(expected[1]) if flat else 0.01
            assert group == pytest.approx(expected[1], abs=slack), (name, layer)
    for boundary in case["boundaries"]:
        knot = np.flatnonzero(np.isclose(depth, boundary["depth"]))[-1]
        for kernels, expected, share in zip(
            (found.phase_boundary_kernels, found.group_boundary_kernels),
            boundary["per_km"],
            (0.005, 0.02) if flat else (0.03, 0.03),
            strict=True,
        ):
            assert kernels[0, 0, knot] == pytest.approx(expected, rel=share, abs=1e-6 * flat)
