"""Values that were calculated independently for the kernels of Spetzler et al. (2002)."""

import numpy as np
import pytest
from helpers import expects, reference, rows_of

import tomo
from tomo.operators import GreatCircle, InfluenceZone, Rytov

CASES = reference("surface")
TOLERANCES = CASES["tolerances"]


def response(operator, case, **settings):
    """The delay (s) for one unit harmonic, and the reference time."""
    path = [case[key] for key in ("source_lat", "source_lon", "receiver_lat", "receiver_lon")]
    rows = rows_of(
        path, case["arc"], period=case["period_s"], reference_velocity=case["c0_km_s"], **settings
    )
    matrix = tomo.assemble(operator, tomo.Harmonics(lmax=case["l"]), rows).to_scipy()
    return matrix[0, case["l"] * (case["l"] + 1) + case["m"]], rows.reference_time[0]


@pytest.mark.parametrize("case", CASES["phase_cases"], ids=lambda case: str(case["id"]))
def test_phase_cases(case):
    operators = {
        "ray": GreatCircle(),
        "rytov_paraxial": Rytov(half_band=case["half_band_hz"]),
        "rytov_exact_detour_tapered": Rytov(half_band=case["half_band_hz"], detour="exact"),
    }
    for name, operator in operators.items():
        delay, time = response(operator, case)
        assert delay / time == pytest.approx(case[name], abs=TOLERANCES[name]), name


@pytest.mark.parametrize(
    ("period", "speed", "distance", "expected"),
    [
        (150, 4.78, 70, [1.11783, 0.40704, -0.62428, 0.58172, -0.15670]),
        (40, 4.40, 120, [1.11797, -0.34688, -0.96200, 0.52843, -0.70114]),
    ],
)
@pytest.mark.parametrize("lmax", [40, 80])
def test_equatorial_coefficients(period, speed, distance, expected, lmax):
    rows = rows_of([0, -distance / 2, 0, distance / 2], period=period, reference_velocity=speed)
    row = tomo.assemble(Rytov(half_band=0.0025), tomo.Harmonics(lmax=lmax), rows).to_scipy()[0]
    terms = [n * (n + 1) + m for n, m in [(2, 0), (10, 4), (20, 0), (31, 3), (40, 2)]]
    assert row[terms] / rows.reference_time[0] == pytest.approx(expected, abs=2e-4)


@expects(
    "set aside.*within 10° of the antipode or a full circle", "where the paraxial kernel is rough"
)
def test_legs_near_the_antipode_are_set_aside():
    paths = [[0, 0, 0, east] for east in (170, 171, 171, 9, 11)]
    arcs = ["minor", "minor", "major", "major", "major"]
    rows = rows_of(paths, arcs, operators=[GreatCircle(), Rytov()])
    assert np.degrees(rows.arcs.length) == pytest.approx([170, 349])
    assert rows.rejected["reason"].str.contains("antipode").sum() == 3


@pytest.mark.parametrize(
    ("east", "caution"), [(165, "within 20° of the antipode"), (2, "shorter than a wavelength")]
)
def test_doubtful_kernels_warn(east, caution):
    with pytest.warns(tomo.TomoWarning, match=f"1 row is {caution}"):
        assert len(rows_of([0, 0, 0, east], operators=[Rytov()])) == 1


@pytest.mark.parametrize("case", CASES["group_cases"], ids=lambda case: case["id"])
def test_group_cases(case):
    operators = {"ray_s": GreatCircle(), "rytov_paraxial_s": Rytov(half_band=case["half_band_hz"])}
    for name, operator in operators.items():
        delay, _ = response(operator, case, measurement="group", group_velocity=case["u0_km_s"])
        assert case["amplitude"] * delay == pytest.approx(case[name], abs=TOLERANCES[name]), name


@pytest.mark.parametrize(
    ("distance", "total"), [(20, 1.021), (60, 1.007), (120, 1.004), (160, 1.002), (170, 0.998)]
)
def test_the_exact_detour_does_not_sum_to_one(distance, total):
    rows = rows_of([0, 0, 0, distance], period=150, reference_velocity=4.78)
    matrix = tomo.assemble(Rytov(half_band=0.0025, detour="exact"), tomo.Harmonics(lmax=0), rows)
    assert -matrix.to_scipy()[0, 0] / rows.reference_time[0] == pytest.approx(total, abs=1e-3)


@expects("set aside.*shorter than a wavelength")
def test_the_exact_detour_sets_a_short_path_aside():
    rows = rows_of([[20.1, 30.1, 20.2, 30.3], [0, 0, 0, 50]], operators=[Rytov(detour="exact")])
    assert "shorter than a wavelength" in rows.rejected["reason"].item()


@pytest.mark.parametrize(
    ("weighting", "per_cent"),
    [("area", [22, 28, 49]), ("width", [0.3, 2, 21]), ("tapered", [0.2, 1, 27])],
)
def test_misfit_of_the_influence_zone_to_the_kernel(weighting, per_cent):
    rows, basis = rows_of([0, 0, 0, 60], period=40, reference_velocity=4.4), tomo.Harmonics(lmax=40)
    kernel, zone = (
        tomo.assemble(operator, basis, rows).to_scipy()[0]
        for operator in (Rytov(half_band=0.0025), InfluenceZone(weighting=weighting))
    )
    found = [
        100
        * np.linalg.norm((zone - kernel)[basis.degree == n])
        / np.linalg.norm(kernel[basis.degree == n])
        for n in (5, 20, 40)
    ]
    assert found == pytest.approx(per_cent, abs=0.6)
