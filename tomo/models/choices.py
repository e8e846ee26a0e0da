"""Which velocity a model is of, and what a user says of it: `model.nc?variable=vs&reference=prem`."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from ..earth.model import EarthModel
from ..errors import InputError, suggest
from ..support.paths import split_query
from ..support.text import is_numeric, parse_number

SPEEDS = ("vp", "vs", "vsv", "vsh", "vpv", "vph")
_WORDS = {"wave": ("love", "rayleigh"), "measurement": ("phase", "group"), "speed": SPEEDS}

Reference = str | PathLike[str] | EarthModel


@dataclass(frozen=True)
class Kind:
    """A surface `wave` and its `measurement`, or a body wave's `speed`. None is not known."""

    wave: str | None = None
    measurement: str | None = None
    speed: str | None = None

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> Self:
        stated = {key: str(attributes.get(key)).lower() for key in _WORDS}
        return cls(**{key: word for key, word in stated.items() if word in _WORDS[key]})

    @classmethod
    def named_in(cls, label: str) -> Self:
        """What a variable's name and long name say, where they say one thing."""
        label = re.sub(r"\b(?:shear|s)(?=[ -]+(?:wave|velo|speed|anom))", "vs", label.lower())
        label = re.sub(r"\b(?:compressional|p)(?=[ -]+(?:wave|velo|speed|anom))", "vp", label)
        words = {re.sub("^d(ln)?(?=v)", "", word) for word in re.findall("[a-z]+", label)}
        words -= {word[:2] for word in words if word in SPEEDS[2:]}
        named = {key: words.intersection(options) for key, options in _WORDS.items()}
        return cls(**{key: options.pop() for key, options in named.items() if len(options) == 1})

    @classmethod
    def stated(cls, text: str) -> Self:
        """From words such as `vs` or `rayleigh-group`."""
        known = {word: key for key, options in _WORDS.items() for word in options}
        words = re.split(r"[-+, ]+", text.lower())
        for word in set(words) - known.keys():
            raise InputError(f"a model cannot be used as '{word}'; {suggest(word, known)}")
        return cls(**{known[word]: word for word in words})

    @property
    def attributes(self) -> dict[str, str]:
        return {key: word for key, word in asdict(self).items() if word}

    def __or__(self, other: "Kind") -> "Kind":
        return Kind(**(self.attributes | other.attributes))

    def __str__(self) -> str:
        surface = [self.wave and self.wave.title(), self.measurement, "velocity"]
        return self.speed or " ".join(filter(None, surface))

    def differs_from(self, other: "Kind") -> bool:
        """Whether the two are known to be different. vsv and vsh are kinds of vs."""
        if self.speed and other.speed:
            return not (self.speed.startswith(other.speed) or other.speed.startswith(self.speed))
        if self.speed or other.speed:
            return bool(self.attributes and other.attributes)
        return any(other.attributes.get(key, word) != word for key, word in self.attributes.items())

    def check_is(self, wanted: "Kind", name: str) -> None:
        if self.differs_from(wanted):
            words = "-".join(wanted.attributes.values())
            raise InputError(
                f"this is a model of {self}, but {wanted} is needed; to use its pattern all the "
                f"same, add ?use_as={words}&ratio=1 to its name, with the ratio that you mean",
                name,
            )


UNKNOWN = Kind()


@dataclass(frozen=True)
class Choices:
    """The keywords of `read_model`."""

    variable: str | None = None
    units: str | None = None
    reference: Reference | None = None
    experiment: str | None = None
    period: float | None = None
    speed: str | None = None
    use_as: str | None = None
    ratio: float | None = None
    origin: str | None = None

    def and_those_of(self, name: str | PathLike[str]) -> tuple[Path, Self]:
        """The file that a name means, and these choices with the name's own put first."""
        file, query = split_query(name)
        chosen: dict[str, Any] = {
            choice.name: getattr(self, choice.name) for choice in fields(self)
        }
        for item in filter(None, query.split("&")):
            key, value = item.split("=", 1) if "=" in item else ("variable", item)
            if key not in chosen:
                raise InputError(f"'{key}' is no choice for a model; {suggest(key, chosen)}", file)
            chosen[key] = value
            if key in ("period", "ratio"):
                if not is_numeric(value):
                    raise InputError(f"{key} is '{value}', which is not a number", file)
                chosen[key] = parse_number(value)
            if key == "reference" and (file.parent / value).is_file():
                chosen[key] = file.parent / value
        return file, type(self)(**chosen)

    def and_those(self, first: "Choices") -> Self:
        """These choices, with any of the `first` in their place."""
        given = {key: value for key, value in vars(first).items() if value is not None}
        return replace(self, **given)
