"""Progress of long work. It is silent, except in a notebook or where a display is switched on."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from .notebook import notebook_bars

_display: ContextVar[Progress | None] = ContextVar("display", default=None)


@contextmanager
def shown(console: Console) -> Iterator[None]:
    """Draw a bar for each task that runs inside, if the console is a terminal."""
    text = TextColumn("{task.description}", markup=False)
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    # A notebook's `!tomo run` has a terminal that cannot erase, so each drawing would stay.
    can_erase = console.is_terminal and "JPY_PARENT_PID" not in os.environ
    with Progress(*columns, console=console, transient=True, disable=not can_erase) as bars:
        token = _display.set(bars)
        try:
            yield
        finally:
            _display.reset(token)


@contextmanager
def task(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """A piece of work of `total` steps. Call what this yields with the steps just done."""
    bars: Any = _display.get() or notebook_bars()
    if bars is None:
        yield lambda steps: None
        return
    bar = bars.add_task(description, total=total)
    try:
        yield lambda steps: bars.advance(bar, steps)
    finally:
        bars.remove_task(bar)
