"""The commands for examples, published data and the cache."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

import tomo

from ..errors import suggest
from .terminal import AsJson, command, say


def example(name: Annotated[str | None, typer.Argument(help="Which to write.")] = None) -> None:
    """List the bundled configs, or write one as NAME.yaml into the current folder."""
    if name is None:
        for title, text in _examples().items():
            say(f"{title:<16}{text.splitlines()[0].lstrip('# ')}")
        return
    with command():
        path = _write_example(name)
    say(f"Wrote {path}. Next: tomo run {path}")


def schema() -> None:
    """Print the config's JSON Schema, from which an editor completes and checks its keys."""
    from ..config.json_schema import config_schema

    with command():
        text = json.dumps(config_schema(), indent=2)
    print(text)


def fetch(
    name: Annotated[str | None, typer.Argument(help="A file, a glob or a folder.")] = None,
) -> None:
    """List the published files, or download some and print where they are."""
    from ..support import published

    if name is None:
        for file in published.catalogue():
            say(f"{file.name:<48}{file.credit}")
        return
    with command():
        if not (wanted := published.matching(name)):
            raise tomo.InputError(published.unknown(name))
        folder = published.fetch(name)
    for credit in published.credits_of(name):
        say(f"Data: {credit}", stderr=True)
    for file in wanted:
        say(folder / file.name)


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Delete every block.")] = False,
    limit: Annotated[float | None, typer.Option(help="Keep at most this many GB.")] = None,
    folder: Annotated[Path | None, typer.Option(help="Another cache than the default.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show, limit or clear the cache of sensitivities and other work."""
    from ..matrix.cache import Cache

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


def _examples() -> dict[str, str]:
    """The text of each config that comes with the package, by its name."""
    bundled = sorted(files("tomo.configs").iterdir(), key=lambda item: item.name)
    return {
        item.name.removesuffix(".yaml"): item.read_text(encoding="utf-8")
        for item in bundled
        if item.name.endswith(".yaml")
    }


def _write_example(name: str) -> Path:
    """Write NAME.yaml. A file of that name that someone has changed stays as it is."""
    from ..support.outputs import writing_file

    name, texts = name.lower().removesuffix(".yaml"), _examples()
    if name not in texts:
        raise tomo.InputError(f"there is no example '{name}'; {suggest(name, texts)}")
    path, content = Path(f"{name}.yaml"), texts[name].encode()
    if path.is_file() and path.read_bytes() != content:
        raise tomo.InputError("this file exists and differs from the example; move it first", path)
    with writing_file(path) as draft:
        draft.write_bytes(content)
    return path
