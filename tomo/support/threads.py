"""Share blocks of work among the cores. Compiled loops release Python's lock, so threads do."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_allowed: ContextVar[int | None] = ContextVar("allowed", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """For a task on a worker, which has its own share of the cores."""
    token = _allowed.set(count)
    try:
        with blas_threads(count):
            yield
    finally:
        _allowed.reset(token)


def thread_count() -> int:
    """TOMO_THREADS, or else the cores that this process may use."""
    asked = str(_allowed.get() or os.environ.get("TOMO_THREADS", ""))
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[object]:
    """BLAS's idle threads spin, and so would take the cores from ours."""
    return _libraries().limit(limits=count, user_api="blas")


def threaded(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on all cores, in order. Each call has the caller's context, which warnings read."""
    items = list(items)
    if len(items) == 1 or thread_count() == 1:
        yield from map(function, items)
        return
    with blas_threads(1):
        pool, context = ThreadPoolExecutor(thread_count()), copy_context()
        try:
            yield from pool.map(lambda item: context.copy().run(function, item), items)
        finally:
            pool.shutdown(cancel_futures=True)


def meanwhile(work: Callable[[], Result]) -> Callable[[], Result]:
    """Start some work on another core, if there is one. The function returned waits for it."""
    if thread_count() == 1:
        return work
    pool = ThreadPoolExecutor(1)
    future = pool.submit(copy_context().run, work)
    pool.shutdown(wait=False)
    return future.result
