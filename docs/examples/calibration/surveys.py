"""Real paths, and random Earths for them."""

import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd

import tomo

ENDS = ["source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude"]


def published(name: str) -> str:
    command = [sys.executable, "-m", "tomo", "fetch", name]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[
        0
    ]


def some_events(table: pd.DataFrame, share: float) -> pd.DataFrame:
    event = table.groupby(ENDS[:2]).ngroup().to_numpy()
    return table[np.random.default_rng(0).random(event.max() + 1)[event] < share]


@cache
def paths(survey: str) -> pd.DataFrame:
    """A share of a published survey's paths, less any that a kernel would set aside."""
    if survey == "mantle":
        table = tomo.read_observations(published("body/ritsema/database.S.0.dtprem"))
        table = some_events(table, 0.05)[[*ENDS, "source_depth"]].assign(phase="S")
        return tomo.prepare(table, operators=[tomo.operators.BananaDoughnut()], period=20).table
    if survey == "global":
        table = tomo.read_observations(published("surface/ekstrom/wei_sum.02.L0150.1.txt"))
        table = some_events(table, 0.3)
    elif survey == "alps":
        table = tomo.read_observations(published("surface/eastalps/dataset_eastalps.dat"))
        table = table.query("period == 20").dropna().sample(frac=0.08, random_state=0)
    else:
        table = tomo.read_observations(published("surface/australia/sw_tomography.npz"))
        table = table.sample(frac=0.5, random_state=0)
    return tomo.prepare(table[ENDS], operators=[tomo.operators.Rytov()], **DATA[survey]).table


DATA = {
    "global": {"period": 150, "reference_velocity": 4.78},
    "alps": {"period": 20, "reference_velocity": 3.4},
    "australia": {"period": 5, "reference_velocity": 3.1},
    "mantle": {"period": 20},
}


def by_degree(
    basis: tomo.Harmonics, slope: float, top: int, random: np.random.Generator
) -> np.ndarray:
    """Coefficients of 1.3 % rms, whose power at degree l goes as l to the `slope`, up to degree `top`."""
    degree = basis.labels()["degree"]
    spread = (
        (degree > 0)
        * (degree <= top)
        * np.sqrt(np.maximum(degree, 1.0) ** slope / (2 * degree + 1))
    )
    return 0.013 * spread / np.linalg.norm(spread) * random.normal(size=len(degree))


def in_cells(cells: tomo.Cells, length_km: float, seed: int) -> np.ndarray:
    """The cells' means of a field of 3 % rms, whose correlation is exp(−distance / length)."""
    random, edges = np.random.default_rng([seed, 1]), cells.labels()
    waves = random.normal(size=(2, 300)) / np.abs(random.normal(size=300)) / length_km
    phases = random.uniform(0, 2 * np.pi, 300)
    km = 111.2 * np.array([1, np.cos(np.radians(np.mean(cells.region[2:])))])
    low, high = (
        np.column_stack([edges[f"cell_{north}"], edges[f"cell_{east}"]]) * km
        for north, east in (("south", "west"), ("north", "east"))
    )
    mean = np.prod(
        [np.sinc(np.outer((high - low)[:, n], waves[n]) / (2 * np.pi)) for n in (0, 1)], axis=0
    )
    return 0.03 * np.sqrt(2 / 300) * (mean * np.cos((low + high) / 2 @ waves + phases)).sum(axis=1)


def shared_errors(
    table: pd.DataFrame, ends: list[str], size: float, random: np.random.Generator
) -> np.ndarray:
    """An error (s) for each place, summed over these `ends` of each path."""
    places = np.vstack([table[[f"{end}_latitude", f"{end}_longitude"]] for end in ends])
    index = np.unique(places, axis=0, return_inverse=True)[1].reshape(len(ends), -1)
    return random.normal(0, size, index.max() + 1)[index].sum(axis=0)
