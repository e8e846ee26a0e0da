"""Small jobs as programs for past releases would write them, to run beside `write_inputs`' files.

Each gives a mapping of names to results, tables, summaries or arrays. All but "auto-map" name their
penalty and strength, so that a change of defaults does not touch them. Never change a job: add one.
"""

from functools import partial

import tomo
from tomo.operators import BodyRay, GreatCircle, Rytov, StraightRay

REGION = [-1, 11, 39, 49]
LOVE = {"wave": "love", "period": 100, "reference_velocity": 4.5}
LOCAL = {"period": 10, "reference_velocity": 3.0}
SONIC = {"period": 0.003, "reference_velocity": 4000}
LSMR = {"type": "lsmr", "tolerance": 1e-10}

HARMONICS = {"type": "harmonics", "lmax": 5}
CELLS = {"type": "cells", "size": 25}
SPLINES = {"type": "splines", "size": 2, "region": REGION}
SHELLS = {"type": "harmonics", "lmax": 2, "layers": [0, 660, 1500, 2891]}
COLUMNS = {"type": "cells", "size": 45}

# A survey is the data, the basis and the operators that a job has unless it names others.
GLOBAL = {
    "data": {"file": "global.csv", **LOVE},
    "basis": HARMONICS,
    "operators": {"ray": "great-circle"},
}
REGIONAL = GLOBAL | {"data": {"file": "regional.csv", **LOCAL}, "basis": SPLINES}
MANTLE = {
    "data": {"file": "mantle.csv", "phase": "S", "period": 20},
    "basis": SHELLS,
    "operators": {"ray": "body-ray"},
}
CROSSHOLE = {
    "length_unit": "m",
    "data": {"file": "crosshole.csv", **SONIC},
    "basis": {"type": "grid", "size": 8, "region": [0, 60, 0, 60]},
    "operators": {"ray": "straight-ray", "kernel": "rytov-2d"},
}
CURVES = {
    "data": {"file": "curves.csv"},
    "basis": {
        "type": "splines",
        "size": 2,
        "region": [0, 10, 40, 48],
        "layers": [0, 15, 35, 70, 160],
        "interpolation": "linear",
    },
    "operators": {"ray": "great-circle"},
}
PICKS = {
    "data": {"file": "picks.csv", "earth_model": "ak135", "phase": ["first-P", "first-S"]},
    "basis": {"type": "cells", "size": 0.34, "region": [0, 1, 0, 1], "layers": [0, 7, 20]},
    "operators": {"ray": "body-ray"},
}

WAVES = {"wave": {"type": "helmholtz", "frequencies": 1, "iterations": 2}}
SCATTERING = {"ray": "great-circle", "kernel": "rytov"}
DOUGHNUTS = {"ray": "body-ray", "kernel": "banana-doughnut"}
SPREAD = {"resolution": True, "uncertainty": True}


def _run(config):
    outcome = tomo.run(config, "out")
    stored = {label: tomo.open_result(f"out/{label}.nc") for label in outcome.results}
    tables = {"residuals": outcome.residuals, "rejected": outcome.rejected}
    return stored | tables | {"summary": outcome.summary}


def run(survey, penalty, strength, prior=None, data=None, **changes):
    """`data` changes keys of the survey's data set; a list of such changes makes several sets."""
    regularization = {"penalty": penalty, "strength": strength}
    if isinstance(data, list):
        sets = [survey["data"] | each for each in data]
    else:
        sets = survey["data"] | (data or {})
    config = {
        "data": sets,
        "regularization": regularization | ({"prior": prior} if prior else {}),
        "solver": "dense",
        "output": {"report": False},
    }
    return partial(_run, survey | config | changes)


def predictions():
    bent = {"ray": "great-circle", "bent": "bent-ray", "zone": "influence-zone"}
    return {
        "global": tomo.predict(GLOBAL | {"operators": SCATTERING}, "global.sh"),
        "regional": tomo.predict(REGIONAL | {"operators": bent}, "regional.nc"),
        "mantle": tomo.predict(MANTLE, "mantle.nc"),
        "crosshole": tomo.predict(CROSSHOLE, "crosshole.nc"),
    }


def _assembled(file, basis, operator, **settings):
    rows = tomo.prepare(tomo.read_observations(file), basis=basis, operators=[operator], **settings)
    return tomo.assemble(operator, basis, rows), basis, rows


def stages_on_harmonics():
    matrix, basis, rows = _assembled("global.csv", tomo.Harmonics(lmax=5), Rytov(), **LOVE)
    prior = tomo.project(tomo.read_model("global.sh"), basis)
    invert = partial(tomo.invert, matrix, basis, rows, penalty="gradient")
    return {
        "delays": matrix.offset + matrix @ prior,
        "matrix": matrix.to_scipy(),
        "trace": invert(strength={"trace": 20}, appraisal=SPREAD),
        "folds": invert(strength="cross-validation"),
        "prior": invert(strength=3000.0, prior=prior, terms={"event": 2, "station": 1}),
        "sweep": tomo.sweep(matrix, basis, rows, [1e2, 1e4, 1e6], penalty="laplacian"),
    }


