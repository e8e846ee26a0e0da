"""Our tracer against TauP, published tables, closed forms and independent values."""

import warnings

import numpy as np
import pytest
from helpers import arrival_times, expects, model_file, reference
from hypothesis import given
from hypothesis import strategies as st

import tomo

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from obspy.taup import TauPyModel

PHASES = """P S p s pP sP sS PP SS SSS PS SP PcP ScS ScP PcS ScSScS SKS SKKS SKP PKP PKIKP PKiKP PKKP
pPKIKP Pdiff Sdiff sSdiff P660s S410S PmP"""
IN_TAUP = {"S410S": "S^410S", "PmP": "PvmP"}


@pytest.mark.parametrize(
    "model",
    [
        pytest.param("prem", marks=[pytest.mark.long, expects("is taken as prem's discontinuity")]),
        "iasp91",
        pytest.param("ak135", marks=pytest.mark.long),
    ],
)
def test_times_and_branches_agree_with_taup(model):
    peer, random, compared = TauPyModel(model), np.random.default_rng(7), set()
    for depth in [5, *random.uniform(0, 700, 3)]:
        for distance in [8.0, *random.uniform(1, 60, 3), *random.uniform(60, 179, 4)]:
            names = [IN_TAUP.get(phase, phase) for phase in PHASES.split()]
            theirs = peer.get_travel_times(depth, distance, names, ray_param_tol=1e-6)
            for phase, name in zip(PHASES.split(), names, strict=True):
                expected = np.array([each.time for each in theirs if each.name == name])
                found, case = arrival_times(model, phase, depth, distance), (phase, depth, distance)
                assert bool(len(found)) == bool(len(expected)), case
                if len(found):
                    gaps = np.abs(found[:, None] - expected)
                    assert max(gaps.min(0).max(), gaps.min(1).max()) < 0.05, (case, found, expected)
                    compared.add(phase)
    assert len(compared) >= 30


@pytest.mark.parametrize(
    ("model", "phase", "depth", "distance", "expected"),
    [
        ("iasp91", "P", 1e-7, 30, [370.264]),
        ("iasp91", "P", 0, 30, [370.264]),
        ("iasp91", "P", 410, 30, [332.844]),
        ("iasp91", "P", 0, 20, [274.094, 275.754, 275.997, 279.541, 279.856]),
        ("iasp91", "P", 0, 100, []),
        ("iasp91", "PKIKP", 0, 180, [1212.085]),
        ("iasp91", "PP", 0, 170, [1514.523, 1608.713]),
        ("prem", "p", 1940, 32, [317.870]),
        ("prem", "PcP", 1940, 32, [384.513]),
        ("prem", "P", 1940, 32, []),
        ("prem", "PcP", 500, 0, [450.812]),
    ],
)
def test_hard_cases(model, phase, depth, distance, expected):
    assert list(arrival_times(model, phase, depth, distance)) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("model", "depth", "distance", "expected"),
    [
        ("ak135", 1, 3.522, 55.837),
        *(("iasp91", depth, 1, 17.514) for depth in (34.999, 35, 35.001)),
    ],
)
def test_first_arrivals_from_shallow_sources(model, depth, distance, expected):
    assert arrival_times(model, ["P", "p"], depth, distance)[0] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    "cuts", [[0, 36], np.repeat(np.linspace(0, 36, 6), 2)[1:-1], [0, 9, 9, 9, 36]]
)
def test_constant_layers_give_the_chord(tmp_path, cuts):
    model = model_file(tmp_path, [*((z, 6.2) for z in cuts), (36, 8.2), (6371, 8.2)])
    assert arrival_times(model, "P", 0, 1)[0] == pytest.approx(
        2 * 6371 * np.sin(np.radians(0.5)) / 6.2, abs=1e-6
    )


@pytest.mark.parametrize("distance", [3, 90, 179.99, 180])
def test_a_uniform_ball(tmp_path, distance):
    model = model_file(tmp_path, [(0, 8), (6371, 8)])
    chord = np.sqrt(6371**2 + 6000**2 - 2 * 6371 * 6000 * np.cos(np.radians(distance)))
    for depths in [(371, 0), (0, 371)]:
        found = tomo.arrivals(
            model, ["P", "p"], depths[0], distance, receiver_depth=depths[1], dynamic=True
        )
        assert found[["time", "spreading", "maslov"]].to_numpy() == pytest.approx(
            np.array([[chord / 8, chord, 0]]), rel=1e-4
        )
    ray = tomo.ray_path(model, "p" if distance == 3 else "P", 371, distance, step=200)
    along = 8 * ray["time"].to_numpy()
    for name in ("h11", "h22"):
        assert ray[name].to_numpy() == pytest.approx(
            (1 / along + 1 / (chord - along)) / 8, rel=2e-3
        )


