"""The keys of a config."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    field_validator,
    model_validator,
)

from ..bases import Basis, Cells, Grid, Layered, make_basis
from ..errors import SettingError, under
from ..forward.operator import OPERATORS, Operator, operator_name
from ..forward.theory import Theory, needs_layers, offered_kinds
from ..geometry.cartesian import LengthUnit
from ..geometry.spaces import Sphere
from ..geometry.sphere import Latitudes
from ..matrix.settings import Compute
from ..observations.settings import DataSet
from ..plot.settings import Figures
from ..stages.plan import Plan
from ..support.validation import (
    AnyCase,
    Number,
    OneOrMore,
    Settings,
    Text,
    first_problem,
    typed,
)
from .document import Document


def _operator(value: Any) -> Operator:
    if isinstance(value, Operator):
        return value
    name, settings = typed(value)
    return OPERATORS.named(name)(**settings)


def _theory(value: Any) -> Theory:
    """One operator, or a list with one for each kind of data."""
    if not isinstance(value, list | tuple):
        return value if isinstance(value, Theory) else Theory((_operator(value),))
    operators: list[Operator] = []
    for index, given in enumerate(value):
        with under(index):
            operators.append(_operator(given))
    if not operators:
        raise ValueError("cannot be empty")
    return Theory(tuple(operators))


def _with_type(name: str, settings: Settings) -> dict[str, Any]:
    return {"type": name, **settings.model_dump(mode="json", exclude_none=True)}


def check_labels(labelled: Any) -> Any:
    """Labels become names of files, so they cannot lead out of the folder or collide."""
    if not isinstance(labelled, Mapping):
        raise ValueError("must map labels to settings, as in ray: {type: great-circle}")
    seen = set()
    for label in labelled:
        if (
            not label.strip()
            or label[0] == "."
            or set(label) & set("/\\")
            or not label.isprintable()
        ):
            cause = "a label names a file: it cannot be blank, start with a dot or hold a slash"
            raise SettingError(cause, (label,))
        if len(label.encode()) > 100:
            raise SettingError("a label can be at most 100 bytes long", (label,))
        if label.lower() in seen:
            raise SettingError("another label differs from this only in letter case", (label,))
        seen.add(label.lower())
    return labelled


Latitude = Annotated[Number, Field(ge=-90, le=90)]


class Output(Settings):
    """The run folder, and what the report shows.

    Parameters
    ----------
    directory
        The run folder. By default `out/` and the config's name.
    report
        Whether to write `report.html`.
    points
        [latitude, longitude] (°) of places for profiles in depth; or with maps, for dispersion
        curves, which by default every crossed cell has.
    depths
        Of the slices, in km.
    sections
        [latitude, longitude, latitude, longitude] (°) of the ends of each cross-section.
    figures
        The look and the format of the report's figures.
    """

    directory: Text | None = None
    report: bool = True
    points: Annotated[list[tuple[Latitude, Number]], Field(max_length=12)] | None = None
    depths: Annotated[list[Number], Field(min_length=1, max_length=12)] | None = None
    sections: (
        Annotated[list[tuple[Latitude, Number, Latitude, Number]], Field(max_length=12)] | None
    ) = None
    figures: Figures | None = None


class _Inputs(Settings):
    version: Literal[1] = 1
    title: Text | None = None
    latitudes: Annotated[Latitudes, AnyCase] = "geographic"
    length_unit: Annotated[LengthUnit | None, AnyCase] = None
    data: Annotated[list[DataSet], Field(min_length=1), OneOrMore]
    basis: Basis = Cells(region="auto")
    operators: Annotated[
        dict[str, Annotated[Theory, PlainValidator(_theory)]],
        Field(min_length=1),
        BeforeValidator(check_labels),
    ] = Field(default_factory=dict)

    @field_validator("basis", mode="plain")
    @classmethod
    def _basis(cls, value: Any, context: Any) -> Basis:
        units = context.data.get("latitudes", "geographic"), context.data.get("length_unit")
        if isinstance(value, Basis):
            return value.with_units(*units)
        name, settings = typed(value)
        for key in (key for key in settings if key.lower() in ("latitudes", "length_unit")):
            raise SettingError("this key belongs at the top of the config", (key,))
        return make_basis(name, settings, *units)


class Config(Plan, _Inputs):
    """The inputs, the plan of their inversion, and where the work is done and written.

    Parameters
    ----------
    version
        The config's version, which is 1.
    title
        The report's heading.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".
    length_unit
        The unit of a Cartesian run's lengths. By default km.
    data
        One data set, or a list that is inverted together.
    basis
        The functions whose coefficients are the unknowns. By default, cells around the paths.
    operators
        The theories, by label. Each label names a result, and may list one operator for each kind
        of data. By default the run chooses one, with the label "model".
    compute
        The cache, memory and clusters.
    output
        The run folder, and what the report shows.
    """

    compute: Compute = Compute()
    output: Output = Output()

    @model_validator(mode="after")
    def _of_one_space(self) -> Self:
        if "basis" not in self.model_fields_set:
            self._with_the_usual_basis()
        if self.basis.space_type is Sphere and (self.named or needs_layers(self.operators)):
            vars(self)["basis"] = Layered(surface=self.basis)
        offered_kinds(self.operators, self.basis)
        for key in ("region", "projection"):
            if getattr(self.output.figures, key, None) and hasattr(self.basis, "length_unit"):
                raise SettingError("this key is not for Cartesian runs", ("output", "figures", key))
        if self.length_unit and not hasattr(self.basis, "length_unit"):
            raise SettingError("this key is for Cartesian runs", ("length_unit",))
        return self

    def _with_the_usual_basis(self) -> None:
        """As far as the other keys show it. The data may still call for a grid, or for layers."""
        is_box = self.length_unit or offered_kinds(self.operators, None) == {"cartesian"}
        basis = Grid() if is_box else self.basis
        vars(self)["basis"] = basis.with_units(self.latitudes, self.length_unit)

    def resolved(self) -> dict[str, Any]:
        """Plain values with every default filled in, which make the same run again."""
        plain = self.model_dump(
            mode="json", exclude_none=True, exclude={"basis", "operators", "experiments"}
        )
        plain["data"] = plain["data"][0] if len(self.data) == 1 else plain["data"]
        plain["basis"], plain["operators"] = self.basis.settings(), {}
        for label, theory in self.operators.items():
            listed = [
                _with_type(operator_name(operator), operator) for operator in theory.operators
            ]
            plain["operators"][label] = listed if len(listed) > 1 else listed[0]
        plain["experiments"] = {
            name: _with_type(pattern.type_name, pattern)
            for name, pattern in self.experiments.items()
        }
        return {name: plain[name] for name in type(self).model_fields if name in plain}


def validate(document: Document) -> Config:
    """The config, or one error about the first thing that is wrong with it."""
    try:
        return Config.model_validate(document.values)
    except ValidationError as errors:
        problem = first_problem(errors)
    raise document.error(problem.cause, problem.key)
