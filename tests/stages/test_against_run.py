"""The Python stages and `run` take the same settings, and give the same numbers and errors."""

import numpy as np
import pytest
import xarray as xr
from helpers import expects, table_of

import tomo
from tomo.operators import BentRay, GreatCircle, Rytov

pytestmark = expects("errors of 1 s are assumed")
DATA = {"period": 10, "reference_velocity": 3.0}


@pytest.fixture(scope="module")
def table():
    """Twelve events at twenty stations, with a slow patch, a station's clock, and two wild rows."""
    random = np.random.default_rng(0)
    events, stations = random.uniform(0, 6, (12, 2)), random.uniform(0, 6, (20, 2))
    paths = np.array([[*event, *station] for event in events for station in stations])
    length = 111 * np.hypot(*(paths[:, :2] - paths[:, 2:]).T)
    middle = (paths[:, :2] + paths[:, 2:]) / 2
    delay = 0.1 * length / 3 * np.exp(-np.square(middle - 3).sum(axis=1) / 2)
    delay += np.tile(random.normal(size=20), 12) + random.normal(0, 0.3, len(delay))
    delay[[5, 100]] += 40
    return table_of(paths, delay=delay)


def both(table, basis, operator, folder, **settings):
    regularization = {"penalty": "gradient", "strength": {"trace": 12}}
    config = {"data": DATA | {"file": table}, "basis": basis, "operators": {"a": operator}}
    config |= {"regularization": regularization, "output": {"report": False}}
    rows = tomo.prepare(table, basis=basis, operators=[operator], **DATA)
    staged = tomo.invert(
        tomo.assemble(operator, basis, rows), basis, rows, **regularization, **settings
    )
    return staged, tomo.run(config | settings, folder)["a"]


CELLS, SPLINES = tomo.Cells(size=1, region="auto"), tomo.Splines(size=1.5)
JOBS = {
    "kernels": (CELLS, Rytov(), {}),
    "iteration": (SPLINES, BentRay(iterations=2), {"robust": "huber"}),
    "terms": (CELLS, GreatCircle(), {"terms": ["Event", "station"]}),
    "sized terms": (SPLINES, GreatCircle(), {"terms": {"Station": 2}}),
    "anisotropy": (SPLINES, GreatCircle(), {"anisotropy": {"terms": [2, 4]}}),
    "outliers": (CELLS, GreatCircle(), {"robust": {"huber": 1.5, "reject": 5}}),
    "appraisal": (
        CELLS,
        GreatCircle(),
        {"appraisal": True, "experiments": {"a": {"type": "checkerboard", "size": 2, "noise": 1}}},
    ),
}
ADDED = {
    "terms": ["event_term", "station_term"],
    "sized terms": ["station_term"],
    "anisotropy": ["anisotropy_2psi", "anisotropy_4psi"],
    "appraisal": ["resolution_diagonal", "posterior_std", "experiment_output"],
}


@pytest.mark.parametrize("job", JOBS)
@expects(
    "each as an outlier",
    "residuals do not match the data's errors",
    "shorter than a wavelength, where a far-field",
)
def test_the_stages_give_what_run_gives(table, tmp_path, job):
    basis, operator, settings = JOBS[job]
    staged, whole = both(table, basis, operator, tmp_path, **settings)
    xr.testing.assert_allclose(staged, whole, rtol=1e-7, atol=1e-10)
    # The two would also agree if both ignored the setting, or the operator.
    plain = both(table, basis, operator if settings else GreatCircle(), tmp_path)[0]
    change = abs(staged["dlnv"] - plain["dlnv"]).max()
    assert change < 1e-9 if job == "appraisal" else change > 1e-4
    for name in ADDED.get(job, []):
        assert name not in plain
        assert staged[name].std() > 0


def test_invert_iterates_bent_rays(table, tmp_path):
    bent, straight = (
        both(table, SPLINES, each, tmp_path)[0] for each in (BentRay(iterations=2), GreatCircle())
    )
    assert abs(bent["dlnv"] - straight["dlnv"]).max() > 1e-3


