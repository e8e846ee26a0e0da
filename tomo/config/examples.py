"""The configs that come with the package."""

from importlib.resources import files
from pathlib import Path

from ..errors import InputError, suggest
from ..support.outputs import writing_file


def _texts() -> dict[str, str]:
    found = sorted(files("tomo.configs").iterdir(), key=lambda item: item.name)
    return {
        item.name.removesuffix(".yaml"): item.read_text(encoding="utf-8")
        for item in found
        if item.name.endswith(".yaml")
    }


def examples() -> dict[str, str]:
    """Each example's name, and the comment on its first line."""
    return {name: text.splitlines()[0].lstrip("# ") for name, text in _texts().items()}


def write_example(name: str, folder: Path) -> Path:
    """Write NAME.yaml. A file of that name that someone has changed stays as it is."""
    name, texts = name.lower().removesuffix(".yaml"), _texts()
    if name not in texts:
        raise InputError(f"there is no example '{name}'; {suggest(name, texts)}")
    path, content = folder / f"{name}.yaml", texts[name].encode()
    if path.is_file() and path.read_bytes() != content:
        raise InputError("this file exists and differs from the example; move it first", path)
    with writing_file(path) as draft:
        draft.write_bytes(content)
    return path
