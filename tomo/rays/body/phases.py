"""A seismic phase as a list of legs, from a ray definition or from its standard name.

The names are IASPEI's (Storchak, Schweitzer & Bormann 2003).
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...earth.model import EarthModel, P, S
from ...errors import InputError, warn
from ...geometry.sphere import EARTH_RADIUS
from ...support.arrays import Array
from ...support.text import TextFile, is_numeric

#: A leg runs DOWN or UP between two radii, or down to a TURN no deeper than its end. The leg after
#: a turn starts at the TURNING point. ALONG is diffracted at its radius, and DIRECT goes either way.
DOWN, UP, TURN, ALONG, DIRECT = range(5)
SOURCE, RECEIVER, TURNING = -1.0, -2.0, -3.0

MOST_LEGS = 40
#: A depth in a name may miss the model's discontinuity by this many km: PREM has 400 and 670.
_SNAP = 15.0
_TOKEN = re.compile(r"diff|[\^v]?(?:\d+(?:\.\d+)?|m|c|i)|[PSpsKIJngbw]")
_WAVES = {"P": P, "S": S, "K": P, "I": P, "J": S}
_SHELLS = {"P": 2, "S": 2, "K": 1, "I": 0, "J": 0}
_FORMER = {"PKP1": "PKPbc", "PKP2": "PKPab"}
_BRANCH = re.compile(r"(.*K.*)(ab|bc|ac|cd|df)")
#: The minus of a difference, as in ScS-S. It is not that of the reflection P660-P, nor of first-P.
_MINUS = re.compile(r"(?<!\d\d)(?<!\.\d)(?<!first)-")


@dataclass(frozen=True, eq=False)
class Phase:
    """`legs` has a row of (kind, wave, start radius, end radius) for each leg.

    `reach` is how far (rad) a diffracted leg may run. `branch` keeps only the rays whose distance
    rises (1) or falls (−1) with the ray parameter. `flattest` is the largest ray parameter (s/rad)
    that counts as this phase. `family` is the name, such as first-P or Pn, of which it is one branch.
    `lower_end` bounds the radius of the source, or of the receiver if that is deeper. One that
    `fills_shadows` counts only where no other branch arrives.
    """

    name: str
    legs: Array = field(repr=False)
    reach: float = 0.0
    branch: int = 0
    flattest: float = np.inf
    family: str = ""
    lower_end: tuple[float, float] = (0.0, np.inf)
    fills_shadows: bool = False

    @property
    def is_diffracted(self) -> bool:
        return self.reach > 0


@lru_cache(maxsize=256)
def parse_phase(name: str, earth: EarthModel) -> Phase:
    """A standard name such as `ScS`, or a ray definition as `ray_definition` writes it."""
    name = name.strip()
    if ":" in name:
        return _from_definition(name, earth)
    plain, branch = spelled_out(name)
    tokens = _TOKEN.findall(plain)
    if not tokens or "".join(tokens) != plain or len(tokens) > MOST_LEGS:
        raise InputError(
            f"unknown phase '{name[:60]}'; names are like P, pP, ScS, SKS, PKIKP, P660s"
        )
    walker = _Walker(name, earth, tokens)
    walker.walk()
    return Phase(name, np.array(walker.legs, dtype=float), walker.reach, branch, walker.flattest)


@dataclass
class _Walker:
    """Follows a name from the source, one leg's letter at a time."""

    name: str
    earth: EarthModel
    tokens: list[str]
    legs: list[tuple[int, int, float, float]] = field(default_factory=list)
    radius: float = SOURCE
    shell: int = 2
    rising: bool = False
    reach: float = 0.0
    flattest: float = np.inf

    def walk(self) -> None:
        self.rising = self.tokens[0] in ("p", "s")
        while self.tokens:
            letter = self.tokens.pop(0)
            if _SHELLS.get(letter.upper() if letter in "ps" else letter) != self.shell:
                raise self._error(f"'{letter}' cannot come where it does")
            if letter in "ps" and not self.rising:
                raise self._error(f"'{letter}' goes up, but the ray is going down there")
            wave = _WAVES[letter.upper()]
            if not self.rising and not self._descend(letter, wave):
                continue
            self._ascend(letter, wave)
        if self.radius != RECEIVER:
            raise self._error("it does not come back to the surface")
        if len(self.legs) == 1:
            self.legs[0] = (DIRECT, *self.legs[0][1:])

    def _descend(self, letter: str, wave: int) -> bool:
        """Add the way down. True if the same leg then comes up again."""
        after, then = [*self.tokens, "", ""][:2]
        floor = self._bounds()[self.shell]
        if letter == "S" and self.tokens[:3] == ["P", "diff", "K"]:
            # SPdifKS turns into P at the core, not at the surface.
            del self.tokens[:2]
            self._go(DOWN, S, self._boundary("c"))
            self._glide(P, "c")
            self.shell -= 1
            return False
        if (after == "diff" and self.shell > 0) or (after == "n" and self.shell == 2):
            mark = "m" if self.tokens.pop(0) == "n" else "c" if self.shell == 2 else "i"
            self._go(DOWN, wave, self._boundary(mark))
            self._glide(wave, mark)
            enters_core = mark == "c" and then == "K"
            self.shell -= enters_core
            return not enters_core
        if after in ("g", "b"):
            floor = self._boundary("m")
            if self.tokens.pop(0) == "b":
                if (conrad := self.earth.conrad) is None:
                    raise self._error(f"{self.earth.name} has no lower crust")
                self.flattest = min(self.flattest, conrad / float(self.earth.speed(wave, conrad)))
        elif (
            (after in ("c", "i", "m") and then not in ("p", "s"))
            or after[:1] == "v"
            or after in ("c", "i")
        ):
            self._go(DOWN, wave, self._boundary(self.tokens.pop(0).lstrip("v")))
            self.rising = True
            return False
        elif _SHELLS.get(after, 9) == self.shell - 1:
            self._go(DOWN, wave, self._boundary("c" if self.shell == 2 else "i"))
            self.shell -= 1
            return False
        elif is_numeric(after) and then in _WAVES and then != letter:
            self._go(DOWN, wave, self._boundary(self.tokens.pop(0)))
            return False
        self._go(TURN, wave, floor)
        self.radius = TURNING
        return True

    def _ascend(self, letter: str, wave: int) -> None:
        after, then = [*self.tokens, "", ""][:2]
        top, self.rising = self._bounds()[self.shell + 1], False
        if after == "diff" and self.radius == self.earth.core[1] and then in ("P", "S"):
            # SKPdifS runs along the core as it leaves it.
            self.tokens.pop(0)
            self._glide(wave, "c")
            self.rising = True
        elif not after:
            self._go(UP, wave, RECEIVER if self.shell == 2 else top)
        elif after[0] == "^" or is_numeric(after) or after == "m":
            # With no mark, a depth before a capital is an underside reflection, as in S410S.
            self._go(UP, wave, self._boundary(self.tokens.pop(0).lstrip("^")))
            self.rising = after[0] != "^" and then in ("p", "s")
        elif after == "w" and self.shell == 2:
            if top == self.earth.radii[-1] or self.earth.datum is not None:
                raise self._error(f"{self.earth.name} has no ocean")
            self.tokens.pop(0)
            for leg in [(UP, wave, top), (UP, P, self.earth.radii[-1]), (DOWN, P, top)]:
                self._go(*leg)
        else:
            self._go(UP, wave, top)
            if _SHELLS.get(after.upper()) == self.shell + 1:
                self.shell, self.rising = self.shell + 1, True

    def _glide(self, wave: int, mark: str) -> None:
        """Add a head wave under the Moho, or a wave diffracted over a boundary of the core."""
        boundary = self._boundary(mark)
        leg = (ALONG, wave, boundary, boundary - 1e-6 if mark == "m" else boundary)
        if any(other[0] == ALONG and other != leg for other in self.legs):
            raise self._error("its diffracted legs would need different ray parameters")
        self.legs.append(leg)
        self.reach = np.radians(20 if mark == "m" else 60)

    def _go(self, kind: int, wave: int, radius: float) -> None:
        if min(self.radius, radius) >= 0 and (radius - self.radius) * (1 if kind == UP else -1) < 0:
            raise self._error("its depths are in an order that no ray can follow")
        self.legs.append((kind, wave, self.radius, radius))
        self.radius = radius

    def _bounds(self) -> tuple[float, ...]:
        return (0.0, *self.earth.core, self.earth.surface)

    def _boundary(self, mark: str) -> float:
        earth = self.earth
        if is_numeric(mark):
            radius = snap(EARTH_RADIUS - float(mark), earth, self.name)
        else:
            radius = {"i": earth.core[0], "c": earth.core[1], "m": earth.moho}[mark]
            if radius in (0, earth.surface):
                what = {"i": "inner core", "c": "fluid core", "m": "Moho"}[mark]
                raise self._error(f"{earth.name} has no {what}")
        if not self._bounds()[self.shell] <= radius <= self._bounds()[self.shell + 1]:
            raise self._error(f"the ray is not by '{mark}' at that point")
        return radius

    def _error(self, cause: str) -> InputError:
        return InputError(f"unknown phase '{self.name}': {cause}")


