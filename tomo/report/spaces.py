"""How each kind of space is drawn. No other part of the report asks which kind it has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import xarray as xr
from matplotlib.figure import Figure

from . import comparison, depth, kernels, models
from .experiment_cuts import Cuts, experiment_cuts
from .hypocentres import hypocentre_sections
from .section import Section
from .speed_ratio import ratio_section
from .view import View


@dataclass(frozen=True)
class Drawing:
    """The sections that show a result's model, and two figures.

    `joint` sections show all speeds at once, and `cuts` draws an experiment in vertical section.
    """

    sections: Sequence[Callable[[View], Iterator[Section]]]
    kernels: Callable[[xr.Dataset], Figure]
    comparison: Callable[[xr.Dataset], Figure]
    joint: Sequence[Callable[[View], Iterator[Section]]] = ()
    cuts: Cuts | None = None


DRAWINGS = {
    "sphere": Drawing(
        [models.flat_maps, models.all_periods, models.dispersion, models.spectra],
        kernels.draw_on_sphere,
        comparison.draw_on_sphere,
    ),
    "shell": Drawing(
        [depth.absolute, models.in_depth, depth.sensed],
        kernels.draw_in_depth,
        comparison.draw_in_depth,
        [ratio_section, hypocentre_sections],
        experiment_cuts,
    ),
    "box": Drawing(
        [models.flat_maps, models.all_periods],
        kernels.draw_in_box,
        comparison.draw_in_box,
    ),
}


def draw_kernels(picture: xr.Dataset) -> Figure:
    return DRAWINGS[picture.attrs["space"]].kernels(picture)


def draw_comparison(pair: xr.Dataset) -> Figure:
    return DRAWINGS[pair.attrs["space"]].comparison(pair)
