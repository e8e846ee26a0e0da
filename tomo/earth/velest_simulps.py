"""The models of VELEST and SIMULPS: layers for P and for S, and a grid of nodes with its 1-D median."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, dropwhile, islice

import numpy as np

from ..errors import warn
from ..support.arrays import Array, Mask
from ..support.text import TextFile, is_numeric, leading_numbers
from .layer_tables import layer_columns
from .layered_models import Columns, nafe_drake
from .tables import HIGHEST_TOP

#: The vp/vs of a model that has only vp.
_USUAL_RATIO = 1.73
#: A block of vp/vs whose median is higher than this holds something else.
_HIGHEST_RATIO = 2.5
#: Padding nodes may lie at any depth, but a local model says nothing of the Earth below this (km).
_DEEPEST = 800.0
_GRID_SIZE = re.compile(r"\s*(?:1\.0*|0?\.10*)" + r"[\s,]+(\d+)" * 3 + r"(?![\d.])")

#: A line's number, and the numbers that start it.
Row = tuple[int, list[float]]


def parse_local_model(source: TextFile) -> Columns | None:
    """The 1-D model in a file of either program, or None. Its density follows from vp."""
    if is_simulps_grid(source):
        return _median_column(source, parse_simulps_grid(source))
    return _velest_layers(source) if _is_velest_model(source) else None


def _velest_rows(source: TextFile) -> list[Row]:
    """From the first count on. The line above it is a title, whatever it holds."""
    rows = [(line, leading_numbers(text)) for line, text in source.statements()]
    starts = (
        n for n in range(min(len(rows) - 1, 5)) if _is_count(rows[n][1]) and len(rows[n + 1][1]) > 1
    )
    return rows[next(starts, len(rows)) :]


def _is_count(numbers: list[float]) -> bool:
    return len(numbers) == 1 and numbers[0] >= 1 and numbers[0] % 1 == 0


def _is_velest_model(source: TextFile) -> bool:
    """Whether a count stands over rows of a speed, a top and a damping, from sea level or above.

    A table against depth or radius has its vp second, and no vp is 0 or less.
    """
    rows = _velest_rows(source)
    return bool(rows) and len(rows[1][1]) <= 3 and rows[1][1][1] <= 0 < rows[1][1][0]


def _velest_layers(source: TextFile) -> Columns:
    """Layers with the tops of both the P block and any S block."""
    rows = iter(_velest_rows(source))
    blocks = [_velest_block(source, count, rows) for count in islice(rows, 2)]
    for line, _ in rows:
        raise source.error("the model goes on after its layers for P and for S", line)
    top = np.unique(np.concatenate([tops for _, tops, _ in blocks]))
    layers = [(np.searchsorted(tops, top, "right") - 1).clip(min=0) for _, tops, _ in blocks]
    vp, *shear = (speeds[layer] for (speeds, _, _), layer in zip(blocks, layers, strict=True))
    vs, lines = shear[0] if shear else _assumed_vs(source, vp), blocks[-1][2][layers[-1]]
    values = {"top": top, "vp": vp, "vs": vs, "density": nafe_drake(vp)}
    return layer_columns(values, str(source.path), lambda why, row: source.error(why, lines[row]))


def _velest_block(source: TextFile, count: Row, rows: Iterator[Row]) -> tuple[Array, Array, Array]:
    """The speed, top and line of each of the layers under a count."""
    if not _is_count(count[1]):
        cause = "expected the number of layers for S; is the number for P too small?"
        raise source.error(cause, count[0])
    layers = list(islice(rows, min(int(count[1][0]), len(source.lines))))
    for line, numbers in layers:
        if len(numbers) not in (2, 3):
            cause = (
                f"expected 'speed top damping', for one of the layers that line {count[0]} counts"
            )
            raise source.error(cause, line)
    if len(layers) < int(count[1][0]):
        cause = f"this line counts {count[1][0]:g} layers, but {len(layers)} follow"
        raise source.error(cause, count[0])
    lines = [line for line, _ in layers]
    speed, top = np.transpose([numbers[:2] for _, numbers in layers])
    _refuse(source, (speed <= 0) | (speed > 30), lines, "the speed must be positive and in km/s")
    _refuse(source, np.diff(top) <= 0, lines[1:], "each top must be deeper than the one above")
    return speed, top, np.array(lines)


def _refuse(source: TextFile, wrong: Mask, lines: list[int], cause: str) -> None:
    if wrong.any():
        raise source.error(cause, lines[int(wrong.argmax())])


def _assumed_vs(source: TextFile, vp: Array) -> Array:
    warn(f"{source.path} has only vp, so vs is taken as vp / {_USUAL_RATIO}")
    return vp / _USUAL_RATIO


@dataclass(frozen=True)
class SimulpsGrid:
    """`speeds` (km/s) by name, as z × y × x, and linear between nodes. x is to the west, in km.

    The first and last nodes of each axis are padding, which lies far out so that no ray leaves.
    """

    x: Array
    y: Array
    z: Array
    speeds: dict[str, Array]

    @property
    def depths(self) -> Array:
        """The levels from sea level, or from the highest above it that is not padding."""
        return np.unique(self.z.clip(np.clip(self.z[1], -HIGHEST_TOP, 0), _DEEPEST))

    def at_depths(self, values: Array) -> Array:
        """Values whose first axis is z, at `depths`."""
        shares = [np.interp(self.depths, self.z, level) for level in np.eye(len(self.z))]
        return np.tensordot(np.transpose(shares), values, 1)


def is_simulps_grid(source: TextFile) -> bool:
    """Whether `bld nx ny nz` stands over the x of the nodes, and not over another row of a table."""
    opening = [text for _, text in islice(source.statements(), 2)]
    if len(opening) < 2 or not (size := _GRID_SIZE.match(opening[0])):
        return False
    words = _grid_words(opening[1], 1)
    if len(words) > 4 or not all(map(is_numeric, words)):
        return len(words) > max(4, len(opening[0].split()))
    return len(words) == int(size[1]) and bool(
        (np.diff(leading_numbers(" ".join(words))) > 0).all()
    )


def parse_simulps_grid(source: TextFile) -> SimulpsGrid:
    """`bld nx ny nz`, the three axes, the indices of any fixed nodes, vp, and then any vp/vs."""
    rows = source.statements()
    top, text = next(rows)
    size = _GRID_SIZE.match(text)
    assert size is not None
    nx, ny, nz = map(int, size.groups())
    if min(nx, ny, nz) < 3:
        raise source.error("each axis needs a node between its two of padding", top)
    x, y, z = (
        _axis(source, rows, count, name) for count, name in zip((nx, ny, nz), "xyz", strict=True)
    )
    rows = dropwhile(lambda row: re.fullmatch(r"[\s\d,-]*", row[1]), rows)
    lines, values = grid_rows(source, rows, nx)
    if len(lines) not in (ny * nz, 2 * ny * nz):
        cause = (
            f"there are {len(lines):,} rows of values, but this grid needs {ny * nz:,} of vp, "
            "and perhaps as many of vp/vs"
        )
        raise source.error(cause, top)
    vp, ratio = values[: ny * nz], values[ny * nz :]
    _refuse(
        source, ~np.all((vp > 0) & (vp <= 30), axis=1), lines, "vp must be positive and in km/s"
    )
    speeds = {"vp": vp}
    if len(ratio):
        lines = lines[ny * nz :]
        if np.median(ratio) > _HIGHEST_RATIO:
            cause = f"the second block must be vp/vs, but its median is {np.median(ratio):g}"
            raise source.error(cause, lines[0])
        cause = "vp/vs must be over 1.155, or the bulk modulus is negative"
        _refuse(source, ~(3 * ratio.clip(min=0) ** 2 > 4).all(axis=1), lines, cause)
        speeds["vs"] = vp / ratio
    return SimulpsGrid(x, y, z, {name: v.reshape(nz, ny, nx) for name, v in speeds.items()})


def _axis(source: TextFile, rows: Iterator[tuple[int, str]], count: int, name: str) -> Array:
    line, nodes = _record(source, rows, count, f"nodes of {name}", 1)
    if not (np.diff(nodes) > 0).all():
        raise source.error(f"the nodes of {name} must increase", line)
    return nodes


def grid_rows(
    source: TextFile, rows: Iterator[tuple[int, str]], width: int
) -> tuple[list[int], Array]:
    """The remaining rows of a grid, each of which may run over lines; and the line of each."""
    records = [_record(source, chain([row], rows), width, "values", 2) for row in rows]
    return [line for line, _ in records], np.reshape([v for _, v in records], (-1, width))


def _record(
    source: TextFile, rows: Iterator[tuple[int, str]], count: int, what: str, decimals: int
) -> tuple[int, Array]:
    """So many numbers, which start a line and end one; and the line on which they start."""
    words, lines = list[str](), list[int]()
    for line, text in rows:
        more = _grid_words(text, decimals)
        words, lines = words + more, lines + [line] * len(more)
        if len(words) >= count:
            break
    first = lines[0] if lines else len(source.lines)
    if len(words) != count:
        raise source.error(
            f"expected a row of {count} {what}, on a line or lines of its own", first
        )
    return first, source.numbers(words, lines, "a value")


def _grid_words(text: str, decimals: int) -> list[str]:
    """In fixed columns numbers may touch, as in `-200.0-100.0`, but then have so many decimals."""
    number, words = rf"-?\d*\.\d{{{decimals}}}", list[str]()
    for word in text.replace(",", " ").split():
        are_touching = word.count(".") > 1 and not re.sub(number, "", word)
        words += re.findall(number, word) if are_touching else [word]
    return words


def _median_column(source: TextFile, grid: SimulpsGrid) -> Columns:
    """Each level's median without the padding, over a half-space of the last."""
    medians = {
        name: grid.at_depths(np.median(values[:, 1:-1, 1:-1], axis=(1, 2)))
        for name, values in grid.speeds.items()
    }
    vp = medians["vp"]
    vs = medians["vs"] if "vs" in medians else _assumed_vs(source, vp)
    depth, vp, vs = (np.append(values, values[-1]) for values in (grid.depths, vp, vs))
    return Columns.isotropic(depth, vp, vs, nafe_drake(vp), str(source.path))
