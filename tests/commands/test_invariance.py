"""How a survey is written down changes no result: not its order, its files, or a pair's first end."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import COORDINATES, StationSurvey, expects
from hypothesis import given, settings
from hypothesis import strategies as st

import tomo

CASES = {
    "pairs, auto": (True, {}),
    "pairs, a trace": (True, {"regularization": {"strength": {"trace": 12}}, "terms": ["station"]}),
    "pairs, folds": (True, {"regularization": {"strength": "cross-validation"}}),
    "events, auto": (False, {}),
    "events, gcv": (False, {"regularization": {"strength": "gcv"}, "terms": ["event"]}),
}


def outcome(sets, folder, more):
    config = {
        "data": [
            {"file": files, "period": 15, "select": {"wavelengths": [2, None]}} for files in sets
        ],
        "basis": {"type": "cells", "size": 1.5, "region": [0, 8, 40, 48]},
        "operators": {"ray": "great-circle", "kernel": "rytov"},
        "appraisal": {"uncertainty": True, "bootstrap": {"samples": 8}, "cross_validation": True},
        "output": {"report": False},
    }
    return tomo.run(config | more, folder)


def rewritten(table, are_pairs, seed, sets, files):
    random, table = np.random.default_rng(seed), table.copy()
    swapped = random.random(len(table)) < random.random() * are_pairs
    table.loc[swapped, COORDINATES] = np.roll(table.loc[swapped, COORDINATES], 2, axis=1)
    # Pieces that are cut by speed have means as unlike as can be.
    pieces = np.array_split(np.argsort(table["velocity"].to_numpy()), sets * files)
    tables = [table.iloc[random.permutation(pieces[n])] for n in random.permutation(len(pieces))]
    return [tables[n::sets] for n in range(sets)]


def figures(summary):
    kept = ("variance_reduction", "chi2", "strength", "trace", "learned")
    fits = {
        label: {key: each[key] for key in kept if key in each}
        for label, each in summary["operators"].items()
    }
    (verdict,) = summary["verdicts"]
    judged = dict(zip(("low", "high"), verdict["interval"], strict=True))
    judged |= {
        "preferred": [None, "ray", "kernel"].index(verdict["preferred"]),
        "misfit": summary["held_out_misfit"],
    }
    return pd.json_normalize(fits | judged | {"rows": summary["rows"]}).iloc[0].to_dict()


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
@expects("errors of 1 s are assumed", "residuals do not match the data's errors")
def test_no_result_depends_on_how_the_rows_are_listed(case, tmp_path):
    are_pairs, more = CASES[case]
    table = StationSurvey(18, are_pairs).draw(np.random.default_rng(1), 0.5)
    listed = outcome([[table]], tmp_path / "listed", more)

    @settings(max_examples=3, derandomize=True, deadline=None, database=None, phases=["generate"])
    @given(st.integers(0, 2**16), st.sampled_from([3, 1, 2]), st.sampled_from([2, 1]))
    def is_the_same(seed, sets, files):
        other = outcome(rewritten(table, are_pairs, seed, sets, files), tmp_path / "other", more)
        assert figures(other.summary) == pytest.approx(figures(listed.summary), rel=1e-4)
        for label in ("ray", "kernel"):
            assert set(other[label]) == set(listed[label])
            for name, values in listed[label].items():
                if values.dtype.kind == "f":
                    # Groups that are drawn with replacement are solved only to a residual of 1e-4.
                    share = 3e-3 if name == "bootstrap_std" else 1e-4
                    limit = share * float(abs(values).max())
                    xr.testing.assert_allclose(other[label][name], values, rtol=0, atol=limit)

    is_the_same()
