"""What a user says of a model, in Python or after its name: `model.nc?variable=vs&reference=prem`."""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Self

from ..earth.model import EarthModel
from ..errors import InputError, suggest
from ..support.paths import split_query
from ..support.text import is_numeric, parse_number

Reference = str | PathLike[str] | EarthModel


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

    def and_those_of(self, name: str | PathLike[str]) -> tuple[Path, Self]:
        """The file that a name means, and these choices with the name's own put first."""
        file, query = split_query(name)
        chosen: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(self)}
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
