"""The unknowns that belong to events and stations: terms, hypocentres, and the errors that rows share."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from ..errors import SettingError
from ..forward.through_the_earth import Catalogue, can_move, holds_origin_time
from ..inversion.hypocentres import Hypocentres, OriginTimes
from ..inversion.terms import SharedErrors, Terms
from ..inversion.unknowns import Unknown
from ..observations.groups import Grouping, Groups, are_pairs, names_of
from ..observations.rows import Observations
from ..readers.pick_times import origin_times
from ..support.arrays import Mask
from .shorthands import FREE_TERM, USUAL_SHIFT, USUAL_TERM, TermName

Sizes = Mapping[TermName, float | None]

_FEWEST_GROUPS = 4


def kept_apart(asked: Sizes) -> set[Grouping]:
    """The kinds of group whose rows must not be averaged with those of another."""
    return {"station" if name == "station" else "event" for name in asked}


def terms_of(asked: Sizes, parts: Sequence[Observations], learns: bool) -> list[Unknown]:
    """Those that are `asked` for; and if the fit `learns`, the errors of the other groups.

    Relative delays are demeaned by event. An undamped term removes the same mean from the
    predictions, and leaves those rows no other for their event.
    """
    kinds: Sequence[Grouping] = get_args(Grouping)
    sizes = {by: asked[by] for by in kinds if by in asked}
    if are_pairs(parts):
        kinds, stated = ("station",), [size for size in sizes.values() if size]
        sizes = {"station": max(stated, default=None)} if sizes else {}
    if mixed := sorted({by for part in parts for by in part.mixed} & kept_apart(asked)):
        cause = (
            f"rows of different {mixed[0]}s were averaged together; give `prepare` the terms too"
        )
        raise SettingError(cause, ("terms",))
    absolute = _by_row(parts, [not part.is_relative for part in parts])
    located = _by_row(parts, ["hypocentre" in asked and can_move(part) for part in parts])

    def groups(by: Grouping) -> Groups:
        return Groups.sharing_a_term(parts, by).where(absolute & ~located | (by != "event"))

    terms: list[Unknown] = [
        Terms(
            by,
            groups(by),
            size or USUAL_TERM,
            bool(size),
            "source" * (by == "event" and bool(located.any())),
        )
        for by, size in sizes.items()
    ]
    if not absolute.all():
        label = "mean" if located.any() or ("event" in sizes and absolute.any()) else ""
        terms.append(Terms("event", Groups.demeaned(parts), FREE_TERM, label=label))
    terms += _sources(asked, parts, located) if "hypocentre" in asked else []
    errors = [
        SharedErrors(by, groups(by), USUAL_TERM, False)
        for by in kinds
        if by not in sizes and learns
    ]
    # Groups of about one row cannot be told from the rows' own errors, nor a few from the map.
    errors = [each for each in errors if _FEWEST_GROUPS <= each.size <= each.columns.nnz / 2]
    return [*(each for each in terms if each.size), *sorted(errors, key=lambda each: each.size)]


def _by_row(parts: Sequence[Observations], values: Sequence[bool]) -> Mask:
    return np.repeat(values, list(map(len, parts)))


def _sources(asked: Sizes, parts: Sequence[Observations], located: Mask) -> list[Unknown]:
    """The origin times, which are these events' terms, and the shifts."""
    if not located.any():
        raise SettingError("only the times of body waves can move a hypocentre", ("terms",))
    events = Groups.named(names_of(parts, "event")).where(located)
    timed = np.concatenate([holds_origin_time(part) for part in parts])
    stated = np.concatenate([origin_times(part.table) for part in parts])
    origins = np.full(len(events), np.nan)
    origins[events.members[located, 0]] = stated[located]
    catalogue = Catalogue.of(parts, events.members[:, 0])
    time, shift = asked.get("event"), asked["hypocentre"]
    return [
        OriginTimes("event", events, time or USUAL_TERM, timed=timed, catalogue=origins),
        Hypocentres(events, catalogue, parts[0].latitudes, shift or USUAL_SHIFT),
    ]
