"""The base of every class that a config fills in."""

from collections.abc import Mapping
from math import inf
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..errors import SettingError, suggest


class Settings(BaseModel):
    """Frozen, checked settings. An unknown key, a NaN or an infinity is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __eq__(self, other: object) -> bool:
        """By fields alone: pydantic would also compare the arrays that are cached."""
        return type(other) is type(self) and all(
            getattr(self, name) == getattr(other, name) for name in type(self).model_fields
        )

    def __hash__(self) -> int:
        return hash((type(self), *(getattr(self, name) for name in type(self).model_fields)))

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        """Keys may be in any letter case."""
        if not isinstance(given, Mapping):
            return given
        values = {}
        for key, value in given.items():
            name = key if key in cls.model_fields else str(key).lower()
            if name not in cls.model_fields:
                advice = suggest(name, cls.model_fields) if cls.model_fields else "it takes none"
                raise SettingError(f"unknown key; {advice}", (key,))
            if name in values:
                raise SettingError("this key is given twice", (key,))
            values[name] = value
        return values


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


#: Annotates a `Literal` of lower-case words, so that any letter case is accepted.
AnyCase = BeforeValidator(_lower)
Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_refuse_boolean), Field(ge=0)]


def is_number(value: Any) -> bool:
    """Whether a config's value is a finite number."""
    return isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < inf


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


#: Annotates a list, so that one item may stand without its brackets.
OneOrMore = BeforeValidator(_as_list)
