"""A ribbon's points lie where spherical trigonometry puts them, and cells sum those same points."""

import numpy as np
import pytest
from helpers import degrees, vectors

import tomo
from tomo.footprints.ribbons import Ribbon, steps_of
from tomo.geometry.sphere import Arcs

UNUSED = tomo.Sampling(1, 1)


def ribbon_of(arcs, row, spacing, lanes, half_width):
    [steps] = steps_of(arcs, np.arange(len(arcs)), spacing, fewest=1)
    widths, profile = np.full(len(steps.arc), half_width), np.linspace(2, -1, lanes) / lanes
    return Ribbon(row[steps.arc], steps, widths, steps.length, profile, area_factor=True)


@pytest.mark.parametrize("lanes", [2, 8, 13])
def test_lanes_about_the_equator_are_parallels_that_end_at_the_poles(lanes):
    equator = Arcs(np.array([[1.0, 0, 0]]), np.array([[0, 1.0, 0]]), np.array([6.2]))
    ribbon = ribbon_of(equator, np.array([0]), 0.2, lanes, half_width=1.9)
    [points] = ribbon.points(UNUSED)
    across = (np.arange(lanes) + 0.5) * 1.9 / lanes
    shifts = (np.arange(lanes) * (5**0.5 - 1) / 2 + 0.5) % 1 - 0.5
    step, side = np.arange(31)[:, None, None], np.array([1, -1])
    east = 0.2 * (step + 0.5) + np.arcsin(0.2 * (-1) ** step * shifts[:, None] * side)
    expected = vectors(
        *np.degrees(np.broadcast_arrays(across[:, None] * side, east)).reshape(2, -1)
    )
    weight = np.broadcast_to((0.2 * ribbon.profile * np.cos(across).clip(0))[:, None], east.shape)
    assert points.weight == pytest.approx(weight.ravel(), abs=1e-14)
    used = points.weight != 0
    assert points.position[used] == pytest.approx(expected[used], abs=1e-13)


@pytest.mark.parametrize(
    ("size", "region", "lanes"),
    [(30, (-180, 180, -90, 90), 5), (0.5, (-180, 180, -90, 90), 600), (2, (-40, 60, 10, 70), 21)],
)
def test_cells_hold_the_histogram_of_the_points(size, region, lanes):
    """One row has two arcs and another none. On the finest cells, rows come in several pieces."""
    ends = np.random.default_rng(0).normal(size=(2, 6, 3))
    arcs = Arcs.between(*ends / np.linalg.norm(ends, axis=-1, keepdims=True))
    ribbon = ribbon_of(arcs, np.array([4, 0, 1, 2, 4, 5]), 0.01, lanes, half_width=1.2)
    cells = tomo.Cells(size=size, region=region, equal_area=False, latitudes="geocentric")
    west, east, south, north = region
    edges = np.arange(7), np.arange(south, north + size, size), np.arange(west, east + size, size)
    expected = sum(
        np.histogramdd([points.row, *degrees(points.position)], edges, weights=points.weight)[0]
        for points in ribbon.points(UNUSED)
    )
    found = cells.integrate(ribbon, 6)
    assert found.nnz == np.count_nonzero(found.toarray())
    # Of a million points, one is within the few millimetres by which the cells' edges are moved.
    differing = ~np.isclose(found.toarray(), expected.reshape(6, -1), np.finfo("f4").eps, 1e-12)
    assert differing.sum() <= (2 if size < 1 else 0)


def test_a_row_outside_the_block_is_refused():
    arcs = Arcs.between(np.array([[1.0, 0, 0]]), np.array([[0, 1.0, 0]]))
    with pytest.raises(ValueError, match="outside its block"):
        tomo.Cells(size=30).integrate(ribbon_of(arcs, np.array([3]), 0.1, 4, 0.1), 3)
