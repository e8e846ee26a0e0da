import numpy as np
import pytest
from helpers import degrees, expects, reference, table_of

import tomo


def corrected(path, phase, depth=0.0, elevation=0.0, **settings):
    table = table_of(path, source_depth=depth, receiver_elevation=elevation, delay=0.0)
    rows = tomo.prepare(
        table, phase=phase, speeds={"vs": 1}, **({"earth_model": "iasp91"} | settings)
    )
    assert rows.delay == pytest.approx(-rows.corrections.sum(axis=1))
    return rows.corrections[0], rows


@pytest.mark.parametrize("case", reference("body")["ellipticity"], ids=lambda case: case["phase"])
def test_ellipticity(case):
    north, azimuth, far = np.radians(
        [case["geocentric_source_latitude_deg"], case["azimuth_deg"], case["distance_deg"]]
    )
    start = np.array([np.cos(north), 0, np.sin(north)])
    pole = np.array([-np.sin(north), 0, np.cos(north)])
    end = np.cos(far) * start + np.sin(far) * (
        np.cos(azimuth) * pole + np.sin(azimuth) * np.array([0, 1, 0])
    )
    path = [*degrees(start), *degrees(end)]
    found, _ = corrected(
        path, case["phase"], case["depth_km"], corrections=["ellipticity"], latitudes="geocentric"
    )
    assert found == pytest.approx(case["correction_s"], abs=0.01)


def test_geographic_latitudes():
    _, rows = corrected([40, 10, -20, -10], "P", 300)
    assert rows.reference_time == pytest.approx(592.337, abs=0.05)


@pytest.fixture(scope="module")
def thick_crust(tmp_path_factory):
    """CRUST1.0's files for 50 km of one rock everywhere, with its top at sea level."""
    folder = tmp_path_factory.mktemp("crust")
    rows = {
        "bnds": "0 0 0 0 0 0 -10 -30 -50",
        "vp": "1.5 3 0 0 0 6 6 6 8",
        "vs": "0 2 0 0 0 3.5 3.5 3.5 4.5",
    }
    for name, row in rows.items():
        (folder / f"crust1.{name}").write_text(f"{row}\n" * 64800)
    return folder


@pytest.mark.parametrize(
    ("phase", "depth"), [("P", 0), ("P", 28), ("S", 200), ("sP", 10), ("SS", 100), ("ScS-S", 0)]
)
def test_the_crust_equals_tracing_through_it(tmp_path, thick_crust, phase, depth):
    mantle = "80 8 4.5 3\n2891 13.7 7.3 5\n2891 8 0 10\n6371 11 0 13\n"
    (tmp_path / "thin.nd").write_text("0 5.5 3 3\n20 5.5 3 3\n20 8 4.5 3\n" + mantle)
    (tmp_path / "thick.nd").write_text("0 6 3.5 3\n50 6 3.5 3\n50 8 4.5 3\n" + mantle)
    where = [0, 0, 0, 100 if phase == "SS" else 60], phase, depth
    found, thin = corrected(
        *where, earth_model=tmp_path / "thin.nd", corrections=["crust"], crust=thick_crust
    )
    _, thick = corrected(*where, earth_model=tmp_path / "thick.nd")
    assert found == pytest.approx(thick.reference_time - thin.reference_time, abs=0.02)


def test_elevation():
    found, _ = corrected([0, 0, 0, 60], "P", elevation=2, corrections=["elevation"])
    assert found == pytest.approx(2 * np.sqrt(5.8**-2 - (394.01 / 6371) ** 2), rel=1e-4)


def test_dispersion_of_the_reference_pulse(tmp_path):
    """A uniform ball in which the ray has a t* of 4 s."""
    quality = 6371 / 5 / 4
    (tmp_path / "ball.nd").write_text(f"0 9 5 3 900 {quality}\n6371 9 5 3 900 {quality}\n")
    found, _ = corrected(
        [0, 0, 0, 60], "S", earth_model=tmp_path / "ball.nd", period=20, corrections=["dispersion"]
    )
    assert found == pytest.approx(3.626, abs=2e-3)


def test_published_crusts_agree_under_tibet(published):
    found = [
        corrected(
            [-20, 130, 33, 87],
            "P",
            600,
            corrections=["crust"],
            crust=published(f"body/crust{version}"),
        )[0]
        for version in ("1.0", "2.0")
    ]
    # 5 km of height and 30 km more of crust: about 5 / 6 + 30 (1 / 6.5 − 1 / 8) seconds.
    assert np.ravel(found) == pytest.approx([1.7, 1.7], abs=0.5)


@expects("several rays of the phase arrive")
def test_the_output_of_raydyntrace(published):
    folder = published("body/raydyntrace")
    printed = [
        line.split() for line in (folder / "out.raydyntrace.Pshallow").read_text().splitlines()[1:]
    ]
    time, ellipticity, t_star, _ = np.array(
        [row[8:] for row in printed if row[1] == "1"], dtype=float
    ).T
    table = tomo.read_observations(folder / "Pshallow")
    rows = tomo.prepare(
        table,
        earth_model=folder / "IASP91",
        phase=str(folder / "Pdef"),
        corrections=["ellipticity"],
    )
    assert rows.reference_time == pytest.approx(time, abs=0.1)
    assert rows.corrections[:, 0] == pytest.approx(ellipticity, abs=0.1)
    found = tomo.arrivals(folder / "IASP91", "P", 0, np.degrees(rows.arcs.length), dynamic=True)
    assert found.groupby("path")["t_star"].first().to_numpy() == pytest.approx(t_star, abs=0.1)
