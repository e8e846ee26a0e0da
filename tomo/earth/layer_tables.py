"""Uniform layers over a half-space: rows of thickness, vp, vs and density."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from ..support.text import TextFile, parse_number
from .columns import Columns
from .tables import MOST_ROWS, Row, rows_of, words_of

NAMES = ("thickness", "vp", "vs", "density")
_SYNONYMS = {
    **dict.fromkeys(("h", "dz", "thk", "thick"), "thickness"),
    **dict.fromkeys(("rho", "dens"), "density"),
    **dict.fromkeys(("alpha", "velocity_p"), "vp"),
    **dict.fromkeys(("beta", "velocity_s"), "vs"),
}
_UNIT = re.compile(r"\([^)]*\)|\[[^\]]*\]|[_ ](?:k?m|k?g)(?![a-z])\S*")
_METRES = re.compile(r"[(\[_ ](?:m|met(?:er|re)s?|ft|feet)(?![a-z])")
_CORE_DEPTH = 2891.0


def parse_layers(source: TextFile) -> Columns | None:
    """The layers in a file, or None if it is a table against depth or radius."""
    rows = rows_of(source)
    first = next((n for n, (_, words) in enumerate(rows) if _is_data(words)), None)
    if first is None:
        return None
    header, rows = _header(source, rows[first][0]), rows[first:]
    names = column_names(words_of(header[1])) if header else list(NAMES)
    if "thickness" not in names or not (header or _holds_thicknesses(source, rows)):
        return None
    if header and (cause := header_fault(words_of(header[1]))):
        raise source.error(cause, header[0])
    lines = [line for line, _ in rows]
    for line, words in rows:
        if len(words) != len(names):
            raise source.error(f"expected {len(names)} numbers: {', '.join(names)}", line)
    values = {
        name: source.numbers([_without_infinity(words[n]) for _, words in rows], lines, name)
        for n, name in enumerate(names)
    }
    table = np.column_stack([values[name] for name in NAMES])
    layers = layer_columns(table, str(source.path), lambda why, row: source.error(why, lines[row]))
    if not header and (np.diff(table[:, 0]) >= 0).all() and table[-1, 0] > table[0, 0]:
        warn(
            f"the first column of {source.path} never falls, but is read as thicknesses and not "
            f"depths; the header '{' '.join(NAMES)}' confirms that"
        )
    return layers


def column_names(words: Sequence[str]) -> list[str]:
    """A header's names, without their units and in our spelling."""
    names = _UNIT.sub(" ", " ".join(words).lower()).split()
    return [_SYNONYMS.get(name, name) for name in names]


def header_fault(words: Sequence[str]) -> str | None:
    """Why these are not the columns of a table of layers, if they are not."""
    names = column_names(words)
    if sorted(names) != sorted(NAMES):
        return f"layers have the columns {', '.join(NAMES)}, but these are {', '.join(names)}"
    if _METRES.search(" ".join(words).lower()):
        return "thicknesses must be in km, and speeds in km/s"
    return None


def layer_columns(table: Array, name: str, error: Callable[[str, int], InputError]) -> Columns:
    """One column from rows of `NAMES`. `error(cause, row)` makes the error for a bad row.

    The last row is the half-space, whose thickness is not read.
    """
    table = np.array(table, dtype=float)
    table[-1, 0] = 0
    thickness, vp, vs, density = table.T
    row, bottom = np.arange(len(table)), np.nan_to_num(thickness).cumsum()
    is_last = row == row[-1]
    for wrong, cause in (
        (row >= MOST_ROWS, f"a model may have at most {MOST_ROWS} rows"),
        (~np.isfinite(table).all(axis=1), "a value is missing"),
        (thickness < 0, "the thickness is negative"),
        ((thickness == 0) & ~is_last, "only the last row, the half-space, may have no thickness"),
        ((vp <= 0) | (vp > 30), "vp must be positive and in km/s"),
        ((vs < 0) | (vs >= vp), "vs must be from 0 to less than vp"),
        (3 * vp**2 <= 4 * vs**2, "vp must be over 1.155 vs, or the bulk modulus is negative"),
        ((density <= 0) | (density > 30), "the density must be positive and in g/cm³"),
        ((vs == 0) & is_last, "the last row is the half-space, which cannot be water (vs = 0)"),
        ((vs == 0) & ((vs > 0).cumsum() > 0), "water (vs = 0) cannot lie under rock"),
        (bottom >= _CORE_DEPTH, "the layers reach the Earth's core; thicknesses must be in km"),
    ):
        if wrong.any():
            raise error(cause, int(wrong.argmax()))
    depth = np.append(0, np.repeat(bottom[:-1], 2))
    vp, vs, density = np.repeat([vp, vs, density], 2, axis=1)[:, :-1]
    return Columns.isotropic(depth, vp, vs, density, name)


def _is_data(words: list[str]) -> bool:
    """Whether a line is a row, be it damaged, and no title or count."""
    numbers = [parse_number(word) is not None for word in words]
    has_spreadsheet_error = any(word.startswith("#") for word in words)
    return sum(numbers[:2]) == 2 or sum(numbers[-4:]) >= 3 or has_spreadsheet_error


def _header(source: TextFile, first_row: int) -> tuple[int, str] | None:
    """The nearest line above the rows, be it a comment, that names their columns."""
    for number in range(first_row - 1, 0, -1):
        line = source.lines[number - 1].lstrip("#%!/ \t").rpartition(":")[2]
        names = set(column_names(words_of(line)))
        is_prose = source.lines[number - 1].lstrip()[:1] in "#%!/" and len(names) > len(NAMES)
        if names & {"depth", "radius"} and names & {"vp", "vpv"} and "thickness" not in names:
            return number, line
        if {"thickness", "vs"} <= names and not is_prose:
            return number, line
    return None


def _holds_thicknesses(source: TextFile, rows: list[Row]) -> bool:
    """Without a header: a table against depth starts at the surface or ends at the centre."""
    if source.suffix in (".tvel", ".nd") or len(rows[0][1]) != len(NAMES):
        return False
    ends = [parse_number(rows[end][1][0]) for end in (0, -1)]
    if any(end is not None and abs(end - EARTH_RADIUS) <= 1 for end in ends):
        return False
    is_deck = len(rows) > 2 and len(rows[1][1]) != len(NAMES) != len(rows[2][1])
    return not is_deck and (ends[0] != 0 or ends[1] == 0)


def _without_infinity(word: str) -> str:
    """A half-space's thickness may be written as infinite, which counts as not given."""
    return "nan" if word.lower() in ("inf", "infinity", "∞", "-") else word
