"""Write configs/demo.csv: synthetic Love-wave delays at 100 s on an uneven, Earth-like geometry.

Sources are scattered along rough outlines of plate boundaries, and receivers in clusters on land
and a few islands. The map is a seeded random field. The delays are Rytov's, with noise added.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import tomo
from tomo.operators import Rytov

ROWS, SOURCES, LMAX = 12_000, 900, 40

# fmt: off
#: Chains of (latitude, longitude), each with its share of the sources.
BELTS = [
    (0.27, [(-42, 174), (-17, 187), (-19, 169), (-6, 152), (-2, 135), (4, 126), (23, 121),
            (36, 142), (52, 160), (51, 182), (60, 210)]),
    (0.17, [(60, 210), (40, 235), (17, 258), (10, 275), (-5, 280), (-22, 290), (-45, 286)]),
    (0.22, [(36, -10), (42, 14), (36, 28), (33, 50), (36, 71), (27, 95), (4, 95), (-9, 112),
            (-7, 130)]),
    (0.14, [(82, 10), (64, -20), (52, -32), (15, -45), (0, -20), (-40, -16), (-56, -26)]),
    (0.10, [(-54, 0), (-44, 40), (12, 56), (-26, 70), (-50, 120), (-60, 155)]),
    (0.10, [(-60, 155), (-63, 200), (-54, 240), (-25, 246), (10, 256)]),
]
#: Clusters of receivers: latitude, longitude, spread in degrees, and number.
CLUSTERS = [
    (40, -100, 10, 26), (49, 12, 7, 24), (35, 110, 9, 14), (36, 138, 3, 6), (55, 75, 12, 8),
    (-25, 134, 7, 9), (-12, -60, 9, 8), (5, 22, 13, 8), (-26, 25, 4, 4), (64, -140, 6, 5),
    (-78, 100, 7, 3), (20, -156, 1, 2), (-17, -150, 1, 1), (-41, 174, 2, 2), (-21, 56, 1, 1),
    (-8, -14, 1, 1), (-49, 70, 1, 1), (72, -40, 4, 2), (18, 78, 5, 3), (-27, -109, 1, 1),
]
# fmt: on


def sources(random: np.random.Generator) -> np.ndarray:
    points = []
    for share, belt in BELTS:
        along = random.uniform(0, len(belt) - 1, round(share * SOURCES))
        points.append([np.interp(along, range(len(belt)), axis) for axis in np.transpose(belt)])
    centres = np.hstack(points).T
    return centres + random.normal(0, 1.2, centres.shape)


def receivers(random: np.random.Generator) -> np.ndarray:
    return np.vstack(
        [
            random.normal([north, east], [spread, 1.5 * spread], (count, 2))
            for north, east, spread, count in CLUSTERS
        ]
    ).clip([-89, -360], [89, 360])


def main() -> None:
    random = np.random.default_rng(1)
    starts, ends = sources(random), receivers(random)
    pairs = random.permutation(len(starts) * len(ends))[: 2 * ROWS]
    geometry = np.hstack([starts[pairs // len(ends)], ends[pairs % len(ends)]])
    geometry[:, 1::2] = (geometry[:, 1::2] + 180) % 360 - 180
    names = ["source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude"]
    table = pd.DataFrame(geometry.round(1), columns=names)
    rows = tomo.prepare(table, wave="love", period=100, select={"distance": [20, 150]})[:ROWS]

    basis = tomo.Harmonics(lmax=LMAX)
    model = random.normal(size=basis.unknowns) * (basis.degree > 0) / (basis.degree + 3.0) ** 1.2
    model *= 0.018 / np.linalg.norm(model)
    error = random.choice([2, 3, 5], ROWS)
    delay = tomo.assemble(Rytov(), basis, rows) @ model + error * random.normal(size=ROWS)

    title = "# SYNTHETIC Love-wave phase delays at 100 s against PREM, from make_demo_data.py.\n"
    text = rows.table.assign(delay=delay.round(1), error=error).to_csv(index=False)
    (Path(__file__).parents[2] / "configs" / "demo.csv").write_text(title + text)


if __name__ == "__main__":
    main()
