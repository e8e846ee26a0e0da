"""The config as a JSON Schema, from which an editor completes and checks its keys.

Keys, types and defaults come from the classes of settings, and descriptions from their docstrings.
The short forms are added here, since the loader reads them with code that pydantic cannot see into.
"""

import inspect
import re
from collections.abc import Mapping
from typing import Any, get_args

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ..appraisal.patterns import EXPERIMENTS
from ..bases import BASES, Grid, Layered
from ..bases.split_cells import SplitCells
from ..errors import SettingError, warn
from ..forward.operator import OPERATORS
from ..inversion.settings import Target
from ..observations.settings import Preparation
from ..plot.settings import PROJECTIONS
from ..readers.formats import FORMATS
from ..stages.prepare import prepare
from ..stages.unknown_settings import SpeedName, TermName, TiedName
from ..support.validation import OneOrMore, Settings, Text
from .schema import Config

Schema = dict[str, Any]


def _named(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _words(*words: object) -> Schema:
    return {"enum": list(words)}


def _one_or_more(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item, "minItems": 1}]}


_SPEED, _TERM = _words(*get_args(SpeedName)), _words(*get_args(TermName), "hypocenter")
#: What may stand for a whole section.
_SHORT_SECTIONS: dict[str, list[Schema]] = {
    "Anisotropy": [_words(True), _one_or_more(_words(2, 4))],
    "Appraisal": [_words(True)],
    "Bootstrap": [_words(True, False, "event", "station")],
    "CrossValidation": [_words(True, "event", "station")],
    "Robust": [_words("huber")],
    "SolverSettings": [_words("auto", "dense", "cholmod", "lsmr")],
    "SpeedSettings": [{"type": "null"}],
}
#: The further forms of a section's key.
_SHORT_KEYS: dict[tuple[str, str], Schema] = {
    ("Appraisal", "period_scan"): {"type": "boolean"},
    ("Config", "speeds"): _words(*get_args(TiedName)),
    ("Config", "terms"): _one_or_more(_TERM),
    ("Config", "unknowns"): _one_or_more(_SPEED),
    ("DataSet", "errors"): {"type": "null"},
    ("DataSet", "corrections"): {
        "type": "array",
        "items": _words("ellipticity", "elevation", "dispersion", "crust1.0", "crust2.0"),
    },
}


def descriptions(kind: type) -> dict[str, str]:
    """What the numpydoc Parameters of a class, or of those that it inherits, say of each field."""
    meanings = {}
    for base in reversed(kind.__mro__):
        # The keys that prepare a data set are described where Python's users look for them.
        docstring = inspect.cleandoc((prepare if base is Preparation else base).__doc__ or "")
        listed = re.split(r"Parameters\n-+\n", docstring)[-1] if "Parameters\n" in docstring else ""
        for names, text in re.findall(r"^(\S.*)\n((?: +.+\n?)+)", listed.split("\n\n")[0], re.M):
            for name in names.partition(":")[0].split(","):
                meanings[name.strip()] = " ".join(text.split())
    return meanings


class _Generator(GenerateJsonSchema):
    """Pydantic's schema, for what YAML can hold."""

    def generate_inner(self, schema: Any) -> Schema:
        """After a validator of ours, pydantic leaves bounds under its own names."""
        generated = super().generate_inner(schema)
        for pydantic_name, standard in self.ValidationsMapping.numeric.items():
            if pydantic_name in generated:
                generated[standard] = generated.pop(pydantic_name)
        return generated

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def function_plain_schema(self, schema: Any) -> Schema:
        """Bases, operators and experiments are filled in afterwards, by type."""
        return {}

    def is_instance_schema(self, schema: Any) -> Schema:
        """Only Python can give an object such as a DataFrame."""
        return (
            self.generate_inner(Target.__pydantic_core_schema__)
            if schema["cls"] is Target
            else {"not": {}}
        )

    def function_before_schema(self, schema: Any) -> Schema:
        inner, function = super().function_before_schema(schema), schema["function"]["function"]
        if function is OneOrMore.func:
            return {"anyOf": [inner["items"], inner]}
        return {"type": ["string", "number"]} if function is get_args(Text)[1].func else inner

    def model_schema(self, schema: Any) -> Schema:
        kind, section = schema["cls"], super().model_schema(schema)
        keys, said = section["properties"], descriptions(kind)
        section["description"] = inspect.cleandoc(kind.__doc__ or "").split("\n\n")[0]
        for key in keys:
            if short := _SHORT_KEYS.get((kind.__name__, key)):
                keys[key] = {"anyOf": [keys[key], short]}
            if key in said:
                keys[key]["description"] = said[key]
        forms = _SHORT_SECTIONS.get(kind.__name__)
        return {"anyOf": [section, *forms]} if forms else section


