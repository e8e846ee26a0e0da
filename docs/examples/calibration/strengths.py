"""`strength: auto` against the best strength that could have been chosen, and its intervals."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from surveys import DATA, by_degree, in_cells, paths, shared_errors

import tomo

BASES = {
    "global": tomo.Harmonics(lmax=24),
    "alps": tomo.Cells(size=0.4, region="auto"),
    "australia": tomo.Cells(size=1, region="auto"),
}
LENGTHS = {"alps": 150, "australia": 500}
#: Each row's own error, over the rms of the delays; and the draws at each.
NOISES, DRAWS = (0.1, 0.4, 1.2), 5
RAYS = tomo.operators.GreatCircle()


def trial(survey: str, noise: float, by_station: bool, seed: int) -> tuple[float, float]:
    """The error over the least possible with the Laplacian or the gradient, and the share covered."""
    table, random = paths(survey), np.random.default_rng(seed)
    rows = tomo.prepare(table, **DATA[survey])
    basis = BASES[survey].fitted(rows.arcs)
    fine = basis.refined()
    if survey == "global":
        finer = by_degree(fine, -2, 40, random)
        truth = finer[: basis.unknowns]
    else:
        finer, truth = (in_cells(each, LENGTHS[survey], seed) for each in (fine, basis))
    delay = tomo.assemble(RAYS, fine, rows) @ finer
    size, ends = noise * delay.std(), ["receiver"] + ["source"] * (survey != "global")
    delay += random.normal(0, size, len(delay)) + by_station * shared_errors(
        table, ends, 0.7 * size, random
    )

    rows = tomo.prepare(table.assign(delay=delay), **DATA[survey])
    matrix = tomo.assemble(RAYS, basis, rows)
    result = tomo.invert(matrix, basis, rows, appraisal={"uncertainty": True})
    truth, area = (
        basis.on_grid(truth),
        (result["path_count"] > 0) * np.cos(np.radians(result["latitude"])),
    )
    strengths = np.geomspace(1e-10, 1e8, 55)
    rivals = [
        tomo.sweep(matrix, basis, rows, strengths, penalty=each)
        for each in ("laplacian", "gradient")
    ]
    own, *others = (
        ((each["dlnv"] - truth) ** 2).weighted(area).mean(area.dims).min() ** 0.5
        for each in (result, *rivals)
    )
    covered = abs(result["dlnv"] - truth) < 1.96 * result["posterior_std"]
    return float(own / min(others)), float(covered.weighted(area).mean())


def table(wanted: Callable[[str], bool], most_draws: int) -> Iterator[tuple[str, bool]]:
    """Rows of Markdown, and whether each meets its target.

    Coverage is a long-run rate, so it is the mean over the draws, at each level of noise.
    """
    headings = ["Paths", "Station errors", "Error over the best: median", "Most"]
    headings += [f"Covered at noise {noise}" for noise in NOISES] + ["In single draws"]
    yield f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|", True
    draws = min(DRAWS, most_draws)
    for survey, by_station in product(filter(wanted, BASES), (False, True)):
        cases = enumerate(np.repeat(NOISES, draws))
        ratio, covered = np.transpose([trial(survey, noise, by_station, n) for n, noise in cases])
        rates = covered.reshape(len(NOISES), draws).mean(axis=1)
        cells = [survey, ["no", "yes"][by_station], f"{np.median(ratio):.2f}", f"{ratio.max():.2f}"]
        cells += [f"{rate:.0%}" for rate in rates] + [f"{covered.min():.0%}–{covered.max():.0%}"]
        is_met = np.median(ratio) <= 1.15 and 0.88 <= rates.min() <= rates.max() <= 0.99
        yield f"| {' | '.join(cells)} |", is_met
