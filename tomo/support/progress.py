"""Progress of long work. It is silent, except in a notebook or where a display is switched on."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache
from html import escape
from itertools import count
from threading import Lock, Timer
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_display: ContextVar[Progress | None] = ContextVar("display", default=None)
#: Seconds between drawings in a notebook. Work that ends sooner is never drawn.
_PAUSE = 0.5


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


@dataclass
class _Bar:
    description: str
    total: int | None
    done: int = 0

    def html(self) -> str:
        share = f' value="{self.done}" max="{self.total}"' if self.total else ""
        return f"<div><progress{share}></progress> {escape(self.description)}</div>"


class NotebookBars:
    """Bars for Jupyter that, unlike rich's and tqdm's, need no widgets.

    All the bars of a cell share one output, which is redrawn in place and left empty.
    """

    def __init__(self, shell: Any) -> None:
        self._shell, self._lock, self._numbers = shell, Lock(), count()
        self._bars: dict[int, _Bar] = {}
        self._timer: Timer | None = None
        self._output: Any = None
        self._cell, self._is_drawn = None, False

    def add_task(self, description: str, total: int | None) -> int:
        with self._lock:
            self._bars[number := next(self._numbers)] = _Bar(description, total)
            self._draw_soon()
        return number

    def advance(self, number: int, steps: int) -> None:
        with self._lock:
            if number in self._bars:
                self._bars[number].done += steps
                self._draw_soon()

    def remove_task(self, number: int) -> None:
        with self._lock:
            del self._bars[number]
            if self._bars:
                self._draw_soon()
            elif self._is_drawn:
                self._output.update({}, raw=True)
                self._is_drawn = False

    def _draw_soon(self) -> None:
        if self._timer is None:
            # The context tells the kernel which cell the output belongs to.
            self._timer = Timer(_PAUSE, copy_context().run, [self._draw])
            self._timer.daemon = True
            self._timer.start()

    def _draw(self) -> None:
        with self._lock:
            self._timer = None
            if not self._bars:
                return
            content = {"text/html": "".join(bar.html() for bar in self._bars.values())}
            if self._cell == self._shell.execution_count:
                self._output.update(content, raw=True)
            else:
                display = sys.modules["IPython.display"].display
                self._output = display(content, raw=True, display_id=True)
            self._cell, self._is_drawn = self._shell.execution_count, True


def notebook_bars() -> NotebookBars | None:
    """The bars of the Jupyter kernel that runs this code, if one does."""
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return _bars_of(shell) if hasattr(shell, "kernel") else None


_bars_of = cache(NotebookBars)
