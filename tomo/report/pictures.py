"""A report's figures as PNG. Each is drawn once, and compressed while the next is drawn."""

import io
from concurrent.futures import Executor, Future

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from numpy.typing import NDArray


def as_png(figure: Figure, compressor: Executor) -> Future[bytes]:
    """What `savefig` would write. That goes through the whole figure twice, to lay it out first."""
    figure.set_dpi(mpl.rcParams["savefig.dpi"])
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return compressor.submit(_compressed, np.asarray(canvas.buffer_rgba()), figure.dpi)


def _compressed(pixels: NDArray[np.uint8], dpi: float) -> bytes:
    imsave(stream := io.BytesIO(), pixels, format="png", origin="upper", dpi=dpi)
    return stream.getvalue()
