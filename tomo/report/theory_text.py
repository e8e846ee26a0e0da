"""What a run says of its theories: which to trust, how surely, and how much the choice matters."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..appraisal.separation import THRESHOLD
from ..appraisal.verdict import PeriodScan
from ..stages.theory_comparison import Judgement
from ..support.text import depth_label
from .summary import ComparedMaps, Summary
from .wording import figure_of, length_of, listed, per_cent, place_of, two_figures

#: Maps agree where they correlate at least this well, and part where they fall below the other.
_AGREE, _PART = 0.9, 0.7
#: Maps that differ by more than their errors over less than this share are the same in practice.
_LITTLE = 0.01
#: Misfits within this share of each other are called equal, unless their difference is sure.
_ALIKE = 0.05
#: Where the second theory made the data, α has come out this much over 1.
_BIAS = 0.3


def theory_findings(summary: Summary) -> list[str]:
    """One paragraph for each rival of the first theory, and then any period scans."""
    first, *rivals = summary["operators"]
    tests = {test["second"]: test for test in summary["verdicts"]}
    paragraphs = []
    for label in rivals:
        pairs = [pair for pair in summary["comparisons"] if pair["second"] == label]
        sentences = _tests(tests[label]) if label in tests else [_untested(first, label)]
        paragraphs.append(" ".join([*sentences, *_maps(pairs, tests.get(label))]))
    return paragraphs + [_scan(label, scan) for label, scan in summary["period_scans"].items()]


def _untested(first: str, second: str) -> str:
    return (
        f"This run does not say whether {first} or {second} is the better theory. That test takes "
        "ten events or more, and a report or appraisal.cross_validation: true."
    )


def _tests(test: Judgement) -> list[str]:
    sentences = [_answer(test), _held_out(test), _alpha(test)]
    if len(test["rejected"]) == 2:
        against = (
            f"{z:.1f} against {name}" for z, name in zip(test["z"], test["rejected"], strict=True)
        )
        sentences.append(
            "But each predicts something in the data that no map of the other can: in standard "
            f"errors, the evidence is {listed([*against])}."
        )
    elif test["favoured"] and min(test["z"]) > THRESHOLD:
        sentences.append(
            f"Strictly the data reject both theories, {test['favoured']} by {min(test['z']):.1f} standard "
            "errors; but it misses so little that structure finer than the basis could be the cause."
        )
    if test["is_reduced"]:
        sentences.append(
            f"To be quick, both tests used {test['rows']:,} rows on {test['basis']}; with "
            "appraisal.cross_validation: true they use all the rows, and may say more."
        )
    return sentences


def _answer(test: Judgement) -> str:
    """The held-out rows have the last word, since the other test is the easier to fool."""
    first, second, preferred, favoured = (
        test["first"],
        test["second"],
        test["preferred"],
        test["favoured"],
    )
    missing = "such as bending, anisotropy or errors that neighbouring paths share"
    if preferred and len(test["rejected"]) == 2:
        return f"The data prefer {preferred}, but reject both theories: each lacks something, {missing}."
    if preferred and favoured in (None, preferred):
        return f"The data prefer {preferred}{', by both of the tests that follow' if favoured else ''}."
    if preferred:
        return f"The two tests disagree between {first} and {second}, so trust neither theory yet."
    if len(test["rejected"]) == 2:
        gap = test["z"][0] - test["z"][1]
        nearer = f", though {second if gap > 0 else first} comes nearer" * (abs(gap) > THRESHOLD)
        return (
            f"The data reject both {first} and {second}{nearer}: each lacks something, {missing}."
        )
    if favoured:
        return (
            f"The data lean to {favoured}, but only by the more sensitive test, which anisotropy "
            "or smooth errors can mislead."
        )
    if test["separation"] < THRESHOLD:
        return f"These data cannot tell {first} from {second}."
    return f"These data could have told {first} from {second}, but reject neither."


def _held_out(test: Judgement) -> str:
    rows, (low, high) = f"held-out {test['held_out']}s", _interval(test)
    better = test["second"] if test["change"] < 0 else test["first"]
    gain = f"On {rows}, the misfit is {per_cent(_saving(test['change']))} less with {better}"
    if low * high <= 0 and _saving(test["change"]) > _ALIKE:
        return f"{gain}, but that could be chance."
    if low * high <= 0 or abs(test["change"]) < 1e-6:
        return f"The two predict {rows} equally well."
    if not test["preferred"]:
        return f"{gain}, but different smoothing could explain too much of that for it to count."
    least, most = sorted(map(_saving, (low, high)))
    return f"{gain} ({test['confidence']:.0%} interval {per_cent(least)} to {per_cent(most)})."


def _saving(change: float) -> float:
    """A change from the first theory's misfit, as a share of the greater of the two."""
    return min(abs(change) / max(1 + change, 1), 1)


def _alpha(test: Judgement) -> str:
    first, second, separation = test["first"], test["second"], two_figures(test["separation"])
    if test["separation"] < THRESHOLD:
        return (
            f"On these paths the theories lie only δ = {separation} standard errors apart, and "
            f"telling them apart takes {THRESHOLD:.1f}: more paths, smaller errors or a finer basis."
        )
    error = 1 / test["separation"]
    beyond = " α is biased upwards when it is near 1, so read this as 1." * (
        error < (test["alpha"] or 0) - 1 < _BIAS + THRESHOLD * error
    )
    return (
        f"On a scale from 0 for {first} to 1 for {second}, the data lie at α = {_with_error(test)}, "
        f"and the theories are δ = {separation} standard errors apart.{beyond}"
    )


