"""A hook of mkdocs, which adds every public name to `reference.md` for mkdocstrings to fill in."""

from importlib import import_module
from typing import Any

MODULES = ["tomo", "tomo.operators", "tomo.waves", "tomo.plot"]
#: The methods that are public. A class's others are not shown.
METHODS = {"RayTracer": ["between", "shoot"], "Operator": ["footprint"], "Footprint": ["points"]}


def entry(module: str, name: str) -> str:
    # In a checkout, `operators/` lies beside `tomo/`.
    home = getattr(import_module(module), name).__module__.replace("tomo.operators", "operators")
    options = {"members": METHODS.get(name, [])}
    return f"::: {home}.{name}\n    options: {options}\n"


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri != "reference.md":
        return markdown
    parts = [markdown]
    for module in MODULES:
        names = sorted(import_module(module).__all__, key=lambda name: (name[0].isupper(), name))
        parts += [f"## {module}\n"] * bool(names) + [entry(module, name) for name in names]
    return "\n".join(parts)
