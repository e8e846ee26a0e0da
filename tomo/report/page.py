"""Write `report.html`: one file that needs nothing else."""

import base64
import io
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import xarray as xr
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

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
    images, parts, ending = {}, [], output.figures.format if output.figures else "png"
    with styled():
        for section in sections(outcome, kernels, output, fits):
            for name, figure in section.figures.items():
                path = folder / "figures" / f"{name}.{ending}"
                figure.savefig(path)
                images[name] = base64.b64encode(_as_png(figure, path)).decode()
                figure.clear()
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


def _as_png(figure: Figure, saved: Path) -> bytes:
    if saved.suffix == ".png":
        return saved.read_bytes()
    figure.savefig(stream := io.BytesIO(), format="png")
    return stream.getvalue()
