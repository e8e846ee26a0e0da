"""Headings that look like an error, a weight or a mode: each is used, or named in a warning."""

import re
from collections.abc import Sequence

from .table_schema import KNOWN, UNITS, without_unit

ERROR_WORDS = frozenset(
    {"error", "errors", "err", "sigma", "sig", "σ", "sd", "std", "stdev", "stddev", "stderr"}
    | {"unc", "uncert", "uncertainty", "uncertainties", "deviation"}
)
WEIGHT_WORDS = frozenset({"weight", "weights", "wt", "wgt", "wght"})
#: The words for each observable, in a heading that says more than that.
MEASURES = {
    **dict.fromkeys(["dt", "delay", "residual", "res"], "delay"),
    **dict.fromkeys(["t", "tt", "time", "ttime", "traveltime", "pick"], "traveltime"),
    **dict.fromkeys(["v", "c", "u", "vel", "velocity", "speed"], "velocity"),
    "slowness": "slowness",
    **dict.fromkeys(["amp", "amplitude"], "log_amplitude"),
}
_FILLERS = {"standard", "dev", "of", "in", "data", "obs", "measurement", "travel", "log"}
_FILLERS |= {"phase", "group", "relative"}
_OF_A_PLACE = {"lat", "latitude", "lon", "longitude", "depth", "x", "y", "z", "location", "origin"}
_OTHER_SIGNS = {"variance", "var", "weighting", "mode", "modes", "overtone", "overtones"}
_SIGNS_ALONE = {"w": "weight", "branch": "mode", "+/-": "error", "+-": "error", "±": "error"}
_TIMES = {"delay", "traveltime"}
_JOINED = re.compile(
    "({0})({1})|({1})({0})".format("|".join(sorted(MEASURES)), "|".join(sorted(ERROR_WORDS)))
)


def words_of(heading: str) -> list[str]:
    """The words of a heading in lower case, with the likes of "dterr" cut in two."""
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+", heading.lower()):
        joined = None if word in ERROR_WORDS else _JOINED.fullmatch(word)
        words += filter(None, joined.groups()) if joined else [word]
    return words


def adopted_error(names: Sequence[str]) -> tuple[int, str, str] | None:
    """The place, name and unit of the one column of errors, in a table with none by our names."""
    if "error" in names or "time_error" in names:
        return None
    observables = {name for name in names if name in UNITS} or {"delay"}
    candidates = [
        (index, meant, without_unit(name)[1])
        for index, name in enumerate(names)
        if (meant := _as_error(name, observables))
    ]
    return candidates[0] if len(candidates) == 1 else None


def _as_error(heading: str, observables: set[str]) -> str | None:
    bare = without_unit(heading)[0]
    words = set(words_of(bare))
    others = words - ERROR_WORDS - _FILLERS
    if words.isdisjoint(ERROR_WORDS) or not others <= MEASURES.keys() or re.search(r"\d", bare):
        return None
    measures = {MEASURES[word] for word in others}
    if not measures or observables <= (_TIMES if measures <= _TIMES else measures):
        return "error"
    return "time_error" if measures <= _TIMES and "log_amplitude" not in observables else None


def unused(names: Sequence[str]) -> list[tuple[str, str]]:
    """The other columns that look as if they bore on the answer, each with what it may be."""
    candidates = []
    for name in names:
        words = set(words_of(name))
        # A run's own residuals repeat the errors in seconds.
        is_repeat = name == "delay_error" and not {"error", "time_error"}.isdisjoint(names)
        if name in KNOWN or is_repeat or words & _OF_A_PLACE or "input" in words:
            continue
        if sign := _SIGNS_ALONE.get(name.strip().lower()):
            candidates.append((name, sign))
        elif words & (ERROR_WORDS | WEIGHT_WORDS | _OTHER_SIGNS):
            is_mode = any(word.startswith(("mode", "overtone")) for word in words & _OTHER_SIGNS)
            is_weight = any(word.startswith("w") for word in words & (WEIGHT_WORDS | _OTHER_SIGNS))
            candidates.append((name, "mode" if is_mode else "weight" if is_weight else "error"))
    return candidates
