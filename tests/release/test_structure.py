"""Imports run one way."""

import ast

import pytest
from helpers import ROOT

#: A module may import only from its own package and from those on earlier lines.
LAYERS = [
    "errors",
    "support",
    "geometry",
    "footprints",
    "bases earth",
    "rays",
    "observations",
    "models",
    "forward",
    "matrix operators",
    "inversion",
    "appraisal",
    "stages",
    "waves exports config",
    "report",
    "commands",
    "cli",
    "__init__ __main__",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
FOR_OPERATORS = {
    "errors",
    "geometry",
    "support",
    "footprints",
    "earth",
    "rays",
    "observations",
    "forward",
}


def imported_by(file):
    """The packages of `tomo` that a file names, at any depth."""
    parts = ["tomo", *file.relative_to(ROOT).parts][file.is_relative_to(ROOT / "tomo") :]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for alias in node.names:
                path = [*parts[:-level], *filter(None, f"{module}.{alias.name}".split("."))]
                if path[0] == "tomo" and len(path) > 1:
                    yield path[1]


@pytest.mark.parametrize("folder", ["tomo", "operators"])
def test_imports_run_one_way(folder):
    files = list((ROOT / folder).rglob("*.py"))
    assert len(files) > 10
    for file in files:
        own = (
            file.relative_to(ROOT / "tomo" if folder == "tomo" else ROOT)
            .parts[0]
            .removesuffix(".py")
        )
        others = set(imported_by(file)) - {own}
        assert not {name for name in others if HEIGHT[name] >= HEIGHT[own]}, file
        assert others <= FOR_OPERATORS if folder == "operators" else "operators" not in others, file


def test_the_examples_use_only_the_public_api():
    for file in (ROOT / "docs" / "examples").rglob("*.py"):
        assert set(imported_by(file)) <= {"operators", "waves"}, file
