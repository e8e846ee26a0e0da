"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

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
