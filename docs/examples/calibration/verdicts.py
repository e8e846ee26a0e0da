"""How often the verdict names each theory, on data that one of them made."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from tempfile import TemporaryDirectory

import numpy as np
from surveys import DATA, by_degree, in_cells, paths, published, shared_errors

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
    seed: int, slope: float, top: int, end: str | None = None, kernels: bool = False
) -> np.ndarray:
    random = np.random.default_rng(seed)
    delay = forward("global", kernels)[1] @ by_degree(FINE, slope, top, random)
    delay += random.normal(0, 6, len(delay))
    return delay + (shared_errors(paths("global"), [end], 4, random) if end else 0)


def alpine_delays(seed: int) -> np.ndarray:
    cells, matrix = forward("alps")
    return matrix @ in_cells(cells, 150, seed) + np.random.default_rng(seed).normal(
        0, 0.5, matrix.shape[0]
    )


@cache
def s40rts() -> np.ndarray:
    config = {"data": DATA["mantle"] | {"file": paths("mantle")}, "operators": {"ray": "body-ray"}}
    config["basis"] = {"type": "cells", "size": 2, "layers": 36}
    return tomo.predict(config, published("body/models3d/S40RTS.sph"))["predicted_ray"].to_numpy()


def mantle_delays(seed: int) -> np.ndarray:
    return s40rts() + np.random.default_rng(seed).normal(0, 1.5, len(s40rts()))


#: The survey, its delays, the number of draws, and the least and most verdicts wanted for a theory.
CASES: dict[str, tuple[str, Callable[[int], np.ndarray], int, str, int, int]] = {
    f"rays, {name}{errors}": (
        "global",
        partial(global_delays, slope=slope, top=top, end=end),
        40,
        "kernel",
        0,
        3,
    )
    for name, slope, top in [("degrees 1–4", 0, 4), ("power l⁻² to degree 40", -2, 40)]
    for errors, end in [("", None), (", 4 s by station", "receiver"), (", 4 s by event", "source")]
} | {
    "rays, Alpine pairs on 0.6° cells": ("alps", alpine_delays, 40, "kernel", 0, 3),
    "rays, S40RTS on 12° cells": ("mantle", mantle_delays, 10, "kernel", 0, 0),
    "rays, power l⁻¹": ("global", partial(global_delays, slope=-1, top=40), 40, "ray", 36, 40),
    "kernels, power l⁻¹": (
        "global",
        partial(global_delays, slope=-1, top=40, kernels=True),
        40,
        "kernel",
        36,
        40,
    ),
}


def judged(survey: str, delay: np.ndarray) -> dict:
    names = ("body-ray", "banana-doughnut") if survey == "mantle" else ("great-circle", "rytov")
    config = {
        "data": DATA[survey] | {"file": paths(survey).assign(delay=delay)},
        "basis": BASES[survey],
        "operators": dict(zip(("ray", "kernel"), names, strict=True)),
        "appraisal": {"cross_validation": True},
        "compute": {"cache": False},
        "output": {"report": False},
    }
    with TemporaryDirectory() as folder:
        return tomo.run(config, folder).summary["verdicts"][0]


def table(wanted: Callable[[str], bool], most_draws: int) -> Iterator[tuple[str, bool]]:
    """Rows of Markdown, and whether each meets its target."""
    yield (
        "| Data made by | Draws | Prefer rays | Neither | Prefer kernels | Mean change |\n"
        + "|---" * 6
        + "|",
        True,
    )
    for name, (survey, delays, draws, theory, least, most) in CASES.items():
        if wanted(name):
            found = [judged(survey, delays(seed)) for seed in range(min(draws, most_draws))]
            count, change = (
                Counter(each["preferred"] for each in found),
                np.mean([each["change"] for each in found]),
            )
            cells = name, len(found), count["ray"], count[None], count["kernel"], f"{change:+.1%}"
            yield (
                f"| {' | '.join(map(str, cells))} |",
                least - (draws - len(found)) <= count[theory] <= most,
            )
