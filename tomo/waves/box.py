"""Sound in a Cartesian model, and in its uniform reference, along the paths of a survey."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, Self

import numpy as np
import xarray as xr

from ..errors import InputError
from ..geometry.cartesian import AXES, lattice, of_space
from ..geometry.sphere import Arcs
from ..models import BoxModel
from ..support.arrays import Indices
from .acoustic import MOST_NODES, acoustic
from .solver import SHARED_NODES, Solver


@dataclass(frozen=True)
class SoundInABox(Solver):
    """With `plane`, each source is a plane wave along x."""

    velocity: xr.DataArray
    period: float
    reference: float
    plane: bool

    @classmethod
    def of(cls, model: BoxModel, arcs: Arcs, period: float, reference: float, plane: bool) -> Self:
        """On a grid that cuts the model's cells evenly, with the reference all around."""
        dimensions, box = len(model.axes), model.extent
        slowest = reference / (1 - min(np.nanmin(model.values), 0))
        needed = period * slowest / (10 if dimensions == 2 else 5)
        spacing = model.spacing / np.ceil(model.spacing / needed)
        ends = of_space(np.vstack([arcs.start, arcs.end]), dimensions)
        first = np.floor((np.minimum(ends.min(axis=0), box.lowest) - box.lowest) / spacing) - 1
        last = np.ceil((np.maximum(ends.max(axis=0), box.highest) - box.lowest) / spacing) + 1
        if np.prod(last - first) > MOST_NODES:
            raise InputError(
                f"at this period the model needs over {MOST_NODES:,} nodes", model.name
            )
        spans = list(zip(AXES[dimensions], box.lowest, first, last, strict=True))[::-1]
        axes = {
            name: low + spacing * (np.arange(start, stop) + 0.5) for name, low, start, stop in spans
        }
        dlnv = np.nan_to_num(model.evaluate(lattice(axes))).reshape(
            (last - first)[::-1].astype(int)
        )
        return cls(xr.DataArray(reference / (1 - dlnv), axes, list(axes)), period, reference, plane)

    @property
    def method(self) -> Literal["phase", "correlation"]:
        return "phase" if self.velocity.ndim == 2 else "correlation"

    @property
    def is_large(self) -> bool:
        """In three dimensions, the transforms of one source already take all the cores."""
        return self.velocity.ndim == 3 or self.velocity.size > SHARED_NODES

    def with_sources(self, arcs: Arcs) -> tuple[Arcs, Indices]:
        """All the rows of one plane wave start at one x."""
        if self.plane:
            return arcs, np.unique(arcs.start[:, 0].round(9), return_inverse=True)[1]
        return super().with_sources(arcs)

    def records(self, arcs: Arcs, source: Indices) -> tuple[xr.Dataset, xr.Dataset]:
        """In the model and in the reference, for paths that have one start."""
        dimensions = self.velocity.ndim
        start, ends = (of_space(points, dimensions) for points in (arcs.start[0], arcs.end))
        duration = (
            arcs.length.max() / self.reference + (3 if dimensions == 2 else 1.3) * self.period
        )
        run = partial(acoustic, period=self.period, duration=duration, plane=self.plane)
        observed = run(self.velocity, start, ends)
        uniform = xr.full_like(self.velocity, self.reference)
        return observed, run(uniform, start, ends, step=observed.attrs["step"])
