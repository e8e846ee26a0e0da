"""Waves between every pair of stations in one map: what each row measures, and its kernel.

A change of the wavenumber changes the wave from s to r by

    δ ln G(s, r) = ∫ δ(k²) G(s, x) G(x, r) dx / G(s, r),

whose imaginary part is the change of phase, and whose real part that of the log amplitude.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import ndimage
from xxhash import xxh3_128

from tomo.footprints import Points, Sampling, SharedPoints
from tomo.geometry.sphere import Arcs
from tomo.support.arrays import Array, Indices, Mask
from tomo.support.threads import threaded

from .mesh import Mesh

#: Where a wave is this much weaker than in a uniform map, interference has left its phase ill-defined.
_FAINT = 0.2
_ROWS_AT_ONCE = 4096
_SOLVING = threading.Lock()
#: How far a picture reaches to either side, in half-widths of the first Fresnel zone.
_ZONES = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """`dlnv` at the nodes of a `mesh`, the `stations` on its chart, and the reference's `wavenumbers`."""

    mesh: Mesh
    dlnv: Array
    stations: Array
    wavenumbers: Array

    @cached_property
    def mesh_key(self) -> str:
        return xxh3_128(self.mesh.places.tobytes()).hexdigest()

    @cached_property
    def _key(self) -> str:
        arrays = self.dlnv, self.stations, self.wavenumbers
        return self.mesh_key + xxh3_128(b"".join(array.tobytes() for array in arrays)).hexdigest()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._key == other._key

    @property
    def fields(self) -> list[Array]:
        """For each wavenumber, G at nodes × stations. They are too large to travel with the rows."""
        with _SOLVING:
            return _fields(self)

    def between_stations(self, fields: Array) -> Array:
        both = self.mesh.taps(self.stations) @ fields
        return (both + both.T) / 2

    def slopes(self, wavenumber: float) -> Array:
        """d(k²) / d dlnv times each node's area."""
        return -2 * (wavenumber * self.mesh.scale) ** 2 * (1 - self.dlnv) * self.mesh.areas


@lru_cache(maxsize=1)
def _fields(problem: Problem) -> list[Array]:
    _fields.cache_clear()
    mesh, taps = problem.mesh, problem.mesh.taps(problem.stations)
    return list(
        threaded(lambda each: mesh.fields(each * (1 - problem.dlnv), taps), problem.wavenumbers)
    )


@lru_cache(maxsize=4)
def _between_stations(problem: Problem) -> list[Array]:
    return list(map(problem.between_stations, problem.fields))


@dataclass(frozen=True)
class Waves:
    """Some rows in the map of a `problem`. Indexing picks rows.

    ends: each row's two stations.
    factors: for each wavenumber, what turns δG into the change of the row's value, as Im(factor δG).
    offset: the row's value, less its kernel times the map.
    is_unclear: whether the wave is so faint, or so distorted, that its cycle cannot be told.
    """

    problem: Problem = field(repr=False)
    ends: Indices
    factors: Array
    offset: Array
    is_unclear: Mask

    def __getitem__(self, rows: slice | Indices | Mask) -> Self:
        names = ("ends", "factors", "offset", "is_unclear")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @classmethod
    def measured(cls, problem: Problem, ends: Indices, arcs: Arcs, weights: Array) -> Self:
        """A row's value is the sum over wavenumbers of Im(`weights` × ln G / G₀).

        G₀ is the wave in a uniform map on the same mesh, so most of the mesh's dispersion cancels.
        """
        pairs = tuple(ends.T)
        uniform = _between_stations(replace(problem, dlnv=np.zeros_like(problem.dlnv)))
        waves = np.column_stack([green[pairs] for green in _between_stations(problem)])
        ratios = np.log(waves / np.column_stack([green[pairs] for green in uniform]))
        offset, is_unclear = np.zeros(len(ends)), ratios.real.min(axis=1) < np.log(_FAINT)
        if problem.dlnv.any():
            phases, is_torn = _unwrapped(problem, ends, arcs, ratios.imag)
            linear = np.column_stack(
                [_first_order(problem, n)[pairs] for n in range(waves.shape[1])]
            )
            offset = (weights * (ratios.real + 1j * phases - linear / waves)).imag.sum(axis=1)
            is_unclear |= is_torn
        return cls(problem, ends, (weights / waves).astype(np.complex64), offset, is_unclear)


