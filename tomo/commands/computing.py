"""Set up what a config's `compute` asks for: the cache, the memory, and any cluster."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..matrix.builders import Builder, LocalBuilder, warn_of_failure
from ..matrix.cache import Cache
from .memory import machine_memory
from .study import Study


def cache_of(study: Study) -> Cache | None:
    setting = study.config.compute.cache
    if isinstance(setting, str):
        return Cache((study.document.folder / Path(setting).expanduser()).resolve())
    return Cache() if setting else None


@contextmanager
def computing(study: Study, room: float = 0.0) -> Iterator[Builder]:
    """A builder of blocks. In this process, a matrix holds up to `room` bytes of them."""
    settings, cache = study.config.compute, cache_of(study)
    if settings.is_cluster:
        from ..matrix.cluster import RemoteBuilder, open_cluster

        memory = min(machine_memory(), (settings.memory or float("inf")) * 1e9)
        with open_cluster(settings, memory) as cluster:
            yield RemoteBuilder(cluster, cache)
    else:
        yield LocalBuilder(cache, room)
    if cache:
        warn_of_failure(cache.failure if cache.limit else None)
        # Runs that write at once each see only their own growth.
        with suppress(OSError):
            cache.trim(cache.limit)
