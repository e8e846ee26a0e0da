"""How a config names its unknowns, and those of them that belong to events and stations."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..errors import SettingError, suggest
from ..forward.through_the_earth import Catalogue, can_move, holds_origin_time
from ..inversion.common_delay import CommonDelay
from ..inversion.hypocentres import Hypocentres, OriginTimes
from ..inversion.settings import Penalties
from ..inversion.terms import SharedErrors, Terms
from ..inversion.unknowns import Unknown
from ..observations.body.shots import are_from
from ..observations.groups import Grouping, Groups, are_pairs, names_of
from ..observations.paths import Paths
from ..observations.rows import RADIAL, Observations, Tie
from ..readers.pick_times import origin_times
from ..support.arrays import Mask
from ..support.validation import (
    AnyCase,
    Number,
    OneOrMore,
    Positive,
    Settings,
    expecting,
    is_number,
)

#: The strength of anisotropy's penalty over the map's, unless it is stated or learned.
USUAL_ANISOTROPY = 3.0
#: The standard deviation (s) expected of a term unless the config says; and of a free one.
USUAL_TERM, FREE_TERM = 5.0, 1e3
#: The same (km) for each coordinate of a source.
USUAL_SHIFT = 10.0

TermName = Literal["event", "station", "hypocentre"]
SpeedName = Literal["vp", "vs", "vsv", "vsh", "vpvs"]
TiedName = Literal["vp", "vs"]
_FEWEST_GROUPS = 4


class SpeedSettings(Settings):
    """One of the `unknowns`.

    Parameters
    ----------
    penalty, prior
        Its own, in place of that under `regularization`.
    weight
        Its penalty's strength, as a multiple of the run's.
    ties
        The dlnv of other velocities for a unit of its own.
    """

    penalty: Penalties | None = None
    weight: Positive | None = None
    prior: Path | None = None
    ties: dict[Annotated[TiedName, AnyCase], Number] = Field(default_factory=dict)

    def tie(self, name: str) -> Tie:
        return {name: 1.0} | {other: ratio for other, ratio in self.ties.items() if ratio}


class Anisotropy(Settings):
    """Azimuthal anisotropy.

    Parameters
    ----------
    terms
        The multiples of the azimuth ψ: 2, 4 or both. In depth, Love waves always bring 4.
    strength
        Of their penalty, as a multiple of the map's. By default "auto" learns it, and otherwise it
        is 3.
    """

    terms: Annotated[list[Literal[2, 4]], Field(min_length=1), OneOrMore] = Field(default=[2])
    strength: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _short(cls, given: Any) -> Any:
        if isinstance(given, dict | Anisotropy):
            return given
        return {} if given is True else {"terms": given}

    def for_data(self, parts: Sequence[Observations]) -> "Anisotropy":
        """In depth, only Love waves vary with 4ψ, and they do so far more than with 2ψ."""
        waves = {rows.wave for rows in parts if rows.curve_name}
        if waves == {"rayleigh"} and 4 in self.terms:
            raise SettingError("in depth, only Love waves sense 4ψ", ("anisotropy",))
        return (
            self.model_copy(update={"terms": sorted({*self.terms, 4})}) if "love" in waves else self
        )

    @property
    def orders(self) -> list[int]:
        return sorted(set(self.terms))

    @property
    def channels(self) -> list[str]:
        return [f"{wave}{order}psi" for order in self.orders for wave in ("cos", "sin")]


class MohoSettings(Settings):
    """The Moho as an unknown.

    Parameters
    ----------
    depths
        A table of `latitude`, `longitude`, `depth` and `error` (km), as from receiver functions.
    """

    depths: Path | None = None


MohoChoice = Annotated[
    MohoSettings | Literal[False] | None,
    BeforeValidator(
        lambda given: (
            given
            if given is None or given is False
            else MohoSettings.model_validate({} if given is True else given)
        )
    ),
]


class RadialAnisotropy(Settings):
    """The penalty on vsh − vsv.

    Parameters
    ----------
    strength
        As a multiple of that on their mean. By default "auto" learns it, and otherwise it is 3.
    """

    strength: Positive | None = None


class Ratios(Settings):
    """How vp and density follow vs.

    Parameters
    ----------
    vp, density
        Its d ln for a unit of d ln vs.
    """

    vp: Number | None = None
    density: Number | None = None


ScalingLaw = Annotated[
    Annotated[Literal["brocher"], AnyCase] | Ratios,
    expecting("must be brocher, or ratios to dlnvs such as {vp: 0.5, density: 0.3}"),
]


def _by_name(value: Any) -> Any:
    """A name, a list of names, or a mapping from names to their settings."""
    if value is None:
        return None
    listed = [value] if isinstance(value, str) else value
    if (
        not isinstance(listed, list | tuple | Mapping)
        or not listed
        or not all(isinstance(name, str) for name in listed)
    ):
        raise ValueError("must list speeds, as in [vp, vs], or map them to their settings")
    named = {}
    for name in listed:
        key = (name,) if isinstance(listed, Mapping) else ()
        if (ours := name.lower().replace("/", "")) not in get_args(SpeedName):
            raise SettingError(f"unknown speed '{name}'; {suggest(name, get_args(SpeedName))}", key)
        if ours in named:
            raise SettingError(f"{name} is listed twice", key)
        settings = listed[name] if key else None
        named[ours] = {} if settings is None else settings
    return _vp_first(named) if "vpvs" in named else _radial_first(named)


def _vp_first(named: dict[str, Any]) -> dict[str, Any]:
    if named.keys() != {"vp", "vpvs"}:
        raise ValueError("vpvs goes with vp, and no other speed: [vp, vpvs]")
    return {name: named[name] for name in ("vp", "vpvs")}


def _radial_first(named: dict[str, Any]) -> dict[str, Any]:
    """vsv and vsh come as a pair, in place of vs, and lead in that order."""
    if named.keys().isdisjoint(RADIAL):
        return named
    if "vs" in named or not named.keys() >= set(RADIAL):
        raise ValueError("give vs, or else both vsv and vsh")
    return {name: named[name] for name in RADIAL} | named


def _tied_to_others(named: dict[str, SpeedSettings] | None) -> dict[str, SpeedSettings] | None:
    for name, speed in (named or {}).items():
        for other in speed.ties.keys() & {
            unknown.replace("vpvs", "vs")[:2] for unknown in named or {}
        }:
            raise SettingError("an unknown cannot also be tied", (name, "ties", other))
    return named


def _one_radial_penalty(named: dict[str, SpeedSettings] | None) -> dict[str, SpeedSettings] | None:
    for key in ("penalty", "weight") if named and "vsh" in named else ():
        vsv, vsh = (getattr((named or {})[name], key) for name in RADIAL)
        if vsh not in (None, vsv):
            raise SettingError(f"vsv and vsh share one {key}; give it under vsv", ("vsh", key))
    return named


def _speeds(value: Any) -> dict[str, float] | None:
    """`vp`, `vs`, or one of them as 1 and the other as its ratio to that."""
    if value is None:
        return None
    ratios = {value: 1} if isinstance(value, str) else value
    if (
        isinstance(ratios, Mapping)
        and all(map(is_number, ratios.values()))
        and 1 in ratios.values()
    ):
        ratios = {name.lower(): float(ratio) for name, ratio in ratios.items()}
        if ratios.keys() <= {"vp", "vs"}:
            return ratios
    raise ValueError(
        "must be vp, vs, or the mapped one as 1 and the other's ratio: {vs: 1, vp: 0.5}"
    )


def _terms(value: Any) -> dict[str, float | None] | None:
    """A term that is only listed has no size of its own. Stations have none if theirs is 0 or false."""
    if value is None:
        return None
    listed = [value] if isinstance(value, str) else value
    if isinstance(listed, list | tuple) and all(isinstance(name, str) for name in listed):
        listed = dict.fromkeys(listed)
    if not isinstance(listed, Mapping) or not all(
        size is None or (is_number(size) and size > 0) or (name == "station" and size == 0)
        for name, size in listed.items()
    ):
        raise ValueError(
            "must list event, station or hypocentre, or map them to an expected size in seconds or km"
        )
    sizes = {
        name.lower().replace("center", "centre"): None if size is None else float(size)
        for name, size in listed.items()
    }
    for name in sizes.keys() - get_args(TermName):
        raise ValueError(f"unknown term '{name}'; {suggest(name, get_args(TermName))}")
    return sizes


NamedSpeeds = Annotated[
    dict[str, SpeedSettings] | None,
    BeforeValidator(_by_name),
    AfterValidator(_tied_to_others),
    AfterValidator(_one_radial_penalty),
]
TiedSpeeds = Annotated[dict[str, float] | None, BeforeValidator(_speeds)]
TermSizes = Annotated[dict[TermName, float | None] | None, BeforeValidator(_terms)]


Sizes = Mapping[TermName, float | None]


def usual_terms(
    asked: Sizes | None, parts: Sequence[Observations], is_traced: bool, learns: bool
) -> Sizes | None:
    """Those that are `asked` for, or else that the data need. A size is left only to a fit that `learns`.

    A shot's trigger and its own patch of soil delay all its picks, and the model could follow that only
    with a wild cell under each shot. The soil under a station would likewise move the earthquakes.
    """
    if asked is None and is_traced and learns and all(part.is_refraction for part in parts):
        return {"event": None}
    if asked is None and any(map(_is_for_relocation, parts)):
        asked = {"hypocentre": None}
    if learns and asked and "hypocentre" in asked and not any(part.is_relative for part in parts):
        return {**asked, "station": asked.get("station")}
    return asked


def _is_for_relocation(rows: Observations) -> bool:
    """Whether they are from a program that locates earthquakes, or say which of their events stay."""
    is_mixed = are_from(rows, "shot", "blast").any() and not are_from(rows, "shot").all()
    return bool(rows.table.attrs.get("relocates") or rows.pairing.endswith("events") or is_mixed)


def kept_apart(asked: Sizes) -> set[Grouping]:
    """The kinds of group whose rows must not be averaged with those of another."""
    return {
        "station" if name == "station" else "event" for name, size in asked.items() if size != 0
    }


def terms_of(asked: Sizes, parts: Sequence[Observations], learns: bool) -> list[Unknown]:
    """Those that are `asked` for; and if the fit `learns`, the errors of the other groups.

    Relative delays are demeaned by event. An undamped term removes the same mean from the
    predictions, and leaves those rows no other for their event.
    """
    kinds: Sequence[Grouping] = get_args(Grouping)
    paths = Paths.of(parts) if any(part.pairing for part in parts) else None
    common, parts = CommonDelay.wanted(parts) if learns else [], paths.parts if paths else parts
    sizes = {by: asked[by] for by in kinds if asked.get(by, 0) != 0}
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

    # With hypocentres, "event" names the located ones, so the other events' terms need another name.
    labels = {"event": "source"} if located.any() else {}
    terms: list[Unknown] = [
        Terms(by, groups(by), size or USUAL_TERM, bool(size), labels.get(by, ""), paths)
        for by, size in sizes.items()
    ]
    if not absolute.all():
        label = "mean" if located.any() or ("event" in sizes and absolute.any()) else ""
        terms.append(Terms("event", Groups.demeaned(parts), FREE_TERM, label=label, paths=paths))
    terms += _sources(asked, parts, located, paths) if "hypocentre" in asked else []
    terms += common
    errors = [
        SharedErrors(by, groups(by), USUAL_TERM, False, paths=paths)
        for by in kinds
        if by not in sizes and learns
    ]
    # Groups of about one row cannot be told from the rows' own errors, nor a few from the map.
    errors = [term for term in errors if _FEWEST_GROUPS <= term.size <= term.columns.nnz / 2]
    return [*(term for term in terms if term.size), *sorted(errors, key=lambda term: term.size)]


def _by_row(parts: Sequence[Observations], values: Sequence[bool]) -> Mask:
    return np.repeat(values, list(map(len, parts)))


def _sources(
    asked: Sizes, parts: Sequence[Observations], located: Mask, paths: Paths | None
) -> list[Unknown]:
    """The origin times, which are these events' terms, and the shifts."""
    if not located.any():
        raise SettingError("only the times of body waves can move a hypocentre", ("terms",))
    events = Groups.named(names_of(parts, "event")).where(located)
    timed = np.concatenate([holds_origin_time(part) for part in parts])
    stated = np.concatenate([origin_times(part.table) for part in parts])
    origins = np.full(len(events), np.nan)
    np.fmax.at(origins, events.members[located, 0], stated[located])

    def are_any(*kinds: str) -> Mask:
        rows = located & np.concatenate([are_from(part, *kinds) for part in parts])
        return np.isin(np.arange(len(events)), events.members[rows, 0])

    catalogue = Catalogue.of(parts, events.members[:, 0])
    time, shift = asked.get("event"), asked["hypocentre"]
    return [
        OriginTimes(
            "event",
            events,
            time or USUAL_TERM,
            paths=paths,
            timed=timed,
            catalogue=origins,
            are_known=are_any("shot"),
        ),
        Hypocentres(
            events, catalogue, parts[0].latitudes, shift or USUAL_SHIFT, are_any("shot", "blast")
        ),
    ]
