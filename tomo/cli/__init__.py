"""The command `tomo`. Each command imports what it needs, so that `--help` is instant."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import tomo

from .terminal import command, say, show_credits, show_table

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Config = Annotated[Path, typer.Argument(help="A YAML config.", show_default=False)]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in basis.lmax=20."),
]
Model = Annotated[Path, typer.Option(help="A result, a netCDF grid, or a published model.")]
TablePath = Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
FigurePath = Annotated[Path | None, typer.Option("--output", "-o", help="A .png, .pdf or .svg.")]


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


@app.command()
def run(
    config: Config,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The run folder.")] = None,
    overrides: Overrides = None,
) -> None:
    """Invert the data with each operator, and write the run folder."""
    from ..report import findings

    with command():
        outcome = tomo.run(config, output, overrides=overrides or ())
    _show_data(outcome.summary)
    show_table(findings.operator_table(outcome.summary))
    say()
    for table in (findings.step_table(outcome.summary), findings.experiment_table(outcome.summary)):
        if len(table):
            show_table(table)
            say()
    for sentence in findings.findings(outcome.summary):
        say(sentence)
    report = outcome.directory / "report.html"
    say(f"Wrote {outcome.directory}" + (f"; open {report}" if report.exists() else ""))


@app.command()
def check(config: Config, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Validate a config, summarise its data, and estimate the memory that a run needs."""
    from ..report.findings import ray_theory_advice

    with command():
        summary = tomo.check(config, overrides=overrides or ())
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    _show_data(summary)
    operators = [f"{label} ({each['type']})" for label, each in summary["operators"].items()]
    say(f"Operators: {', '.join(operators)}")
    for sentence in ray_theory_advice(summary):
        say(sentence)
    say(f"The config is valid. A run needs about {summary['memory_gb']:.1f} GB of memory.")


def _show_data(summary: dict) -> None:
    from ..report import findings

    rows, basis = summary["rows"], summary["basis"]
    if summary["title"]:
        say(summary["title"], style="bold")
    show_credits(summary["credits"])
    show_table(findings.data_table(summary))
    say(
        f"Rows: {rows['used']:,} used, {rows['rejected']:,} set aside, "
        f"{rows['deselected']:,} not selected"
    )
    region = f" over {list(basis['region'])}" if basis["region"] else ""
    say(f"Basis: {basis['description']}{region}, {basis['unknowns']:,} unknowns")
    say()


@app.command()
def predict(config: Config, model: Model, output: TablePath, overrides: Overrides = None) -> None:
    """Write the usable rows again, with what a model predicts under each operator."""
    from ..workflow.predicting import predictions

    _write_rows(
        config, model, output, overrides, lambda study: study.in_order(predictions(study, model))
    )


