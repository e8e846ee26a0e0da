"""The table of a 1-D model, from TauP's two formats, MINEOS, AxiSEM, raydyntrace or its own header."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Mask
from ..support.text import TextFile, is_numeric, parse_number

#: The columns that place a row, with the first choice first.
VERTICAL = ("top", "thickness", "bottom", "depth", "radius")
#: What follows such a column in a table with no header.
USUAL = ("vp", "vs", "density", "qp", "qs")

_SPEED = r"v_?{0}v?|{0}(?:[ _-]wave)?[ _-](?:velocity|vel|speed)|(?:velocity|vel)_{0}|{1}"
_END = r"(?:depth|z)(?:[ _](?:to|of)[ _]|_)?{0}|(?:layer_)?{0}(?:_?depth)?"
_SPELLINGS = {
    "top": _END.format("top"),
    "bottom": _END.format("(?:bottom|bot|base)"),
    "thickness": r"(?:layer_)?thickness|thick|thk|h|dz",
    "depth": r"depth|dep|z",
    "radius": r"radius",
    "vp/vs": r"vp[/_]?vs",
    "vp": _SPEED.format("p", "alpha"),
    "vs": _SPEED.format("s", "beta"),
    "density": r"density|dens|rho",
    "qp": r"q_?p",
    "qs": r"q_?(?:s|mu)",
    "qkappa": r"q_?ka(?:ppa)?",
    **{name: name for name in ("vph", "vsh", "eta")},
}
_HEADING = re.compile(
    rf"({'|'.join(_SPELLINGS.values())}|[^\W\d][\w/.-]*)"
    r"(?:\s*[(\[]([^)\]]*)[)\]]|(?:[_/]| in | )((?:k?m|k?g|ft)(?![a-z])[\w/^.-]*))?(?![\w/])"
)
_LENGTHS = dict.fromkeys(["km", "kilometer", "kilometre", "kmp", ""], 1.0)
_LENGTHS |= dict.fromkeys(["m", "meter", "metre", "mp"], 1e-3)
_LENGTHS |= {"cm": 1e-5, "ft": 3.048e-4, "feet": 3.048e-4}
_DENSITIES = dict.fromkeys(["g", "gm", "gr", "gcc", "gcm", "mg", "t", ""], 1.0) | {"kg": 1e-3}
#: The factor to km, km/s or g/cm³, by a unit's first word less any final s.
_SCALES = dict.fromkeys([*VERTICAL, "vp", "vs", "vph", "vsh"], _LENGTHS) | {"density": _DENSITIES}
_ROW_NUMBERS = {"layer", "no", "no.", "n", "i", "index"}

MOST_ROWS = 3000
#: A model's surface may lie this many km above or below sea level.
HIGHEST_TOP = 11.0
BAD_ANISOTROPY = "an anisotropic solid needs 0 < vsh < vph, in the unit of vpv, and a positive eta"
#: The first and last rows may miss the surface and the centre by this many km, from rounding.
_ROUNDING = 0.05
#: No ray feels a last row that is moved this many km to the centre.
_NEAR_CENTRE = 1.0
_TAUP = ["depth", *USUAL]
_MINEOS = ["radius", "density", "vp", "vs", "qkappa", "qs", "vph", "vsh", "eta"]
_RAYDYNTRACE = ["radius", "density", "vp", "vs", "qs"]
_ANISOTROPY = ("vph", "vsh", "eta")
_DIMENSIONS = (("radius", "depth"), ("vp", "vs", "vph", "vsh"), ("density",))
#: A spreadsheet's error, such as #N/A, is not a comment.
_COMMENT = re.compile(r"/\*[^*]*\*+(?:[^/*][^*]*\*+)*/|(?:#(?!N/A|[A-Z/0]+[!?])|//|[!%]).*")
Row = tuple[int, list[str]]
ByHeading = dict[str, Array]


class Header(NamedTuple):
    """Each column's name, in our spelling if we know it, and its unit or "". `line` counts from 1."""

    names: list[str]
    units: Mapping[str, str] = {}
    line: int | None = None

    @property
    def vertical(self) -> str | None:
        return next((name for name in VERTICAL if name in self.names), None)

    @property
    def known(self) -> list[str]:
        return [name for name in self.names if name in _SPELLINGS]

    @property
    def unknown(self) -> list[str]:
        """Those that do more than count the rows."""
        return [name for name in self.names if name not in (*_SPELLINGS, *_ROW_NUMBERS)]

    def renamed(self, old: str, new: str) -> "Header":
        names = [new if name == old else name for name in self.names]
        return Header(names, {**self.units, new: self.units.get(old, "")}, self.line)

    def converted(self, name: str, values: Array, error: Callable[[str], InputError]) -> Array:
        """A column in km, km/s or g/cm³."""
        if self.names.count(name) > 1:
            raise error(f"two columns are both {name}")
        if name not in _SCALES:
            return values
        unit = self.units.get(name, "")
        word = re.split("[^a-z]", unit.strip())[0].removesuffix("s")
        if word not in _SCALES[name]:
            raise error(f"'{unit}' is not a unit that {name} can have")
        return values * _SCALES[name][word]

    def warn_of_unused(self, used: Sequence[str], model: object) -> None:
        if unused := [name for name in self.names if name not in (*used, *_ROW_NUMBERS)]:
            warn(f"{model}: these columns are not used: {', '.join(unused)}")


