"""Write `report.html`: one file that needs nothing else."""

import base64
import io
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from jinja2 import Environment, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from numpy.typing import NDArray

from ..config.schema import Output
from ..plot.style import styled
from .body_waves import PhaseFit
from .chapters import chapters
from .outcome import Outcome
from .summary_text import count_of_unknowns, findings


def write_report(
    outcome: Outcome,
    kernels: xr.Dataset,
    output: Output,
    folder: Path,
    fits: Sequence[PhaseFit],
    measured: pd.DataFrame | None,
) -> None:
    """The page, and beside it each figure as a file under `figures`."""
    (folder / "figures").mkdir()
    pictures, parts, ending = {}, [], output.figures.format if output.figures else "png"
    with styled(), ThreadPoolExecutor(1) as compressor:
        for chapter in chapters(outcome, kernels, output, fits, measured):
            for name, figure in chapter.figures.items():
                if ending != "png":
                    figure.savefig(folder / "figures" / f"{name}.{ending}")
                pictures[name] = as_png(figure, compressor)
                figure.clear()
            parts.append(chapter)
    if ending == "png":
        for name, picture in pictures.items():
            (folder / "figures" / f"{name}.png").write_bytes(picture.result())
    images = {name: base64.b64encode(png.result()).decode() for name, png in pictures.items()}
    template = files("tomo.report").joinpath("report.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    text = page.render(
        summary=outcome.summary,
        findings=findings(outcome.summary),
        unknowns=count_of_unknowns(outcome.summary["basis"]),
        chapters=parts,
        images=images,
        config=next(iter(outcome.results.values())).attrs["config"],
    )
    (folder / "report.html").write_text(text, encoding="utf-8", errors="backslashreplace")


def as_png(figure: Figure, compressor: Executor) -> Future[bytes]:
    """What `savefig` would write, but drawn once and not twice, and compressed beside the next."""
    figure.set_dpi(mpl.rcParams["savefig.dpi"])
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return compressor.submit(_compressed, np.asarray(canvas.buffer_rgba()), figure.dpi)


def _compressed(pixels: NDArray[np.uint8], dpi: float) -> bytes:
    imsave(stream := io.BytesIO(), pixels, format="png", origin="upper", dpi=dpi)
    return stream.getvalue()
