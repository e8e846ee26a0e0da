"""The contract of a forward operator, and the search for installed ones."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..footprints import Curves, Footprint
from ..footprints.quadrature import subdivide
from ..geometry.cartesian import Bounds
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS
from ..observations.rows import RADIAL, Observations, Tie
from ..rays.surface.paths import Rays
from ..support.arrays import Array, Mask
from ..support.registry import Registry
from ..support.validation import AnyCase, Count, Positive, Settings

#: `Observations`, or its subclass for the operator's kind.
Rows = Any
#: The type of a kernel's setting `fallback`.
Fallback = Annotated[Literal["ray"], AnyCase] | None
_SENSING = {"senses", "footprint"}
#: Why a phase may have been measured on the wrong cycle.
SKIPPED_CYCLE = "over half a cycle from their prediction"
#: Each channel's function of ψ, and its multiple of ψ.
AZIMUTHAL = {
    f"{wave.__name__}{order}psi": (wave, order) for order in (2, 4) for wave in (np.cos, np.sin)
}


@dataclass(frozen=True)
class Invariants:
    """What an operator promises, each as a relative tolerance, or None if it does not hold.

    Parameters
    ----------
    uniform
        A uniform dlnv gives a delay of −dlnv × the reference time.
    reciprocity
        Source and receiver can change places.
    rotation
        Turning the paths and the model together changes nothing.
    ray_limit
        At short period, a smooth model gives ray theory's delay.
    bases
        Cells that resolve a model predict what harmonics do.

    Examples
    --------
    >>> import tomo
    >>> promises = tomo.Invariants(uniform=1e-6, reciprocity=None)
    """

    uniform: float | None = 0.01
    reciprocity: float | None = 0.01
    rotation: float | None = 0.02
    ray_limit: float | None = 0.02
    bases: float | None = 0.02


class Operator(Settings):
    """A theory of what data sense. Subclass it, and define `footprint`, to write an operator.

    A subclass's fields are its settings in a config.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> class Midpoint(tomo.Operator):
    ...     def footprint(self, rows):
    ...         middle = rows.arcs.at(rows.arcs.length / 2)
    ...         return tomo.Points(np.arange(len(rows)), middle, -rows.reference_time)
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> tomo.assemble(Midpoint(), tomo.Harmonics(lmax=2), rows).shape
    (3, 9)
    """

    #: The kind of data that it is for: "surface", "body" or "cartesian".
    kind: ClassVar[str] = "surface"
    #: Any other kinds that it serves.
    also_for: ClassVar[frozenset[str]] = frozenset()
    #: What the operator's footprints predict: "delay" serves for every measure of time.
    predicts: ClassVar[frozenset[str]] = frozenset({"delay"})
    #: The speeds that it tells apart, if its footprint follows `rows.speeds`: "vp" and "vs".
    senses: ClassVar[frozenset[str]] = frozenset()
    #: Whether its footprint is `Curves`, along which azimuths can be taken for anisotropy.
    is_ray: ClassVar[bool] = False

    #: Whether its footprint changes with the rows' period, as a kernel's does.
    uses_period: ClassVar[bool] = True

    @property
    def kinds(self) -> frozenset[str]:
        return self.also_for | {self.kind}

    @property
    def must_tell_speeds_apart(self) -> bool:
        """For surface waves in depth the modes do that, and the operator needs only its map."""
        return self.kind != "surface"

    @property
    def invariants(self) -> Invariants:
        return Invariants()

    def screen(self, rows: Rows) -> Mapping[str, Mask]:
        """The rows for which this theory fails, by reason. A run sets them aside."""
        return {}

    def falls_back(self, rows: Rows) -> Mask:
        """The rows that fail `screen` and take the ray instead, if a field `fallback` is "ray".

        Amplitudes never do: a ray's fails at a focus and in a shadow, as a kernel's does.
        """
        none = np.zeros(len(rows), dtype=bool)
        if getattr(self, "fallback", None) != "ray" or rows.observable == "log_amplitude":
            return none
        return np.any([none, *self.screen(rows).values()], axis=0) if len(rows) else none

    def rays(self, rows: Observations) -> Rays | None:
        """The rows' bent rays for this operator, or None where they are unbent."""
        return None

    def ray_footprint(self, rows: Rows) -> Footprint:
        """Ray theory's sensitivity, for the rows that fall back."""
        return Curves(np.arange(len(rows)), rows.arcs, -rows.reference_time)

    def cautions(self, rows: Rows) -> Mapping[str, Mask]:
        """The rows for which this theory is doubtful, by reason. A run counts them in a warning."""
        return {}

    def needs_smoothness(self, rows: Rows) -> bool:
        """Whether these rows sense the model's second derivatives. A run warns if its basis jumps."""
        return False

    def doubts(self, rows: Rows, predicted: Array | None) -> Mapping[str, Mask]:
        """The rows that cannot be trusted in the present map, by reason. A fit weighs them down.

        `predicted` are their delays there, once there is a fit.
        """
        return {}

    def offset(self, rows: Observations) -> Array:
        """The delays (s) that the operator predicts where dlnv is 0."""
        return np.zeros(len(rows))

    def area(self, rows: Rows, spacing: float) -> Array:
        """Roughly the solid angle of the cells, `spacing` radians wide, that each row touches.

        It serves only to estimate memory. The default suits a ray.
        """
        return 1.3 * rows.arcs.length * spacing

    @abstractmethod
    def footprint(self, rows: Rows) -> Footprint:
        """Say where a block of rows is sensitive. Several threads call this at once.

        Parameters
        ----------
        rows
            The block. Its `delay` and `error` must not matter, since the footprint may be cached.

        Returns
        -------
        Footprint
            Weights (s) for which delay = Σ weight × dlnv.
        """

    def at_period_times(self, factor: float) -> Self:
        """The operator for rows whose period is scaled. A band in Hz keeps its share of the frequency."""
        band = getattr(self, "half_band", None)
        return self if band is None else self.model_copy(update={"half_band": band / factor})

    def has_channel(self, name: str) -> bool:
        """Every operator has `dlnv`, which is what `footprint` gives."""
        return name == "dlnv" or name in self.senses or (self.is_ray and name in AZIMUTHAL)

    def tied_footprint(self, rows: Rows, tie: Tie, spacing: float) -> Footprint:
        """The sensitivity to a weighted sum of channels, for a basis of this `spacing`."""
        if tie.keys().isdisjoint(AZIMUTHAL):
            return self.footprint(rows.sensing(tie))
        rays = self.footprint(rows)
        assert isinstance(rays, Curves)
        return by_azimuth(rays, tie, spacing / 2)