def parse_header(text: str, line: int | None = None) -> Header:
    names, units = [], {}
    for word, bracketed, suffix in _HEADING.findall(text.lower()):
        names.append(next((n for n, form in _SPELLINGS.items() if re.fullmatch(form, word)), word))
        units[names[-1]] = bracketed or suffix
    return Header(names, units, line)


def find_header(source: TextFile, first_row: int, width: int) -> Header | None:
    """The nearest line above the rows, be it a comment, that names their `width` columns."""
    for header in _lines_above(source, first_row):
        names, known = header.names, header.known
        if {"vp", "vs"}.isdisjoint(known) or len(known) < max(2, min(3, width - 1)):
            continue
        if len(names) != width:
            start = names.index(known[0])
            is_unbroken = names[start : start + len(known)] == known
            if len(known) == width and known[0] in VERTICAL:
                names = known
            elif start and not header.vertical and is_unbroken and len(known) == width - 1:
                names = [names[start - 1], *known]
            elif names[1:] == list(USUAL[: len(names) - 1]) and width <= len(USUAL) + 1:
                names = [names[0], *USUAL[: width - 1]]
            elif len(header.unknown) > 1:
                continue
        for text in source.lines[header.line : first_row - 1]:
            units = re.findall(r'[^\s,;|"#%!()[\]]+', text.lower())
            if len(units) == len(names) and {"km/s", "m/s", "ft/s"} & set(units):
                header = header._replace(units=dict(zip(names, units, strict=True)))
        return header._replace(names=names)
    return None


def warn_of_skipped_header(source: TextFile, first_row: int, names: Sequence[str]) -> None:
    """For a table that is read as `names`, under a line that may say otherwise."""
    for header in _lines_above(source, first_row):
        if len(header.names) == len(names):
            pairs = zip(header.names, names, strict=True)
            is_contrary = any(said != read and said in header.known for said, read in pairs)
        else:
            listed = [name for name in header.known if name in names[1:]]
            is_contrary = len(listed) > 2 and listed != [n for n in names if n in listed]
        if is_contrary:
            warn(
                f"{source.path}, line {header.line}: this is not understood as a header, "
                f"so the columns are read as {', '.join(names)}"
            )
            return


def _lines_above(source: TextFile, first_row: int) -> list[Header]:
    """Each as if it were the header, from the nearest up, less a label such as `columns:`."""
    return [
        parse_header(source.lines[line - 1].rpartition(":")[2], line)
        for line in range(first_row - 1, 0, -1)
    ]


