"""The public API is a promise. `api.txt` may gain lines, but none may change or go."""

import inspect
import re

import typer
from helpers import ROOT

import tomo
from tomo.appraisal.patterns import EXPERIMENTS
from tomo.appraisal.settings import Appraisal, Bootstrap, Sola
from tomo.bases import BASES
from tomo.cli import app
from tomo.config import schema
from tomo.forward.operator import OPERATORS
from tomo.inversion.settings import CrossValidation, Regularization, Robust, SolverSettings
from tomo.plot.settings import Figures
from tomo.readers.formats import FORMATS
from tomo.stages.unknown_settings import Anisotropy, SpeedSettings

MODULES = [tomo, tomo.operators, tomo.plot, tomo.waves]


def arguments(name, function):
    """A line for each argument: its place if it has one, and its default."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f"argument {place}" if each.kind == each.POSITIONAL_OR_KEYWORD else "keyword"
        yield f"{name}: {where} {each.name}" + (
            "" if each.default is each.empty else f"={each.default!r}"
        )


def promises():
    for module in MODULES:
        for name in module.__all__:
            yield (full := f"{module.__name__}.{name}")
            if name != "TomoWarning":
                yield from arguments(full, getattr(module, name))
    for method in (
        tomo.RayTracer.between,
        tomo.RayTracer.shoot,
        tomo.Operator.footprint,
        tomo.Footprint.points,
    ):
        yield from arguments(f"tomo.{method.__qualname__}", method)
    sections = {
        "config": schema.Config,
        "data": schema.DataSet,
        "regularization": Regularization,
    }
    sections |= {"solver": SolverSettings, "robust": Robust, "anisotropy": Anisotropy}
    sections |= {"compute": schema.Compute, "output": schema.Output, "appraisal": Appraisal}
    sections |= {
        "unknowns": SpeedSettings,
        "bootstrap": Bootstrap,
        "sola": Sola,
        "figures": Figures,
        "cross_validation": CrossValidation,
    }
    for name, settings in (sections | EXPERIMENTS | dict(BASES)).items():
        yield from (f"key {name}.{key}" for key in settings.model_fields)
    yield from (f"format {name}" for name in FORMATS)
    yield from (
        f"operator {name}"
        for name, entry in OPERATORS.entries.items()
        if entry.module.startswith("tomo.")
    )
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {option}" for each in command.params for option in each.opts)


def test_the_api_is_as_pinned():
    assert set(promises()) == set((ROOT / "tests/release/api.txt").read_text().splitlines())


def test_the_reference_page_lists_exactly_the_public_names():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = {
        name
        for cell in re.findall(r"^\| (`.*?) \|", page, re.M)
        for name in re.findall(r"\w+", cell)
    }
    assert listed == {name for module in MODULES for name in module.__all__}


def test_the_manual_names_every_key_and_command():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for kind, name, *_ in (f"{line} .".split() for line in promises()):
        if kind in ("key", "command", "format", "operator"):
            assert re.search(rf"\b{name.rpartition('.')[2]}\b", manual), name
