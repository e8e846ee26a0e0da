"""The base of every class that a config fills in."""

import os
import re
from collections.abc import Callable, Mapping
from math import inf
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)

from ..errors import SettingError, suggest


def first_problem(errors: ValidationError) -> SettingError:
    """The first thing that pydantic found wrong, in our words."""
    problem = errors.errors()[0]
    key, cause = tuple(problem["loc"]), problem.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return SettingError(cause.cause, key + cause.key)
    return SettingError(
        str(cause or _in_our_words(problem["type"], problem["msg"], problem["input"])), key
    )


def _in_our_words(kind: str, message: str, given: Any) -> str:
    if kind == "missing":
        return "this key is required"
    if kind == "too_short":
        return "cannot be empty"
    wanted = message.removeprefix("Input should ").split(", unable to")[0].replace("a valid", "a")
    wanted = "be a mapping of keys to values" if kind in ("model_type", "dict_type") else wanted
    shown = "nothing" if given is None else repr(given)[:60]
    return f"must {wanted}, not {shown}" if message.startswith("Input should") else message


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _ClearErrors
else:

    class _ClearErrors(type(BaseModel)):
        """Calling a class of settings from Python fails with the words that a config would get."""

        def __call__(cls, /, *unnamed: Any, **values: Any) -> Any:
            try:
                return super().__call__(*unnamed, **values)
            except ValidationError as errors:
                raise first_problem(errors) from None


class Settings(BaseModel, metaclass=_ClearErrors):
    """Frozen, checked settings. An unknown key, a NaN or an infinity is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, **values: Any) -> Self:
        """From values in any of the forms that a config may give them."""
        return cls(**values)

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


def expecting(wanted: str) -> WrapValidator:
    """Annotates a union, so that a value that fits none of it gets one message, not one for each.

    An unknown key in a mapping keeps its own message, which has a suggestion.
    """

    def validate(value: Any, inner: Callable[[Any], Any]) -> Any:
        try:
            return inner(value)
        except ValidationError as errors:
            causes = (problem.get("ctx", {}).get("error") for problem in errors.errors())
            ours = next((cause for cause in causes if isinstance(cause, SettingError)), None)
            raise ours or ValueError(wanted) from None

    return WrapValidator(validate)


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


def typed(value: Any) -> tuple[str, dict[str, Any]]:
    """The `type` of a mapping and its other keys. A bare word is a type."""
    if isinstance(value, str):
        return value.lower(), {}
    if not isinstance(value, Mapping):
        raise ValueError("must be a mapping with a type")
    others = {key: item for key, item in value.items() if key.lower() != "type"}
    kind = next((item for key, item in value.items() if key.lower() == "type"), None)
    if not isinstance(kind, str):
        raise ValueError("needs a type")
    return kind.strip().lower(), others


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


#: Annotates a list, so that one item may stand without its brackets.
OneOrMore = BeforeValidator(_as_list)


#: What a terminal would obey, what reverses the text around it, and what UTF-8 cannot hold.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
#: Python's stand-ins for the bytes of a file's name that are not UTF-8.
_UNDECODED = re.compile(r"[\udc80-\udcff]")


def checked_path(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str) and _UNDECODED.search(value) and os.path.lexists(value):
        # A resolved config may name a folder whose name is not UTF-8.
        return value
    if isinstance(value, str) and _CONTROL.search(value):
        raise SettingError("holds a control character", ())
    return value


def _text(value: Any) -> Any:
    # pydantic's own test of length would refuse a name that is not UTF-8.
    if isinstance(value, str) and not value:
        raise ValueError("cannot be empty")
    return str(value) if is_number(value) else checked_path(value)


Text = Annotated[str, BeforeValidator(_text)]
