"""The data of the benchmarks: published files, and synthetic tables of any size."""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import DATA, Config

RAYLEIGH = DATA / "surface/ekstrom/R0075.1.txt"
ALPS = DATA / "surface/eastalps/dataset_eastalps.dat"
S_WAVES = DATA / "body/ritsema/database.S.0.dtprem"


def random_table(path: Path, rows: int) -> Config:
    """Write paths of 20° to 150° with smooth, noisy delays, and give the `data` of a config."""
    random = np.random.default_rng(0)
    start, way = random.normal(size=(2, rows, 3))
    way = np.cross(start, way)
    start, way = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (start, way))
    length = np.radians(random.uniform(20, 150, (rows, 1)))
    ends = [(start * np.cos(angle) + way * np.sin(angle)).T for angle in (0, length / 2, length)]
    columns = [
        np.degrees(each) for x, y, z in ends[::2] for each in (np.arcsin(z), np.arctan2(y, x))
    ]
    delay = 10 * length[:, 0] * np.sin(5 * ends[1][0]) + random.normal(0, 3, rows)
    header = "evla,evlo,stla,stlo,delay"
    np.savetxt(path, np.column_stack([*columns, delay]), "%.4f", ",", header=header, comments="")
    return {"file": path, "wave": "love", "period": 150}


def crosshole_table(path: Path, rows: int, axes: str, spacing: float = 1e-6) -> Config:
    """Write times between two sides of a box of 100 m, with a smooth, slow bed at 50 m.

    The sensors are at multiples of the `spacing`.
    """
    random = np.random.default_rng(0)
    source, receiver = spacing * np.round(random.uniform(10, 90, (2, len(axes), rows)) / spacing)
    source[0], receiver[0] = 0, 100
    in_bed = np.exp(-(((np.linspace(source[-1], receiver[-1], 200) - 50) / 20) ** 2)).mean(axis=0)
    time = np.linalg.norm(receiver - source, axis=0) * (1 + 0.05 * in_bed) / 4000
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in axes]
    table = pd.DataFrame(np.vstack([source, receiver]).T, columns=names)
    table.assign(traveltime=random.normal(time, 5e-5), error=5e-5).to_csv(path, index=False)
    return {"file": path, "period": 0.001, "reference_velocity": 4000}
