"""What the experiments share: checks, figures, and tables of paths."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

DATA = Path(os.environ.setdefault("TOMO_DATA", str(Path(__file__).parents[4] / "shared" / "data")))
ENDS = ["source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude"]


@dataclass(frozen=True)
class Check:
    """Our value must lie from `low` to `high`, which come from outside this package."""

    what: str
    paper: str
    ours: float
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def near(cls, what: str, paper: str, ours: float, expected: float, within: float) -> "Check":
        return cls(what, paper, ours, expected - within, expected + within)

    @property
    def met(self) -> bool:
        return bool(self.low <= self.ours <= self.high)

    def __str__(self) -> str:
        wanted = f"{(self.low + self.high) / 2:.5g} ± {(self.high - self.low) / 2:.2g}"
        if np.isinf(self.high - self.low):
            wanted = f"≥ {self.low:.3g}" if np.isinf(self.high) else f"≤ {self.high:.3g}"
        cells = [self.what, self.paper, f"{self.ours:.4g}", wanted + " **missed**" * (not self.met)]
        return f"| {' | '.join(cells)} |"


@dataclass(frozen=True)
class Bench:
    """Where one paper's outputs go, and the `size` of its experiments."""

    output: Path
    name: str
    size: str

    @property
    def quick(self) -> bool:
        return self.size == "quick"

    def file(self, name: str) -> Path:
        (self.output / self.name).mkdir(parents=True, exist_ok=True)
        return self.output / self.name / name

    def table(self, table: pd.DataFrame) -> Path:
        table.to_csv(self.file("paths.csv"), index=False)
        return self.file("paths.csv")

    def save(self, figure: Figure, name: str) -> None:
        figure.savefig(self.file(f"{name}.png"), dpi=100)


def panels(rows: int, columns: int, height: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def vectors(latitude: Any, longitude: Any) -> np.ndarray:
    north, east = np.radians(np.broadcast_arrays(latitude, longitude))
    return np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1
    )


def places(points: np.ndarray) -> np.ndarray:
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1))


def paths_from(
    start: np.ndarray, distance: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """Paths of these lengths (°) from unit vectors, in random directions."""
    way = np.cross(start, random.normal(size=(len(distance), 3)))
    way /= np.linalg.norm(way, axis=1, keepdims=True)
    angle = np.radians(distance)[:, None]
    ends = np.broadcast_arrays(start, start * np.cos(angle) + way * np.sin(angle))
    table = pd.DataFrame(np.hstack([places(each) for each in ends]), columns=ENDS)
    return table.assign(arc=np.where(distance > 180, "major", "minor"))


def fans(sources: int, distances: list[int], count: int = 80) -> pd.DataFrame:
    """From each of some random sources, `count` paths at each distance."""
    random, lengths = np.random.default_rng(0), np.repeat(distances, count)
    starts = vectors(
        np.degrees(np.arcsin(random.uniform(-1, 1, sources))), random.uniform(0, 360, sources)
    )
    return pd.concat(paths_from(each, lengths, random).assign(length=lengths) for each in starts)


def misfit(predicted: Any, measured: Any) -> float:
    """The rms difference, as a share of the rms of what was measured."""
    return float(np.sqrt(np.nanmean((predicted - measured) ** 2) / np.nanmean(measured**2)))


def lobe_width(across: np.ndarray, kernel: np.ndarray) -> float:
    """The distance between the first zeros on each side of the ray."""
    across, kernel = across[across >= 0], kernel[across >= 0]
    after = np.flatnonzero(kernel * kernel[0] < 0)[0]
    share = kernel[after - 1] / (kernel[after - 1] - kernel[after])
    return float(2 * (across[after - 1] + share * (across[after] - across[after - 1])))
