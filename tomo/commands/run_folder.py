"""Where a run writes, the names of its files, and whether writing them would do harm."""

import sys
import unicodedata
from os import PathLike
from pathlib import Path

from ..errors import InputError, SettingError
from ..support.outputs import check_folder, file_name, is_same_file, replaced_files
from .dispersion_curves import has_curves
from .inputs import further_inputs
from .study import Study


def run_folder(study: Study, output: str | PathLike[str] | None = None) -> Path:
    """`output`, or else the folder that the config names."""
    if output is not None:
        return Path(output)
    document, directory = study.document, study.config.output.directory
    default = Path("out", document.path.stem if document.path else "run")
    return document.folder / (Path(directory).expanduser() if directory else default)


def result_name(label: str) -> str:
    return file_name(f"{label}.nc")


def check_run_folder(study: Study, folder: Path) -> None:
    """Refuse a folder that cannot be written, or where a run would replace what it must not."""
    names = ["summary.json", "residuals.csv", "rejected.csv", "config.yaml", *study.files.copies]
    names += ["dispersion.csv"] * has_curves(study) + _result_names(study)
    if study.config.output.report:
        # Which figures there will be depends on the results, so only their folder is checked.
        names.append("report.html")
        check_folder(folder / "figures", [])
    check_folder(folder, names)
    replaced = replaced_files(folder)
    for path in _kept_inputs(study, folder):
        if any(is_same_file(path, other) for other in replaced):
            raise InputError(
                "this is an input, which the run would remove with the last run's files; copy it "
                "out of the run folder, or choose another output folder",
                path,
            )


def _result_names(study: Study) -> list[str]:
    names: dict[str, str] = {}
    for label in study.config.operators:
        name = key = result_name(label)
        if sys.platform in ("darwin", "win32"):
            key = unicodedata.normalize("NFD", name).casefold()
        if key in names:
            cause = "on this system, another label names the same file"
            raise SettingError(cause, ("operators", label))
        names[key] = name
    return list(names.values())


def _kept_inputs(study: Study, folder: Path) -> list[Path]:
    """The inputs, less those that the run writes again: the folder's own config and its tables."""
    config, copies = study.document.path, study.files.copies
    inputs = further_inputs(study.document, study.config)
    inputs += [item for item in study.files.items if isinstance(item, Path)]
    if config and is_same_file(config, folder / "config.yaml"):
        return inputs
    moved = [
        copy.path
        for name, copy in copies.items()
        if copy.path and not is_same_file(copy.path, folder / name)
    ]
    return inputs + moved + ([config] if config else [])
