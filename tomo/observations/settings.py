"""What a config says about a data set."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ..errors import SettingError, suggest
from ..support.settings import AnyCase, OneOrMore, Positive, Settings, is_number

Errors = str | dict[str, float]
Selection = dict[str, Any]


def _errors(value: Any) -> Errors:
    if value is None or (isinstance(value, str) and value.lower() in ("file", "none")):
        return str(value).lower()
    if isinstance(value, Mapping) and [str(key).lower() for key in value] == ["floor"]:
        (floor,) = value.values()
        if not is_number(floor) or floor <= 0:
            raise SettingError(f"must be a positive number, not {floor!r}", ("floor",))
        return {"floor": float(floor)}
    raise ValueError("must be file, none or {floor: X}")


def _selection(value: Any) -> Selection:
    if not isinstance(value, Mapping):
        raise ValueError("must map columns to a range or to values, as in {distance: [20, 160]}")
    for column, wanted in value.items():
        values = wanted
        if isinstance(wanted, Mapping):
            for key in wanted.keys() - {"values"}:
                raise SettingError(f"unknown key; {suggest(key, ['values'])}", (column, key))
            values = wanted.get("values")
        values = values if isinstance(values, list | tuple) else [values]
        if is_range(wanted):
            if None not in wanted and wanted[0] > wanted[1]:
                raise SettingError("a range is [lowest, highest]", (column,))
        elif not values or not all(isinstance(item, str) or is_number(item) for item in values):
            raise SettingError("must be a range [lowest, highest] or a list of values", (column,))
    return dict(value)


def is_range(wanted: Any) -> bool:
    """Two numbers are a range, and either may be null."""
    return (
        isinstance(wanted, list | tuple)
        and len(wanted) == 2
        and all(end is None or is_number(end) for end in wanted)
    )


def _columns(value: Any) -> list[str] | dict[str, str] | None:
    names = list(value.values()) if isinstance(value, Mapping) else value
    if value is None:
        return None
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError("must be a list of names, or a mapping from headings to names")
    return dict(value) if isinstance(value, Mapping) else list(value)


def _periods(value: Any) -> list[float] | str | None:
    if value is None or isinstance(value, str | os.PathLike):
        return _text(value)
    periods = value if isinstance(value, list | tuple) else [value]
    if not periods or not all(is_number(period) and period > 0 for period in periods):
        raise ValueError("must be a list of positive periods, or the name of a file")
    if len(set(periods)) < len(periods):
        raise ValueError("a period is listed twice")
    return [float(period) for period in periods]


#: What a terminal would obey, what reverses the text around it, and what UTF-8 cannot hold.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def _text(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str) and _CONTROL.search(value):
        raise ValueError("holds a control character")
    return str(value) if is_number(value) else value


Text = Annotated[str, Field(min_length=1), BeforeValidator(_text)]
Files = Annotated[list[Text], Field(min_length=1), OneOrMore]
Observable = Literal[
    "delay", "traveltime", "velocity", "slowness", "relative_phase", "log_amplitude"
]


Correction = Literal["ellipticity", "crust", "elevation", "dispersion"]
#: The kinds of data that take a key, where not all do.
_ONLY_FOR: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["wave", "measurement", "group_velocity"], ("surface",)),
    **dict.fromkeys(
        ["earth_model", "phase", "corrections", "crust", "spectra", "relative"], ("body",)
    ),
    "reference_velocity": ("surface", "cartesian"),
}


def _spectra(value: Any) -> str | dict[str, str] | None:
    files = value.values() if isinstance(value, Mapping) else [value]
    if value is not None and not all(isinstance(file, str | os.PathLike) for file in files):
        raise ValueError("must be a file, or a mapping from bands to files")
    return (
        {str(k): _text(file) for k, file in value.items()}
        if isinstance(value, Mapping)
        else _text(value)
    )


class Preparation(Settings):
    """How a table becomes delays. The manual's config reference explains each key."""

    observable: Annotated[Observable | None, AnyCase] = None
    wave: Annotated[Literal["love", "rayleigh"] | None, AnyCase] = None
    measurement: Annotated[Literal["phase", "group"] | None, AnyCase] = None
    period: Positive | None = None
    reference_velocity: Positive | None = None
    group_velocity: Positive | None = None
    earth_model: Text | None = None
    phase: Files | None = None
    corrections: Annotated[list[Annotated[Correction, AnyCase]], OneOrMore] = Field(
        default_factory=list
    )
    crust: Text | None = None
    spectra: Annotated[Any, PlainValidator(_spectra)] = None
    relative: bool | None = None
    weight: Positive = 1.0
    average: Annotated[Positive, Field(ge=1e-4, le=10)] | None = None
    errors: Annotated[Any, PlainValidator(_errors)] = "file"
    select: Annotated[Any, PlainValidator(_selection)] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _named_crust(cls, given: Any) -> Any:
        """The correction `crust2.0` is short for `crust`, with that published model."""
        listed = given.get("corrections") if isinstance(given, Mapping) else None
        if not isinstance(listed, list | tuple):
            return given
        names = [str(name).lower() for name in listed]
        crusts = [name for name in names if name in ("crust1.0", "crust2.0")]
        plain = ["crust" if name in crusts else name for name in names]
        if len(set(plain)) < len(plain):
            raise SettingError("a correction is listed twice", ("corrections",))
        default = {"crust": f"body/{[*crusts, 'crust2.0'][0]}"} if "crust" in plain else {}
        return default | dict(given) | {"corrections": plain}

    def check_kind(self, kind: str) -> None:
        """Refuse keys that are for another kind of data, rather than ignore them."""
        for key, kinds in _ONLY_FOR.items():
            if kind not in kinds and getattr(self, key) not in (None, []):
                raise SettingError(f"this key is for {kinds[0]} waves", (key,))


class DataSet(Preparation):
    """An entry under `data`: where the table is, and how to prepare it."""

    file: Files | None = None
    dataset: Files | None = None
    name: Text | None = None
    credit: Text | None = None
    format: Text | None = None
    sheet: Text | None = None
    columns: Annotated[Any, PlainValidator(_columns)] = None
    periods: Annotated[Any, PlainValidator(_periods)] = None
    stations: Text | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.dataset is None):
            raise ValueError("needs either a file or a dataset, and not both")
        return self