def test_a_source_in_a_low_velocity_zone_gets_no_false_ray(tmp_path):
    model = model_file(tmp_path, [(0, 8), (100, 8), (100, 6), (200, 6), (200, 8), (6371, 8)])
    found = tomo.arrivals(model, ["P", "p"], 150, np.arange(1, 40))
    assert len(found) and found["ray_parameter"].max() <= 6271 / 8


@pytest.mark.parametrize("case", reference("body")["hessians"], ids=lambda case: case["phase"])
def test_hessians(case):
    where = case["depth_km"], case["distance_deg"]
    (first,) = tomo.arrivals("iasp91", case["phase"], *where).head(1).itertuples()
    assert (first.time, first.ray_parameter) == pytest.approx(
        (case["time_s"], case["p_s_per_rad"]), abs=5e-3
    )
    ray = tomo.ray_path("iasp91", case["phase"], *where, step=1)
    for point in case["points"]:
        for name in ("H11", "H22"):
            found = 1 / np.interp(point["phi_deg"], ray["distance"], 1 / ray[name.lower()])
            assert found == pytest.approx(point[name], rel=1e-3)


@pytest.mark.parametrize(
    ("phase", "distance", "index"),
    [
        ("P", 60, 0),
        ("ScS", 50, 0),
        ("PP", 120, 1),
        ("SSS", 150, 2),
        ("PKPab", 160, 1),
        ("PKPbc", 150, 0),
        ("pP", 60, 0),
    ],
)
def test_maslov_index(phase, distance, index):
    assert tomo.arrivals("iasp91", phase, 100, distance, dynamic=True)["maslov"][0] == index


@pytest.mark.parametrize(
    ("name", "phases"),
    [
        ("P_shallow", ["P", "p", "Pdiff"]),
        ("P_deep", ["P", "p", "Pdiff"]),
        ("S_shallow", ["S", "s", "Sdiff"]),
        ("PcP", ["PcP"]),
        ("ScS", ["ScS"]),
    ],
)
def test_the_ak135_tables(published, name, phases):
    path = published(f"body/tables/ak135_{name}.txt")
    depths, table = np.loadtxt(path, max_rows=1), np.loadtxt(path, skiprows=1)[1:]
    expected = (
        60 * table[:, 1 : 2 * len(depths) : 2] + table[:, 2 : 2 * len(depths) + 1 : 2]
    ).ravel()
    found = tomo.arrivals("ak135", phases, depths, table[:, :1]).groupby("path")["time"].min()
    both = found[expected[found.index] > 0]
    assert len(both) > 0.99 * (expected > 0).sum()
    assert both.to_numpy() == pytest.approx(expected[both.index], abs=0.1)


@pytest.mark.parametrize(
    ("file", "phases", "distance"),
    [("Pdef", ["P"], 20), ("PPPdef", ["PPP"], 130), ("Pupdef", ["p"], 3)],
)
def test_ray_definitions(published, file, phases, distance):
    found = arrival_times("iasp91", str(published(f"body/raydyntrace/{file}")), 100, distance)
    assert len(found) and found == pytest.approx(arrival_times("iasp91", phases, 100, distance))


@pytest.mark.parametrize(
    ("phase", "cause"),
    [
        ("PXP", "unknown phase"),
        ("PK", "unknown phase"),
        ("Pp", "unknown phase"),
        ("S300S", "needs a discontinuity at 300 km"),
    ],
)
def test_bad_phases(phase, cause):
    with pytest.raises(tomo.InputError, match=cause):
        tomo.arrivals("iasp91", phase, 0, 50)


@given(
    st.lists(st.sampled_from([*"PPSSpsKIJcimng^v:", "diff", "410", "660"]), max_size=6),
    st.floats(0, 6000),
)
def test_any_name_gives_rays_that_arrive_or_our_error(tokens, depth):
    try:
        found = tomo.arrivals("iasp91", "".join(tokens), depth, 70)
    except tomo.InputError:
        return
    assert np.cos(np.radians(found["distance"].to_numpy())) == pytest.approx(np.cos(np.radians(70)))
    assert (found["time"] > 0).all()


def test_a_phase_that_does_not_arrive_keeps_the_columns():
    none, some = (tomo.arrivals("iasp91", "P", 0, apart, dynamic=True) for apart in (145, 45))
    assert len(none) == 0
    assert none.dtypes.drop("phase").equals(some.dtypes.drop("phase"))