def snap(radius: float, earth: EarthModel, name: str) -> float:
    """The discontinuity that a radius means."""
    surfaces = np.append(earth.discontinuities, [earth.surface, EARTH_RADIUS])
    nearest, top = float(surfaces[np.abs(surfaces - radius).argmin()]), EARTH_RADIUS
    if abs(nearest - radius) > min(_SNAP, 0.05 * abs(top - radius) + 0.5):
        depths = ", ".join(f"{top - jump:g}" for jump in earth.discontinuities[::-1][:20])
        raise InputError(
            f"the phase {name} needs a discontinuity at {top - radius:g} km, but {earth.name} "
            + (f"has them only at {depths} km" if depths else "has none")
        )
    if abs(nearest - radius) > 0.5:
        warn(
            f"{name}: {top - radius:g} km is taken as {earth.name}'s discontinuity at {top - nearest:g} km"
        )
    return nearest


def ray_definition(source: TextFile, after: int = 0) -> tuple[str, int]:
    """The raydyntrace ray definition past line `after`, as one line of text, and its last line.

    It is a title, a name, and rows of `radius code wave`. The codes are 0 to start upward, 1 to
    start downward, 2 turn, 3 reflect, 4 transmit and 5 end. The wave from there on is 1 P or 2 S.
    """
    name = "ray"
    rows: list[str] = []
    for number, line in source.statements(after):
        words = line.replace(",", " ").replace(";", " ").split()
        if len(words) >= 3 and all(map(is_numeric, words[:2])):
            radius, code, wave = source.numbers(words[:3], [number] * 3, "the ray definition")
            if code not in ((2, 3, 4, 5) if rows else (0, 1)) or not (wave in (1, 2) or code == 5):
                raise source.error(
                    "a ray starts with code 0 or 1, goes on with 2 to 5, and is wave 1 or 2", number
                )
            rows.append(f"{radius:g} {code:g} {wave:g}")
            if code == 5:
                return f"{name}: {' / '.join(rows)}", number
        elif rows:
            raise source.error("expected a radius, a code and a wave", number)
        else:
            name = words[0].replace(":", "")
    raise source.error("the ray definition has no end, which is code 5", len(source.lines))


