"""IASPEI's standard phase names (Storchak, Schweitzer & Bormann 2003), spelled out leg by leg."""

import re

_FORMER = {"PKP1": "PKPbc", "PKP2": "PKPab"}
_BRANCH = re.compile(r"(.*K.*)(ab|bc|ac|cd|df)")
#: The minus of a difference, as in ScS-S. It is not that of the reflection P660-P, nor of first-P.
_MINUS = re.compile(r"(?<!\d\d)(?<!\.\d)(?<!first)-")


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
