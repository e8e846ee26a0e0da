"""A chapter of the report, and the view of a run from which chapters are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..config.schema import Output
from ..geometry.sphere import unit_vectors
from ..models.results import region_of, space_of
from ..models.slices import (
    distinct_depths,
    has_vpvs,
    in_rock,
    layer_edges,
    sensed_depths,
    shown,
    vpvs_of,
)
from ..models.true_depths import is_stretched
from ..plot.cross_section import Line
from ..plot.features import Features, Survey, read_ground
from ..plot.frame import Frame, Plane
from ..plot.grids import slice_swath
from ..plot.model_maps import at_middle_period
from ..plot.overlays import are_pairs, both_ways
from ..plot.settings import Figures, Look
from ..plot.variable import PlottedVariable, frame_of, map_frame
from ..support.text import depth_label
from .outcome import Outcome
from .wording import listed

#: Earthquakes are local if the model holds the sources of this share of the rows.
_LOCAL = 0.25
#: A local model is shown at up to so many depths, where paths cross this share of the most that they do.
_MOST_SLICES, _WELL_CROSSED = 6, 0.25


@dataclass(frozen=True)
class Chapter:
    """A heading, a paragraph, figures by the names of their files, and tables."""

    title: str
    text: str
    figures: Mapping[str, Figure] = field(default_factory=dict)
    tables: list[pd.DataFrame] = field(default_factory=list)

    def about(self, caption: str) -> "Chapter":
        """The same, with this line under each figure that does not say what it shows."""
        for figure in self.figures.values():
            if not figure.get_supxlabel():
                figure.supxlabel(caption, size="medium")
        return self

    def of_speed(self, speed: str) -> "Chapter":
        """The same, with the name of one of several velocities in its heading, figures and files."""
        if not speed:
            return self
        words = speed.replace("vpvs", "vp/vs")
        for figure in self.figures.values():
            figure.suptitle(words, x=0.01, ha="left", weight="bold")
        figures = {f"{name}-{speed}": figure for name, figure in self.figures.items()}
        return replace(self, title=f"{self.title}: {words}", figures=figures)


@dataclass(frozen=True)
class View:
    """One velocity of a run. `whole` has each operator's result at all periods.

    `speed` is the velocity's name, which is empty if the run has only one.
    """

    outcome: Outcome
    output: Output
    speed: str
    whole: Mapping[str, xr.Dataset]

    @property
    def look(self) -> Figures:
        return self.output.figures or Figures()

    @cached_property
    def results(self) -> dict[str, xr.Dataset]:
        return at_middle_period(self.whole)

    @property
    def first(self) -> xr.Dataset:
        return next(iter(self.results.values()))

    @property
    def period(self) -> float | None:
        return self.first["period"].item() if "period" in self.first.coords else None

    @property
    def at_period(self) -> str:
        return f" at {self.period:.5g} s" if self.period else ""

    def caption(self, at: str = "") -> str:
        """The wave and period or the velocity, any slice that it is `at`, and the reference."""
        model = PlottedVariable(self.first, "dlnv", self.look)
        return "; ".join(filter(None, [model.subject + at, model.reference]))

    @property
    def has_periods(self) -> bool:
        return next(iter(self.whole.values())).sizes.get("period", 1) > 1

    @property
    def has_curves(self) -> bool:
        """Whether it is a model in depth from dispersion curves."""
        return "curve" in self.first.dims

    @property
    def space(self) -> str:
        return space_of(self.first).name

    @property
    def is_regional_in_depth(self) -> bool:
        return self.space == "shell" and not region_of(self.first).is_global

    @cached_property
    def is_local(self) -> bool:
        """Whether it is a region's model from body waves that start inside it."""
        if not self.is_regional_in_depth or self.has_curves or "source_depth" not in self.stations:
            return False
        rows, space = self.outcome.residuals, space_of(self.first)
        region = region_of(self.first)
        points = unit_vectors(rows["source_latitude"], rows["source_longitude"], region.latitudes)
        is_inside = region.contains(points) & (rows["source_depth"] <= space.boundaries[-1])
        return bool(is_inside.mean() >= _LOCAL)

    @cached_property
    def depths(self) -> list[float]:
        """Of the slices (km): the config's, or else a few maps, which are closer near the surface.

        A local model's are spread over those that are well crossed, and are the same for all speeds.
        """
        asked = dict.fromkeys(self.output.depths or ())
        if kept := [depth for depth in asked if depth not in self.unsensed]:
            return kept
        depths, places = distinct_depths(self.first), np.linspace(0.2, 1, 5) ** 1.6
        if not self.is_local:
            depths = sensed if len(sensed := sensed_depths(self.first, depths)) else depths[:1]
            if is_stretched(self.first):
                # The first and the last map have a layer on one side only, and are the least known.
                inner = depths[~np.isin(depths, layer_edges(self.first)[[0, -1]])]
                depths, places = inner if len(inner) > 1 else depths, np.linspace(0, 1, len(places))
        else:
            crossed = self._crossed.sel(depth=depths).to_numpy()
            depths = depths[crossed >= _WELL_CROSSED * crossed.max()]
            places = np.linspace(0, 1, _MOST_SLICES)
        return list(depths[np.unique(((len(depths) - 1) * places).round().astype(int))])

    @cached_property
    def unsensed(self) -> list[float]:
        """Those of the config's depths (km) that the data do not sense. A local model's speeds share all."""
        asked = np.array(list(dict.fromkeys(self.output.depths or ())))
        if self.is_local or not len(asked):
            return []
        return list(asked[~np.isin(asked, sensed_depths(self.first, asked))])

    @property
    def about_depths(self) -> str:
        """For the text of a chapter of slices."""
        words = "Each depth has its own scale; output.depths chooses the depths."
        if not self.unsensed:
            return words
        left_out = listed([depth_label(depth) for depth in self.unsensed])
        return f"{words} No slice is drawn at {left_out}, which the data do not sense."

    @property
    def section_lines(self) -> list[Line]:
        """The config's; or through Africa and the Pacific; or both ways across a region.

        Those cross in its middle, or amid the earthquakes of a local model.
        """
        region = region_of(self.first)
        if self.output.sections:
            return list(self.output.sections)
        if region.is_global:
            return [(-45, -10, 25, 55), (40, 110, -25, -140)]
        north, middle = (region.south + region.north) / 2, (region.west + region.east) / 2
        east, reach = middle, min(region.width, 160) * 0.48
        if (events := self.features.earthquakes) is not None:
            latitude, longitude = events[["latitude", "longitude"]].to_numpy().T
            is_inside = region.contains(unit_vectors(latitude, longitude, region.latitudes))
            if is_inside.any():
                north = float(np.median(latitude[is_inside]))
                east = region.west + float(np.median(region.offset(longitude[is_inside])))
        return [
            (north, middle - reach, north, middle + reach),
            (region.south, east, region.north, east),
        ]

    @property
    def _crossed(self) -> xr.DataArray:
        """How many nodes are shown at each depth, in the run's first result."""
        result = next(iter(self.outcome.results.values()))
        return (shown(result) & in_rock(result)).sum(Frame.axes)

    @property
    def local_bottom(self) -> float | None:
        """The depth (km) at which a local model's sections end: the first edge below the paths."""
        if not self.is_local:
            return None
        deepest = float(self._crossed["depth"].where(self._crossed > 0).max())
        edges = space_of(self.first).boundaries
        return float(min(edges[edges > deepest], default=edges[-1]))

    @cached_property
    def features(self) -> Features:
        """A region's stations; and a local model's ground and earthquakes, as the first result has them."""
        if not self.is_regional_in_depth:
            return Features()
        survey = Survey(self.first)
        own = True if "receiver_latitude" in self.first else self.outcome
        stations = survey.stations(own, self.first)
        if not self.is_local:
            return Features(stations)
        ground = read_ground("ground" in self.first, self.first)
        return Features(stations, survey.earthquakes(self.outcome, self.first), ground=ground)

    @cached_property
    def slice_features(self) -> Features:
        """Relief would shade the colours of a slice."""
        return replace(self.features, ground=None, swath=slice_swath(self.first, self.depths))

    @cached_property
    def slice_frame(self) -> Frame:
        """For figures of many slices."""
        return map_frame(self.first, self.look, 360)

    @property
    def plain_look(self) -> Look:
        """For what is not a speed, to which the config's units and colours do not apply."""
        return Look(mask=self.look.mask)

    @cached_property
    def vpvs(self) -> "View | None":
        """The view of vp/vs, which a local model of both speeds has."""
        results = self.outcome.results
        if not (self.is_local and all(map(has_vpvs, results.values()))):
            return None
        ratios = {label: vpvs_of(result) for label, result in results.items()}
        return View(self.outcome, self.output, "vpvs", ratios)

    @property
    def are_pairs(self) -> bool:
        """Whether both ends of every path are stations."""
        return are_pairs(self.outcome.summary)

    @cached_property
    def stations(self) -> pd.DataFrame:
        """Rows among whose receivers is every station."""
        rows = self.outcome.residuals
        return both_ways(rows) if self.are_pairs else rows

    @cached_property
    def marked(self) -> pd.DataFrame | None:
        """The stations for a map of the model, each once. A global one has none."""
        if space_of(self.first).extent.is_global:
            return None
        return self.stations[[f"receiver_{axis}" for axis in self.frame.axes]].drop_duplicates()

    @cached_property
    def frame(self) -> Frame | Plane:
        return frame_of(self.first, self.look, 760)

    @cached_property
    def small_frame(self) -> Frame | Plane:
        return frame_of(self.first, self.look, 520)


def caption_of(views: Sequence[View], at: str = "") -> str:
    """For a figure of all the velocities."""
    return "".join(f"{view.speed} and " for view in views[:-1]) + views[-1].caption(at)
