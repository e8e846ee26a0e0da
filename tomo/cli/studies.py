"""The commands that take a config."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import tomo

from .terminal import (
    AsJson,
    Config,
    FigurePath,
    Model,
    Overrides,
    TablePath,
    command,
    say,
    show_credits,
    show_table,
)

if TYPE_CHECKING:
    from ..commands.study import Study
    from ..report.summary import Overview


def run(
    config: Config,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The run folder.")] = None,
    overrides: Overrides = None,
) -> None:
    """Invert the data with each operator, and write the run folder."""
    _import_xarray_alone()
    from ..report import summary_text, theory_text

    with command():
        outcome = tomo.run(config, output, overrides=overrides or ())
    _show_data(outcome.summary)
    show_table(summary_text.operator_table(outcome.summary))
    say()
    for table in (
        summary_text.phase_table(outcome.summary),
        summary_text.learned_table(outcome.summary),
        summary_text.step_table(outcome.summary),
        summary_text.experiment_table(outcome.summary),
    ):
        if len(table):
            show_table(table)
            say()
    for sentence in summary_text.findings(outcome.summary):
        say(sentence)
    for test in outcome.summary["verdicts"][:1]:
        say(theory_text.how_judged(test))
    report = outcome.directory / "report.html"
    say(f"Wrote {outcome.directory}" + (f"; open {report}" if report.exists() else ""))


def check(config: Config, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Validate a config, summarise its data, and estimate the memory that a run needs."""
    from ..report.summary_text import choices, ray_theory_advice

    with command():
        summary = tomo.check(config, overrides=overrides or ())
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    _show_data(summary)
    operators = [f"{label} ({facts['type']})" for label, facts in summary["operators"].items()]
    say(f"Operators: {', '.join(operators)}")
    for sentence in choices(summary) + ray_theory_advice(summary):
        say(sentence)
    for label, facts in summary["operators"].items():
        if "mesh" in facts:
            say(f"{label} uses {facts['mesh']}: about {facts['expected_seconds']:.0f} s of work.")
    say(f"The config is valid. A run needs about {summary['memory_gb']:.1f} GB of memory.")


def _show_data(summary: "Overview") -> None:
    from ..report import summary_text

    rows, basis = summary["rows"], summary["basis"]
    if summary["title"]:
        say(summary["title"], style="bold")
    show_credits(summary["credits"])
    show_table(summary_text.data_table(summary))
    say(
        f"Rows: {rows['used']:,} used, {rows['rejected']:,} set aside, "
        f"{rows['deselected']:,} not selected"
    )
    region = f" over {list(basis['region'])}" if basis["region"] else ""
    say(f"Basis: {basis['description']}{region}, {summary_text.count_of_unknowns(basis)}")
    say()


def predict(config: Config, model: Model, output: TablePath, overrides: Overrides = None) -> None:
    """Write the usable rows again, with what a model predicts under each operator."""
    from ..commands.predict import predictions, study_in
    from ..support.outputs import write_csv, writing_file

    with command():
        study, opened = study_in(config, overrides or (), model)
        _check_output(output, config, study, model)
        with writing_file(output) as draft:
            write_csv(table := study.in_order(predictions(study, opened)), draft)
    show_credits(study.credits)
    say(f"Wrote {len(table):,} rows to {output}")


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
    from ..commands.simulate import simulations
    from ..support.outputs import write_csv

    with _writing(output, config, overrides, model) as (study, draft):
        write_csv(table := simulations(study, model, plane, half_band), draft)
    say(f"Wrote {len(table):,} rows to {output}")


def matrix(
    config: Config,
    output: Annotated[Path, typer.Option("--output", "-o", help="The npz file to write.")],
    operator: Annotated[str | None, typer.Option(help="A label; by default the first.")] = None,
    overrides: Overrides = None,
) -> None:
    """Write the matrix G for scipy.sparse.load_npz, with the delays and their errors."""
    from ..commands.matrix import write_matrix

    with _writing(output, config, overrides) as (study, draft):
        rows, columns = write_matrix(study, operator, draft)
    say(f"Wrote {rows:,} rows and {columns:,} columns to {output}")


@contextmanager
def _writing(
    output: Path, config: Path, overrides: list[str] | None, *inputs: Path
) -> Iterator[tuple["Study", Path]]:
    """The config's study, and a draft of the output."""
    from ..support.outputs import writing_file

    with command():
        study = _study_for(output, config, overrides, *inputs)
        with writing_file(output) as draft:
            yield study, draft
    show_credits(study.credits)


def _study_for(output: Path, config: Path, overrides: list[str] | None, *models: Path) -> "Study":
    from ..commands.study import load_study

    study = load_study(config, overrides or ())
    _check_output(output, config, study, *models)
    return study


def _check_output(output: Path, config: Path, study: "Study", *models: Path) -> None:
    """The output must not replace something that is read."""
    from ..commands.inputs import further_inputs
    from ..support.outputs import check_not_input
    from ..support.paths import split_query

    named = [split_query(model)[0] for model in models]
    further = further_inputs(study.document, study.config)
    check_not_input(output, [config, *named, *study.files, *further])


def kernel(
    config: Config,
    row: Annotated[int, typer.Option(help="Which usable row, counting from 0.")] = 0,
    output: FigurePath = None,
    overrides: Overrides = None,
) -> None:
    """Draw one datum's sensitivity under each operator, by default into kernel-ROW.png."""
    from ..commands.kernel import kernel_of_row
    from ..plot.kernels import draw_kernels
    from ..plot.style import save_figure, styled

    output = output or Path(f"kernel-{row}.png")
    with command(), styled():
        kernels = kernel_of_row(_study_for(output, config, overrides), row)
        save_figure(draw_kernels(kernels), output)
    say(f"Wrote {output}: line {kernels.attrs['line']} of {kernels.attrs['file']}")


def rays(
    config: Config,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv, .png, .pdf or .svg.")],
    result: Annotated[Path | None, typer.Option(help="The map in which rays bend.")] = None,
    operator: Annotated[str | None, typer.Option(help="A label; by default the result's.")] = None,
    every: Annotated[int, typer.Option(min=1, help="Take one row in this many.")] = 1,
    overrides: Overrides = None,
) -> None:
    """Write the rays of a config's data as a table of points, or draw them."""
    from ..commands.ray_table import rays_of_study
    from ..support.outputs import write_csv, writing_file

    with command():
        if (kind := output.suffix.lower()) not in (".csv", ".png", ".pdf", ".svg"):
            raise tomo.InputError("the name must end in .csv, .png, .pdf or .svg", output)
        study = _study_for(output, config, overrides, *filter(None, [result]))
        rows = range(0, sum(map(len, study.parts)), every)
        table = rays_of_study(study, result, operator, rows)
        if kind == ".csv":
            with writing_file(output) as draft:
                write_csv(table, draft)
        else:
            from ..plot.ray_paths import draw_rays
            from ..plot.style import save_figure, styled

            with styled():
                save_figure(draw_rays(table), output)
    show_credits(study.credits)
    say(f"Wrote the rays of {len(rows):,} rows to {output}")


def _import_xarray_alone() -> None:
    """Where Dask is installed, xarray's first array imports all of `dask.array`, to learn one type.

    That takes a tenth of a short run, and our arrays are never Dask's. xarray asks only once. If
    it comes to ask again, only that time is lost.
    """
    if "dask.array" in sys.modules:
        return
    import xarray

    sys.modules["dask.array"] = None  # type: ignore[assignment]
    try:
        xarray.Variable((), 0)
    finally:
        del sys.modules["dask.array"]