def _first_order(problem: Problem, index: int) -> Array:
    """δG between all the stations, for a change of the map that is the map itself."""
    where = np.flatnonzero(problem.dlnv)
    change = (problem.slopes(problem.wavenumbers[index]) * problem.dlnv)[where]
    root = np.sqrt(change).astype(np.complex64)
    total = np.zeros((len(problem.stations),) * 2, complex)
    for some in np.array_split(np.arange(len(where)), len(where) // 2048 + 1):
        # A product of a matrix with its own transpose takes half the work.
        fields = root[some, None] * problem.fields[index][where[some]]
        total += fields.T @ fields
    return total


def _unwrapped(problem: Problem, ends: Indices, arcs: Arcs, phases: Array) -> tuple[Array, Mask]:
    """The phases with their whole cycles, and whether the two ends count those differently.

    At the middle wavenumber the phase is followed along the path from either end. If the two differ,
    a zero of the wave lies between them, and the earlier is taken. The other wavenumbers take the
    cycle that is nearest to that delay.
    """
    middle, back = len(problem.wavenumbers) // 2, arcs.part(arcs.length, -arcs.length)
    followed = [
        np.concatenate(
            [
                _followed(
                    problem,
                    middle,
                    stations[first : first + _ROWS_AT_ONCE],
                    path[first : first + _ROWS_AT_ONCE],
                )
                for first in range(0, len(ends), _ROWS_AT_ONCE)
            ]
        )
        for stations, path in zip(ends.T, (arcs, back), strict=True)
    ]
    one, other = (_nearest_cycle(phases[:, middle], phase) for phase in followed)
    expected = np.outer(np.minimum(one, other), problem.wavenumbers / problem.wavenumbers[middle])
    return _nearest_cycle(phases, expected), np.abs(one - other) > np.pi


def _followed(problem: Problem, index: int, station: Indices, arcs: Arcs) -> Array:
    """The phase that a station's wave gains along each path, over that of a uniform map."""
    mesh, wavenumber = problem.mesh, problem.wavenumbers[index]
    steps = int(np.abs(arcs.length).max() / (2 * mesh.step)) + 2
    total, last = np.zeros(len(station)), np.ones(len(station), complex)
    for share in np.arange(1, steps + 1) / steps:
        node = mesh.nearest(mesh.chart.flat(arcs.at(share * arcs.length)))
        apart = type(arcs).between(arcs.start, mesh.chart.positions(mesh.nodes[node])).length
        here = problem.fields[index][node, station] * np.exp(-1j * (wavenumber * apart + np.pi / 4))
        total, last = total + np.angle(here / last), here
    return total


def _nearest_cycle(phase: Array, expected: Array) -> Array:
    return phase + 2 * np.pi * np.rint((expected - phase) / (2 * np.pi))


@dataclass(frozen=True)
class WaveKernels(SharedPoints):
    waves: Waves

    @property
    def places(self) -> Array:
        return self.waves.problem.mesh.places

    @property
    def key(self) -> str:
        return self.waves.problem.mesh_key

    @property
    def rows(self) -> int:
        return len(self.waves.ends)

    @cached_property
    def _terms(self) -> list[tuple[Array, Array, Array]]:
        problem = self.waves.problem
        slopes = [problem.slopes(k).astype(np.complex64) for k in problem.wavenumbers]
        return list(
            zip(problem.fields, slopes, np.ascontiguousarray(self.waves.factors.T), strict=True)
        )

    def to_draw(self, sampling: Sampling) -> Iterator[Points]:
        problem, weights = self.waves.problem, self.weights(slice(None))
        for row, ends in enumerate(problem.stations[self.waves.ends]):
            places, weight = near_path(problem.mesh, weights[:, row], ends, sampling.spacing)
            yield Points(np.full(len(weight), row), places, weight)

    def weights(self, points: slice) -> Array:
        from .loops import add_products

        kernels = np.zeros((len(self.places[points]), self.rows), np.float32)
        ends = np.ascontiguousarray(self.waves.ends.T, dtype=np.int32)
        for fields, slopes, factors in self._terms:
            add_products(fields[points], ends, slopes[points], factors, kernels)
        return kernels


def near_path(mesh: Mesh, weights: Array, ends: Array, spacing: float) -> tuple[Array, Array]:
    """Positions `spacing` apart around the line between two `ends` on the chart, and their weights."""
    length = float(np.linalg.norm(chord := ends[1] - ends[0]))
    reach = min(_ZONES * np.sqrt(mesh.wavelength * length) / 2, 1.5 * length)
    along = np.arange(-0.05 * length, 1.05 * length, spacing)
    across = np.arange(-reach, reach, spacing)
    frame = np.array([chord, [-chord[1], chord[0]]]) / length
    flat = ends[0] + np.stack(np.meshgrid(along, across), axis=-1).reshape(-1, 2) @ frame
    index = (flat - mesh.nodes[0]).T[::-1] / mesh.step
    values = ndimage.map_coordinates(weights.reshape(mesh.shape[::-1]), index, order=3)
    return mesh.chart.positions(flat), values * (spacing / mesh.step) ** 2
