"""The crustal models CRUST2.0 (Bassin et al. 2000) and CRUST1.0 (Laske et al. 2013)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..support.arrays import Array
from ..support.text import TextFile


@dataclass(frozen=True)
class Crust:
    """Solid layers on a grid of cells, from the north-west corner at 180° W.

    tops[row, column]: the elevation (km) of the top of each layer, and last of the Moho.
    speeds[row, column, wave]: in each layer. The last three are the crystalline crust.
    water[row, column]: the depth (km) of the water that lies on them.
    density[row, column]: in each layer (g/cm³), or None if the folder lacks that file.
    """

    tops: Array
    speeds: Array
    water: Array
    density: Array | None

    def at(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        size = 180 / len(self.tops)
        row = np.minimum((90 - latitude) // size, len(self.tops) - 1).astype(int)
        column = ((longitude + 180) // size).astype(int) % self.tops.shape[1]
        return self.tops[row, column], self.speeds[row, column]


def read_crust(folder: Path) -> Crust:
    """The model whose files, as distributed, are in a folder."""
    if (folder / "crust1.bnds").is_file():
        return _crust1(folder)
    if (folder / "CNtype2.txt").is_file():
        return _crust2(folder)
    raise InputError("this folder holds neither crust1.bnds nor CNtype2.txt", folder)


def _words(source: TextFile, rows: int, columns: int, skip: int = 0) -> list[tuple[int, list[str]]]:
    found = [(number, line.split()) for number, line in source.statements()][skip:]
    for number, words in found:
        if len(words) != columns:
            raise source.error(f"expected {columns} values", number)
    if len(found) != rows:
        raise source.error(f"expected {rows} rows, but there are {len(found)}", len(source.lines))
    return found


def _numbers(source: TextFile, rows: int, columns: int, skip: int = 0) -> Array:
    found = _words(source, rows, columns, skip)
    lines = np.repeat([number for number, _ in found], columns).tolist()
    words = [word for _, row in found for word in row]
    return source.numbers(words, lines, "a value").reshape(rows, -1)


def _crust1(folder: Path) -> Crust:
    """The files' layers are water, ice, three of sediment, three of crust, and the mantle."""

    def grid(name: str) -> Array:
        return _numbers(TextFile(folder / f"crust1.{name}"), 64800, 9).reshape(180, 360, 9)

    tops, speeds = grid("bnds"), np.stack([grid("vp"), grid("vs")], axis=2)
    density = grid("rho")[..., 1:8] if (folder / "crust1.rho").is_file() else None
    return Crust(tops[..., 1:], speeds[..., 1:8], tops[..., 0] - tops[..., 1], density)


def _crust2(folder: Path) -> Crust:
    """The key's layers are ice, water, two of sediment and three of crust."""
    key, solid = TextFile(folder / "CNtype2_key.txt"), [0, 2, 3, 4, 5, 6]
    rows, profiles = [(number, line.split()) for number, line in key.statements()][5:], {}
    for first in range(0, len(rows) - 4, 5):
        (_, (code, *_)), vp, vs, density, thickness = rows[first : first + 5]
        for number, words in (vp, vs, thickness, density):
            if len(words) < 7:
                raise key.error("expected a value for each of seven layers", number)
        profiles[code] = [
            key.numbers(words[:7], [number] * 7, "a value")[solid]
            for number, words in (vp, vs, thickness, density)
        ]
    types = TextFile(folder / "CNtype2.txt")
    codes = _words(types, 90, 181, skip=1)
    for number, words in codes:
        for code in set(words[1:]) - profiles.keys():
            raise types.error(f"the type {code} is not in the key", number)
    cells = np.array([[profiles[code] for code in words[1:]] for _, words in codes])
    elevation = _numbers(TextFile(folder / "CNelevatio2.txt"), 90, 181, skip=1)[:, 1:, None] / 1000
    return Crust(
        np.concatenate([elevation, elevation - cells[:, :, 2].cumsum(axis=-1)], axis=-1),
        cells[:, :, :2],
        np.maximum(-elevation[..., 0], 0),
        cells[:, :, 3],
    )
