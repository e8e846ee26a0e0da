"""What commands share: their common arguments, what they print, and how they end."""

import os
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..errors import InputError, TomoWarning, lines_of
from ..support import progress

if TYPE_CHECKING:
    import pandas as pd

Config = Annotated[Path, typer.Argument(help="A YAML config.", show_default=False)]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in basis.lmax=20."),
]
Model = Annotated[Path, typer.Option(help="A result, a netCDF grid, or a published model.")]
TablePath = Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")]
Speed = Annotated[str | None, typer.Option(help="Which of several speeds: vp, vs, vsv or vsh.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
FigurePath = Annotated[Path | None, typer.Option("--output", "-o", help="A .png, .pdf or .svg.")]


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 200
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=width)


def _printable(text: object) -> str:
    """Users' text cannot carry control codes to the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def say(text: object = "", stderr: bool = False, style: str | None = None) -> None:
    _console(stderr).print(_printable(text), style=style, soft_wrap=True)


def show_table(frame: "pd.DataFrame") -> None:
    table = Table(box=None, pad_edge=False)
    for name in frame.columns:
        table.add_column(Text(_printable(name)), overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_printable(cell)) for cell in row))
    _console().print(table)


def show_credits(credits: Iterable[str]) -> None:
    for credit in credits:
        say(f"Data: {credit}")


@contextmanager
def command() -> Iterator[None]:
    """Show progress and then warnings; or end with one message, and status 2 for bad input."""
    caught: list[Any] = []
    try:
        with warnings.catch_warnings(record=True) as caught, progress.shown(_console(stderr=True)):
            warnings.simplefilter("always", TomoWarning)
            yield
    except InputError as error:
        say(f"error: {error}", stderr=True, style="red")
        raise typer.Exit(2) from None
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("TOMO_TRACEBACK"):
            traceback.print_exc()
        say(f"error: {_describe(error)}", stderr=True, style="red")
        raise typer.Exit(1) from None
    for message in lines_of(warning.message for warning in caught):
        say(f"warning: {message}", stderr=True, style="yellow")


def _describe(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted; earlier outputs are as they were"
    if isinstance(error, MemoryError):
        return "out of memory; `tomo check` estimates what a run needs"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return f"{type(error).__name__}: {error} (set TOMO_TRACEBACK=1 to see where)"
