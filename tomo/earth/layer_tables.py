"""Uniform layers over a half-space: rows of thickness, top or bottom, and vp, vs and density."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from ..support.text import TextFile, parse_number
from .layered_models import WATER_DENSITY, Columns, nafe_drake
from .tables import (
    BAD_ANISOTROPY,
    HIGHEST_TOP,
    MOST_ROWS,
    Header,
    Row,
    columns_under,
    find_header,
    rows_of,
    warn_of_skipped_header,
)

NAMES = ("thickness", "vp", "vs", "density")
_EXTENTS = ("top", "thickness", "bottom")
_CORE_DEPTH = 2891.0
#: Tops, thicknesses and bottoms may disagree by this share of a layer's thickness, from rounding.
_ROUNDING = 0.02


def parse_layers(source: TextFile) -> Columns | None:
    """The layers in a file, or None if it is a table against depth or radius."""
    rows = rows_of(source)
    first = next((n for n, (_, words) in enumerate(rows) if _is_data(words)), None)
    if first is None:
        return None
    rows = [(line, list(map(_without_infinity, words))) for line, words in rows[first:]]
    header = find_header(source, rows[0][0], len(rows[-1][1]))
    is_stated = header is not None and header.vertical is not None
    if header is None:
        if len(rows[0][1]) != len(NAMES) or not _holds_thicknesses(source, rows, 0):
            return None
        header = Header(list(NAMES))
        warn_of_skipped_header(source, rows[0][0], NAMES)
    # A heading such as `d` may mean thickness or depth, so the values decide.
    unclear = header.unknown[0] if header.vertical is None and header.unknown else None
    if unclear and _holds_thicknesses(source, rows, header.names.index(unclear)):
        header = header.renamed(unclear, "thickness")
    if header.vertical not in _EXTENTS:
        return None
    values = columns_under(source, rows, header, used_in_layers(header))
    layers = layer_columns(
        values, str(source.path), lambda why, row: source.error(why, rows[row][0])
    )
    if not is_stated and (np.diff(given := values["thickness"]) >= 0).all() and np.ptp(given) > 0:
        warn(
            f"the first column of {source.path} never falls, but is read as thicknesses and not "
            "depths; the heading 'thickness' confirms that, and 'top' or 'bottom' gives depths"
        )
    return layers


def used_in_layers(header: Header) -> list[str]:
    shear = "vs" if "vs" in header.names else "vp/vs"
    used = (*_EXTENTS, "vp", shear, "density", "vph", "vsh", "eta")
    return [name for name in header.names if name in used]


def layer_columns(
    values: Mapping[str, Array], name: str, error: Callable[[str, int], InputError]
) -> Columns:
    """One column from a value for each layer. `error(cause, row)` makes the error for a bad row.

    The last row is the half-space, whose thickness and bottom are not read.
    """
    if "vp" not in values or any(values.keys().isdisjoint(n) for n in (_EXTENTS, ("vs", "vp/vs"))):
        raise error("layers need the columns thickness (or top, or bottom), vp and vs", 0)
    vp = values["vp"]
    with np.errstate(divide="ignore", invalid="ignore"):
        vs = values["vs"] if "vs" in values else vp / values["vp/vs"]
    density = values.get("density", np.where(vs == 0, WATER_DENSITY, nafe_drake(vp)))
    vph, vsh, eta = (
        np.where(vs > 0, values.get(key, isotropic), isotropic)
        for key, isotropic in (("vph", vp), ("vsh", vs), ("eta", 1.0))
    )
    tops = _tops(values)
    top = tops[0]
    thickness, row = np.append(np.diff(top), 0), np.arange(len(vp))
    is_last = row == row[-1]
    mismatch = np.append(np.ptp(np.diff(tops), axis=0), 0)
    for wrong, cause in (
        (row >= MOST_ROWS, f"a model may have at most {MOST_ROWS} rows"),
        (~np.isfinite([thickness, vp, vs, density, vph, vsh, eta]).all(0), "a value is missing"),
        ((row == 0) & (top > 0), "the first top must be at depth 0, or above"),
        (top < -HIGHEST_TOP, "no land is so high; depths must be in km, and positive downward"),
        (thickness < 0, "the thickness is negative"),
        ((thickness == 0) & ~is_last, "only the last row, the half-space, may have no thickness"),
        (
            mismatch > _ROUNDING * thickness,
            "the top, thickness and bottom of this layer disagree, or leave a gap under it",
        ),
        ((vp <= 0) | (vp > 30), "vp must be positive and in km/s"),
        ((vs < 0) | (vs >= vp), "vs must be from 0 to less than vp"),
        (3 * vp**2 <= 4 * vs**2, "vp must be over 1.155 vs, or the bulk modulus is negative"),
        ((vs > 0) & ((vsh <= 0) | (vsh >= vph) | (vph > 30) | (eta <= 0)), BAD_ANISOTROPY),
        ((density <= 0) | (density > 30), "the density must be positive and in g/cm³"),
        ((vs == 0) & is_last, "the last row is the half-space, which cannot be water (vs = 0)"),
        ((vs == 0) & ((vs > 0).cumsum() > 0), "water (vs = 0) cannot lie under rock"),
        (
            top + thickness >= _CORE_DEPTH,
            "the layers reach the Earth's core; thicknesses must be in km",
        ),
    ):
        if wrong.any():
            raise error(cause, int(wrong.argmax()))
    if "density" not in values:
        warn(f"{name} has no density, so it follows from vp (Brocher 2005)")
    vp, vs, density, vph, vsh, eta = np.repeat([vp, vs, density, vph, vsh, eta], 2, axis=1)[:, :-1]
    columns = Columns.isotropic(np.repeat(top, 2)[1:], vp, vs, density, name)
    return replace(columns, vph=vph[None], vsh=vsh[None], eta=eta[None])


def _tops(values: Mapping[str, Array]) -> list[Array]:
    """The depth of each layer's top, by each of the columns that give it."""
    surface = values["top"][0] if "top" in values else 0.0
    tops = [values["top"]] if "top" in values else []
    if "thickness" in values:
        tops.append(np.append(surface, values["thickness"][:-1]).cumsum())
    if "bottom" in values:
        tops.append(np.append(surface, values["bottom"][:-1]))
    return tops


def _is_data(words: list[str]) -> bool:
    """Whether a line is a row, be it damaged, and no title or count."""
    numbers = [parse_number(word) is not None for word in words]
    has_spreadsheet_error = any(word.startswith("#") for word in words)
    return sum(numbers[:2]) == 2 or sum(numbers[-4:]) >= 3 or has_spreadsheet_error


def _holds_thicknesses(source: TextFile, rows: list[Row], column: int) -> bool:
    """Where no heading says: a table against depth starts at the surface or ends at the centre."""
    if source.suffix in (".tvel", ".nd") or column >= min(len(rows[0][1]), len(rows[-1][1])):
        return False
    ends = [parse_number(rows[end][1][column]) for end in (0, -1)]
    if any(end is not None and abs(end - EARTH_RADIUS) <= 1 for end in ends):
        return False
    is_deck = len(rows) > 2 and len(rows[1][1]) != len(rows[0][1]) != len(rows[2][1])
    return not is_deck and (ends[0] != 0 or ends[1] == 0)


def _without_infinity(word: str) -> str:
    """A half-space's thickness may be written as infinite, which counts as not given."""
    return "nan" if word.lower() in ("inf", "infinity", "∞", "-") else word