def _installed(registry: Mapping[str, type[Settings]]) -> dict[str, type[Settings]]:
    loaded = {}
    for name in sorted(registry):
        try:
            loaded[name] = registry[name]
        except SettingError as error:
            warn(f"{error.cause}; the schema leaves it out")
    return loaded


def _by_type(sections: Mapping[str, Schema]) -> Schema:
    """A mapping whose `type` decides its other keys; or the bare type, if it needs no other."""
    bare = [name for name, section in sections.items() if not section.get("required")]
    cases = [
        {
            "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
            "then": section | {"properties": {"type": {}} | section["properties"]},
        }
        for name, section in sections.items()
    ]
    types = [{"const": name, "description": kind["description"]} for name, kind in sections.items()]
    mapping = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"description": "Which kind.", "anyOf": types}},
        "allOf": cases,
    }
    return {"anyOf": [mapping, _words(*bare)]} if bare else mapping


def _as_basis(kind: type, section: Schema, layered: Schema) -> Schema:
    """Units belong at the top of a config, and any basis on the sphere takes layers."""
    keys = section["properties"]
    keys = {key: keys[key] for key in keys if key not in ("latitudes", "length_unit")}
    if not issubclass(kind, Grid):
        keys |= {key: layered["properties"][key] for key in ("layers", "interpolation")}
    return section | {"properties": keys}


def config_schema() -> Schema:
    """The schema, with every operator and basis that is installed."""
    bases, operators = _installed(BASES), _installed(OPERATORS)
    kinds: list[type[Settings]] = [
        Config,
        Layered,
        SplitCells,
        *bases.values(),
        *operators.values(),
        *EXPERIMENTS.values(),
    ]
    references, whole = models_json_schema(
        [(kind, "validation") for kind in kinds], schema_generator=_Generator
    )
    parts = whole["$defs"]
    sections = {
        kind: parts.pop(reference["$ref"].rpartition("/")[2])
        for (kind, _), reference in references.items()
    }
    sections[bases["cells"]]["properties"]["split"] = sections[SplitCells]["properties"]["split"]
    parts.pop("Theory", None)  # what a label becomes once it is read
    parts["Basis"] = _by_type(
        {name: _as_basis(kind, sections[kind], sections[Layered]) for name, kind in bases.items()}
    )
    parts["Operator"] = _by_type({name: sections[kind] for name, kind in operators.items()})
    parts["Experiment"] = _by_type({name: sections[kind] for name, kind in EXPERIMENTS.items()})
    keys, data = sections[Config]["properties"], parts["DataSet"]["properties"]
    keys["basis"]["allOf"] = [_named("Basis")]
    keys["operators"]["additionalProperties"] = _one_or_more(_named("Operator"))
    keys["experiments"]["additionalProperties"] = _named("Experiment")
    keys["unknowns"]["propertyNames"] = _SPEED
    data["format"]["anyOf"] = [_words(*sorted(FORMATS), None)]
    parts["Figures"]["properties"]["projection"]["anyOf"] = [_words(*PROJECTIONS, None)]
    data["polarization"] = data["polarisation"]
    dialect = {"$schema": _Generator.schema_dialect}
    return dialect | sections[Config] | {"title": "A config of fresnel-tomo", "$defs": parts}
