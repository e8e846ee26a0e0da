"""Start or join a Dask cluster, and make sure that its workers can do our work."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from typing import Any

import dask
import distributed

from ..errors import InputError, SettingError
from ..support.threads import thread_count
from .fingerprints import own_code
from .settings import Compute

_CONNECT_SECONDS = 5
_DASK = {
    # Our vectors ride in the tasks.
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    "distributed.scheduler.work-stealing": False,
}


class ClusterError(OSError):
    """The cluster failed during a run."""


@dataclass(frozen=True)
class Cluster:
    """A client, and how many seconds it waits while there is no worker."""

    client: distributed.Client
    wait: float

    def workers(self) -> dict[str, dict[str, Any]]:
        return self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]

    def finished(self, futures: Sequence[Any]) -> Iterator[Any]:
        """Each future as it ends. Dask reruns what a dead worker held, if any worker is left."""
        pending, last_seen = set(futures), time.monotonic()
        while pending:
            try:
                with self.client.as_current():
                    done, pending = distributed.wait(pending, 1, "FIRST_COMPLETED")
            except TimeoutError:
                last_seen = time.monotonic() if self.workers() else last_seen
                if time.monotonic() - last_seen > self.wait:
                    raise ClusterError(
                        f"the cluster has had no worker for {self.wait:g} s"
                    ) from None
            else:
                yield from done


@contextmanager
def open_cluster(settings: Compute, memory: float) -> Iterator[Cluster]:
    """A local cluster shares the cores, and `memory` bytes, among its workers."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK))
        stack.enter_context(_quiet())
        address = settings.scheduler or stack.enter_context(_local(settings.workers or 1, memory))
        cluster = Cluster(stack.enter_context(_connect(address)), settings.wait)
        _check_workers(cluster)
        try:
            yield cluster
        except distributed.KilledWorker:
            cause = "workers died again and again on the same rows; they may need more memory"
            raise ClusterError(cause) from None
        except (distributed.CancelledError, distributed.comm.CommClosedError):
            raise ClusterError("the connection to the scheduler was lost") from None


@contextmanager
def _quiet() -> Iterator[None]:
    """We report failures ourselves, in one message."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _local(workers: int, memory: float) -> Iterator[str]:
    # A new process runs the main script again, unless that has this name. Ours need none of it.
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        with distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=max(thread_count() // workers, 1),
            memory_limit=int(memory / workers),
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as local:
            yield local.scheduler_address
    finally:
        main.__spec__ = spec


def _connect(address: str) -> distributed.Client:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TimeoutError):
        cause = f"cannot reach a Dask scheduler at {address}; is `dask scheduler` running there?"
    except (ValueError, TypeError):
        cause = f"'{address}' is not an address such as tcp://127.0.0.1:8786"
    raise SettingError(cause, ("compute", "scheduler"))


def _check_workers(cluster: Cluster) -> None:
    # A nested function travels by value, so it also runs where the package is missing.
    def identify() -> str:
        from importlib.metadata import version

        try:
            from tomo.matrix.fingerprints import own_code
        except ImportError:
            return "no fresnel-tomo, or one that cannot be loaded"
        return f"fresnel-tomo {own_code()} and distributed {version('distributed')}"

    key, deadline = ("compute", "scheduler"), time.monotonic() + cluster.wait
    while not cluster.workers():
        if time.monotonic() > deadline:
            cause = f"no worker joined in {cluster.wait:g} s; start one, or raise compute.wait"
            raise SettingError(cause, key)
        time.sleep(0.1)
    for worker, theirs in cluster.client.run(identify, on_error="ignore").items():
        if theirs != identify():
            cause = f"the worker {worker} has another version: {theirs}; here it is {identify()}"
            raise SettingError(cause, key)


def require_version(code: str) -> None:
    """On a worker, which may have joined after the check."""
    if own_code() != code:
        raise InputError(
            f"the worker {distributed.get_worker().address} has another version of fresnel-tomo: "
            f"{own_code()}, and not {code}"
        )
