"""What the manual shows is a promise. `api.txt` may gain lines and defaults, but lose none."""

import inspect
import re

import pytest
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
#: A user is given these, so their constructors are no promise.
NEVER_CONSTRUCTED = {"Observations", "BodyObservations", "CartesianObservations", "TomoWarning"}
COMMANDS = typer.main.get_command(app).commands
OUR_OPERATORS = [
    name for name, entry in OPERATORS.entries.items() if entry.module.startswith("tomo.")
]
#: Each section of a config, and where the manual shows its keys: `page` or `page#heading`.
SECTIONS = {
    "config": (schema.Config, "config#The config"),
    "data": (schema.DataSet, "config#data"),
    "regularization": (Regularization, "inversion#Penalty and strength"),
    "solver": (SolverSettings, "config#solver"),
    "robust": (Robust, "inversion#Outliers"),
    "anisotropy": (Anisotropy, "unknowns#Azimuthal anisotropy"),
    "compute": (schema.Compute, "large-problems#Large problems"),
    "output": (schema.Output, "config#output"),
    "appraisal": (Appraisal, "appraisal"),
    "unknowns": (SpeedSettings, "unknowns#Two velocities"),
    "bootstrap": (Bootstrap, "appraisal#Resolution and uncertainty"),
    "sola": (Sola, "appraisal#Resolution and uncertainty"),
    "figures": (Figures, "figures#In the report"),
    "cross_validation": (CrossValidation, "appraisal#Cost"),
}
SECTIONS |= {name: (kind, "appraisal#Synthetic experiments") for name, kind in EXPERIMENTS.items()}
SECTIONS |= {
    name: (basis, "cartesian" if name == "grid" else "config#basis")
    for name, basis in BASES.items()
}
#: The page of the operators for each kind of data.
OPERATOR_PAGES = {
    "surface": "surface-waves",
    "body": "body-waves#Operators",
    "cartesian": "cartesian",
}


def arguments(name, function):
    """A line for each argument: its place if it has one, and its default."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f"argument {place}" if each.kind == each.POSITIONAL_OR_KEYWORD else "keyword"
        yield f"{name}: {where} {each.name}" + (
            "" if each.default is each.empty else f"={each.default!r}"
        )


def keys_of(settings):
    """In a config, a basis takes its units from the run."""
    units = {"latitudes", "length_unit"} if issubclass(settings, tomo.Basis) else set()
    return set(settings.model_fields) - units


def promises():
    for module in MODULES:
        for name in module.__all__:
            yield (full := f"{module.__name__}.{name}")
            if name not in NEVER_CONSTRUCTED:
                yield from arguments(full, getattr(module, name))
    for method in (
        tomo.RayTracer.between,
        tomo.RayTracer.shoot,
        tomo.Operator.footprint,
        tomo.Footprint.points,
    ):
        yield from arguments(f"tomo.{method.__qualname__}", method)
    for name, (settings, _) in SECTIONS.items():
        yield from (f"key {name}.{key}" for key in keys_of(settings))
    yield from (f"format {name}" for name in FORMATS)
    yield from (f"operator {name}" for name in OUR_OPERATORS)
    for name, command in COMMANDS.items():
        yield from (f"command {name} {option}" for each in command.params for option in each.opts)


def test_the_api_is_as_pinned():
    assert set(promises()) == set((ROOT / "tests/release/api.txt").read_text().splitlines())


def code_in(place):
    """The words that stand as code on a page, or between one of its headings and the next."""
    page, _, heading = place.partition("#")
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    if heading:
        sections = re.split(r"^#+ (.*)\n", text, flags=re.M)
        text = sections[sections.index(heading) + 1]
    code = re.findall(r"^```.*?^```|`[^`]+`", text, re.M | re.S)
    return set(re.findall(r"\w[\w-]*", " ".join(code)))


def test_the_python_page_lists_exactly_the_public_names():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    cells = " ".join(re.findall(r"\| (`.*`) \|$", page, re.M))
    public = [name for module in MODULES for name in module.__all__]
    assert sorted(re.findall(r"\w+", cells)) == sorted(public)


@pytest.mark.parametrize("section", SECTIONS)
def test_every_key_is_shown_where_its_section_is_explained(section):
    settings, place = SECTIONS[section]
    assert keys_of(settings) - code_in(place) == set()


@pytest.mark.parametrize("name", OUR_OPERATORS)
def test_every_operator_is_shown_with_its_keys(name):
    operator = OPERATORS[name]
    is_traced = issubclass(operator, tomo.FirstArrivalOperator)
    page = "first-arrivals" if is_traced else OPERATOR_PAGES[operator.kind]
    assert {name, *operator.model_fields} - code_in(page) == set()


def test_every_format_and_command_is_shown():
    assert set(FORMATS) - code_in("files#Published formats") == set()
    assert set(COMMANDS) - code_in("outputs#Commands and outputs") == set()
