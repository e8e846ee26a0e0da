"""What a config says about where the work is done."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, InstanceOf, StrictBool, StrictStr, model_validator

from ..errors import SettingError
from ..support.validation import Count, Positive, Settings, Text, expecting


def _printable(folder: str | Path) -> str:
    if not (str(folder).isprintable() and str(folder).strip()):
        raise ValueError("cannot name a folder")
    return str(folder)


_Folder = Annotated[StrictStr | InstanceOf[Path], AfterValidator(_printable)]


class Compute(Settings):
    """Where the work is done.

    Parameters
    ----------
    workers
        Start a local cluster of this many processes.
    scheduler
        Instead, join the Dask cluster at this address.
    wait
        How long (s) to wait while a cluster has no worker.
    memory
        The GB that a run may use. By default the machine's, or its container's.
    cache
        Whether to keep blocks of G on disk, or the folder for them.
    """

    workers: Annotated[Count, Field(ge=1, le=1024)] | None = None
    scheduler: Text | None = None
    wait: Positive = 30.0
    memory: Positive | None = None
    cache: Annotated[StrictBool | _Folder, expecting("must be true, false or a folder")] = True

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
