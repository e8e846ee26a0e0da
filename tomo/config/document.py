"""YAML as plain values that remember their lines. Loading builds no objects and runs no code."""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, ScalarNode, SequenceNode, YAMLError
from ruamel.yaml.scalarstring import SingleQuotedScalarString

from ..errors import InputError, SettingError
from ..support.text import TextFile, is_numeric, parse_number
from ..support.validation import is_number

LARGEST_CONFIG = 200_000
DEEPEST_NESTING = 20
MOST_VALUES = 50_000

#: Keys whose values are names, however much they look like numbers.
_NAMING = {"title", "name", "credit", "file", "dataset", "sheet", "stations", "columns", "forward"}
_NAMING |= {"spectra", "crust", "earth_model", "station", "event", "network", "sta", "evid"}

Key = tuple[str | int, ...]
ConfigSource = str | PathLike[str] | Mapping[str, Any]


@dataclass
class Document:
    """A config's `values`, its `path` if it has one, and where each key was given."""

    values: dict[str, Any]
    path: Path | None = None
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: list[Key] = field(default_factory=list)

    @property
    def folder(self) -> Path:
        """What the config's paths are relative to."""
        return self.path.parent if self.path else Path()

    def error(self, cause: str, key: Key) -> InputError:
        """An error that names the key, and the line of it or of the nearest key above it."""
        if key[:2] == ("data", 0) and not isinstance(_get(self.values, "data"), list):
            key = ("data", *key[2:])
        cause, key = str(SettingError(cause, key)), _folded(key)
        if any(key[: len(changed)] == changed[: len(key)] for changed in self.overridden if key):
            return InputError(f"--set {cause}", self.path)
        while key and key not in self.lines:
            key = key[:-1]
        return InputError(cause, self.path, self.lines.get(key, 1 if self.path else None))

    @contextmanager
    def locating(self, *under: str | int) -> Iterator[None]:
        """Give the file and line to errors about settings, whose keys lie `under` these."""
        try:
            yield
        except SettingError as error:
            raise self.error(error.cause, (*under, *error.key)) from None

    def override(self, assignment: str) -> None:
        """Apply `KEY=VALUE`, where the key is dotted and the value is YAML."""
        dotted, equals, text = assignment.partition("=")
        parts = dotted.strip().split(".")
        if not equals or not all(parts):
            raise InputError(f"--set takes KEY=VALUE, such as basis.lmax=20, not '{assignment}'")
        try:
            value = _parse(text, None, {}, tuple(parts))
        except InputError as error:
            raise InputError(f"--set {dotted}: {error.cause}") from None
        holder: Any = self.values
        key: Key = ()
        for depth, part in enumerate(parts, 1):
            place = _place(holder, part, dotted)
            key = (*key, place)
            if depth == len(parts):
                holder[place] = value
                continue
            inner = holder.get(place) if isinstance(holder, dict) else holder[place]
            holder[place] = inner if isinstance(inner, dict | list) else {}
            holder = holder[place]
        self.overridden.append(_folded(key))


def _folded(key: Key) -> Key:
    return tuple(part.lower() if isinstance(part, str) else part for part in key)


def _get(values: Mapping[str, Any], name: str) -> Any:
    return next((value for key, value in values.items() if key.lower() == name), None)


def _place(holder: list[Any] | dict[str, Any], part: str, dotted: str) -> str | int:
    if isinstance(holder, dict):
        return (
            part if part in holder else next((k for k in holder if k.lower() == part.lower()), part)
        )
    if not (part.isascii() and part.isdigit() and int(part) < len(holder)):
        raise InputError(f"--set {dotted}: '{part}' must be a number below {len(holder)}")
    return int(part)


def load_document(source: ConfigSource, overrides: Sequence[str] = ()) -> Document:
    if isinstance(source, Mapping):
        document = Document(_copy(source))
    else:
        file, lines = TextFile(source, LARGEST_CONFIG), {}  # type: ignore[var-annotated]
        values = _parse("\n".join(file.lines), file.path, lines)
        if not isinstance(values, dict):
            raise file.error("a config is a mapping with the keys data, basis and operators", 1)
        document = Document(values, file.path, lines)
    for assignment in overrides:
        document.override(assignment)
    return document


def _copy(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _copy(item) for key, item in value.items()}
    return [_copy(item) for item in value] if isinstance(value, list | tuple) else value