@dataclass(frozen=True)
class ModelTable:
    """Rows from the centre outward, in km, km/s and g/cm³. A repeated radius is a jump.

    An isotropic model has vph = vpv, vsh = vsv and eta = 1. What the file lacks is None, and a Q
    of 0 means no loss. Of `q_kappa` and `q_p` a file gives one at most, and the other follows.
    Velocities hold at `period` (s), and at every other too if the file turns dispersion off.
    """

    radius: Array
    vpv: Array
    vph: Array
    vsv: Array
    vsh: Array
    eta: Array
    density: Array | None = None
    q_kappa: Array | None = None
    q_mu: Array | None = None
    q_p: Array | None = None
    period: float = 1.0
    is_dispersive: bool = True

    @property
    def is_anisotropic(self) -> bool:
        pairs = (self.vph, self.vpv), (self.vsh, self.vsv), (self.eta, np.ones_like(self.eta))
        return not all(np.allclose(*pair, rtol=1e-4) for pair in pairs)

    def isotropic_speeds(self) -> tuple[Array, Array]:
        """The Voigt averages of vp and vs, from Love's parameters over density."""
        if not self.is_anisotropic:
            return self.vpv, self.vsv
        a, c, n, shear = self.vph**2, self.vpv**2, self.vsh**2, self.vsv**2
        f = self.eta * (a - 2 * shear)
        vp = np.sqrt(np.maximum(8 * a + 3 * c + 4 * f + 8 * shear, 0) / 15)
        vs = np.sqrt(np.maximum(a + c - 2 * f + 5 * n + 6 * shear, 0) / 15)
        return np.where(shear > 0, vp, self.vpv), vs * (shear > 0)


def parse_table(source: TextFile) -> ModelTable:
    """The table in a file of any of the formats, which are told apart by their headers."""
    rows = rows_of(source)
    numeric = (n for n, (_, words) in enumerate(rows) if sum(map(is_numeric, words[:2])) == 2)
    if (first := next(numeric, None)) is None:
        raise source.error("the file holds no rows of depths and speeds", 1)
    if first and parse_number(rows[first][1][0]) != 0 and _is_damaged(rows[first - 1], rows[first]):
        first -= 1
    header, rows = [words for _, words in rows[:first]], rows[first:]
    keywords = {words[0].lower(): [word.lower() for word in words[1:]] for words in header}
    if "columns" in keywords:
        return _axisem(source, rows, keywords)
    if len(rows) > 3 and len(rows[0][1]) == 3 and rows[1][1][0].isdigit() and len(rows[2][1]) > 4:
        return _deck(source, rows)
    rows = [row for row in rows if not _is_label(row[1])]
    named = find_header(source, rows[0][0], len(rows[0][1]))
    if named is None:
        named = Header(_TAUP[: max(3, len(rows[0][1]))])
        if source.suffix != ".tvel":
            warn_of_skipped_header(source, rows[0][0], named.names)
    elif named.vertical is None and named.unknown:
        is_radius = named.unknown[0] in ("r", "rad")
        named = named.renamed(named.unknown[0], "radius" if is_radius else "depth")
    return _table(source, rows, _columns(source, rows, named))


def rows_of(source: TextFile) -> list[Row]:
    """The number and words of each line that holds more than a comment."""
    text = _COMMENT.sub(
        lambda comment: " " + "\n" * comment[0].count("\n"), "\n".join(source.lines)
    )
    rows = [(number, words_of(line)) for number, line in enumerate(text.split("\n"), 1)]
    return [(number, words) for number, words in rows if words]


def words_of(line: str) -> list[str]:
    text = line.replace('"', " ").strip("| \t")
    blank_separated = ";" in text or (
        "." not in text and len(text.split()) > 2 and ", " not in text
    )
    return (text.replace(";", " ") if blank_separated else text.replace(",", " ")).split()


def _is_label(words: list[str]) -> bool:
    """Whether a line names a discontinuity, as `mantle` and `conrad` do, and is no damaged row."""
    has_numbers = any(parse_number(word) is not None for word in words)
    return not has_numbers and bool(re.match(r"[\w-]*[a-z]", words[0], re.IGNORECASE))