@expects("far outside its paths' speeds", "which no Earth has")
def test_a_subclass_of_a_basis_is_used_as_it_is(table, tmp_path):
    class Stiffer(tomo.Harmonics):
        type_name = "stiffer"

        def penalty(self, kind):
            return 2 * super().penalty(kind)

    staged, whole = both(table, Stiffer(lmax=14), GreatCircle(), tmp_path, solver="dense")
    usual = both(table, tomo.Harmonics(lmax=14), GreatCircle(), tmp_path)[0]
    for result in (staged, whole):
        assert result["strength"].item() == pytest.approx(usual["strength"].item() / 4, rel=1e-5)


WRONG = [
    ({"terms": ["stations"]}, "terms: unknown term 'stations'; did you mean 'station'?"),
    ({"solver": "lsqr"}, "solver.type: must be 'auto', 'dense', 'cholmod' or 'lsmr', not 'lsqr'"),
    ({"robust": {"huber": -1}}, "robust.huber: must be greater than 0, not -1"),
    (
        {"appraisal": {"resolutoin": True}},
        "appraisal.resolutoin: unknown key; did you mean 'resolution'?",
    ),
    ({"strength": {"trace": 0}}, "regularization.strength.trace: must be greater than 0, not 0"),
    (
        {"penalty": "vertical"},
        "regularization.penalty: horizontal and vertical are for a basis with layers",
    ),
    ({"anisotropy": True}, "anisotropy: this is for surface rays"),
]


@pytest.mark.parametrize(("settings", "message"), WRONG)
def test_a_wrong_setting_gets_one_error_either_way(table, settings, message):
    basis = tomo.Harmonics(lmax=2)
    rows = tomo.prepare(table, **DATA)
    config = {"data": DATA | {"file": table}, "basis": basis, "operators": {"a": "rytov"}}
    config |= (
        {"regularization": settings} if settings.keys() & {"strength", "penalty"} else settings
    )
    for attempt in (
        lambda: tomo.invert(tomo.assemble(Rytov(), basis, rows), basis, rows, **settings),
        lambda: tomo.check(config),
    ):
        with pytest.raises(tomo.InputError) as caught:
            attempt()
        assert str(caught.value).startswith(message)


def test_classes_and_prepare_refuse_in_the_same_words(table):
    for attempt, message in [
        (lambda: tomo.Cells(size=-1), "size: must be greater than 0, not -1"),
        (lambda: Rytov(detuor="exact"), "detuor: unknown key; did you mean 'detour'"),
        (lambda: tomo.prepare(table, period="long"), "period: must be a number, not 'long'"),
    ]:
        with pytest.raises(tomo.InputError, match=message):
            attempt()


def test_project_settles_a_region_as_assemble_does(table):
    rows = tomo.prepare(table, basis=CELLS, **DATA)[:3]
    matrix = tomo.assemble(GreatCircle(), CELLS, rows)
    result = tomo.invert(matrix, CELLS, rows, strength=10)
    assert np.allclose(tomo.project(result, CELLS, rows), result["coefficients"])
    with pytest.raises(tomo.InputError, match="pass the rows too"):
        tomo.project(result, CELLS)


@pytest.mark.parametrize("kind", [tomo.Cells, tomo.Splines])
def test_a_matrix_of_another_region_is_refused(table, kind):
    made, other = (kind(size=2, region=[west, west + 10, -2, 8]) for west in (-2, -3))
    assert made.unknowns == other.unknowns
    rows = tomo.prepare(table, basis=made, **DATA)
    with pytest.raises(tomo.InputError, match="not assembled for this basis"):
        tomo.invert(tomo.assemble(GreatCircle(), made, rows), other, rows, strength=10)


def test_the_stages_name_an_argument_of_the_wrong_kind(table):
    with pytest.raises(tomo.InputError, match="operators: must be an operator"):
        tomo.prepare(table, operators=["rytov"], **DATA)
    rows = tomo.prepare(table, basis=CELLS, **DATA)
    with pytest.raises(tomo.InputError, match="operator: must be an operator"):
        tomo.assemble("great-circle", CELLS, rows)
    matrix = tomo.assemble(GreatCircle(), CELLS, rows)
    with pytest.raises(tomo.InputError, match="what assemble gives"):
        tomo.invert(matrix.to_scipy(), CELLS, rows)
    for key, empty in {"unknowns": [], "terms": 0, "robust": 0}.items():
        with pytest.raises(tomo.InputError, match=f"{key}: must"):
            tomo.invert(matrix, CELLS, rows, **{key: empty})
