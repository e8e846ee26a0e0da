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

from ..appraisal.patterns import EXPERIMENTS, Experiment
from ..appraisal.settings import Appraisal
from ..bases import Basis, make_basis
from ..errors import InputError, SettingError, suggest
from ..forward.anisotropy import Anisotropy
from ..forward.operator import Operator, operator_class, operator_name
from ..geometry.cartesian import LengthUnit
from ..geometry.sphere import Latitudes
from ..inversion.settings import Regularization, Robust, Solver
from ..inversion.unknowns import USUAL_TERM
from ..matrix.settings import Compute
from ..observations.settings import DataSet, Text
from ..support.settings import (
    AnyCase,
    NonNegative,
    Number,
    OneOrMore,
    Settings,
    first_problem,
    is_number,
)
from .document import Document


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


def _operator(value: Any) -> Operator:
    if isinstance(value, Operator):
        return value
    name, settings = typed(value)
    try:
        kind = operator_class(name)
    except InputError as error:
        raise SettingError(error.cause, ("type",)) from None
    return kind.model_validate(settings)


def _experiment(value: Any) -> Experiment:
    name, settings = typed(value)
    if name not in EXPERIMENTS:
        raise SettingError(f"unknown experiment '{name}'; {suggest(name, EXPERIMENTS)}", ("type",))
    return EXPERIMENTS[name].model_validate(settings)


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


def _terms(value: Any) -> dict[str, float] | None:
    if value is None:
        return None
    listed = [value] if isinstance(value, str) else value
    if isinstance(listed, list | tuple) and all(isinstance(name, str) for name in listed):
        listed = dict.fromkeys(listed, USUAL_TERM)
    if not isinstance(listed, Mapping) or not all(
        is_number(size) and size > 0 for size in listed.values()
    ):
        raise ValueError("must list event or station, or map them to an expected size in seconds")
    for name in listed:
        if name.lower() not in ("event", "station"):
            raise ValueError(f"unknown term '{name}'; {suggest(name, ['event', 'station'])}")
    return {name.lower(): float(size) for name, size in listed.items()}


Latitude = Annotated[Number, Field(ge=-90, le=90)]


class Output(Settings):
    directory: Text | None = None
    report: bool = True
    points: Annotated[list[tuple[Latitude, Number]], Field(max_length=12)] | None = None
    depths: Annotated[list[NonNegative], Field(min_length=1, max_length=12)] | None = None
    sections: (
        Annotated[list[tuple[Latitude, Number, Latitude, Number]], Field(max_length=12)] | None
    ) = None


_NEEDS = {
    "surface": "surface waves, and takes no basis.layers and no grid",
    "body": "body waves, and needs basis.layers",
    "cartesian": "Cartesian runs, and needs a basis of type grid",
}


class Config(Settings):
    version: Literal[1] = 1
    title: Text | None = None
    latitudes: Annotated[Latitudes, AnyCase] = "geographic"
    length_unit: Annotated[LengthUnit | None, AnyCase] = None
    data: Annotated[list[DataSet], Field(min_length=1), OneOrMore]
    basis: Basis
    operators: Annotated[
        dict[str, Annotated[Operator, PlainValidator(_operator)]],
        Field(min_length=1),
        BeforeValidator(check_labels),
    ]
    speeds: Annotated[Any, PlainValidator(_speeds)] = None
    terms: Annotated[Any, PlainValidator(_terms)] = None
    regularization: Regularization = Regularization()
    anisotropy: Anisotropy | None = None
    robust: Robust = Robust()
    experiments: Annotated[
        dict[str, Annotated[Experiment, PlainValidator(_experiment)]], Field(max_length=50)
    ] = Field(default_factory=dict)
    appraisal: Appraisal = Appraisal()
    solver: Solver = Solver()
    compute: Compute = Compute()
    output: Output = Output()

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        for label, operator in self.operators.items():
            if operator.kind != self.basis.kind:
                cause = f"{operator_name(operator)} is for {_NEEDS[operator.kind]}"
                raise SettingError(cause, ("operators", label, "type"))
            if self.anisotropy and not operator.is_ray:
                cause = f"this is for surface rays, and {label} is {operator_name(operator)}"
                raise SettingError(cause, ("anisotropy",))
        for name, experiment in self.experiments.items():
            if experiment.forward not in (None, *self.operators):
                cause = f"no operator has this label; {suggest(experiment.forward or '', self.operators)}"
                raise SettingError(cause, ("experiments", name, "forward"))
        if self.length_unit and self.basis.kind != "cartesian":
            raise SettingError("this key is for Cartesian runs", ("length_unit",))
        if self.speeds and self.basis.kind != "body":
            raise SettingError("this key is for body waves", ("speeds",))
        return self

    @field_validator("basis", mode="plain")
    @classmethod
    def _basis(cls, value: Any, context: Any) -> Basis:
        name, settings = typed(value.settings() if isinstance(value, Basis) else value)
        for key in (key for key in settings if key.lower() in ("latitudes", "length_unit")):
            raise SettingError("this key belongs at the top of the config", (key,))
        unit = context.data.get("length_unit") or getattr(value, "length_unit", None)
        return make_basis(name, settings, context.data.get("latitudes", "geographic"), unit)

    def resolved(self) -> dict[str, Any]:
        """Plain values with every default filled in, which make the same run again."""
        plain = self.model_dump(
            mode="json", exclude_none=True, exclude={"basis", "operators", "experiments"}
        )
        plain["data"] = plain["data"][0] if len(self.data) == 1 else plain["data"]
        plain["basis"] = self.basis.settings()
        plain["operators"] = {
            label: {"type": operator_name(each), **each.model_dump(mode="json", exclude_none=True)}
            for label, each in self.operators.items()
        }
        plain["experiments"] = {
            name: {"type": each.type_name, **each.model_dump(mode="json", exclude_none=True)}
            for name, each in self.experiments.items()
        }
        return {name: plain[name] for name in type(self).model_fields if name in plain}


def validate(document: Document) -> Config:
    """The config, or one error about the first thing that is wrong with it."""
    try:
        return Config.model_validate(document.values)
    except ValidationError as errors:
        problem = first_problem(errors)
    raise document.error(problem.cause, problem.key)