def stages_with_huber():
    posed = _assembled("blunders.csv", tomo.Cells(size=25), GreatCircle(), **LOVE)
    return {
        "huber": tomo.invert(*posed, penalty="gradient", strength=3000.0, robust={"huber": 1.345})
    }


def stages_in_other_spaces():
    rows = tomo.prepare(tomo.read_observations("regional.csv"), **LOCAL)
    splines = tomo.Splines(size=2).fitted(rows.arcs)
    layered = tomo.Layered(surface=tomo.Harmonics(lmax=2), layers=[0, 660, 1500, 2891])
    grid = tomo.Grid(size=8, region=[0, 60, 0, 60], length_unit="m")
    posed = {
        "region": (tomo.assemble(GreatCircle(), splines, rows), splines, rows),
        "mantle": _assembled("mantle.csv", layered, BodyRay(), phase="P"),
        "crosshole": _assembled("crosshole.csv", grid, StraightRay(), **SONIC),
    }
    return {
        name: tomo.invert(*each, penalty="gradient", strength={"trace": 12})
        for name, each in posed.items()
    }


JOBS_0_1_0 = {
    "harmonics-lcurve": run(
        GLOBAL,
        "laplacian",
        "lcurve",
        operators=SCATTERING | {"exact": {"type": "rytov", "detour": "exact", "half_band": 0.001}},
    ),
    "harmonics-cross-validation": run(
        GLOBAL,
        "gradient",
        "cross-validation",
        operators=SCATTERING,
        appraisal={"cross_validation": {"by": "station", "folds": 4}},
    ),
    "harmonics-appraisal": run(
        GLOBAL,
        "gradient",
        {"trace": 25},
        appraisal=SPREAD
        | {
            "points": [[-20, -120], [40, 10]],
            "posterior_samples": 3,
            "bootstrap": {"by": "event", "samples": 8},
            "sola": {"width": 6000},
        },
    ),
    "harmonics-experiments": run(
        GLOBAL,
        "norm",
        {"trace": 30},
        operators=SCATTERING,
        experiments={
            "sine": {"type": "checkerboard", "size": 60, "forward": "kernel", "noise": 1},
            "blocks": {"type": "checkerboard", "size_km": 10000, "shape": "blocks"},
            "spikes": {"type": "spikes", "size": 50, "gap": 2},
            "one": {"type": "harmonic", "degree": 3, "order": -2},
            "field": {"type": "random", "spectrum": [1, 1, 1], "seed": 3},
            "file": {"type": "model", "file": "global.sh"},
        },
    ),
    "harmonics-terms-prior": run(
        GLOBAL, "gradient", "gcv", prior="global.sh", terms={"event": 3, "station": 1}
    ),
    "harmonics-huber": run(
        GLOBAL, "gradient", {"trace": 25}, data={"file": "blunders.csv"}, robust="huber"
    ),
    "harmonics-reject": run(
        GLOBAL,
        "laplacian",
        50.0,
        data={"file": "blunders.csv"},
        operators=SCATTERING,
        robust={"reject": 4},
    ),
    "harmonics-periods": run(
        GLOBAL, "gradient", {"trace": 20}, data={"file": "periods.csv", "period": None}
    ),
    "harmonics-sets": run(
        GLOBAL,
        {"norm": 1, "laplacian": 0.01},
        {"trace": 28},
        data=[{"errors": {"floor": 2}}, {"file": "major.csv", "weight": 0.5}],
        operators=SCATTERING,
        terms=["station"],
    ),
    "harmonics-group": run(
        GLOBAL,
        "gradient",
        3000.0,
        data={"measurement": "group", "group_velocity": 4.2, "select": {"distance": [30, 120]}},
        operators=SCATTERING,
        latitudes="geocentric",
    ),
    "cells-chi2-average": run(
        GLOBAL,
        "gradient",
        {"chi2": 6},
        data={"file": "repeated.csv", "average": 2},
        basis=CELLS,
        operators=SCATTERING | {"zone": "influence-zone"},
    ),
    "cells-split": run(
        GLOBAL,
        "laplacian",
        {"trace": 40},
        basis={"type": "cells", "size": 30, "split": {"paths": 35, "levels": 1}},
    ),
    "cells-auto-region": run(
        REGIONAL,
        "gradient",
        "gcv",
        basis={"type": "cells", "size": 1.2, "region": "auto"},
        appraisal=SPREAD | {"points": [[44, 5]], "sola": {"width": 300, "strength": 1.0}},
        experiments={"field": {"type": "random", "correlation_km": 300}},
    ),
    "cells-regular-anisotropy": run(
        REGIONAL,
        "gradient",
        {"trace": 15},
        basis={"type": "cells", "size": 2, "equal_area": False, "region": REGION},
        anisotropy={"terms": [2, 4], "strength": 3},
    ),
    "cells-cholmod": run(
        GLOBAL, "gradient", {"trace": 35}, basis=CELLS, terms=["event"], solver="cholmod"
    ),
    "cells-lsmr": run(GLOBAL, "gradient", 3000.0, basis=CELLS, terms=["station"], solver=LSMR),
    "cells-cholmod-probes": run(
        GLOBAL,
        "gradient",
        3000.0,
        basis={"type": "cells", "size": 3},
        appraisal=SPREAD | {"probes": 8},
        solver="cholmod",
    ),
    "splines-iterated": run(
        REGIONAL,
        "laplacian",
        {"trace": 25},
        operators={
            "bent": {"type": "bent-ray", "iterations": 3},
            "zone": {"type": "influence-zone", "iterations": 2, "weighting": "tapered"},
        },
    ),
    "splines-reference": run(
        REGIONAL,
        "gradient",
        {"trace": 25},
        prior="regional.nc",
        operators={
            "bent": {"type": "bent-ray", "reference_model": "regional.nc"},
            "kernel": "rytov",
        },
        terms={"station": 0.2},
    ),
    "layers-vs": run(
        MANTLE,
        {"horizontal": 1, "vertical": 0.3, "norm": 3},
        {"trace": 15},
        data={"corrections": ["ellipticity", "dispersion"]},
        operators=DOUGHNUTS,
        terms=["event", "station"],
    ),
    "layers-vp-linear": run(
        MANTLE,
        "gradient",
        {"trace": 20},
        data={"phase": "P", "earth_model": "iasp91"},
        basis={"type": "cells", "size": 45, "layers": 2, "interpolation": "linear"},
        appraisal=SPREAD | {"points": [[10, 20, 800]]},
        experiments={"board": {"type": "checkerboard", "size": 90, "thickness": 1500}},
    ),
    "layers-tied": run(
        MANTLE,
        "laplacian",
        {"trace": 18},
        data=[{"name": "S"}, {"name": "P", "phase": "P", "weight": 0.5}],
        speeds={"vs": 1, "vp": 0.5},
    ),
    "layers-teleseismic": run(
        MANTLE,
        "gradient",
        {"trace": 15},
        data={"file": "teleseismic.csv", "phase": "P", "period": 2},
        basis={"type": "cells", "size": 2, "region": REGION, "layers": [0, 100, 250]},
    ),
    "grid-2d": run(
        CROSSHOLE,
        "gradient",
        {"trace": 15},
        appraisal=SPREAD | {"points": [[30, 30]], "bootstrap": "station", "sola": {"width": 25}},
        experiments={"board": {"type": "checkerboard", "size": 30}},
    ),
    "grid-3d": run(
        CROSSHOLE,
        "laplacian",
        {"trace": 15},
        data={"file": "box.csv"},
        basis={"type": "grid", "size": 15, "interpolation": "linear"},
        operators={"ray": "straight-ray", "kernel": "born-3d"},
    ),
    "predictions": predictions,
    "stages-harmonics": stages_on_harmonics,
    "stages-huber": stages_with_huber,
    "stages-other-spaces": stages_in_other_spaces,
}

