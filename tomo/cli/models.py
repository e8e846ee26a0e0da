"""The commands that take models or results."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import tomo

from .options import AsJson, FigurePath, Speed
from .terminal import command, say, show_table


def compare(
    first: Annotated[Path, typer.Argument(help="A result or a published model.")],
    second: Annotated[Path, typer.Argument(help="Another.")],
    lmax: Annotated[int | None, typer.Option(help="The highest degree to compare.")] = None,
    period: Annotated[float | None, typer.Option(help="Which of several periods (s).")] = None,
    depth: Annotated[float | None, typer.Option(help="One depth (km) of 3-D models.")] = None,
    speed: Speed = None,
    output: FigurePath = None,
    as_json: AsJson = False,
) -> None:
    """Compare two maps: difference, spectra and correlation by degree. Draws comparison.png."""
    from ..models.comparison import by_degree, summarise
    from ..plot.style import save_figure, styled
    from ..report.spaces import draw_comparison
    from ..report.summary_text import correlation_table
    from ..support.outputs import check_not_input
    from ..support.paths import split_query

    output = output or Path("comparison.png")
    with command(), styled():
        check_not_input(output, [split_query(each)[0] for each in (first, second)])
        comparison = tomo.compare(first, second, lmax=lmax, period=period, depth=depth, speed=speed)
        save_figure(draw_comparison(comparison), output)
    figures = summarise(comparison)
    degrees = by_degree(comparison)
    if as_json:
        listed = json.loads(degrees.to_json(orient="records", double_precision=15))
        print(json.dumps({**comparison.attrs, **figures, "degrees": listed}, indent=2))
        return
    if len(degrees):
        show_table(degrees.map(lambda value: f"{value:.3g}"))
        say()
    figures |= {"first": comparison.attrs["first"], "second": comparison.attrs["second"]}
    show_table(correlation_table(figures.get("depths", [figures])))
    say(f"Wrote {output}")


def export(
    result: Annotated[Path, typer.Argument(help="A result, or any other model.")],
    output: Annotated[Path, typer.Argument(help="A .nc (EMC), .sh, .xyz or .vtk file to write.")],
    variable: Annotated[str, typer.Option(help="Which of the result's maps.")] = "dlnv",
    period: Annotated[float | None, typer.Option(help="Which of several periods (s).")] = None,
    depth: Annotated[float | None, typer.Option(help="One depth (km) of a 3-D result.")] = None,
    speed: Speed = None,
    mask: Annotated[bool, typer.Option(help="In a region, write NaN where no path goes.")] = True,
    experiment: Annotated[str | None, typer.Option(help="Write this experiment's output.")] = None,
) -> None:
    """Write a model as EMC netCDF, pyshtools coefficients, lon lat value text, or VTK."""
    with command():
        tomo.export(
            result,
            output,
            variable=variable,
            period=period,
            depth=depth,
            speed=speed,
            mask=mask,
            experiment=experiment,
        )
    say(f"Wrote {output}")


def trace(
    phase: Annotated[
        list[str], typer.Option(help="Names, with commas between; or a ray definition.")
    ],
    distance: Annotated[float, typer.Option(help="In degrees.")],
    depth: Annotated[float, typer.Option(help="Of the source, in km.")] = 0.0,
    model: Annotated[str, typer.Option(help="prem, iasp91, ak135 or a file.")] = "iasp91",
    receiver_depth: Annotated[float, typer.Option(help="In km.")] = 0.0,
    output: FigurePath = None,
    as_json: AsJson = False,
) -> None:
    """Print the arrivals of body waves, earliest first. With --output, also draw their rays."""
    from ..rays.body.first_arrivals import FIRST_ARRIVALS
    from ..support.outputs import check_not_input

    names = [name for listed in phase for name in listed.split(",")]
    where = {"depth": depth, "distance": distance, "receiver_depth": receiver_depth}
    with command():
        if output is not None:
            check_not_input(output, map(Path, [model, *names]))
        earth = tomo.read_earth_model(model)
        found = tomo.arrivals(earth, names, dynamic=True, **where).drop(columns="path")
        if output is not None:
            from ..plot.style import save_figure, styled
            from ..report.rays import draw_rays

            with styled():
                save_figure(draw_rays(earth, names, **where), output)
    if as_json:
        print(found.to_json(orient="records", double_precision=10, indent=2))
    elif len(found):
        show_table(found.round(3).astype(object))
    for name in names:
        if (
            set(found["phase"]).isdisjoint(FIRST_ARRIVALS.get(name, [name]))
            and not Path(name).is_file()
        ):
            say(f"No {name} arrives: this is its shadow zone, or out of its range.", stderr=as_json)


def dispersion(
    periods: Annotated[list[str], typer.Option(help="In s, with commas between.")],
    model: Annotated[str, typer.Option(help="prem, iasp91, ak135 or a file.")] = "prem",
    wave: Annotated[str, typer.Option(help="rayleigh or love.")] = "rayleigh",
    mode: Annotated[int, typer.Option(help="0 is the fundamental, 1 the first overtone.")] = 0,
    flat: Annotated[bool, typer.Option("--flat", help="A flat Earth, without gravity.")] = False,
    output: FigurePath = None,
    as_json: AsJson = False,
) -> None:
    """Print a 1-D Earth's phase and group velocities. With --output, also draw them and kernels."""
    from ..support.outputs import check_not_input

    with command():
        if output is not None:
            check_not_input(output, [Path(model)])
        words: Any = ",".join(periods).replace(",", " ").split()
        curves = tomo.dispersion(model, words, wave, mode, flat, kernels=output is not None)
        if output is not None:
            from ..plot.style import save_figure, styled
            from ..report.modes import draw_dispersion

            with styled():
                save_figure(draw_dispersion(curves), output)
    table = curves[["phase", "group"]].to_dataframe().reset_index()
    if as_json:
        print(table.to_json(orient="records", double_precision=10, indent=2))
        return
    shown = table.map(lambda value: f"{value:.6g}").replace("nan", "none")
    show_table(shown.set_axis(["period (s)", "phase (km/s)", "group (km/s)"], axis=1))
    if output is not None:
        say(f"Wrote {output}")
