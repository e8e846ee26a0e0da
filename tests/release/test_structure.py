"""The tree is as `docs/architecture.md` says: imports run one way, and spaces are asked, not tested."""

import ast
import re
from graphlib import TopologicalSorter

from helpers import ROOT

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
#: From the page's table, lowest first. Folders on one row do not import each other.
LAYERS = [["errors"]] + [
    re.findall(r"`(\w+)/`", cell) for cell in re.findall(r"^\| ((?:`\w+/`(?:, )?)+) \|", PAGE, re.M)
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
FILES = {
    ".".join(["tomo", *file.relative_to(top).with_suffix("").parts]).removesuffix(".__init__"): file
    for folder, top in (("tomo", ROOT / "tomo"), ("operators", ROOT))
    for file in (ROOT / folder).rglob("*.py")
}


def imported_by(module, file):
    """The modules of `tomo` that a file names: at its top, in functions, or only for types."""
    package = module.split(".") + ["__init__"] * (file.stem == "__init__")
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, base = getattr(node, "level", 0), getattr(node, "module", None) or ""
            for alias in node.names:
                path = [*package[:-level], *filter(None, f"{base}.{alias.name}".split("."))]
                found = next(
                    (name for name in (".".join(path), ".".join(path[:-1])) if name in FILES), None
                )
                if found not in (None, "tomo", module):
                    yield found


IMPORTS = {module: set(imported_by(module, file)) for module, file in FILES.items()}


def test_the_page_shows_every_folder_and_no_module_is_loose():
    assert {name.split(".")[1] for name in FILES if name != "tomo"} == {*HEIGHT, "__main__"}
    assert {file.stem for file in (ROOT / "tomo").glob("*.py")} == {
        "__init__",
        "__main__",
        "errors",
    }
    tests = {file.parent.name for file in (ROOT / "tests").rglob("test_*.py")}
    assert tests <= {*HEIGHT, "release"}


def test_imports_run_one_way():
    for module in FILES.keys() - {"tomo", "tomo.__main__"}:
        own = module.split(".")[1]
        others = {name.split(".")[1] for name in IMPORTS[module]} - {own}
        assert all(HEIGHT[name] < HEIGHT[own] for name in others), module
        assert "operators" not in others, module
        assert own != "operators" or others.isdisjoint({"bases", "models"}), module


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) > 200


def asked_kinds(source):
    """The classes of rows or operators that code tests for, and the `kind`s that it reads."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            yield from re.findall(r"\w+(?:Observations|Operator)\b", ast.unparse(node.args[1]))
        elif isinstance(node, ast.Attribute) and node.attr == "kinds":
            yield node.attr
        elif isinstance(node, ast.Attribute) and node.attr in ("kind", "are_modes"):
            yield from re.findall(r"\b(?:rows|part|parts\[0\]|operator)$", ast.unparse(node.value))


def test_only_forward_asks_the_kind_of_an_operator_or_of_data():
    """`observations/` makes the kinds of data, and an operator may ask which of its own it has."""
    assert len([*asked_kinds("isinstance(a, int | RayOperator) or rows.kind or a.dtype.kind")]) == 2
    asking = {
        module
        for module, file in FILES.items()
        if any(asked_kinds(file.read_text(encoding="utf-8")))
    }
    assert {module.split(".")[1] for module in asking} <= {"forward", "observations", "operators"}


def test_the_examples_use_only_the_public_api():
    for file in (ROOT / "docs" / "examples").rglob("*.py"):
        assert set(imported_by("example", file)) <= {"tomo.operators", "tomo.plot", "tomo.waves"}, (
            file
        )
