"""With `fallback: ray`, the rows for which a kernel fails take the ray, and are not scored."""

import numpy as np
import pytest
from helpers import body_rows, expects, random_paths, rows_of, table_of
from scipy import sparse

import tomo
from tomo.operators import BananaDoughnut, BodyRay, GreatCircle, InfluenceZone, Rytov
from tomo.stages import theory_comparison

SURFACES = [
    tomo.Cells(size=10, latitudes="geocentric"),
    tomo.Harmonics(lmax=4, latitudes="geocentric"),
]


def dense(operator, basis, rows):
    return sparse.csr_array(tomo.assemble(operator, basis, rows).to_scipy()).toarray()


def check(kernel, ray, basis, rows):
    failing = np.array([True, False, True, False])
    found = dense(kernel(fallback="ray"), basis, rows)
    assert found[failing] == pytest.approx(dense(ray, basis, rows[failing]), rel=1e-6, abs=1e-9)
    assert found[~failing] == pytest.approx(dense(kernel(), basis, rows[~failing]))
    alone = dense(kernel(fallback="ray"), basis, rows[failing])
    assert alone == pytest.approx(found[failing], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("surface", SURFACES, ids=["cells", "harmonics"])
def test_diffracted_rows_take_the_ray(surface):
    paths = [[0, 0, 5, distance] for distance in (110, 60, 120, 70)]
    rows = body_rows(paths, ["S", "Sdiff"])
    check(BananaDoughnut, BodyRay(), tomo.Layered(surface=surface, layers=[0, 1000, 2889]), rows)


@pytest.mark.parametrize("surface", SURFACES, ids=["cells", "harmonics"])
@pytest.mark.parametrize("kernel", [Rytov, InfluenceZone])
def test_rows_near_the_antipode_take_the_ray(kernel, surface):
    check(kernel, GreatCircle(), surface, rows_of([[0, 0, 3, east] for east in (175, 60, 173, 70)]))


@expects("rows are given the ray")
def test_a_run_counts_marks_and_does_not_score_them(tmp_path, monkeypatch):
    paths = np.vstack([random_paths(10, 172, 178), random_paths(110, 30, 140, seed=1)])
    delay = np.random.default_rng(0).normal(size=120)
    table_of(paths, delay=delay).to_csv(tmp_path / "rows.csv", index=False)
    scored, verdict = [], theory_comparison.verdict

    def counting(labels, first, second, groups):
        scored.extend([len(first.misfits), len(second.misfits), len(groups[0].members)])
        return verdict(labels, first, second, groups)

    monkeypatch.setattr(theory_comparison, "verdict", counting)
    config = {
        "data": {"file": str(tmp_path / "rows.csv"), "period": 100, "reference_velocity": 4.5},
        "basis": {"type": "harmonics", "lmax": 2},
        "operators": {"ray": "great-circle", "kernel": {"type": "rytov", "fallback": "ray"}},
        "appraisal": {"period_scan": [0.5, 1]},
        "output": {"report": False},
    }
    outcome = tomo.run(config, tmp_path / "out")
    summary = outcome.summary
    assert (summary["rows"]["used"], summary["operators"]["kernel"]["fallback_rows"]) == (120, 10)
    assert any("10 rows" in each and "given the ray" in each for each in summary["warnings"])
    assert outcome.residuals["fallback_kernel"].tolist() == [1] * 10 + [0] * 110
    assert "fallback_ray" not in outcome.residuals
    assert summary["period_scans"]["kernel"]["factors"] == [0.5, 1]
    assert set(scored) == {110}