class BodyOperator(Operator):
    """An operator for body waves. Its rows carry their rays, and its footprints have depths.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> class Ray(tomo.BodyOperator):
    ...     def footprint(self, rows):
    ...         return rows.curves()
    >>> table = pd.DataFrame({"lat1": [0], "lon1": 0, "lat2": 0, "lon2": 60, "source_depth": 100})
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=1)
    >>> rows = tomo.prepare(table, basis=basis, phase="P", period=20, earth_model="iasp91")
    >>> tomo.assemble(Ray(), basis, rows).shape
    (1, 1)
    """

    kind = "body"

    def has_channel(self, name: str) -> bool:
        """A new `footprint` does not inherit vsv and vsh, since it may know only `rows.speeds`."""
        latest = next(
            defined for defined in map(vars, type(self).__mro__) if defined.keys() & _SENSING
        )
        return super().has_channel(name) and (name not in RADIAL or "senses" in latest)

    def ray_footprint(self, rows: Rows) -> Footprint:
        curves: Curves = rows.curves()
        return curves


class CartesianOperator(Operator):
    """An operator in a Cartesian space. Its rows' `arcs` are lines, and its points are (x, y, z).

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> class Midpoint(tomo.CartesianOperator):
    ...     def footprint(self, rows):
    ...         middle = rows.arcs.at(rows.arcs.length / 2)
    ...         return tomo.Points(np.arange(len(rows)), middle, -rows.reference_time)
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> basis = tomo.Grid(size=2, region=[0, 20, 0, 10])
    >>> rows = tomo.prepare(table, basis=basis, reference_velocity=4)
    >>> tomo.assemble(Midpoint(), basis, rows).shape
    (1, 50)
    """

    kind = "cartesian"