def phase_or_file(name: str, folder: Path = Path()) -> str:
    """A phase's name, or if it is that of a file, the ray definition in it."""
    standard = "".join(_TOKEN.findall(name)) == name
    return (
        ray_definition(TextFile(folder / name))[0]
        if not standard and (folder / name[:250]).is_file()
        else name
    )


def _from_definition(text: str, earth: EarthModel) -> Phase:
    name, _, body = text.partition(":")
    try:
        rows = np.array([row.split() for row in body.split("/")], dtype=float).reshape(-1, 3)
    except ValueError:
        rows = np.zeros((0, 3))
    valid = 2 <= len(rows) <= MOST_LEGS and np.isfinite(rows).all() and rows[0, 1] in (0, 1)
    if not (
        valid
        and rows[-1, 1] == 5
        and set(rows[1:-1, 1]) <= {2, 3, 4}
        and set(rows[:-1, 2]) <= {1, 2}
    ):
        raise InputError(f"unknown phase '{text[:60]}'")
    legs, start, rising, wave = [], SOURCE, rows[0, 1] == 0, int(rows[0, 2]) - 1
    for radius, code, following in rows[1:]:
        if (code == 2 and rising) or (code == 5 and not rising):
            raise InputError(f"the ray definition {name} turns or ends while going the wrong way")
        if code == 2:
            near = earth.discontinuities[np.abs(earth.discontinuities - radius) <= _SNAP]
            legs.append((TURN, wave, start, float(near[0]) if len(near) else radius * (radius > 1)))
            start, rising = TURNING, True
            continue
        end = RECEIVER if code == 5 else min(snap(radius, earth, name), earth.surface)
        legs.append((UP if rising else DOWN, wave, start, end))
        start, rising, wave = end, rising != (code == 3), int(following) - 1
    return Phase(name, np.array(legs, dtype=float))


def _plain_marks(name: str) -> str:
    return name.translate(str.maketrans({"′": "'", "’": "'", "−": "-", "–": "-", "*": "b"}))


def difference_of(name: str) -> list[str]:
    """One name, or the two of a differential time such as ScS-S."""
    return [name] if ":" in name else _MINUS.split(_plain_marks(name), maxsplit=1)


def regional_name(name: str) -> str | None:
    """Pg, Pb, Pn, Sg, Sb or Sn, if the name is one of those. Old bulletins write PN and P*."""
    name = _plain_marks(name)
    return name.capitalize() if re.fullmatch(r"[PS][gbnGBN]", name) else None


def spelled_out(name: str) -> tuple[str, int]:
    """A name with a letter for each leg, and the sign of dX/dp on its branch (0 for either)."""
    name = re.sub(r"dif(?!f)", "diff", _plain_marks(_FORMER.get(name, name)))
    # ScS2 is ScSScS, P′ is PKP, P4KP is PKKKKP and PK2IKP is PKIIKP.
    name = re.sub(r"(ScS|PcP|PmP|SmS|[PS]')([2-9])(?![\d.])", lambda m: m[1] * int(m[2]), name)
    name = re.sub(r"([PS])'", r"\1K\1", name)
    name = re.sub(r"(?<=[PSK])([2-9])([KI])", lambda m: m[2] * int(m[1]), name)
    # P660+P is reflected from above, and P660-P from below.
    name = re.sub(r"(?<=[PSps])([\d.]+)([+-])", lambda m: "v^"[m[2] == "-"] + m[1], name)
    # PKPdif is diffracted around the inner core.
    name = re.sub(r"K([PS])diff$", r"Kdiff\1", name)
    if not (match := _BRANCH.fullmatch(name)):
        return name, 0
    name, branch = match.groups()
    if branch in ("cd", "df"):
        name = re.sub(r"(?<![IiJ])K(?![IiJ])", "KiK" if branch == "cd" else "KIK", name)
    return name, {"ab": 1, "bc": -1}.get(branch, 0)
