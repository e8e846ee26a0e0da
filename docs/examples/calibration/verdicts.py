"""How often the verdict and α name each theory, on data that one of them made."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from surveys import DATA, ENDS, by_degree, in_cells, paths, published, shared_errors, some_events

import tomo

FINE = tomo.Harmonics(lmax=40)
BASES = {
    "global": {"type": "harmonics", "lmax": 20},
    "alps": {"type": "cells", "size": 0.6, "region": "auto"},
    "mantle": {"type": "cells", "size": 12, "layers": 6},
}


@cache
def forward(survey: str, kernels: bool = False) -> tuple[tomo.Basis, np.ndarray]:
    """The basis of the true Earth, and G."""
    rows = tomo.prepare(paths(survey), **DATA[survey])
    basis = FINE if survey == "global" else tomo.Cells(size=0.1, region="auto").fitted(rows.arcs)
    operator = tomo.operators.Rytov() if kernels else tomo.operators.GreatCircle()
    return basis, tomo.assemble(operator, basis, rows)


def global_delays(
    seed: int,
    slope: float = -2,
    top: int = 40,
    kernels: bool = False,
    more: Callable[[np.random.Generator], np.ndarray] | None = None,
) -> np.ndarray:
    """With 6 s of noise, and any `more` that neither theory knows of."""
    random = np.random.default_rng(seed)
    delay = forward("global", kernels)[1] @ by_degree(FINE, slope, top, random)
    delay += random.normal(0, 6, len(delay))
    return delay + (more(random) if more else 0)


def by_end(end: str, random: np.random.Generator) -> np.ndarray:
    return shared_errors(paths("global"), [end], 4, random)


def smooth_errors(random: np.random.Generator) -> np.ndarray:
    """4 s at each end, from a map of degrees 1–8, as a wrong crust or mislocations might give."""
    errors = np.zeros(len(paths("global")))
    for end in (ENDS[:2], ENDS[2:]):
        places = FINE.places(paths("global")[end].to_numpy(dtype=float)).position
        errors += 4 / 0.013 * FINE.evaluate(by_degree(FINE, 0, 8, random), places)
    return errors


@cache
def azimuthal() -> np.ndarray:
    """The columns of G for the four maps of 2ψ and 4ψ, to degree 12."""
    rows, maps = tomo.prepare(paths("global"), **DATA["global"]), tomo.Harmonics(lmax=12)
    ray, channels = tomo.operators.GreatCircle(), ("cos2psi", "sin2psi", "cos4psi", "sin4psi")
    footprints = (ray.tied_footprint(rows, {name: 1.0}, maps.spacing) for name in channels)
    return np.hstack([maps.integrate(footprint, len(rows)) for footprint in footprints])


def anisotropy(random: np.random.Generator) -> np.ndarray:
    """0.5 % rms in each of the two terms."""
    maps = [by_degree(tomo.Harmonics(lmax=12), -1, 12, random) for _ in range(4)]
    return azimuthal() @ np.concatenate(maps) * 0.005 / 0.013 / np.sqrt(2)


def alpine_delays(seed: int) -> np.ndarray:
    cells, matrix = forward("alps")
    return matrix @ in_cells(cells, 150, seed) + np.random.default_rng(seed).normal(
        0, 0.5, matrix.shape[0]
    )


@cache
def s40rts(operator: str) -> np.ndarray:
    config = {"data": DATA["mantle"] | {"file": paths("mantle")}, "operators": {"it": operator}}
    config["basis"] = {"type": "cells", "size": 2, "layers": 36}
    return tomo.predict(config, published("body/models3d/S40RTS.sph"))["predicted_it"].to_numpy()


def mantle_delays(seed: int, operator: str) -> np.ndarray:
    return s40rts(operator) + np.random.default_rng(seed).normal(0, 1.5, len(s40rts(operator)))


def measured(
    survey: str, delays: Callable[..., np.ndarray], **how: object
) -> Callable[[int], dict]:
    """A config for each seed, whose table holds these delays."""
    names = ("body-ray", "banana-doughnut") if survey == "mantle" else ("great-circle", "rytov")
    return lambda seed: {
        "data": DATA[survey] | {"file": paths(survey).assign(delay=delays(seed, **how))},
        "basis": BASES[survey],
        "operators": dict(zip(("ray", "kernel"), names, strict=True)),
    }


@cache
def curves() -> list[dict]:
    """The paths of Rayleigh waves at 75, 150 and 250 s, from a twentieth of the events."""
    files = ["ekstrom/R0075.1.txt", "ekstrom/R0150.1.txt", "gdm52/summ.R.000.250.txt"]
    tables = (
        some_events(tomo.read_observations(published(f"surface/{name}")), 0.05) for name in files
    )
    return [{"file": table[[*ENDS, "wave", "period"]]} for table in tables]


def by_experiment(seed: int, maker: str, in_depth: bool = False) -> dict:
    """A table with no measurements, for which an experiment makes them."""
    earth = {"type": "random", "amplitude": 0.013, "noise": 6, "seed": seed, "forward": maker}
    config = {
        "data": DATA["global"] | {"file": paths("global")[ENDS]},
        "basis": BASES["global"],
        "operators": {"ray": "great-circle", "kernel": "rytov"},
        "experiments": {"earth": earth | {"spectrum": [*np.arange(1.0, 41) ** -2]}},
    }
    if not in_depth:
        return config
    return config | {
        "data": curves(),
        "basis": {"type": "harmonics", "lmax": 14, "layers": [24.4, 150, 300, 500]},
        "experiments": {"earth": earth | {"spectrum": -1, "amplitude": 0.02, "thickness": 250}},
    }


class Case(NamedTuple):
    """Of the `draws`, at `most` so many may name a theory wrongly: by the verdict, and by α.

    At `least` so many must name the `truth`, by each. If the data are `blind`, δ must say so.
    """

    config: Callable[[int], dict]
    truth: str
    draws: int = 40
    most: tuple[int, int] = (3, 2)
    least: tuple[int, int] = (0, 0)
    blind: bool = False


on_the_globe = partial(measured, "global", global_delays)
SMOOTH = {"slope": 0, "top": 4}
EARTHS = {"degrees 1–4": SMOOTH, "power l⁻²": {}}
SHARED = {"": None, ", 4 s by station": partial(by_end, "receiver")}
SHARED[", 4 s by event"] = partial(by_end, "source")
CASES = {
    f"rays, {name}{errors}": Case(on_the_globe(**earth, more=more), "ray", blind=bool(earth))
    for name, earth in EARTHS.items()
    for errors, more in SHARED.items()
} | {
    "rays, degrees 1–4, smooth errors": Case(
        on_the_globe(**SMOOTH, more=smooth_errors), "ray", most=(3, 3)
    ),
    "rays, power l⁻², smooth errors": Case(on_the_globe(more=smooth_errors), "ray", most=(3, 3)),
    "rays, power l⁻¹": Case(on_the_globe(slope=-1), "ray", least=(36, 0)),
    "rays, Alpine pairs on 0.6° cells": Case(measured("alps", alpine_delays), "ray"),
    "rays, S40RTS on 12° cells": Case(
        measured("mantle", mantle_delays, operator="body-ray"), "ray", 10, (0, 2)
    ),
    "rays, a model in depth": Case(
        partial(by_experiment, maker="ray", in_depth=True), "ray", 10, (1, 1)
    ),
    "kernels, degrees 1–4": Case(on_the_globe(**SMOOTH, kernels=True), "kernel", blind=True),
    "kernels, power l⁻²": Case(on_the_globe(kernels=True), "kernel", least=(0, 26)),
    "kernels, power l⁻¹": Case(on_the_globe(slope=-1, kernels=True), "kernel", least=(36, 0)),
    "kernels, S40RTS on 12° cells": Case(
        measured("mantle", mantle_delays, operator="banana-doughnut"), "kernel", 10, (1, 1)
    ),
    "kernels, a model in depth": Case(
        partial(by_experiment, maker="kernel", in_depth=True), "kernel", 10, (1, 1)
    ),
    "waves, power l⁻²": Case(partial(by_experiment, maker="simulate"), "kernel", 10, (1, 1)),
    # Neither theory made these data, so they are counted against no target.
    "rays, power l⁻², anisotropy": Case(on_the_globe(more=anisotropy), "ray", most=(40, 40)),
    "kernels, power l⁻², anisotropy": Case(
        on_the_globe(kernels=True, more=anisotropy), "kernel", most=(40, 40)
    ),
}


def judged(config: dict) -> dict:
    asked = {"appraisal": {"cross_validation": True}, "output": {"report": False}}
    with TemporaryDirectory() as folder:
        return tomo.run(config | asked, folder).summary["verdicts"][0]


def table(wanted: Callable[[str], bool], most_draws: int) -> Iterator[tuple[str, bool]]:
    """Rows of Markdown, and whether each meets its targets."""
    headings = ["Data made by", "Draws", "Verdict: rays", "kernels", "α: rays", "kernels"]
    headings += ["Both rejected", "Median α", "Median δ"]
    yield f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|", True
    for name in filter(wanted, CASES):
        case = CASES[name]
        found = [judged(case.config(seed)) for seed in range(min(case.draws, most_draws))]
        counts = [Counter(each[key] for each in found) for key in ("preferred", "favoured")]
        alpha, delta = (np.median([each[key] for each in found]) for key in ("alpha", "separation"))
        cells = [
            name,
            len(found),
            *(count[label] for count in counts for label in ("ray", "kernel")),
        ]
        cells += [sum(len(each["rejected"]) == 2 for each in found), f"{alpha:.2f}", f"{delta:.1f}"]
        wrong, spared = "kernel" if case.truth == "ray" else "ray", case.draws - len(found)
        is_met = all(
            count[wrong] <= most and count[case.truth] >= least - spared
            for count, most, least in zip(counts, case.most, case.least, strict=True)
        )
        yield f"| {' | '.join(map(str, cells))} |", is_met and not (case.blind and delta > 2.58)
