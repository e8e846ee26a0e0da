"""The report's sections on synthetic experiments."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from .findings import figure_of
from .frame import Frame
from .maps import panels, sliced
from .plane import Plane
from .section import Section
from .style import SIGNED
from .view import View

#: By speed, and then by operator.
Images = Mapping[str, Mapping[str, xr.Dataset]]


def experiment_sections(views: Sequence[View]) -> Iterator[Section]:
    """All speeds share a slice and a colour scale, so that leakage is seen at its true size."""
    frame = views[0].small_frame
    for number, (name, forward) in enumerate(
        views[0].outcome.summary["experiment_forward"].items(), 1
    ):
        whole = {
            view.speed: {label: each.sel(experiment=name) for label, each in view.results.items()}
            for view in views
        }
        index = _strong_slice(frame, whole)
        slices = {speed: sliced(frame, results, index) for speed, results in whole.items()}
        images, at = {speed: each[0] for speed, each in slices.items()}, slices[views[0].speed][1]
        without = [speed for speed in whole if speed and not _input(whole[speed]).any()]
        patterned = {speed: each for speed, each in images.items() if speed not in without}
        figures = {
            f"experiment-{number}": _images(frame, images),
            f"experiment-{number}-recovery": _recovery(frame, patterned or images),
        }
        text = f"Data made by {forward} on the real paths, and inverted as the real data are{at}."
        for speed in without:
            text += f" There is no pattern in {speed}; its leakage is the rms of its image over "
            text += "that of the pattern."
        yield Section(f"Experiment: {name}", text, figures, [_scores(whole)])


def _input(results: Mapping[str, xr.Dataset]) -> xr.DataArray:
    return next(iter(results.values()))["experiment_input"]


def _strong_slice(frame: Frame | Plane, whole: Images) -> int:
    """The slice of a 3-D model to draw: one where the input is strong."""
    powers = [(_input(results) ** 2).mean(frame.axes) for results in whole.values()]
    power = np.sum(powers, axis=0).ravel()
    strong = np.flatnonzero(power >= 0.8 * power.max())
    return int(strong[len(strong) // 3])


def _images(frame: Frame | Plane, images: Images) -> Figure:
    layers = {}
    for speed, results in images.items():
        # The space keeps this title apart from that of an operator labelled "input".
        layers[f"{speed} input "] = frame.gridded(100 * _input(results))
        for label, each in results.items():
            layers[f"{speed} {label}"] = frame.gridded(100 * each["experiment_output"])
    return panels(frame, layers, "dlnv (%)", columns=min(len(layers) // len(images), 3))


def _recovery(frame: Frame | Plane, images: Images) -> Figure:
    layers = {
        f"{speed} {label}: {what}": frame.gridded(each[f"experiment_local_{what}"])
        for speed, results in images.items()
        for what in ("correlation", "amplitude")
        for label, each in results.items()
    }
    return panels(frame, layers, "recovered nearby", cmap=SIGNED, vmin=-1, vmax=1)


def _scores(whole: Images) -> pd.DataFrame:
    return pd.DataFrame(
        {"operator": label}
        | ({"speed": speed} if speed else {})
        | {
            what: figure_of(each[f"experiment_{what}"].item())
            for what in ("correlation", "amplitude", "leakage")
            if f"experiment_{what}" in each
        }
        for speed, results in whole.items()
        for label, each in results.items()
    )
