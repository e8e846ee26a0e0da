"""What a config says about a data set."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    PrivateAttr,
    StrictBool,
    StrictStr,
    WrapValidator,
    model_validator,
)

from ..earth.crust import PUBLISHED
from ..errors import SettingError
from ..readers.obspy_files import is_catalog, is_inventory
from ..support.validation import (
    AnyCase,
    OneOrMore,
    Positive,
    Settings,
    Text,
    checked_path,
    expecting,
    is_number,
)

if TYPE_CHECKING:
    from ..earth.reference import OwnEarth


def _number(value: Any) -> Any:
    """Where text has its own meaning, as a name or a file, pydantic must not parse it."""
    if not is_number(value):
        raise ValueError("must be a number")
    return value


def _or_obspy(is_one: Callable[[object], bool]) -> WrapValidator:
    """Lets one of ObsPy's objects through as it is. Its class is not ours to import."""
    return WrapValidator(lambda value, validate: value if is_one(value) else validate(value))


Files = Annotated[list[Text], Field(min_length=1), OneOrMore]
FileOrTable = Annotated[
    Text | InstanceOf[pd.DataFrame],
    expecting("must be a file's name, or in Python a DataFrame"),
    _or_obspy(is_catalog),
]
Spectra = Annotated[
    Text | dict[Text, Text], expecting("must be a file, or a mapping from bands to files")
]
Columns = Annotated[
    Annotated[list[str], Field(strict=True)] | dict[str, str],
    expecting("must be a list of names, or a mapping from headings to names"),
]


def _distinct(periods: list[float]) -> list[float]:
    if len(set(periods)) < len(periods):
        raise SettingError("a period is listed twice", ())
    return periods


_Period = Annotated[Positive, BeforeValidator(_number)]
Periods = Annotated[
    Annotated[list[_Period], Field(min_length=1), OneOrMore, AfterValidator(_distinct)]
    | Annotated[StrictStr, Field(min_length=1), BeforeValidator(checked_path)],
    expecting("must be a list of positive periods, or the name of a file"),
]


def _floor(value: Any) -> Any:
    if not is_number(value) or value <= 0:
        raise SettingError(f"must be a positive number, not {value!r}", ("floor",))
    return value


Errors = Annotated[
    Annotated[Literal["file", "none"], AnyCase]
    | Annotated[
        dict[Annotated[Literal["floor"], AnyCase], Annotated[float, BeforeValidator(_floor)]],
        Field(min_length=1),
    ],
    expecting("must be file, none or {floor: X}"),
    BeforeValidator(lambda value: "none" if value is None else value),
]

_Amount = Annotated[int | float, BeforeValidator(_number)]
Value = StrictStr | _Amount
#: A list or a tuple. pydantic would also take a set, and so might make a range of it.
_Ordered = BeforeValidator(lambda value: list(value) if isinstance(value, tuple) else value)
_Range = Annotated[list[_Amount | None], Field(strict=True, min_length=2, max_length=2), _Ordered]
_ValueList = Annotated[list[Value], Field(strict=True, min_length=1), _Ordered]


class Values(Settings):
    """Values to select, for where a plain list of two numbers would be a range.

    Parameters
    ----------
    values
        Those to keep.
    """

    values: Annotated[_ValueList, OneOrMore]


def is_range(wanted: Any) -> bool:
    """Two numbers are a range, and either may be null."""
    return (
        isinstance(wanted, list | tuple)
        and len(wanted) == 2
        and all(end is None or is_number(end) for end in wanted)
    )


def _ascending(wanted: Any) -> Any:
    if is_range(wanted) and None not in wanted and wanted[0] > wanted[1]:
        raise ValueError("a range is [lowest, highest]")
    return wanted


def _by_column(value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise ValueError("must map columns to a range or to values, as in {distance: [20, 160]}")
    return value


Condition = Annotated[
    _Range | _ValueList | Value | Values,
    expecting("must be a range [lowest, highest] or a list of values"),
    AfterValidator(_ascending),
]
Selection = Annotated[dict[str, Condition], BeforeValidator(_by_column)]
Observable = Literal[
    "delay", "traveltime", "velocity", "slowness", "relative_phase", "log_amplitude"
]


Correction = Literal["ellipticity", "crust", "elevation", "dispersion"]
Pairing = Literal["events", "stations"]
Events = Annotated[
    StrictBool | Annotated[list[Text], Field(min_length=1), OneOrMore],
    expecting("must be true, or a list of events' names"),
]
#: The kinds of data that take a key, where not all do. Surface waves on layers are "depth".
_ONLY_FOR: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["wave", "measurement", "mode", "group_velocity"], ("surface", "depth")),
    **dict.fromkeys(["earth_model", "corrections", "crust"], ("body", "depth")),
    **dict.fromkeys(["reference_velocity", "pairs"], ("surface", "depth", "cartesian")),
    **dict.fromkeys(["phase", "spectra", "relative", "polarisation"], ("body",)),
    **dict.fromkeys(["differences", "shots", "blasts"], ("body",)),
}


