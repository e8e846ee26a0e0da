"""The command that draws a model."""

from pathlib import Path
from typing import Annotated, Any

import typer

import tomo

from ..errors import InputError
from .options import Speed
from .terminal import command, say


def plot(
    result: Annotated[Path, typer.Argument(help="A result, or any other model.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .pdf or .svg.")],
    variable: Annotated[str | None, typer.Option(help="Which of the result's maps.")] = None,
    period: Annotated[float | None, typer.Option(help="Which of several periods (s).")] = None,
    depth: Annotated[float | None, typer.Option(help="One depth (km) of a 3-D model.")] = None,
    y: Annotated[float | None, typer.Option(help="One plane of a 3-D Cartesian model.")] = None,
    speed: Speed = None,
    experiment: Annotated[str | None, typer.Option(help="Draw this experiment's output.")] = None,
    point: Annotated[int | None, typer.Option(help="Which point's resolution, from 0.")] = None,
    section: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON,LAT,LON", help="Draw a section between two places."),
    ] = None,
    bottom: Annotated[float | None, typer.Option(help="The section's greatest depth (km).")] = None,
    coverage: Annotated[bool, typer.Option("--coverage", help="Draw the count of paths.")] = False,
    units: Annotated[str | None, typer.Option(help="km/s or percent.")] = None,
    vmin: Annotated[float | None, typer.Option(help="The low end of the colour scale.")] = None,
    vmax: Annotated[float | None, typer.Option(help="Its high end.")] = None,
    cmap: Annotated[str | None, typer.Option(help="A colour map, such as RdBu or roma.")] = None,
    region: Annotated[str | None, typer.Option(metavar="W,E,S,N", help="In degrees.")] = None,
    projection: Annotated[str | None, typer.Option(help="Such as mollweide or mercator.")] = None,
    mask: Annotated[
        bool | None,
        typer.Option("--mask/--no-mask", help="Grey uncrossed cells. A region's are by default."),
    ] = None,
    stations: Annotated[
        bool | None, typer.Option("--stations/--no-stations", help="Mark the run's stations.")
    ] = None,
    fast_axes: Annotated[bool, typer.Option("--fast-axes", help="Draw the anisotropy.")] = False,
) -> None:
    """Draw a map, a depth slice, a section or the path coverage, as PNG, PDF or SVG."""
    import inspect

    import matplotlib as mpl

    from ..plot.style import save_figure, styled
    from ..support.outputs import check_not_input
    from ..support.paths import split_query

    mpl.use("agg")
    from matplotlib import pyplot

    with command(), styled():
        check_not_input(output, [split_query(result)[0]])
        if section and coverage:
            raise InputError("choose one of --section and --coverage")
        chosen: dict[str, Any] = {"variable": variable, "period": period, "depth": depth, "y": y}
        chosen |= {"speed": speed, "experiment": experiment, "bottom": bottom, "units": units}
        chosen |= {"vmin": vmin, "vmax": vmax, "cmap": cmap, "projection": projection}
        # Asked for by name, the mask also holds for the globe and for a Cartesian grid.
        chosen |= {
            "mask": 1 if mask else mask,
            "stations": stations,
            "fast_axes": fast_axes or None,
        }
        chosen["point"] = point
        chosen["region"] = region and _four_numbers(region, "--region")
        if section:
            ends = _four_numbers(section, "--section")
            chosen |= {"start": ends[:2], "end": ends[2:]}
        kind = "section" if section else "coverage" if coverage else "map"
        draw = getattr(tomo.plot, kind)
        chosen = {key: value for key, value in chosen.items() if value is not None}
        for key in sorted(chosen.keys() - inspect.signature(draw).parameters.keys()):
            raise InputError(f"--{key.replace('_', '-')} does not apply to a {kind} figure")
        figure = draw(result, **chosen).figure
        try:
            save_figure(figure, output)
        finally:
            pyplot.close(figure)
    say(f"Wrote {output}")


def _four_numbers(text: str, option: str) -> list[float]:
    """With commas between them, or as in GMT slashes."""
    try:
        first, second, third, fourth = map(float, text.replace("/", ",").split(","))
    except ValueError:
        raise InputError(f"{option} takes four numbers with commas between, not '{text}'") from None
    return [first, second, third, fourth]
