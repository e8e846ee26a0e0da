"""Which speed a model is of, so that it is not taken for another."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from ..errors import InputError, suggest

SPEEDS = ("vp", "vs", "vsv", "vsh", "vpv", "vph")
_WORDS = {"wave": ("love", "rayleigh"), "measurement": ("phase", "group"), "speed": SPEEDS}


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
        found = {key: words.intersection(own) for key, own in _WORDS.items()}
        return cls(**{key: own.pop() for key, own in found.items() if len(own) == 1})

    @classmethod
    def stated(cls, text: str) -> Self:
        """From words such as `vs` or `rayleigh-group`."""
        known = {word: key for key, own in _WORDS.items() for word in own}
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
