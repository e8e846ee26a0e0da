"""The commands that take models or results: they draw, compare, export and trace them."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import tomo

from .terminal import AsJson, FigurePath, Speed, command, say, show_table

Result = Annotated[Path, typer.Argument(help="A result, or any other model.")]
Period = Annotated[float | None, typer.Option(help="Which of several periods (s).")]


def compare(
    first: Annotated[Path, typer.Argument(help="A result or a published model.")],
    second: Annotated[Path, typer.Argument(help="Another.")],
    lmax: Annotated[int | None, typer.Option(help="The highest degree to compare.")] = None,
    period: Period = None,
    depth: Annotated[float | None, typer.Option(help="One depth (km) of 3-D models.")] = None,
    speed: Speed = None,
    output: FigurePath = None,
    as_json: AsJson = False,
) -> None:
    """Compare two maps: difference, spectra and correlation by degree. Draws comparison.png."""
    from ..models.comparison import by_degree, summarise
    from ..plot.comparison import draw_comparison
    from ..plot.style import save_figure, styled
    from ..report.summary_text import correlation_table
    from ..support.outputs import check_not_input
    from ..support.paths import split_query

    output = output or Path("comparison.png")
    with command(), styled():
        check_not_input(output, [split_query(model)[0] for model in (first, second)])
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
    result: Result,
    output: Annotated[
        Path, typer.Argument(help="A .nc (EMC), .sh, .xyz or .vtk file; for events, .xml or .csv.")
    ],
    variable: Annotated[str, typer.Option(help="Which of the result's maps.")] = "dlnv",
    period: Period = None,
    depth: Annotated[float | None, typer.Option(help="One depth (km) of a 3-D result.")] = None,
    speed: Speed = None,
    mask: Annotated[bool, typer.Option(help="In a region, write NaN where no path goes.")] = True,
    experiment: Annotated[str | None, typer.Option(help="Write this experiment's output.")] = None,
) -> None:
    """Write a model as EMC netCDF, pyshtools coefficients, text or VTK; or its events as QuakeML."""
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
        arrivals = tomo.arrivals(earth, names, dynamic=True, **where).drop(columns="path")
        if output is not None:
            from ..plot.ray_paths import draw_arrivals
            from ..plot.style import save_figure, styled

            with styled():
                save_figure(draw_arrivals(earth, names, **where), output)
    if as_json:
        print(arrivals.to_json(orient="records", double_precision=10, indent=2))
    elif len(arrivals):
        show_table(arrivals.round(3).astype(object))
    for name in names:
        if (
            set(arrivals["phase"]).isdisjoint(FIRST_ARRIVALS.get(name, [name]))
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
            from ..plot.dispersion import draw_mode
            from ..plot.style import save_figure, styled

            with styled():
                save_figure(draw_mode(curves), output)
    table = curves[["phase", "group"]].to_dataframe().reset_index()
    if as_json:
        print(table.to_json(orient="records", double_precision=10, indent=2))
        return
    shown = table.map(lambda value: f"{value:.6g}").replace("nan", "none")
    show_table(shown.set_axis(["period (s)", "phase (km/s)", "group (km/s)"], axis=1))
    if output is not None:
        say(f"Wrote {output}")


def plot(
    result: Annotated[Path, typer.Argument(help="A result, a run's folder, or any other model.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png, .pdf or .svg.")],
    variable: Annotated[
        str | None, typer.Option(help="Which of the result's maps, with commas between.")
    ] = None,
    period: Period = None,
    depth: Annotated[
        str | None, typer.Option(help="Depths (km), with commas between; or all.")
    ] = None,
    y: Annotated[float | None, typer.Option(help="A vertical plane of a 3-D box.")] = None,
    z: Annotated[float | None, typer.Option(help="A horizontal plane of a 3-D box.")] = None,
    speed: Speed = None,
    experiment: Annotated[str | None, typer.Option(help="Draw this experiment's output.")] = None,
    point: Annotated[int | None, typer.Option(help="Which point's resolution, from 0.")] = None,
    section: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON,LAT,LON", help="Draw a section between two places."),
    ] = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Draw the profile at one of output.points."),
    ] = None,
    bottom: Annotated[
        float | None, typer.Option(help="The greatest depth (km) of a section or a profile.")
    ] = None,
    exaggeration: Annotated[float | None, typer.Option(help="The section's, in depth.")] = None,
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
    earthquakes: Annotated[
        bool, typer.Option("--earthquakes", help="Mark them at their new places.")
    ] = False,
    swath: Annotated[
        float | None, typer.Option(help="How far (km) from the figure they may be.")
    ] = None,
    topography: Annotated[
        str | None, typer.Option(help="ground, or a netCDF grid of elevations.")
    ] = None,
    contours: Annotated[
        str | None, typer.Option(help="auto, an interval, or levels with commas between.")
    ] = None,
    fast_axes: Annotated[bool, typer.Option("--fast-axes", help="Draw the anisotropy.")] = False,
) -> None:
    """Draw a map, depth slices, a section, a profile or the path coverage, as PNG, PDF or SVG."""
    import inspect

    import matplotlib as mpl

    from ..plot.style import save_figure, styled
    from ..support.outputs import check_not_input
    from ..support.paths import split_query

    mpl.use("agg")
    from matplotlib import pyplot

    with command(), styled():
        check_not_input(
            output, [split_query(result)[0], *([Path(topography)] if topography else [])]
        )
        if section and coverage:
            raise tomo.InputError("choose one of --section and --coverage")
        if profile and (section or coverage):
            raise tomo.InputError("choose one of --profile, --section and --coverage")
        chosen: dict[str, Any] = {"period": period, "y": y, "z": z, "exaggeration": exaggeration}
        chosen["variable"] = variable and variable.split(",")
        chosen["depth"] = depth if depth in (None, "all") else _numbers(depth, "--depth", "all")
        chosen["contours"] = contours and (
            contours == "auto" or _numbers(contours, "--contours", "auto")
        )
        chosen["topography"] = True if topography == "ground" else topography
        chosen |= {"earthquakes": earthquakes or None, "swath": swath}
        chosen |= {"speed": speed, "experiment": experiment, "bottom": bottom, "units": units}
        chosen |= {"vmin": vmin, "vmax": vmax, "cmap": cmap, "projection": projection}
        # Asked for by name, the mask also holds for the globe and for a Cartesian grid.
        chosen["mask"] = 1 if mask else mask
        chosen |= {"stations": stations, "fast_axes": fast_axes or None, "point": point}
        chosen["region"] = region and _four_numbers(region, "--region")
        if section:
            ends = _four_numbers(section, "--section")
            chosen |= {"start": ends[:2], "end": ends[2:]}
        kind = "section" if section else "coverage" if coverage else "map"
        if profile:
            if point is not None:
                raise tomo.InputError("--point does not apply to a profile figure")
            kind, chosen["point"] = "profile", _place(profile)
        draw = getattr(tomo.plot, kind)
        chosen = {key: value for key, value in chosen.items() if value is not None}
        for key in sorted(chosen.keys() - inspect.signature(draw).parameters.keys()):
            raise tomo.InputError(f"--{key.replace('_', '-')} does not apply to a {kind} figure")
        figure = draw(result, **chosen).figure
        try:
            save_figure(figure, output)
        finally:
            pyplot.close(figure)
    say(f"Wrote {output}")


def _numbers(text: Any, option: str, word: str) -> float | list[float]:
    """One, or a list of those with commas between. The option also takes a `word`."""
    try:
        return [float(each) for each in text.split(",") if each] if "," in text else float(text)
    except ValueError:
        raise tomo.InputError(
            f"{option} takes {word}, or numbers with commas between, not '{text}'"
        ) from None


def _place(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.replace("/", ",").split(","))
    except ValueError:
        raise tomo.InputError(f"--profile takes latitude,longitude, not '{text}'") from None
    return latitude, longitude


def _four_numbers(text: str, option: str) -> list[float]:
    """With commas between them, or as in GMT slashes."""
    try:
        first, second, third, fourth = map(float, text.replace("/", ",").split(","))
    except ValueError:
        raise tomo.InputError(
            f"{option} takes four numbers with commas between, not '{text}'"
        ) from None
    return [first, second, third, fourth]
