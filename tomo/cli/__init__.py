"""The command `tomo`. Each command imports what it needs, so that `--help` is instant."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

import tomo

from . import data_commands, models, studies
from . import models as figures
from .terminal import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for function in (
    data_commands.example,
    studies.check,
    studies.run,
    studies.predict,
    studies.simulate,
    studies.kernel,
    studies.rays,
    studies.matrix,
    figures.plot,
    models.compare,
    models.export,
    models.trace,
    models.dispersion,
    data_commands.schema,
    data_commands.fetch,
    data_commands.cache,
):
    app.command()(function)


def _version(asked: bool) -> None:
    if asked:
        say(f"fresnel-tomo {tomo.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Seismic tomography with ray theory and finite-frequency kernels.

    To begin: tomo example demo && tomo run demo.yaml
    """


def main() -> None:
    # Imports and tables make many objects and little garbage. Looking for it, and again at the exit,
    # would take a fifth of a short run.
    gc.set_threshold(1_000_000)
    # numpy and scipy each bring a BLAS, whose idle threads would spin on the cores that the other needs.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    for stream in (sys.stdout, sys.stderr):
        # Windows gives redirected output a code page, which has no χ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="tomo")
    finally:
        gc.freeze()
