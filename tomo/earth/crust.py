"""CRUST2.0 (Bassin et al. 2000) and CRUST1.0 (Laske et al. 2013), and surface waves under each cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import InputError, warn
from ..support.arrays import Array, Indices
from ..support.text import TextFile
from .layered_models import PARAMETERS, WATER_DENSITY, WATER_VP, Columns, Scaling

#: The solid surface and the sea's are rounded to this (km), so that cells share columns.
_HEIGHT_STEP = 0.25
_WATER = WATER_VP, 0.0, WATER_DENSITY
#: The mantle begins where vp reaches this (km/s).
_MANTLE_VP = 7.6
_MOST_COLUMNS = 1024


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


#: The models that may be named in place of their folders.
PUBLISHED = ("crust1.0", "crust2.0")


def is_crust(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ("crust1.bnds", "CNtype2.txt"))


def read_crust(folder: Path) -> Crust:
    """The model whose files, as distributed, are in a folder."""
    if (folder / "crust1.bnds").is_file():
        return _crust1(folder)
    if (folder / "CNtype2.txt").is_file():
        return _crust2(folder)
    raise InputError("this folder holds neither crust1.bnds nor CNtype2.txt", folder)


def _words(source: TextFile, rows: int, columns: int, skip: int = 0) -> list[tuple[int, list[str]]]:
    numbered = [(number, line.split()) for number, line in source.statements()][skip:]
    for number, words in numbered:
        if len(words) != columns:
            raise source.error(f"expected {columns} values", number)
    if len(numbered) != rows:
        raise source.error(
            f"expected {rows} rows, but there are {len(numbered)}", len(source.lines)
        )
    return numbered


def _numbers(source: TextFile, rows: int, columns: int, skip: int = 0) -> Array:
    numbered = _words(source, rows, columns, skip)
    lines = np.repeat([number for number, _ in numbered], columns).tolist()
    words = [word for _, row in numbered for word in row]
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


class CrustalModes(NamedTuple):
    """One mode under each cell of a crust, in rows and columns from the north-west corner.

    phase, group: velocities (km/s), as periods × rows × columns. A cell that has no such mode is NaN.
    kernels: of the phase and any group velocity × different columns × periods × unknowns × knots.
    of_cell: which of those columns each cell has.
    """

    phase: Array
    group: Array
    kernels: Array
    of_cell: Indices


def crust_modes(
    crust_folder: Path,
    earth: Columns,
    wave: str,
    mode: int,
    periods: Sequence[float] | Array,
    scaling: Scaling | None = None,
    measurement: str = "phase",
) -> CrustalModes:
    """With a `scaling`, there are kernels for its unknowns at the knots of `earth`.

    Each cell has its own water or ice, sediments and crust, over the mantle of `earth`, which is
    cut or extended to its Moho. The crust has the Q of the crust of `earth`.
    """
    from .modes import solve_modes

    crust, periods = read_crust(crust_folder), np.asarray(periods, dtype=float)
    cells = _cells(crust, crust_folder)
    distinct, of_cell = np.unique(cells.reshape(len(cells), -1), axis=0, return_inverse=True)
    phase, group = np.empty((2, len(distinct), len(periods)))
    trapped = np.empty(phase.shape, dtype=bool)
    kinds = [*dict.fromkeys(["phase", measurement])] if scaling else []
    axes = len(scaling.speeds) if scaling else 0, earth.depth.shape[1]
    kernels, asked = (
        np.zeros((len(kinds), *phase.shape, *axes), "f4"),
        cast(Any, scaling and measurement),
    )
    for members, columns, first in _over_mantle(distinct.reshape(-1, *cells.shape[1:]), earth):
        modes = solve_modes(columns, wave, mode, periods, kernels=asked)
        phase[members], group[members], trapped[members] = modes.phase, modes.group, modes.trapped
        for index, kind in enumerate(kinds):
            by_speed = cast(Scaling, scaling).kernels(columns, getattr(modes, f"{kind}_kernels"))
            kernels[index, members] = _in_levels(
                np.stack([*by_speed.values()], axis=2), columns, earth, first
            )
    of_cell = of_cell.reshape(crust.water.shape)
    for wrong, fault in (
        (np.isnan(phase), "has no speed"),
        (trapped, "is trapped below the surface, and may not be the wave that was measured"),
    ):
        for period, count in zip(periods, wrong[of_cell].sum(axis=(0, 1)), strict=True):
            if count:
                warn(
                    f"in {count:,} cells of the crust, {wave.title()} mode {mode} "
                    f"at {period:g} s {fault}"
                )
    return CrustalModes(phase.T[:, of_cell], group.T[:, of_cell], kernels, of_cell)


def _top_of_mantle(earth: Columns) -> int:
    is_mantle = (earth.vp[0] >= _MANTLE_VP) & (earth.vsv[0] > 0)
    if not is_mantle.any():
        raise InputError(f"{earth.name} has no mantle to lay under the crust: vp is below 7.6 km/s")
    return int(is_mantle.argmax())


def _in_levels(kernels: Array, columns: Columns, earth: Columns, first_kept: int) -> Array:
    """Kernels at the knots of some columns, as those at the knots of the `earth` under their crusts.

    Its crust stands for each one's, whatever the thickness. Its mantle keeps its depths, and its top
    values hold up to a shallower Moho.
    """
    knots, top, numbers = earth.depth[0], _top_of_mantle(earth), np.arange(earth.depth.shape[1])
    own, crust = (
        columns.depth.shape[1] - len(knots) + first_kept,
        slice((earth.vsv[0] > 0).argmax(), max(top, 1)),
    )
    depth, moho = columns.depth[:, : own - 1], columns.depth[:, own - 1 : own]
    surface = depth[:, [(columns.vsv[0] > 0).argmax()]]
    # The kernel of a layer's top or bottom is centred a third of the way into it.
    centres = (2 * depth + depth[:, np.arange(own - 1) ^ 1]) / 3
    level = knots[crust][0] + np.ptp(knots[crust]) * (centres - surface) / (moho - surface)
    index = np.hstack(
        [
            np.interp(level, knots[crust], numbers[crust]),
            np.interp(moho, knots[top:], numbers[top:]),
        ]
    )
    moved = kernels[..., :own] @ (1 - np.abs(index[:, None, :, None] - numbers)).clip(min=0)
    moved[..., first_kept:] += kernels[..., own:]
    return moved


def _cells(crust: Crust, folder: Path) -> Array:
    """Cells × (top, bottom, vp, vs, density) × layers, the water first. Depths are below sea level."""
    if crust.density is None:
        raise InputError("surface waves need the crust's densities, in crust1.rho", folder)
    tops = crust.tops.reshape(-1, crust.tops.shape[-1])
    surface = np.column_stack([tops[:, 0] + crust.water.ravel(), tops[:, 0]])
    surface = np.round(surface / _HEIGHT_STEP) * _HEIGHT_STEP
    depths = -np.column_stack([surface, tops[:, 1:] - tops[:, :1] + surface[:, 1:]]).round(6)
    solid = np.concatenate([crust.speeds, crust.density[:, :, None]], axis=2)
    solid = solid.reshape(len(tops), 3, -1)
    water = np.broadcast_to(np.array(_WATER)[:, None], (len(tops), 3, 1))
    thickness, values = np.diff(depths), np.concatenate([water, solid], axis=2)
    vp, vs, density = np.moveaxis(solid, 1, 0)
    unphysical = (thickness[:, 1:] > 0) & ~((vs > 0) & (3 * vp**2 > 4 * vs**2) & (density > 0))
    if (wrong := unphysical.any(axis=1) | ~(thickness >= 0).all(axis=1)).any():
        row, column = np.add(np.unravel_index(wrong.argmax(), crust.water.shape), 0.5)
        size = 180 / len(crust.water)
        place = f"latitude {90 - size * row:g}, longitude {size * column - 180:g}"
        cause = "has a negative thickness, or speeds or a density that no solid has"
        raise InputError(f"a layer of the cell at {place} {cause}", folder)
    values = np.where(thickness[:, None] > 0, values, 0)
    return np.concatenate([depths[:, None, :-1], depths[:, None, 1:], values], axis=1) + 0.0


def _over_mantle(cells: Array, earth: Columns) -> Iterator[tuple[Indices, Columns, int]]:
    """Whole columns in batches of the same layers, and the first knot of the mantle that they keep."""
    top = _top_of_mantle(earth)
    first_kept = np.searchsorted(earth.depth[0], cells[:, 1, -1], "right").clip(min=top)
    shapes = np.column_stack([first_kept, cells[:, 1] > cells[:, 0]])
    kinds, kind_of = np.unique(shapes, axis=0, return_inverse=True)
    for kind, (first, *present) in enumerate(kinds):
        members = np.flatnonzero(kind_of.ravel() == kind)
        for batch in np.array_split(members, -(-len(members) // _MOST_COLUMNS)):
            yield (
                batch,
                _joined(cells[batch][..., np.flatnonzero(present)], earth, top, first),
                first,
            )


def _joined(cells: Array, earth: Columns, top: int, first_kept: int) -> Columns:
    """The layers of the cells, a knot of mantle at each Moho, and the earth's knots below it."""
    depth = cells[:, :2].transpose(0, 2, 1).reshape(len(cells), -1)
    crust = Columns.isotropic(depth, *np.repeat(cells[:, 2:], 2, axis=2).transpose(1, 0, 2))
    above = max(top - 1, 0)
    crust = replace(
        crust,
        q_mu=np.where(crust.vsv > 0, earth.q_mu[0, above], 0),
        q_kappa=np.full(depth.shape, earth.q_kappa[0, above]),
    )
    moho, joined = depth[:, -1:], {}
    for name in ("depth", *PARAMETERS, "q_mu", "q_kappa"):
        mantle = getattr(earth, name)[0]
        at_moho = moho if name == "depth" else np.interp(moho, earth.depth[0, top:], mantle[top:])
        below = np.tile(mantle[first_kept:], (len(cells), 1))
        joined[name] = np.hstack([getattr(crust, name), at_moho, below])
    return replace(earth, **joined)  # type: ignore[arg-type]
