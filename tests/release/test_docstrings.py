"""`help()` explains every public argument, and its examples run."""

import doctest
import inspect
import re
from operator import attrgetter

import pytest
from griffe import Docstring

import tomo
from tomo.observations.settings import Preparation

MODULES = [tomo, tomo.operators, tomo.plot, tomo.waves]
NAMES = [f"{module.__name__}.{name}" for module in MODULES for name in module.__all__]
METHODS = ["RayTracer.between", "RayTracer.shoot", "Operator.footprint", "Footprint.points"]
CALLABLES = NAMES + [f"tomo.{method}" for method in METHODS]


def public(name):
    return attrgetter(name.removeprefix("tomo."))(tomo)


def sections(thing):
    parsed = Docstring(thing.__doc__ or "").parse("numpy", warnings=False)
    return {section.kind.value: section.value for section in parsed}


def explained(thing, *headings):
    """The names that have a description under these numpydoc headings."""
    names = set()
    for heading in headings:
        found = re.search(rf"^{heading}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(thing), re.M | re.S)
        for line in re.findall(r"^(\S.*)\n +\S", found[1] if found else "", re.M):
            names |= {name.strip("* ") for name in line.partition(":")[0].split(",")}
    return names


@pytest.mark.parametrize("name", [name for name in CALLABLES if name != "tomo.TomoWarning"])
def test_every_argument_is_explained_and_no_other(name):
    thing = public(name)
    documented = explained(thing, "Parameters", "Attributes")
    if inspect.isclass(thing) and issubclass(thing, tomo.Observations):
        documented |= explained(tomo.Observations, "Attributes")
    assert documented == inspect.signature(thing).parameters.keys() - {"self"}


@pytest.mark.parametrize("name", CALLABLES)
def test_there_is_a_summary_and_a_function_says_what_it_returns(name):
    thing = public(name)
    assert "text" in sections(thing)
    if inspect.isfunction(thing) and inspect.signature(thing).return_annotation not in (
        None,
        "None",
    ):
        assert "returns" in sections(thing)


def test_prepare_explains_the_keys_that_it_takes():
    assert explained(tomo.prepare, "Other Parameters") == {*Preparation.model_fields, "stations"}


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, said = public(name).__doc__, []
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    assert outcome.attempted and not outcome.failed, "".join(said)
