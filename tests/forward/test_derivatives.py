"""Every kind of forward problem, against its adjoint and finite differences of its predictions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import StationSurvey, expects, random_paths, table_of
from local_survey import LocalSurvey

import tomo
from tomo import operators

SPLINES = tomo.Splines(size=2, region=[-2, 10, 38, 50])
LAYERS = tomo.Layered(surface=SPLINES, layers=[0, 20, 60, 150], interpolation="linear")
PAIRS = StationSurvey(5).table


def on_a_map(period):
    return tomo.prepare(PAIRS, basis=SPLINES, period=period, reference_velocity=3.5)


def curves(periods, unknowns=None, measurements=("phase", "group")):
    waves = ["rayleigh", "love"] if unknowns == ["vsv", "vsh"] else ["rayleigh"]
    table = pd.concat(
        PAIRS.assign(period=period, measurement=measurement, wave=wave)
        for period in periods
        for measurement in measurements
        for wave in waves
    )
    return tomo.prepare_curves(table, basis=LAYERS, unknowns=unknowns, earth_model="ak135")


@pytest.mark.parametrize(
    "operator",
    [
        operators.GreatCircle(),
        operators.Rytov(),
        operators.BentRay(iterations=2),
        pytest.param(operators.Helmholtz(), marks=pytest.mark.long),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_on_a_map(operator):
    tomo.check_derivatives(operator, SPLINES, on_a_map(40))


@pytest.mark.parametrize("operator", [operators.StraightRay(), operators.Rytov2D()], ids=str)
def test_in_a_box(operator):
    table = pd.DataFrame({"source_x": 0, "source_z": [4, 5, 7], "receiver_x": 20, "receiver_z": 6})
    grid = tomo.Grid(size=1, region=[0, 20, 0, 12])
    rows = tomo.prepare(table, basis=grid, reference_velocity=4, period=0.1)
    tomo.check_derivatives(operator, grid, rows)


@pytest.mark.parametrize("unknowns", [None, ["vs", "vp"], ["vsv", "vsh"]], ids=str)
@pytest.mark.parametrize("operator", [operators.GreatCircle(), operators.Rytov()], ids=str)
def test_through_columns(operator, unknowns):
    tomo.check_derivatives(operator, LAYERS, curves([15, 30], unknowns))


@pytest.mark.long
@pytest.mark.parametrize("operator", [operators.BentRay(), operators.Helmholtz()], ids=str)
def test_through_columns_that_bend_the_waves(operator):
    tomo.check_derivatives(operator, LAYERS, curves([40], measurements=["phase"]))


@pytest.mark.parametrize("operator", [operators.BodyRay(), operators.BananaDoughnut()], ids=str)
def test_through_the_earth_from_sources_that_move(operator):
    cells = tomo.Cells(size=0.3, region=[-0.1, 0.8, -0.1, 0.8], latitudes="geocentric")
    basis = tomo.Layered(surface=cells, layers=[0, 8, 20])
    asked = {"unknowns": ["vp", "vs"], "terms": ["hypocentre"], "period": 0.1}
    table = LocalSurvey(events=3, high=1, depths=(4, 9)).mislocated(km=0)
    rows = tomo.prepare(table, basis=basis, earth_model="ak135", **asked)
    assert "sources" in tomo.check_derivatives(operator, basis, rows)


@expects("teleseisms from outside")
def test_surface_and_body_waves_together():
    paths = np.hstack([random_paths(10)[:, :2] / 10 + [0, 30], PAIRS.to_numpy()[:, 2:]])
    body = tomo.prepare(
        table_of(paths, source_depth=100), basis=LAYERS, phase="S", earth_model="ak135"
    )
    theory = [operators.GreatCircle(), operators.BodyRay()]
    tomo.check_derivatives(theory, LAYERS, [*curves([20]), body])


@dataclass(frozen=True)
class Squared:
    dlnv: np.ndarray

    def __getitem__(self, rows):
        return Squared(self.dlnv[rows])


class Quadratic(tomo.MediumOperator):
    """The delay is the square of dlnv at the source, and its kernel is `slope` times dlnv."""

    slope: float

    def work(self, rows, domain):
        return tomo.Work(0, 0, "nothing")

    def solved_in(self, medium, rows, domain):
        return Squared(medium.evaluate(rows.arcs.start))

    def footprint(self, rows):
        weight = self.slope * self.solution(rows).dlnv
        return tomo.Points(np.arange(len(rows)), rows.arcs.start, weight)

    def offset(self, rows):
        return (1 - self.slope) * self.solution(rows).dlnv ** 2


def test_a_wrong_kernel_fails():
    assert tomo.check_derivatives(Quadratic(slope=2), SPLINES, on_a_map(40))["fields"] < 1e-6
    with pytest.raises(AssertionError, match=r"the error of the fields is 0\.05"):
        tomo.check_derivatives(Quadratic(slope=2.1), SPLINES, on_a_map(40))


class WithNoOffset(operators.Helmholtz):
    def offset(self, rows):
        return np.zeros(len(rows))


@pytest.mark.long
def test_a_wrong_offset_fails():
    with pytest.raises(AssertionError, match="the error of the fields"):
        tomo.check_derivatives(WithNoOffset(), SPLINES, on_a_map(40))


@pytest.mark.parametrize("stage", [tomo.assemble, tomo.check_derivatives])
def test_a_theory_that_cannot_take_the_rows_is_refused(stage):
    table = table_of(PAIRS.to_numpy()[:, :4], source_depth=10)
    ours, other = (
        tomo.prepare(table, basis=LAYERS, phase="first-S", earth_model=name)
        for name in ("ak135", "iasp91")
    )
    waves, both = curves([20]), [operators.GreatCircle(), operators.BodyRay()]
    for theory, parts, cause in [
        (operators.GreatCircle, waves, "must be an operator"),
        (both[0], [*waves, ours], "great-circle is not for"),
        (both[1], [*waves, ours], "body-ray is not for"),
        ([both[0], operators.Rytov()], waves, "for the same kind of data"),
        (both, [ours, *waves], "curves before the other rows"),
        (both, [*waves, other], "these have ak135 and iasp91"),
    ]:
        with pytest.raises(tomo.InputError, match=cause):
            stage(theory, LAYERS, parts)