class Preparation(Settings):
    """How a table becomes delays. `tomo.prepare` describes each key."""

    observable: Annotated[Observable | None, AnyCase] = None
    wave: Annotated[Literal["love", "rayleigh"] | None, AnyCase] = None
    measurement: Annotated[Literal["phase", "group"] | None, AnyCase] = None
    mode: Annotated[int, Field(ge=0), BeforeValidator(_number)] | None = None
    period: Positive | None = None
    reference_velocity: Positive | None = None
    group_velocity: Positive | None = None
    earth_model: Text | None = None
    phase: Files | None = None
    corrections: Annotated[list[Annotated[Correction, AnyCase]], OneOrMore] = Field(
        default_factory=list
    )
    crust: Text | None = None
    spectra: Spectra | None = None
    polarisation: Annotated[Literal["sh", "sv"] | None, AnyCase] = None
    relative: bool | None = None
    pairs: bool | None = None
    differences: Annotated[list[Annotated[Pairing, AnyCase]], OneOrMore] | None = None
    shots: Events | None = None
    blasts: Events | None = None
    weight: Positive = 1.0
    average: Annotated[Positive, Field(ge=1e-4, le=10)] | None = None
    errors: Errors = "file"
    select: Selection = Field(default_factory=dict)
    _own_earth: Any = PrivateAttr(None)

    @property
    def own_earth(self) -> "OwnEarth | str | None":
        """The 1-D Earth of the model that is to explain the rows, or the name that other data give it.

        The rows are prepared in that Earth, but delays still count against their own reference.
        """
        return self._own_earth

    def in_earth(self, earth: "OwnEarth | str | None") -> Self:
        settings = self.model_copy()
        settings._own_earth = earth
        return settings

    @model_validator(mode="before")
    @classmethod
    def _named_crust(cls, given: Any) -> Any:
        """The correction `crust2.0` is short for `crust`, with that published model."""
        listed = given.get("corrections") if isinstance(given, Mapping) else None
        if not isinstance(listed, list | tuple):
            return given
        names = [str(name).lower() for name in listed]
        crusts = [name for name in names if name in PUBLISHED]
        plain = ["crust" if name in crusts else name for name in names]
        if len(set(plain)) < len(plain):
            raise SettingError("a correction is listed twice", ("corrections",))
        default = {"crust": f"body/{[*crusts, 'crust2.0'][0]}"} if "crust" in plain else {}
        return default | dict(given) | {"corrections": plain}

    @model_validator(mode="before")
    @classmethod
    def _either_spelling(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or "polarization" not in given:
            return given
        if "polarisation" in given:
            raise SettingError("give this or polarisation, not both", ("polarization",))
        return {"polarisation" if key == "polarization" else key: given[key] for key in given}

    def check_kind(self, kind: str) -> None:
        """Refuse keys that are for another kind of data, rather than ignore them."""
        for key, kinds in _ONLY_FOR.items():
            if kind not in kinds and getattr(self, key) not in (None, []):
                layers = ", or for a basis with layers" if kinds == ("body", "depth") else ""
                raise SettingError(f"this key is for {kinds[0]} waves{layers}", (key,))
        if kind == "depth" and set(self.corrections) - {"crust"}:
            raise SettingError("surface waves take only the crust's correction", ("corrections",))


class DataSet(Preparation):
    """An entry under `data`: where the table is, and how to prepare it.

    Parameters
    ----------
    file
        A file, a glob, or a list of them.
    dataset
        Instead, the name of a published file, or "demo".
    name, credit
        The set's name in the outputs, and whom to credit.
    format
        The name of the file's layout. By default it is recognised.
    sheet
        Which sheet of a workbook, if several hold data.
    columns
        Names for a table with no header, or a mapping from its headings to ours.
    periods
        For a format that only numbers its periods, their list (s) or the file that has it.
    stations
        The file of places, for data that only name their stations or events.
    """

    file: Annotated[list[FileOrTable], Field(min_length=1), OneOrMore] | None = None
    dataset: Files | None = None
    name: Text | None = None
    credit: Text | None = None
    format: Text | None = None
    sheet: Text | None = None
    columns: Columns | None = None
    periods: Periods | None = None
    stations: Annotated[Text | None, _or_obspy(is_inventory)] = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.dataset is None):
            raise ValueError("needs either a file or a dataset, and not both")
        return self