def _is_damaged(row: Row, following: Row) -> bool:
    """Whether a line above the table is its first row, with one value that is no number."""
    width = len(following[1])
    return len(row[1]) == width > 3 and sum(map(is_numeric, row[1])) == width - 1


def _axisem(source: TextFile, rows: list[Row], keywords: dict[str, list[str]]) -> ModelTable:
    columns = _columns(source, rows, parse_header(" ".join(keywords["columns"])))
    if keywords.get("units") != ["km"]:
        for names in _DIMENSIONS:
            columns |= {name: columns[name] * 1e-3 for name in names if name in columns}
    isotropic = keywords.get("anisotropic") in (["f"], ["false"], [".false."])
    return _table(source, rows, _without_anisotropy(columns) if isotropic else columns)


def _deck(source: TextFile, rows: list[Row]) -> ModelTable:
    """MINEOS and raydyntrace: a line `ifanis tref ifdeck`, a line of counts, and the rows."""
    (line, flags), (_, counts), *rows = rows
    anisotropic, period = source.numbers(flags[:2], [line] * 2, "the header")
    if len(rows) != int(counts[0]):
        cause = f"the header promises {counts[0]} rows, but there are {len(rows)}"
        raise source.error(cause, rows[-1][0])
    width = len(rows[0][1])
    columns = _columns(source, rows, Header(_RAYDYNTRACE if width == 5 else _MINEOS[:width]))
    # No unit is stated, but the Earth's values in SI units and in km are a thousand times apart.
    for names, largest in zip(_DIMENSIONS, (1e5, 100, 100), strict=True):
        if names[0] in columns and (columns[names[0]] > largest).any():
            columns |= {name: columns[name] * 1e-3 for name in names if name in columns}
    columns = columns if anisotropic else _without_anisotropy(columns)
    table = _table(source, rows, columns)
    return replace(table, period=period) if period > 0 else replace(table, is_dispersive=False)


def _without_anisotropy(columns: ByHeading) -> ByHeading:
    return {name: values for name, values in columns.items() if name not in _ANISOTROPY}


def columns_under(
    source: TextFile, rows: Sequence[Row], header: Header, used: Sequence[str]
) -> ByHeading:
    """The `used` columns, in km, km/s and g/cm³. Any other is named in a warning."""
    lines, names = [line for line, _ in rows], header.names
    if len(rows) > MOST_ROWS:
        raise source.error(f"a model may have at most {MOST_ROWS} rows", lines[MOST_ROWS])
    for line, words in rows:
        if len(words) != len(names):
            raise source.error(f"expected {len(names)} numbers: {', '.join(names)}", line)
    header.warn_of_unused(used, source.path)
    return {
        name: header.converted(
            name,
            source.numbers([words[names.index(name)] for _, words in rows], lines, name),
            lambda cause: source.error(cause, header.line),
        )
        for name in used
    }


def _columns(source: TextFile, rows: Sequence[Row], header: Header) -> ByHeading:
    """The named columns, less a density or Q that is NaN throughout."""
    used = [name for name in header.names if name in (*_TAUP, *_MINEOS)]
    if not ({"vp", "vs"} <= set(used) and {"radius", "depth"} & set(used)):
        cause = "the columns must include vp, vs, and depth, radius, thickness or top"
        raise source.error(cause, header.line or rows[0][0])
    columns = columns_under(source, rows, header, used)
    optional = ("density", "qp", "qs", "qkappa")
    return {
        name: values
        for name, values in columns.items()
        if not (name in optional and np.isnan(values).all())
    }


def _refuse(source: TextFile, rows: Sequence[Row], wrong: Mask, cause: str) -> None:
    if wrong.any():
        raise source.error(cause, rows[int(wrong.argmax())][0])