def _parse(text: str, path: Path | None, lines: dict[Key, int], key: Key = ()) -> Any:
    try:
        node = YAML(typ="safe", pure=True).compose(text)
    except RecursionError:
        raise InputError(f"the config is nested over {DEEPEST_NESTING} deep", path, 1) from None
    except (YAMLError, AssertionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        opened = getattr(error, "context_mark", None)
        if "'\\t'" in problem:
            problem = "there is a tab; indent with spaces"
        elif opened and mark and opened.line != mark.line:
            problem += f", in what begins on line {opened.line + 1}"
        raise InputError(f"not valid YAML: {problem}", path, mark.line + 1 if mark else 1) from None
    return None if node is None else _Builder(path, lines).build(node, key)


@dataclass
class _Builder:
    """Values from ruamel's nodes. Its own constructor would make 7 of the station 007."""

    path: Path | None
    lines: dict[Key, int]
    count: int = 0

    def build(self, node: Any, key: Key, merges: int = 0) -> Any:
        self.count += 1
        if len(key) + merges > DEEPEST_NESTING:
            raise self._error(f"the config is nested over {DEEPEST_NESTING} deep", node)
        if self.count > MOST_VALUES:
            raise self._error(
                f"with its aliases the config holds over {MOST_VALUES:,} values", node
            )
        kind = str(node.tag).removeprefix("tag:yaml.org,2002:")
        if kind not in ("map", "seq", "str", "int", "float", "bool", "null", "timestamp", "value"):
            raise self._error(f"a config cannot hold the tag {node.tag}", node)
        if isinstance(node, MappingNode):
            return self._mapping(node, key, merges)
        if isinstance(node, SequenceNode):
            for index, item in enumerate(node.value):
                self.lines[_folded((*key, index))] = item.start_mark.line + 1
            return [self.build(item, (*key, index)) for index, item in enumerate(node.value)]
        value = _scalar(node, kind)
        is_respelt = is_number(value) and str(value) != node.value
        return node.value if is_respelt and _is_name(key) else value

    def _mapping(self, node: Any, key: Key, merges: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        given: dict[str, Any] = {}
        for name, value in node.value:
            if not isinstance(name, ScalarNode):
                raise self._error("a key must be a word", name)
            if name.value == "<<":
                for parent in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(parent, MappingNode):
                        raise self._error("<< takes a mapping", name)
                    inherited = self.build(parent, key, merges + 1) | inherited
            elif name.value in given:
                raise self._error(f"the key '{name.value}' is given twice", name)
            else:
                self.lines[_folded((*key, name.value))] = name.start_mark.line + 1
                given[name.value] = self.build(value, (*key, name.value))
        return inherited | given

    def _error(self, cause: str, node: Any) -> InputError:
        return InputError(cause, self.path, node.start_mark.line + 1)


def _is_name(key: Key) -> bool:
    """Whether the value there is a name. Under `terms`, a station has a number instead."""
    words = [part for part in _folded(key) if isinstance(part, str) and not part.isdigit()]
    words = words[:-1] if words[-1:] == ["values"] else words
    if words[-1:] in (["station"], ["event"]):
        return words[-2:-1] == ["select"]
    return bool(words) and words[-1] in _NAMING


def _scalar(node: Any, kind: str) -> Any:
    """Words with a leading zero, such as the station 007, stay as they were typed."""
    text = node.value
    if kind == "null":
        return None
    if kind == "bool":
        return text.lower() == "true"
    if node.style is None and not (text[:1] == "0" and text[1:2].isdigit()):
        digits = text.replace("_", "") if kind in ("int", "float") else text
        # A decimal comma and Fortran's exponent D belong to tables. Here 1D2 is a name.
        number = parse_number(digits) if set(text).isdisjoint(",dD") else None
        if number is not None and number == number:
            return int(number) if kind == "int" else number
    return text


def _quoted(value: Any) -> Any:
    """Text that any reader might take for a number is put in quotes."""
    if isinstance(value, Mapping):
        return {str(key): _quoted(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_quoted(item) for item in value]
    is_doubtful = isinstance(value, str) and is_numeric(value.replace("_", ""))
    return SingleQuotedScalarString(value) if is_doubtful else value


def dump_yaml(values: Mapping[str, Any]) -> str:
    yaml, stream = YAML(typ="rt"), io.StringIO()
    yaml.width = 1000
    yaml.dump(_quoted(values), stream)
    return stream.getvalue()
