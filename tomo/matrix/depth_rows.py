"""Assemble surface waves for a model in depth, from any operator's rows on a map."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..bases import Basis, Cells, Harmonics
from ..errors import InputError
from ..footprints import EquatorialKernels
from ..forward.columns import about_the_reference
from ..forward.theory import Theory
from ..geometry.sphere import Latitudes, coordinates, unit_vectors
from ..observations.depth import DepthObservations, SpeedMaps, curves_among
from ..observations.rows import AS_PHASE, Observations
from ..support.arrays import Array
from .builders import Builder
from .matrix import RowBlocks, Store
from .recipes import Layout
from .share import Share
from .through_depth import ThroughDepth

Advance = Callable[[int], None]
#: Kernels wider than this (km) see the crust through harmonics to this degree, which is much faster.
_BROAD, _CRUST_DEGREE = 900, 90


def in_depth(
    builder: Builder, layout: Layout, parts: Sequence[DepthObservations], advance: Advance
) -> tuple[Store, Array]:
    """The rows, and the delays (s) that their maps add where the model is 0."""
    theory, basis, first = layout.theory, layout.basis, parts[0]
    if len({(part.earth.name, part.earth.vs.tobytes(), part.speeds) for part in parts}) > 1:
        raise InputError(
            "these curves have different 1-D models or unknowns; prepare them together"
        )
    if len(layout.ties) != len(first.speeds.speeds):
        raise InputError(
            "these surface waves were prepared for other unknowns; give `prepare` the same"
        )
    tangents = [part.tangent for part in parts if part.tangent] or about_the_reference(parts, basis)
    laterals, slopes, offsets = [], [], []
    for part, tangent in zip(parts, tangents, strict=True):
        own, offset = (
            _terms(theory, part, tangent.slopes),
            np.hstack(_terms(theory, part, tangent.offsets)),
        )
        if layout.models is None:
            lateral = _lateral(builder, theory, basis.lateral, part, None, advance)
            offsets.append(lateral @ offset if offset.any() else np.zeros(len(part)))
        else:
            by_map = layout.models.reshape(-1, basis.lateral.unknowns, layout.models.shape[1])
            maps = np.vstack([(each.T[..., None] * by_map).sum(axis=0) for each in own])
            lateral = _lateral(
                builder, theory, basis.lateral, part, maps + offset[:, None], advance
            )
            offsets.append(np.zeros(len(part)))
        laterals.append(lateral)
        slopes.append(own)
    offset = np.concatenate(offsets) + crust_delays(builder, theory, parts)
    if layout.models is None:
        return ThroughDepth(laterals, slopes), offset
    return Share([each.to_scipy() for each in laterals]), offset


def _terms(theory: Theory, rows: DepthObservations, maps: SpeedMaps) -> list[Array]:
    """The maps on which a curve's rows act.

    A group delay is ∫ K pᵘ + k (dK/dk) p, for the maps p of phase and pᵘ of group speed. An operator
    gives K + k dK/dk, so that acts on p, and its kernel K of a phase delay on pᵘ − p.
    """
    operator = theory.operator_for(rows)
    if rows.measurement == "phase" or operator.is_ray or not operator.uses_period:
        return [maps.speed]
    return [maps.phase, maps.speed - maps.phase]


def _lateral(
    builder: Builder,
    theory: Theory,
    basis: Basis,
    rows: DepthObservations,
    maps: Array | None,
    advance: Advance,
) -> RowBlocks:
    """The rows on a flat basis, or their product with columns of `maps`."""
    count = len(_terms(theory, rows, SpeedMaps(np.zeros(0), np.zeros(0))))
    own = Theory((theory.operator_for(rows),))
    layout = Layout(own, basis, ({"dlnv": 1.0}, {AS_PHASE: 1.0})[:count], maps)
    return RowBlocks(builder.build(layout.recipes([rows.lateral]), advance))


def crust_delays(builder: Builder, theory: Theory, parts: Sequence[Observations]) -> Array:
    """What the real crust adds (s): the theory's own kernel, on the crust's own map."""
    return np.concatenate(
        [
            _through_crust(builder, theory, own[0])
            if (own := curves_among([part]))
            else np.zeros(len(part))
            for part in parts
        ]
    )


def _through_crust(builder: Builder, theory: Theory, rows: DepthObservations) -> Array:
    if rows.crust is None:
        return np.zeros(len(rows))
    basis: Basis
    maps = [_CrustMap(each, rows.latitudes) for each in _terms(theory, rows, rows.crust)]
    if _is_broad(theory, rows):
        basis = Harmonics(lmax=_CRUST_DEGREE, latitudes=rows.latitudes)
        values = np.hstack([basis.project(each) for each in maps])
    else:
        basis = Cells(size=maps[0].size, equal_area=False, latitudes=rows.latitudes)
        values = np.hstack([each.evaluate(basis.middles) for each in maps])
    return _lateral(builder, theory, basis, rows, values[:, None], lambda _: None).to_scipy()[:, 0]


def _is_broad(theory: Theory, rows: Observations) -> bool:
    """Whether the kernels smooth away the crust's finest detail, and have tables for harmonics."""
    operator = theory.operator_for(rows)
    if operator.is_ray or not len(rows):
        return False
    width = np.sqrt(rows.phase_velocity * (rows.period or 0) * np.median(rows.length))
    footprint = operator.tied_footprint(rows[:1], {"dlnv": 1.0}, np.pi / _CRUST_DEGREE)
    return bool(width > _BROAD) and isinstance(footprint, EquatorialKernels)


@dataclass(frozen=True)
class _CrustMap:
    """Values in cells of equal `size` (degrees), from the north and from 180° W."""

    values: Array
    latitudes: Latitudes

    @property
    def size(self) -> float:
        return 180 / len(self.values)

    @property
    def spacing(self) -> float:
        return float(np.radians(self.size)) / 4

    def evaluate(self, points: Array) -> Array:
        north, east = coordinates(points, self.latitudes)
        row, column = (90 - north) // self.size, (east + 180) % 360 // self.size
        return self.values[row.astype(int), column.astype(int)]

    def sample(self, latitude: Array, longitude: Array) -> Array:
        return self.evaluate(unit_vectors(latitude[:, None], longitude))