JOBS_0_2_0 = {
    "auto-map": partial(_run, REGIONAL | {"appraisal": SPREAD, "output": {"report": False}}),
    "in-depth": run(CURVES, "gradient", {"trace": 20}, iterations=2),
    "hypocentres": run(
        PICKS,
        "gradient",
        {"trace": 10},
        speeds={"vp": 1, "vs": 1},
        terms={"event": 0.3, "hypocentre": 2},
        iterations=2,
    ),
    "helmholtz": run(REGIONAL, "gradient", {"trace": 20}, data={"period": 40}, operators=WAVES),
    "helmholtz-in-depth": run(CURVES, "gradient", {"trace": 20}, operators=WAVES, iterations=2),
    "surface-and-body": run(
        MANTLE | {"data": {}},
        "gradient",
        {"trace": 25},
        data=[{"file": "long-periods.csv"}, MANTLE["data"]],
        basis=COLUMNS | {"layers": [24, 150, 400, 1000, 2891]},
        operators={"ray": ["great-circle", "body-ray"]},
    ),
    "two-speeds": run(
        MANTLE,
        "gradient",
        {"trace": 25},
        data=[{"name": "S"}, {"name": "P", "phase": "P"}],
        basis=COLUMNS | {"layers": [0, 660, 2891]},
        unknowns=["vp", "vs"],
    ),
    "radial-anisotropy": run(
        MANTLE | {"data": {"file": "long-periods.csv"}},
        "gradient",
        {"trace": 25},
        basis=COLUMNS | {"layers": [24, 120, 250, 500]},
        operators={"ray": "great-circle"},
        unknowns=["vsv", "vsh"],
    ),
}

#: Release 0.2.0 corrected the 3-D kernels, so it recorded their jobs again.
KERNELS_0_2_0 = {f"{job}-0.2.0": JOBS_0_1_0[job] for job in ("layers-vs", "grid-3d")}

#: The jobs of each record, whose name begins with the release that made it.
RELEASES = {"0.1.0": JOBS_0_1_0, "0.2.0": JOBS_0_2_0, "0.2.0-kernels": KERNELS_0_2_0}
JOBS = JOBS_0_1_0 | JOBS_0_2_0 | KERNELS_0_2_0
