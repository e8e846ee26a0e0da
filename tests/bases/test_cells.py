import numpy as np
import pytest
from helpers import Pattern, degrees, expects, harmonic, rows_of, vectors
from hypothesis import assume, given
from hypothesis import strategies as st

import tomo
from tomo.geometry.sphere import Arcs
from tomo.operators import GreatCircle

REGIONS = [None, (160, -150, -30, 40), (-180, 180, 50, 90), (-20, 230, -90, 10)]
#: Round numbers land on edges, corners and poles.
latitudes = st.one_of(st.floats(-90, 90), st.sampled_from(range(-90, 91, 10)))
longitudes = st.one_of(st.floats(-360, 360), st.sampled_from(range(-180, 361, 10)))


def cells(**settings):
    return tomo.Cells(latitudes="geocentric", **settings)


@pytest.mark.parametrize("equal_area", [True, False])
@pytest.mark.parametrize("region", REGIONS)
@given(latitudes, longitudes, latitudes, longitudes, st.booleans())
def test_clipping_agrees_with_counting_points(equal_area, region, a, b, c, d, major):
    basis = cells(size=10, equal_area=equal_area, region=region)
    arcs = Arcs.between(vectors([a], [b]), vectors([c], [d]), major)
    assume(1e-3 < arcs.length[0] % np.pi < np.pi - 1e-3)
    clipped = basis.integrate(tomo.Curves(np.array([0]), arcs, np.ones(1)), 1).toarray()[0]

    along = (np.arange(4001) + 0.37) / 4001 * arcs.length[0]
    north, east = degrees(arcs[np.zeros(4001, dtype=int)].at(along))
    edges = basis.labels()
    beyond = (east[:, None] - edges["cell_west"]) % 360
    width = edges["cell_east"] - edges["cell_west"]

    def share(margin):
        between = (beyond > -margin) & (beyond < width + margin) | (beyond > 360 - margin)
        above, below = north[:, None] - edges["cell_south"], edges["cell_north"] - north[:, None]
        return (between & (above > -margin) & (below > -margin)).mean(axis=0)

    assert (clipped >= share(-1e-6) - 1e-3).all()
    assert (clipped <= share(1e-6) + 1e-3).all()
    if basis.extent.covers(arcs)[0]:
        assert clipped.sum() == pytest.approx(1, abs=1e-7 if region else 1e-12)
    else:
        assert clipped.sum() < 1 - 1e-12


@pytest.mark.parametrize("region", REGIONS)
def test_each_cell_holds_its_own_middle(region):
    basis = tomo.Cells(size=3, region=region)
    edges = basis.labels()
    middle = np.radians(edges["cell_south"] + edges["cell_north"]) / 2
    geocentric = np.degrees(np.arctan(0.9933056 * np.tan(middle)))
    points = vectors(geocentric, (edges["cell_west"] + edges["cell_east"]) / 2)
    assert (basis.evaluate(np.arange(basis.unknowns), points) == np.arange(basis.unknowns)).all()


def test_equal_area_cells_have_one_area():
    edges = cells(size=2).labels()
    south, north = np.sin(np.radians([edges["cell_south"], edges["cell_north"]]))
    areas = (north - south) * np.radians(edges["cell_east"] - edges["cell_west"])
    assert areas == pytest.approx(np.radians(2) ** 2, rel=1e-3)
    assert areas.sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize("equal_area", [True, False])
@pytest.mark.parametrize(("degree", "order"), [(1, 1), (2, 0), (6, -1), (10, 7)])
def test_penalties_are_those_of_harmonics(equal_area, degree, order):
    basis = cells(size=2, equal_area=equal_area)
    model = basis.project(Pattern(lambda points: harmonic(degree, order, *degrees(points))))
    for power, kind in enumerate(["norm", "gradient", "laplacian"]):
        found = np.square(basis.penalty(kind) @ model).sum()
        assert found == pytest.approx((degree * (degree + 1)) ** power, rel=0.04), kind


@pytest.mark.parametrize("equal_area", [True, False])
def test_regional_penalty_is_a_mean_over_the_region(equal_area):
    """cos(36 λ) has no slope at either edge, and near the equator a gradient of 36."""
    basis = cells(size=0.2, equal_area=equal_area, region=(0, 10, -2, 2))
    model = basis.project(Pattern(lambda points: np.cos(36 * np.radians(degrees(points)[1]))))
    for power, kind in enumerate(["norm", "gradient", "laplacian"]):
        found = np.square(basis.penalty(kind) @ model).sum()
        assert found == pytest.approx(36 ** (2 * power) / 2, rel=0.02), kind


@expects("set aside.*the path goes outside the region")
def test_only_paths_that_stay_in_a_region_are_kept():
    basis = cells(size=5, region=(170, -170, 0, 40))
    paths = [(0, 170, 0, 190), (0, 190, 40, 190), (40, 170, 40, 190), (10, 175, 10, 160)]
    rows = rows_of(paths, basis=basis)
    assert list(rows.table.index.get_level_values("line")) == [1, 2]
    found = tomo.assemble(GreatCircle(), basis, rows) @ np.ones(basis.unknowns)
    assert found == pytest.approx(-rows.reference_time, rel=1e-12)
