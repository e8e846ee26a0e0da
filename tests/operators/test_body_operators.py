"""Body-wave operators against independent values."""

from importlib.metadata import entry_points

import numpy as np
import pytest
from helpers import body_rows, expects, reference, vectors

import tomo
from tomo.operators import BananaDoughnut, BodyRay

INSTALLED = {entry.name: entry.load() for entry in entry_points(group="tomo.operators")}
#: Those that trace global phases.
OPERATORS = {
    name: each()
    for name, each in INSTALLED.items()
    if each.kind == "body" and not issubclass(each, tomo.FirstArrivalOperator)
}
CELLS = tomo.Layered(
    surface=tomo.Cells(size=3, latitudes="geocentric"), layers=np.linspace(0, 2889, 9)
)


def integral(operator, rows, model, spacing=40):
    total = np.zeros(len(rows))
    for points in operator.footprint(rows).points(tomo.Sampling(spacing / 6371, 0.05)):
        value = model((6371 - points.depth)[:, None] * points.position)
        total += np.bincount(points.row, points.weight * value, len(rows))
    return total


@pytest.mark.parametrize("case", reference("body")["blobs"], ids=lambda case: case["phase"])
def test_blob_delays(case):
    blob = case["blob"]
    centre = (6371 - blob["depth_km"]) * vectors(blob["latitude_deg"], blob["longitude_deg"])

    def model(points):
        return blob["peak_dlnc"] * np.exp(
            -np.square(points - centre).sum(axis=1) / blob["radius_km"] ** 2
        )

    where = [0, 0, 0, case["distance_deg"]], case["phase"], case["depth_km"]
    rows = body_rows(*where, period=case["period_s"])
    assert integral(BodyRay(), rows, model) == pytest.approx(case["ray_delay_s"], rel=0.01)
    assert integral(BananaDoughnut(), rows, model) == pytest.approx(
        case["kernel_delay_s"], rel=0.01
    )
    rows = body_rows(*where, period=case["period_s"], observable="log_amplitude")
    expected = case["dlnA_unfolded_closed_form"]
    # The reference amplitudes are not folded, which matters only at a bounce.
    allowed = 0.01 if case["phase"] in ("P", "S") else 0.1
    assert integral(BananaDoughnut(), rows, model) == pytest.approx(expected, rel=allowed, abs=2e-5)


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize(
    ("phase", "speeds"), [("SKS", None), ("ScP", {"vs": 1}), ("ScP", {"vs": 1, "vp": 0.5})]
)
def test_only_time_at_the_mapped_speed_counts(name, phase, speeds):
    distance = 100 if phase == "SKS" else 40
    rows, basis = body_rows([0, 0, 0, distance], phase, speeds=speeds), CELLS
    ray = tomo.ray_path("iasp91", phase, 0, distance, step=1)
    share = np.where(ray["wave"] == "S", 1, (speeds or {}).get("vp", 0)) * (ray["depth"] < 2889)
    found = tomo.assemble(OPERATORS[name], basis, rows) @ basis.uniform()
    assert found == pytest.approx(-share @ np.gradient(ray["time"]), rel=1e-3)


def test_mixed_legs_need_a_choice():
    with pytest.raises(tomo.InputError, match="both P and S legs"):
        body_rows([0, 0, 0, 40], "ScP")


def test_amplitudes_ignore_a_uniform_model():
    rows = body_rows([0, 0, 0, 120], "PP", observable="log_amplitude")
    basis = CELLS
    matrix = tomo.assemble(BananaDoughnut(), basis, rows).to_scipy()
    assert abs(matrix.sum()) < 1e-6 * abs(matrix).sum()


def test_a_given_spectrum_equal_to_the_reference_gives_its_kernel(tmp_path):
    frequency = np.linspace(0, 0.3, 300)
    np.savetxt(
        tmp_path / "band", np.column_stack([frequency, frequency * np.exp(-200 * frequency**2)])
    )
    plain, own = (
        body_rows([0, 0, 0, 70], "S", **more)
        for more in ({}, {"period": None, "spectra": tmp_path / "band"})
    )
    delays = [
        integral(BananaDoughnut(), rows, lambda points: np.cos(points[:, 2] / 200))
        for rows in (plain, own)
    ]
    assert delays[1] == pytest.approx(delays[0], rel=2e-3)


@expects("set aside.*no P or Pdiff ray")
def test_rows_without_a_ray_or_a_kernel_are_set_aside():
    paths = [[0, 0, 0, east] for east in (60, 110, 175)]
    rows = body_rows(paths, ["P", "Pdiff"], operators=[BodyRay(), BananaDoughnut()])
    diffracted, shadowed = rows.rejected["reason"]
    assert "diffracted" in diffracted
    assert "shadow zone" in shadowed
    rows, basis = body_rows(paths[1], "Pdiff"), CELLS
    assert tomo.assemble(BodyRay(), basis, rows) @ basis.uniform() == pytest.approx(
        -rows.reference_time
    )