def _table(source: TextFile, rows: Sequence[Row], columns: ByHeading) -> ModelTable:
    missing = np.isnan(list(columns.values())).sum(axis=0) > 0
    _refuse(source, rows, missing, "a value is missing")
    radius = _radii(source, rows, columns)
    vp, vs = columns["vp"], columns["vs"]
    vph, vsh, eta = columns.get("vph", vp), columns.get("vsh", vs), columns.get("eta", vp**0)
    thick = np.diff(radius, prepend=radius[0]) != 0
    for wrong, cause in (
        ((vp <= 0) | (vp > 30), "vp must be positive and in km/s"),
        ((vs < 0) | (vs >= vp), "vs must be from 0 to less than vp"),
        (thick & ((vs == 0) != np.roll(vs == 0, 1)), "a fluid must begin and end at a jump"),
        ((vs > 0) & ((vsh <= 0) | (vsh >= vph) | (vph > 30) | (eta <= 0)), BAD_ANISOTROPY),
    ):
        _refuse(source, rows, wrong, cause)
    order = slice(None, None, 1 if radius[0] < radius[-1] else -1)
    density = columns.get("density")
    density = density if density is not None and (density > 0).all() else None
    given = ModelTable(radius, vp, vph, vs, vsh, eta)
    optional = density, *quality_factors(columns, *given.isotropic_speeds())
    density, q_kappa, q_mu, q_p = (None if column is None else column[order] for column in optional)
    radius, vp, vph, vs, vsh, eta = (column[order] for column in (radius, vp, vph, vs, vsh, eta))
    return ModelTable(radius, vp, vph, vs, vsh, eta, density, q_kappa, q_mu, q_p)


def _radii(source: TextFile, rows: Sequence[Row], columns: ByHeading) -> Array:
    """In the file's order, from exactly the centre. The surface need not be at sea level."""
    radius = columns["radius"] if "radius" in columns else EARTH_RADIUS - columns["depth"]
    outward = "radius" in columns and radius[0] < radius[-1]
    step = np.diff(radius, prepend=radius[0]) * (1 if outward else -1)
    lowest, highest = radius == radius.min(), radius == radius.max()
    height = radius.max() - EARTH_RADIUS
    for wrong, cause in (
        (step < 0, f"the {'radii' if 'radius' in columns else 'depths'} are out of order"),
        (
            lowest & (radius > _NEAR_CENTRE),
            f"the model stops {radius.min():g} km short of the centre; "
            "uniform layers over a half-space are headed 'thickness vp vs density', "
            "or 'top vp vs density'",
        ),
        (radius < -_NEAR_CENTRE, "the model goes past the centre, which is 6371 km deep"),
        (
            highest & (height < -(HIGHEST_TOP if "radius" in columns else _ROUNDING)),
            "the model must reach depth 0, at a radius of 6371 km",
        ),
        (
            highest & (height > HIGHEST_TOP),
            f"the model ends {height:g} km above sea level, at 6371 km",
        ),
    ):
        _refuse(source, rows, wrong, cause)
    if abs(radius.min()) > _ROUNDING:
        warn(f"{source.path} ends {abs(radius.min()):g} km from the centre, and is taken to it")
    if height < -_ROUNDING:
        warn(f"{source.path} ends {-height:g} km below sea level, from which depths still count")
    surface = radius.max().round(6) if abs(height) > _ROUNDING else EARTH_RADIUS
    return np.where(lowest, 0, np.where(highest, surface, radius.round(6).clip(0, surface)))


def quality_factors(columns: ByHeading, vp: Array, vs: Array) -> tuple[Array | None, ...]:
    """Qκ, Qμ and Qp, by 1/Qp = L/Qμ + (1 − L)/Qκ with L = (4/3)(vs/vp)²."""
    if "qs" not in columns:
        return None, None, None
    q_mu, share = columns["qs"], 4 / 3 * (vs / vp) ** 2
    shear_loss = share * _reciprocal(q_mu)
    if "qp" in columns:
        bulk_loss = (_reciprocal(columns["qp"]) - shear_loss) * _reciprocal(1 - share)
        return columns.get("qkappa", _reciprocal(bulk_loss)), q_mu, columns["qp"]
    q_kappa = columns.get("qkappa", np.zeros_like(q_mu))
    return q_kappa, q_mu, _reciprocal(shear_loss + (1 - share) * _reciprocal(q_kappa))


def _reciprocal(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
