import json

import numpy as np
import pytest
from helpers import python, random_paths, refusal, rows_of
from scipy import sparse

import tomo
from tomo.commands import resources as memory
from tomo.forward.joint import JointProblem
from tomo.forward.theory import Theory
from tomo.matrix.builders import LocalBuilder
from tomo.matrix.cache import Cache
from tomo.operators import GreatCircle


@pytest.mark.parametrize("basis", [tomo.Cells(size=15), tomo.Harmonics(lmax=6)], ids=str)
def test_streamed_blocks_do_the_algebra_of_the_whole_matrix(basis):
    rows, random = rows_of(random_paths(2500)), np.random.default_rng(0)
    terms = sparse.random_array((2500, 4), density=0.3, rng=random, format="csr")
    whole = sparse.csr_array(tomo.assemble(GreatCircle(), basis, rows).to_scipy())
    whole = sparse.hstack([whole, terms]).toarray()
    cache, weights = Cache(), random.uniform(1, 2, 2500)
    builder = LocalBuilder(cache, room=0)
    problem = JointProblem(Theory((GreatCircle(),)), basis, [rows], {"": {"dlnv": 1}}, builder)
    matrix = problem.linearise().matrix.beside([terms])
    assert builder.tally["streamed"] == 3
    cache.trim(cache.usage()[1] - 1)

    def same(ours, expected):
        np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-12 * np.abs(expected).max())

    for columns in [(), (2,), (19,)]:
        models, data = (random.normal(size=(length, *columns)) for length in whole.shape[::-1])
        same(matrix @ models, whole @ models)
        same(matrix.T @ data, whole.T @ data)
    normal = whole.T * weights @ whole
    same(np.triu(matrix.normal(weights)), np.triu(normal))
    same(matrix.sparse_normal(weights).toarray(), normal)
    same(matrix.normal_diagonal(weights), normal.diagonal())


@pytest.mark.parametrize("solver", ["dense", "lsmr"])
def test_a_run_whose_matrix_does_not_fit_gives_the_same_map(job, solver, monkeypatch):
    job |= {"solver": solver, "terms": ["station"]}
    expected = tomo.run(job)
    monkeypatch.setattr(memory, "_MARGIN", 3e5 / memory.machine_memory())
    outcome = tomo.run(job)
    assert 2 <= outcome.summary["operators"]["ray"]["blocks"]["streamed"] < 5
    np.testing.assert_array_equal(outcome["ray"]["dlnv"], expected["ray"]["dlnv"])
    with pytest.raises(tomo.InputError, match=r"turn compute\.cache on"):
        tomo.run(job, overrides=["compute.cache=false"])


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_run_that_cannot_fit_is_refused_with_what_to_change(config, command):
    message = refusal(
        command, config, "--set", "basis={type: cells, size: 0.2}", "--set", "solver=dense"
    )
    assert "GB of memory" in message and "solver: lsmr" in message
    assert "raise compute.memory" in refusal(command, config, "--set", "compute.memory=0.1")


@pytest.mark.long
@pytest.mark.parametrize("basis", [{"type": "harmonics", "lmax": 45}, {"type": "cells", "size": 3}])
def test_check_estimates_memory_within_a_factor_of_two(job, basis, tmp_path):
    job |= {"basis": basis, "operators": {"kernel": "rytov"}, "regularization": {"strength": 1e4}}
    (tmp_path / "job.yaml").write_text(json.dumps(job))
    # ru_maxrss would start from this process's peak.
    script = "import sys, tomo; tomo.run(sys.argv[1]); print(open('/proc/self/status').read())"
    status = python("-c", script, tmp_path / "job.yaml").communicate()[0]
    peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    assert peak / 2 < tomo.check(job)["memory_gb"] < 2 * peak