class IteratedOperator(Operator):
    """An operator whose footprint depends on the model that the waves cross.

    iterations: the most inversions, each about the last one's model. 0 is as 1.
    """

    iterations: Annotated[Count, Field(le=100)] | None = None

    @property
    def steps(self) -> int:
        return self.iterations or 1

    @property
    def bends_in_the_map(self) -> bool:
        """Whether a model's predictions follow waves through that model itself."""
        return self.steps > 1


class Medium(Protocol):
    def evaluate(self, points: Array) -> Array:
        """dlnv at n × 3 positions; NaN where the map has no value."""


class Domain(NamedTuple):
    """Where a map lies, the size of its finest detail, and whether that is cells."""

    extent: Region | Bounds
    spacing: float
    is_blocky: bool


class Work(NamedTuple):
    """Roughly what a `MediumOperator` takes to solve in one map.

    Parameters
    ----------
    memory
        In bytes.
    seconds
        Of one core.
    words
        What the work is for, such as "a mesh of 300 × 200 nodes".
    remedy
        What to change if that is too much.

    Examples
    --------
    >>> import tomo
    >>> tomo.Work(memory=2e8, seconds=5, words="a mesh of 300 × 200 nodes").seconds
    5
    """

    memory: float
    seconds: float
    words: str
    remedy: str = "use a smaller region, a longer period or fewer frequencies"


class TooStrong(InputError):
    """An operator cannot work in this map. An iteration then takes a shorter step.

    Parameters
    ----------
    cause, file, line
        As for `InputError`.

    Examples
    --------
    >>> import tomo
    >>> tomo.TooStrong("the mesh is too coarse for so slow a map").cause
    'the mesh is too coarse for so slow a map'
    """


class MediumOperator(IteratedOperator):
    """An operator that does its own work in the map, once for all the rows, as by station.

    A subclass defines `solved_in`, `work` and `footprint`.

    Parameters
    ----------
    reference_model
        The file of the map in which the first kernels are computed. By default it is uniform.
    iterations
        The most inversions, each linearised about the last one's map. By default 4, or 1 with a
        `reference_model`.

    Examples
    --------
    >>> import tomo
    >>> operator = tomo.operators.Helmholtz()
    >>> isinstance(operator, tomo.MediumOperator), operator.steps
    (True, 4)
    """

    reference_model: Path | None = None

    @property
    def steps(self) -> int:
        """With no reference model, one inversion would be only about a uniform map."""
        return 4 if self.iterations is None and self.reference_model is None else super().steps

    @property
    def bends_in_the_map(self) -> bool:
        return self.reference_model is None or super().bends_in_the_map

    @abstractmethod
    def solved_in(self, medium: Medium | None, rows: Rows, domain: Domain) -> Any:
        """What `footprint` and `offset` need in this map, or with None in a uniform one.

        Indexing it must pick rows. It travels with each block of them, and is part of the block's
        key in the cache, so it should be a small dataclass of arrays. It may raise `TooStrong`.
        """

    @abstractmethod
    def work(self, rows: Rows, domain: Domain) -> Work:
        """It may also refuse the domain."""

    def solution(self, rows: Rows) -> Any:
        """That of `solved_in`, for these rows."""
        return rows.solutions[self]


