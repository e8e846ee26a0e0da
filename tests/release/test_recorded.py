"""Programs written for past releases still give the numbers that those gave.

`recorded/` holds what each release made of its jobs in `recorded_jobs.py`: the
coefficients, terms and figures of the fit whole, and a thinned sample of every other variable,
column and entry of the summary. A later release may add to those, and may lose none.

A record is made by `recording.py`, with a Python that has that release and scikit-sparse installed:

    PYTHONPATH=tests python -m release.recording 0.2.0

It is never made again from a later release, which would then be held only to itself. A release that
corrects a wrong result names it in `CORRECTED`, and in CHANGELOG.md.
"""

import json
import lzma
from functools import cache

import numpy as np
import pytest
from helpers import expects
from release.recorded_jobs import JOBS, RELEASES
from release.recording import RECORDS, digests, matches

#: Values that a release had wrong, as `(job, name): why`. A name is as a failure prints it, such as
#: "ray/data_std", and may hold `*`. The variable must still be there.
CORRECTED = {
    (job, name): "the verdict rewarded smoothing, and depended on the strength of the maps"
    for job in RELEASES["0.1.0"]
    for name in ("summary/held_out_misfit/*", "summary/verdicts/*")
}
CORRECTED |= {
    (job, f"{where}{score}"): "experiments were scored also where no path goes"
    for job in ("harmonics-experiments", "cells-auto-region", "layers-vp-linear", "grid-2d")
    for where in ("*/experiment_", "*/experiment_local_", "summary/experiments/*/")
    for score in ("correlation", "amplitude")
}
CORRECTED["harmonics-experiments", "*/experiment_output"] = (
    "the noise went by the order of the rows"
)
# The jobs that end in "-0.2.0" hold these values as they were corrected.
CORRECTED |= {
    (job, name): "a kernel's cross-sections were spaced without regard to layers and cells"
    for job in ("layers-vs", "grid-3d")
    for name in (
        "kernel/*",
        "residuals/*_kernel",
        "summary/operators/kernel/*",
        "summary/comparisons/*",
    )
}
CORRECTED |= {
    ("layers-vp-linear", name): "the checkerboard all but vanished at the layers' boundaries"
    for name in ("ray/experiment_*", "summary/experiments/*")
}
CORRECTED |= {
    ("hypocentres", name): "the iteration began at the catalogue, and ended short of the best fit"
    for name in ("ray/tradeoff_*", "ray/event_shift_depth_std", "summary/operators/ray/steps/*")
}
CORRECTED |= dict.fromkeys(
    [("harmonics-huber", "ray/chi2"), ("stages-huber", "huber/chi2")],
    "a result's chi2 had Huber's weights, and so was not the summary's",
)
CORRECTED |= {
    (
        "auto-map",
        name,
    ): "what was learned depended on the survey's longitude, by way of random probes"
    for figure in ("strength", "penalty*", "correlation_length", "*_error", "tradeoff_*", "*_std")
    for name in (f"ray/{figure}", f"summary/operators/ray/*{figure}")
}
CORRECTED |= {
    (job, name): "the deepest map faded out above the bottom of the layers"
    for job in ("in-depth", "helmholtz-in-depth")
    for figure in ("dlnv*", "v*", "coefficients", "strength", "chi2", "penalty", "tradeoff_*")
    for name in (
        f"*/{figure}",
        "*/curve_predicted",
        "*/*rms_*",
        "residuals/*_ray",
        "residuals/*_wave",
    )
}


def tolerance_of(job, name):
    """As a share of the variable's largest value: rounding, unless an iterative solver made it."""
    if name.endswith("bootstrap_std"):
        # Each resampling is solved only to a residual of 1e-4. Two processors differ by 4e-4.
        return 3e-3
    if job == "hypocentres":
        # The sources moved by 30 m when they came to be located first, which is a tenth of their error.
        return 0.04
    if job == "auto-map":
        # Its prior was learned from random probes, whose chance moved the map by a fifth of its error.
        return 0.1
    if "helmholtz" in job:
        # Its kernels are single precision. Two kinds of vector instructions differ by 1e-6.
        return 1e-4
    return 1e-6 if "lsmr" in job else 1e-7


def difference(found, recorded, tolerance):
    """How a digest departs from the recorded one, or None."""
    for key in ("dimensions", "shape", "text"):
        if found.get(key) != recorded.get(key):
            return f"{key} {found.get(key)}, and was {recorded.get(key)}"
    now, then = (np.array(each.get("numbers", [])) for each in (found, recorded))
    if not np.array_equal(np.isfinite(now), np.isfinite(then)):
        return "other values are missing"
    finite = np.isfinite(then)
    change = np.abs(now[finite] - then[finite]).max(initial=0)
    largest = np.abs(then[finite]).max(initial=0)
    return f"off by {change:.2e} in {largest:.2e}" if change > tolerance * largest else None


@cache
def record():
    files = [RECORDS / f"{release}.json.xz" for release in RELEASES]
    return {
        job: recorded
        for file in files
        for job, recorded in json.loads(lzma.decompress(file.read_bytes())).items()
    }


def case(job):
    return pytest.param(job, marks=[pytest.mark.needs("scikit-sparse")] if "cholmod" in job else [])


@pytest.mark.parametrize("job", [case(job) for job in JOBS])
@expects(
    "cross-validation has no minimum",
    "each as an outlier",
    "far outside its paths' speeds",
    "of their weight outside the region",
    "residuals do not match the data's errors",
    "rows are averaged into",
    "several rays of the phase arrive",
    "most rays are teleseisms",
    "over half a cycle",
)
def test_a_released_program_gives_the_recorded_numbers(job, tmp_path):
    found, recorded = digests(job, tmp_path), record()[job]
    excused = [name for corrected_job, name in CORRECTED if corrected_job == job]
    faults = [f"{name}: lost" for name in recorded if name not in found]
    for name in recorded:
        if name in found and not matches(name, excused):
            how = difference(found[name], recorded[name], tolerance_of(job, name))
            faults += [f"{name}: {how}"] if how else []
    assert not faults, "\n".join(faults)


def test_no_recorded_job_is_dropped():
    assert list(record()) == list(JOBS)


@pytest.mark.parametrize("job", ["cells-auto-region", "grid-2d"])
@expects("of their weight outside the region")
def test_the_scores_over_the_whole_pattern_are_kept(job, tmp_path):
    found, recorded = digests(job, tmp_path), record()[job]
    for score in ("correlation", "amplitude"):
        now, then = found[f"ray/experiment_whole_{score}"], recorded[f"ray/experiment_{score}"]
        assert difference(now, then, 1e-7) is None
