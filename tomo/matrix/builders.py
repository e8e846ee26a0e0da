"""Build blocks in this process: from the cache where it has them, and into memory while it lasts."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Protocol, Self, TypeVar

from scipy import sparse

from ..errors import warn
from ..support.threads import threaded
from .cache import Cache
from .kept import Done, Shelf, key_of
from .local_blocks import Block, LocalBlocks, Store, Streamed, bytes_of

Result = TypeVar("Result")

#: Bytes of dense blocks that stay in memory. A solve passes over them only a few times.
DENSE_ALLOWANCE = 250e6


class Recipe(Protocol):
    """What it takes to make one block, which is enough to make it again on any machine."""

    @property
    def key(self) -> str | None:
        """It names the block in a cache. A block with no key is never kept there."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def stays_in_memory(self) -> bool:
        """Whether the block is too small to be worth streaming."""

    def build(self) -> Block: ...

    def light(self) -> "Recipe":
        """The same, without what need not travel to a worker."""


@dataclass(frozen=True)
class Task(Generic[Result]):
    """Some `work` that can be done on any machine, and any `key` under which a cache keeps it."""

    work: Callable[[], Result]
    key: str | None = None

    @classmethod
    def of(cls, function: Callable[..., Result], *arguments: Any) -> Self:
        """For a function of this package, or a method of its first argument, that depends on nothing else."""
        return cls(partial(function, *arguments), key_of(function.__qualname__, arguments))


class Builder(Protocol):
    @property
    def cache(self) -> Cache | None: ...

    @property
    def tally(self) -> Counter[str]:
        """How many blocks so far were "built", found "cached", and left out of memory ("streamed")."""

    def build(self, recipes: Sequence[Recipe], advance: Callable[[int], None]) -> Store:
        """The blocks of these recipes. `advance` is told of the rows that are done."""

    def each(self, tasks: Sequence["Task[Result]"]) -> Iterator[Result]:
        """The results of some tasks, in order: from the cache, or shared among the cores or the workers."""


@dataclass(frozen=True)
class LocalBuilder:
    """A matrix keeps up to `room` bytes in memory, or `dense_room` if it is dense and cached."""

    cache: Cache | None = None
    room: float = float("inf")
    dense_room: float = DENSE_ALLOWANCE
    tally: Counter[str] = field(default_factory=Counter)

    def build(self, recipes: Sequence[Recipe], advance: Callable[[int], None]) -> LocalBlocks:
        blocks: list[Block | Streamed] = []
        held = 0
        made = threaded(partial(_obtain, self.cache), recipes)
        for recipe, (block, origin, is_cached) in zip(recipes, made, strict=True):
            is_dense = not sparse.issparse(block)
            room = min(self.room, self.dense_room) if is_dense and is_cached else self.room
            self.tally[origin] += 1
            if held + bytes_of(block) <= room or recipe.stays_in_memory:
                held += bytes_of(block)
                blocks.append(block)
            else:
                self.tally["streamed"] += 1
                blocks.append(Streamed.instead_of(block, partial(_fetch, self.cache, recipe)))
            advance(block.shape[0])
        return LocalBlocks(blocks)

    def each(self, tasks: Sequence[Task[Result]]) -> Iterator[Result]:
        return map(Done.heard, self.done(tasks))

    def done(self, tasks: Sequence[Task[Result]]) -> Iterator[Done[Result]]:
        return threaded(lambda task: Shelf(self.cache, task.key).obtain(task.work), tasks)


def warn_of_failure(failure: str | None) -> None:
    if failure:
        warn(f"the cache could not keep every block, so some will be built again: {failure}")


def _obtain(cache: Cache | None, recipe: Recipe) -> tuple[Block, str, bool]:
    """The block, where it came from, and whether the cache now has it."""
    if cache is None or recipe.key is None:
        return recipe.build(), "built", False
    block = cache.read(recipe.key)
    if block is not None and block.shape == recipe.shape:
        return block, "cached", True
    block = recipe.build()
    return block, "built", cache.write(recipe.key, block)


def _fetch(cache: Cache | None, recipe: Recipe) -> Block:
    return _obtain(cache, recipe)[0]