class RayOperator(IteratedOperator):
    """An operator whose footprint follows a surface-wave ray, which the core traces for it.

    Parameters
    ----------
    reference_model
        The file of the phase-velocity map in which the first rays are traced. By default they are
        great circles.
    iterations
        The most inversions, each along the rays of the last one's map. By default 1; 0 is as 1.

    Examples
    --------
    >>> import tomo
    >>> operator = tomo.operators.InfluenceZone(iterations=3)
    >>> isinstance(operator, tomo.RayOperator), operator.steps
    (True, 3)
    """

    reference_model: Path | None = None

    def rays(self, rows: Observations) -> Rays | None:
        return rows.rays.get(self.reference_model)

    def ray_footprint(self, rows: Rows) -> Footprint:
        rays = self.rays(rows)
        if rays is None:
            return super().ray_footprint(rows)
        row, _, segments = rays.segments
        return Curves(row, segments, -segments.length * EARTH_RADIUS / rows.reference_velocity)

    def offset(self, rows: Observations) -> Array:
        """A bent ray is longer than the great circle."""
        rays = self.rays(rows)
        detour = np.zeros(len(rows)) if rays is None else rays.length / rows.arcs.length - 1
        return detour * rows.reference_time


class FirstArrivalOperator(IteratedOperator):
    """An operator for first arrivals, whose wavefronts the core marches through the current model.

    Its rows are of body waves or Cartesian, and `rows.curves()` gives their rays in that model.

    Parameters
    ----------
    iterations
        The most inversions, each about the last one's model. By default 20.
    spacing
        Of the mesh's nodes, in km or the run's `length_unit`. By default about a quarter of a cell.

    Examples
    --------
    >>> import tomo
    >>> operator = tomo.operators.Eikonal()
    >>> isinstance(operator, tomo.FirstArrivalOperator), operator.steps
    (True, 20)
    """

    kind = "body"
    also_for = frozenset({"cartesian"})
    senses = frozenset({"vp", "vs"})
    #: The model is blurred for the wavefronts, by a Gaussian of this many times `fresnel_length`.
    blur: ClassVar[float] = 0.0

    spacing: Positive | None = None

    @property
    def steps(self) -> int:
        return 20 if self.iterations is None else super().steps

    @property
    def bends_in_the_map(self) -> bool:
        return True

    def fresnel_length(self, rows: Rows) -> float:
        """√(wavelength × path length) of a typical row, in km or a grid's unit; for a ray, 0."""
        return 0.0

    def area(self, rows: Rows, spacing: float) -> Array:
        return (1.5 * rows.arcs.length + 10 * spacing * rows.has_depths) * spacing

    def ray_footprint(self, rows: Rows) -> Footprint:
        curves: Curves = rows.curves()
        return curves

    def solution(self, rows: Rows) -> Any:
        """The `Wavefronts` of these rows."""
        return rows.solutions[self]


OPERATORS = Registry("tomo.operators", Operator, "operator type")  # type: ignore[type-abstract]


def operator_name(operator: Operator) -> str:
    """The name under which an operator is registered, or else that of its class."""
    return OPERATORS.name_of(type(operator)) or type(operator).__name__


def by_azimuth(curves: Curves, tie: Mapping[str, float], step: float) -> Curves:
    """Rays in pieces at most `step` radians long, each weighted by a tie of channels at its azimuth.

    A wave that heads ψ east of north senses dlnv + A cos 2ψ + B sin 2ψ + C cos 4ψ + D sin 4ψ (Smith &
    Dahlen 1973).
    """
    counts = np.ceil(curves.segments.length / step).astype(int).clip(min=1)
    segment, middle = subdivide(counts)
    whole = curves.segments[segment]
    length = whole.length / counts[segment]
    heading = whole.at(middle * whole.length + np.pi / 2)
    azimuth, factor = np.arctan2(whole.pole[:, 2], heading[:, 2]), tie.get("dlnv", 0.0)
    for name in tie.keys() - {"dlnv"}:
        wave, order = AZIMUTHAL[name]
        factor = factor + tie[name] * wave(order * azimuth)
    pieces = whole.part(middle * whole.length - length / 2, length)
    return Curves(curves.row[segment], pieces, factor * (curves.weight / counts)[segment])
