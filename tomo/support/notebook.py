"""Progress bars in a Jupyter notebook, which need no widgets."""

import sys
from contextvars import copy_context
from dataclasses import dataclass
from functools import cache
from html import escape
from itertools import count
from threading import Lock, Timer
from typing import Any

#: Seconds between drawings. Work that ends sooner is never drawn.
_PAUSE = 0.5


@dataclass
class _Bar:
    description: str
    total: int | None
    done: int = 0

    def html(self) -> str:
        share = f' value="{self.done}" max="{self.total}"' if self.total else ""
        return f"<div><progress{share}></progress> {escape(self.description)}</div>"


class NotebookBars:
    """All the bars of a cell share one output, which is redrawn in place and left empty."""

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