def _with_error(test: Judgement) -> str:
    return f"{figure_of(test['alpha'])} ± {figure_of(test['alpha_std'])}"


def _interval(test: Judgement) -> list[float]:
    return [end / (test["held_out_misfit"][0] or 1) for end in test["interval"]]


def _maps(pairs: Sequence[ComparedMaps], test: Judgement | None) -> Iterator[str]:
    """For each velocity, the period at which the maps differ most; and then what to do."""
    shares = []
    for speed in dict.fromkeys(pair.get("speed") for pair in pairs):
        periods = [pair for pair in pairs if pair.get("speed") == speed]
        worst = max(periods, key=lambda pair: (_share(pair), pair["rms_difference"] or 0))
        if len(periods) > 1:
            yield f"Of {len(periods)} periods, the theories differ most at {worst['period']:g} s."
        yield _agreement(worst)
        if "difference" in worst:
            shares.append(_share(worst))
            yield _against_errors(worst)
    if not shares:
        return
    if max(shares) < _LITTLE:
        yield "So for this model the choice of theory matters little."
    elif test and test["preferred"] and test["favoured"] in (None, test["preferred"]):
        yield f"Where they differ, use {test['preferred']}."
    else:
        yield "Where they differ, interpret only what both show."


def _share(pair: ComparedMaps) -> float:
    return pair.get("difference", {}).get("beyond_errors", 0.0)


def _agreement(pair: ComparedMaps) -> str:
    subject = f"The {pair['first']} and {pair['second']} maps"
    subject += f" of {pair['speed']}" if "speed" in pair else ""
    bands = {
        band.replace("-", "–"): value
        for band, value in pair.get("band_correlation", {}).items()
        if value is not None
    }
    verdicts = {
        "agree": [band for band, value in bands.items() if value >= _AGREE],
        "agree loosely": [band for band, value in bands.items() if _PART <= value < _AGREE],
        "part": [band for band, value in bands.items() if value < _PART],
    }
    clauses = [
        f"{verb} at degrees {listed([f'{band} (r = {bands[band]:.2f})' for band in members])}"
        for verb, members in verdicts.items()
        if members
    ]
    difference = f"differ by {per_cent(pair['rms_difference'])} rms"
    if clauses:
        return f"{subject} {'; they '.join(clauses)}. In all they {difference}."
    if pair["correlation"] is None:
        return f"{subject} {difference}."
    if "depths" in pair:
        least = min(pair["depths"], key=lambda layer: layer["correlation"] or 1)
        where = depth_label(least["depth"])
        difference += f"; they are least alike at {where} ({figure_of(least['correlation'])})"
    return f"{subject} correlate at {pair['correlation']:.2f}, and {difference}."


def _against_errors(pair: ComparedMaps) -> str:
    found, km = pair["difference"], pair["difference"].get("wavelength_km")
    subject = (
        f"That difference, at wavelengths of about {length_of(float(f'{km:.2g}'))},"
        if km
        else "That"
    )
    if not found["beyond_errors"]:
        return f"{subject} is everywhere within the maps' errors."
    return (
        f"{subject} exceeds the maps' errors in {per_cent(found['beyond_errors'])} of the places "
        f"that paths cross, and most at {place_of(found['place'])}: {per_cent(abs(found['largest']))} "
        f"against an error of {per_cent(found['error_there'])}."
    )


def how_judged(test: Judgement) -> str:
    return (
        f"Each theory was given the smoothing and the errors that suit it best, on {test['basis']}, "
        f"and predicted {test['held_out']}s that were held out, in {test['folds']} folds. A winner "
        "must also beat the loser's best imitation of it. α looks in the data for what one theory "
        f"predicts and no map of the other can; {THRESHOLD:.1f} standard errors of that reject the "
        "other. None of this depends on the regularization of the maps shown."
    )


def verdict_tables(summary: Summary) -> list[pd.DataFrame]:
    """The test on held-out rows, and that of α."""
    held_out = (
        {
            "from": test["first"],
            "to": test["second"],
            "change in held-out misfit": f"{test['change']:+.2%}",
            f"{test['confidence']:.0%} interval": " to ".join(
                f"{end:+.2%}" for end in _interval(test)
            ),
            "smoothing could explain": format(
                np.sign(test["change"]) * test["by_smoothing"] / (test["held_out_misfit"][0] or 1),
                "+.2%",
            ),
            "preferred": test["preferred"] or "neither",
        }
        for test in summary["verdicts"]
    )
    by_alpha = (
        {
            "from": test["first"],
            "to": test["second"],
            "α": _with_error(test),
            "separation δ": two_figures(test["separation"]),
            "standard errors against each": " and ".join(f"{z:.1f}" for z in test["z"]),
            "rejected": " and ".join(test["rejected"]) or "neither",
            "favoured": test["favoured"] or "neither",
        }
        for test in summary["verdicts"]
    )
    return [pd.DataFrame(held_out), pd.DataFrame(by_alpha)]


def _scan(label: str, scan: PeriodScan) -> str:
    factors = listed([f"{factor:g}" for factor in scan["factors"]])
    changes = listed([f"{100 * change:+.2g}%" for change in scan["change"]])
    best = (
        "the data's own period"
        if scan["best"] == 1
        else f"{scan['best']:g} times the data's period"
    )
    return (
        f"With {label} at {factors} times the period, the held-out misfit changes from that of "
        f"{scan['against']} by {changes}. It is least at {best}."
    )
