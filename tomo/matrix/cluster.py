"""Start or join a Dask cluster, and build blocks on its workers, where they stay.

Each share of the blocks is the result of one task. The scheduler keeps that task's recipes, so it
rebuilds the share of a worker that dies. Only vectors and normal matrices travel.
"""

import logging
import pickle
import sys
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec
from itertools import pairwise
from typing import Any

import cloudpickle
import dask
import distributed
import numpy as np
from scipy import sparse

from ..errors import InputError, SettingError
from ..support.arrays import Array, Indices
from ..support.threads import thread_count, using_threads
from .builders import DENSE_ALLOWANCE, LocalBuilder, Recipe, Result, Task, warn_of_failure
from .cache import Cache
from .fingerprints import own_code
from .kept import Done
from .local_blocks import Block, LocalBlocks
from .settings import Compute

_CONNECT_SECONDS = 5
_DASK = {
    # Our vectors ride in the tasks.
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    "distributed.scheduler.work-stealing": False,
}
#: Tasks for each thread of the cluster: enough to balance the load.
_SHARES_PER_THREAD = 8
#: The part of the workers' memory that blocks may fill. Dask begins to spill at 0.6.
BLOCK_MEMORY = 0.4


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


@dataclass(frozen=True)
class _Report:
    shape: tuple[int, int]
    is_sparse: bool
    entries: int
    tally: Counter[str]
    failure: str | None


@dataclass(frozen=True)
class _Built:
    share: LocalBlocks
    report: _Report

    def __sizeof__(self) -> int:
        return self.share.__sizeof__()


@dataclass(frozen=True)
class RemoteBuilder:
    """Each worker uses the `cache` on its own disk."""

    cluster: Cluster
    cache: Cache | None
    tally: Counter[str] = field(default_factory=Counter)

    def build(self, recipes: Sequence[Recipe], advance: Callable[[int], None]) -> "RemoteBlocks":
        workers, client = self.cluster.workers().values(), self.cluster.client
        threads = max(sum(worker["nthreads"] for worker in workers), 1)
        room = BLOCK_MEMORY * sum(worker["memory_limit"] or np.inf for worker in workers)
        count = min(len(recipes), _SHARES_PER_THREAD * threads)
        shares = []
        for members in np.array_split(np.arange(len(recipes)), count):
            part = len(members) / len(recipes)
            builder = LocalBuilder(self.cache, room * part, DENSE_ALLOWANCE * len(workers) * part)
            # As bytes, so that neither Dask nor its scheduler looks inside.
            order = cloudpickle.dumps((builder, [recipes[index].light() for index in members]))
            shares.append(client.submit(_build, own_code(), order, pure=False))
        reports = [client.submit(getattr, share, "report", priority=1) for share in shares]
        received = {}
        for future in self.cluster.finished(reports):
            report = received[future] = future.result()
            self.tally.update(report.tally)
            warn_of_failure(report.failure)
            advance(report.shape[0])
        return RemoteBlocks(self.cluster, shares, [received[future] for future in reports])

    def each(self, tasks: Sequence[Task[Result]]) -> Iterator[Result]:
        """Tasks that share a model travel together, so that each worker gets few copies of it."""
        threads = max(sum(worker["nthreads"] for worker in self.cluster.workers().values()), 1)
        count, builder = min(len(tasks), 2 * threads), LocalBuilder(self.cache)
        ends = np.linspace(0, len(tasks), count + 1).astype(int)
        orders = (cloudpickle.dumps((builder, tasks[first:last])) for first, last in pairwise(ends))
        for share in [
            self.cluster.client.submit(_do, own_code(), one, pure=False) for one in orders
        ]:
            yield from map(Done.heard, next(self.cluster.finished([share])).result())


class RemoteBlocks:
    """A `Store` that puts each question once to each worker, about the shares that it holds."""

    def __init__(self, cluster: Cluster, shares: list[Any], reports: list[_Report]) -> None:
        self._cluster, self._shares = cluster, shares
        ends = np.cumsum([report.shape[0] for report in reports])
        self._rows = np.split(np.arange(ends[-1]), ends[:-1])
        self.shape = int(ends[-1]), reports[0].shape[1]
        self.is_sparse = reports[0].is_sparse
        self.entries = sum(report.entries for report in reports)

    def times(self, models: Array) -> Array:
        product = np.empty((self.shape[0], models.shape[1]), models.dtype)
        for rows, answer in self._ask(LocalBlocks.times, [], models):
            product[rows] = answer
        return product

    def transposed_times(self, data: Array) -> Array:
        return self._sum(LocalBlocks.transposed_times, data)

    def normal(self, weights: Array, extra: sparse.csr_array) -> Array:
        return self._sum(LocalBlocks.normal, weights, extra)

    def sparse_normal(self, weights: Array, extra: sparse.csr_array) -> sparse.csr_array:
        return self._sum(LocalBlocks.sparse_normal, weights, extra)

    def normal_diagonal(self, weights: Array) -> Array:
        return self._sum(LocalBlocks.normal_diagonal, weights)

    def summed(self, weights: sparse.csr_array) -> Array:
        return self._sum(LocalBlocks.summed, weights)

    def stacked(self, extra: sparse.csr_array) -> Block:
        rows, pieces = zip(*self._ask(LocalBlocks.stacked, [extra]), strict=True)
        whole = sparse.vstack(pieces, "csr") if self.is_sparse else np.vstack(pieces)
        return whole[np.argsort(np.concatenate(rows))]

    def _sum(self, method: Callable[..., Any], *by_row: Any) -> Any:
        answers = (answer for _, answer in self._ask(method, by_row))
        return sum(answers, next(answers))

    def _ask(
        self, method: Callable[..., Any], by_row: Sequence[Any], *whole: Any
    ) -> Iterator[tuple[Indices, Any]]:
        """Each worker's rows, and what the method gives for its blocks and its part of `by_row`."""
        client, asked = self._cluster.client, {}
        for members in self._by_holder():
            rows = np.concatenate([self._rows[index] for index in members])
            question = pickle.dumps((method, [values[rows] for values in by_row] + list(whole)), 5)
            shares = [self._shares[index] for index in members]
            asked[client.submit(_answer, question, *shares, pure=False)] = rows
        # In a fixed order, and one at a time, for an answer may be a normal matrix.
        for future, rows in asked.items():
            yield rows, next(self._cluster.finished([future])).result()

    def _by_holder(self) -> list[list[int]]:
        """A share that is being rebuilt stands alone."""
        holders, groups = self._cluster.client.who_has(self._shares), defaultdict(list)
        for index, share in enumerate(self._shares):
            groups[min(holders.get(share.key) or [share.key])].append(index)
        return list(groups.values())


def _build(code: str, order: bytes) -> _Built:
    require_version(code)
    builder, recipes = pickle.loads(order)
    with using_threads(1):
        share = builder.build(recipes, lambda rows: None)
    failure = builder.cache and builder.cache.failure
    return _Built(
        share, _Report(share.shape, share.is_sparse, share.entries, builder.tally, failure)
    )


def _do(code: str, order: bytes) -> list[Done[Any]]:
    require_version(code)
    builder, tasks = pickle.loads(order)
    with using_threads(1):
        return list(builder.done(tasks))


def _answer(question: bytes, *built: _Built) -> Any:
    method, arguments = pickle.loads(question)
    share = LocalBlocks([block for each in built for block in each.share.blocks])
    with using_threads(distributed.get_worker().state.nthreads):
        return method(share, *arguments)
