"""The header of a 1-D model's table: which column is which, and in what unit."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError, warn
from ..support.arrays import Array
from ..support.text import TextFile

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
