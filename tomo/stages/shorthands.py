"""The ways in which a config names its unknowns: `unknowns`, `speeds`, `anisotropy` and `terms`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..errors import SettingError, suggest
from ..inversion.settings import Penalties
from ..observations.rows import RADIAL, Tie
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
SpeedName = Literal["vp", "vs", "vsv", "vsh"]
TiedName = Literal["vp", "vs"]


class SpeedSettings(Settings):
    """One of the `unknowns`.

    Parameters
    ----------
    penalty, prior
        Its own, in place of that under `regularization`.
    weight
        Its penalty's strength, as a multiple of the run's.
    ties
        The dlnv of other speeds for a unit of its own.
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
        The multiples of the azimuth ψ: 2, 4 or both.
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

    @property
    def orders(self) -> list[int]:
        return sorted(set(self.terms))

    @property
    def channels(self) -> list[str]:
        return [f"{wave}{order}psi" for order in self.orders for wave in ("cos", "sin")]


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
        if name.lower() not in get_args(SpeedName):
            raise SettingError(f"unknown speed '{name}'; {suggest(name, get_args(SpeedName))}", key)
        if name.lower() in named:
            raise SettingError(f"{name} is listed twice", key)
        own = listed[name] if key else None
        named[name.lower()] = {} if own is None else own
    return _radial_first(named)


def _radial_first(named: dict[str, Any]) -> dict[str, Any]:
    """vsv and vsh come as a pair, in place of vs, and lead in that order."""
    if named.keys().isdisjoint(RADIAL):
        return named
    if "vs" in named or not named.keys() >= set(RADIAL):
        raise ValueError("give vs, or else both vsv and vsh")
    return {name: named[name] for name in RADIAL} | named


def _tied_to_others(named: dict[str, SpeedSettings] | None) -> dict[str, SpeedSettings] | None:
    for name, speed in (named or {}).items():
        for other in speed.ties.keys() & {each[:2] for each in named or {}}:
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
    """A term that is only listed has no size of its own."""
    if value is None:
        return None
    listed = [value] if isinstance(value, str) else value
    if isinstance(listed, list | tuple) and all(isinstance(name, str) for name in listed):
        listed = dict.fromkeys(listed)
    if not isinstance(listed, Mapping) or not all(
        size is None or (is_number(size) and size > 0) for size in listed.values()
    ):
        raise ValueError(
            "must list event, station or hypocentre, or map them to an expected size in seconds or km"
        )
    sizes = {name.lower().replace("center", "centre"): size for name, size in listed.items()}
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
