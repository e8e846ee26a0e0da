"""Write `report.html`: one file that needs nothing else."""

import base64
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path

import xarray as xr
from jinja2 import Environment, StrictUndefined

from ..config.schema import Output
from ..plot.style import styled
from .chapters import sections
from .outcome import Outcome
from .phase_fits import PhaseFit
from .pictures import as_png
from .summary_text import count_of_unknowns, findings


def write_report(
    outcome: Outcome, kernels: xr.Dataset, output: Output, folder: Path, fits: Sequence[PhaseFit]
) -> None:
    """The page, and beside it each figure as a file under `figures`."""
    (folder / "figures").mkdir()
    pictures, parts, ending = {}, [], output.figures.format if output.figures else "png"
    with styled(), ThreadPoolExecutor(1) as compressor:
        for section in sections(outcome, kernels, output, fits):
            for name, figure in section.figures.items():
                if ending != "png":
                    figure.savefig(folder / "figures" / f"{name}.{ending}")
                pictures[name] = as_png(figure, compressor)
                figure.clear()
            parts.append(section)
    if ending == "png":
        for name, picture in pictures.items():
            (folder / "figures" / f"{name}.png").write_bytes(picture.result())
    images = {name: base64.b64encode(each.result()).decode() for name, each in pictures.items()}
    template = files("tomo.report").joinpath("report.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    text = page.render(
        summary=outcome.summary,
        findings=findings(outcome.summary),
        unknowns=count_of_unknowns(outcome.summary["basis"]),
        sections=parts,
        images=images,
        config=next(iter(outcome.results.values())).attrs["config"],
    )
    (folder / "report.html").write_text(text, encoding="utf-8", errors="backslashreplace")
