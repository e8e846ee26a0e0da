"""What a config says about where the work is done."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from ..errors import SettingError
from ..observations.settings import Text
from ..support.settings import Count, Positive, Settings


def _cache(value: Any) -> bool | str:
    if isinstance(value, bool):
        return value
    if isinstance(value, str | Path) and str(value).isprintable() and str(value).strip():
        return str(value)
    raise ValueError("must be true, false or a folder")


class Compute(Settings):
    """The manual's page on large problems explains each key."""

    workers: Annotated[Count, Field(ge=1, le=1024)] | None = None
    scheduler: Text | None = None
    wait: Positive = 30.0
    memory: Positive | None = None
    cache: Annotated[Any, PlainValidator(_cache)] = True

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("takes either workers or a scheduler, and not both")
        if self.is_cluster and find_spec("distributed") is None:
            raise SettingError(
                "a cluster needs the extra fresnel-tomo[cluster]: pip install distributed",
                ("workers" if self.workers else "scheduler",),
            )
        return self

    @property
    def is_cluster(self) -> bool:
        return bool(self.workers or self.scheduler)
