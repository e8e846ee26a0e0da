"""Write `report.html`: one file that needs nothing else."""

import base64
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import xarray as xr
from jinja2 import Environment, StrictUndefined

from ..config.schema import Output
from ..plot.style import styled
from .findings import count_of_unknowns, findings
from .outcome import Outcome
from .phase_fits import PhaseFit
from .sections import sections


def write_report(
    outcome: Outcome, kernels: xr.Dataset, output: Output, folder: Path, fits: Sequence[PhaseFit]
) -> None:
    """The page, and beside it each figure as a file under `figures`."""
    (folder / "figures").mkdir()
    images, parts = {}, []
    with styled():
        for section in sections(outcome, kernels, output, fits):
            for name, figure in section.figures.items():
                path = folder / "figures" / f"{name}.png"
                figure.savefig(path)
                figure.clear()
                images[name] = base64.b64encode(path.read_bytes()).decode()
            parts.append(section)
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