@app.command()
def simulate(
    config: Config,
    model: Model,
    output: TablePath,
    plane: Annotated[bool, typer.Option("--plane", help="In 2-D, plane waves along x.")] = False,
    half_band: Annotated[
        float | None, typer.Option(help="Of the phase measurement, in Hz.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """As predict, and also with what the wave equation gives in the model."""
    from ..workflow.simulating import simulations

    _write_rows(
        config, model, output, overrides, lambda study: simulations(study, model, plane, half_band)
    )


def _write_rows(
    config: Path, model: Path, output: Path, overrides: list[str] | None, make: Callable[[Any], Any]
) -> None:
    from ..outputs import write_csv, writing_file
    from ..workflow.study import load_study

    with command():
        study = load_study(config, overrides or ())
        if output.resolve() in [path.resolve() for path in (config, model, *study.files)]:
            raise tomo.InputError("this is an input, which the output would replace", output)
        with writing_file(output) as draft:
            write_csv(table := make(study), draft)
    say(f"Wrote {len(table):,} rows to {output}")


@app.command()
def kernel(
    config: Config,
    row: Annotated[int, typer.Option(help="Which usable row, counting from 0.")] = 0,
    output: FigurePath = None,
    overrides: Overrides = None,
) -> None:
    """Draw one datum's sensitivity under each operator, by default into kernel-ROW.png."""
    from ..report.kernels import draw_kernels
    from ..report.style import save_figure, styled

    output = output or Path(f"kernel-{row}.png")
    with command(), styled():
        kernels = tomo.kernel(config, row, overrides=overrides or ())
        save_figure(draw_kernels(kernels), output)
    say(f"Wrote {output}: line {kernels.attrs['line']} of {kernels.attrs['file']}")


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(help="A result or a published model.")],
    second: Annotated[Path, typer.Argument(help="Another.")],
    lmax: Annotated[int | None, typer.Option(help="The highest degree to compare.")] = None,
    period: Annotated[float | None, typer.Option(help="Which of several periods (s).")] = None,
    depth: Annotated[float | None, typer.Option(help="One depth (km) of 3-D models.")] = None,
    output: FigurePath = None,
    as_json: AsJson = False,
) -> None:
    """Compare two maps: difference, spectra and correlation by degree. Draws comparison.png."""
    from ..appraisal.comparison import by_degree, summarise
    from ..report.comparison import draw_comparison
    from ..report.findings import correlation_table
    from ..report.style import save_figure, styled

    output = output or Path("comparison.png")
    with command(), styled():
        comparison = tomo.compare(first, second, lmax=lmax, period=period, depth=depth)
        save_figure(draw_comparison(comparison), output)
    figures, degrees = comparison.attrs | summarise(comparison), by_degree(comparison)
    if as_json:
        print(
            json.dumps(
                figures
                | {"degrees": json.loads(degrees.to_json(orient="records", double_precision=15))},
                indent=2,
            )
        )
        return
    if len(degrees):
        show_table(degrees.map(lambda value: f"{value:.3g}"))
        say()
    show_table(correlation_table(figures.get("depths", [figures])))
    say(f"Wrote {output}")


@app.command()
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
    names = [name for listed in phase for name in listed.split(",")]
    where = {"depth": depth, "distance": distance, "receiver_depth": receiver_depth}
    with command():
        earth = tomo.read_earth_model(model)
        found = tomo.arrivals(earth, names, dynamic=True, **where).drop(columns="path")
        if output is not None:
            from ..report.rays import draw_rays
            from ..report.style import save_figure, styled

            with styled():
                save_figure(draw_rays(earth, names, **where), output)
    if as_json:
        print(found.to_json(orient="records", double_precision=10, indent=2))
    elif len(found):
        show_table(found.round(3).astype(object))
    for name in names:
        if name not in set(found["phase"]) and not Path(name).is_file():
            say(f"No {name} arrives: this is its shadow zone, or out of its range.", stderr=as_json)


@app.command()
def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete every block.")] = False,
    limit: Annotated[float | None, typer.Option(help="Keep at most this many GB.")] = None,
    folder: Annotated[Path | None, typer.Option(help="Another cache than the default.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show, limit or clear the cache of sensitivities."""
    from ..blocks.cache import Cache

    with command():
        blocks = Cache(folder)
        if limit is not None:
            blocks.set_limit(limit)
        if clear:
            blocks.trim(0)
        (count, size), most = blocks.usage(), blocks.limit / 1e9
    if as_json:
        state = {"blocks": count, "size_gb": size / 1e9, "limit_gb": most}
        print(json.dumps({"folder": str(blocks.folder), **state}, indent=2))
    else:
        say(f"{blocks.folder}: {count:,} blocks, {size / 1e9:.3g} GB of at most {most:g} GB")


@app.command()
def example(name: Annotated[str | None, typer.Argument(help="Which to write.")] = None) -> None:
    """List the bundled configs, or write one as NAME.yaml into the current folder."""
    from ..config.examples import examples, write_example

    if name is None:
        for each, description in examples().items():
            say(f"{each:<16}{description}")
        return
    with command():
        path = write_example(name, Path())
    say(f"Wrote {path}. Next: tomo run {path}")


def main() -> None:
    app(prog_name="tomo")
