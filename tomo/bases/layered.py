"""Any surface basis times layers in depth. Unknowns run over the surface first, from the top layer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self, cast, get_args

import numpy as np
from pydantic import BeforeValidator
from scipy import sparse

from ..footprints import Curves, Footprint, Points, Sampling, Separable
from ..footprints.tubes import Tubes
from ..geometry.region import Region
from ..geometry.spaces import Shell, Survey
from ..geometry.sphere import EARTH_RADIUS, Arcs, Latitudes
from ..support.arrays import Array, Indices
from ..support.validation import AnyCase, is_number
from .basis import Basis, Block, Graticule, Map, Penalty, check_rows
from .cells import Cells
from .sizing import around_jumps, layer_boundaries, onto_jumps

MOST_LAYERS = 200
#: PREM's, for a count of layers where no Earth model says otherwise.
CORE_DEPTH = 2891.0
#: No ground is so many km above sea level.
HIGHEST_GROUND = 9.0
#: The most layers above sea level that are chosen unasked.
_MOST_IN_HILLS = 3


def _layers(value: Any) -> int | tuple[float, ...] | None:
    if value is None or (isinstance(value, str) and value.lower() == "auto"):
        return None
    if is_number(value) and value % 1 == 0 and 1 <= value <= MOST_LAYERS:
        return int(value)
    depths = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    if not 2 <= len(depths) <= MOST_LAYERS + 1 or not all(map(is_number, depths)):
        raise ValueError(f"must be auto, a count up to {MOST_LAYERS}, or a list of depths in km")
    if (
        depths[0] < -HIGHEST_GROUND
        or not 0 < depths[-1] <= EARTH_RADIUS
        or (np.diff(depths) <= 0).any()
    ):
        raise ValueError(
            f"the depths must rise, from {-HIGHEST_GROUND:g} km or below, to between 0 and 6371 km"
        )
    return tuple(map(float, depths))


class Layered(Basis):
    """A three-dimensional basis: a basis on the sphere, repeated in depth.

    Parameters
    ----------
    surface
        The basis of each map.
    layers
        A count of equal layers as deep as the data go, or their boundaries in km below sea level.
        By default they thicken downwards, to the depth that the data sense.
    interpolation
        With "constant" each layer has one map, and with "linear" each boundary has one. By default
        they are constant, but linear if the layers are left to local earthquakes.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".

    Examples
    --------
    >>> import tomo
    >>> tomo.Layered(surface=tomo.Harmonics(lmax=4), layers=[0, 410, 660]).unknowns
    50
    """

    type_name = "layered"
    space_type = Shell
    penalties = get_args(Penalty)
    #: Kernels in the Earth are single precision.
    entry_bytes = 9

    surface: Basis
    layers: Annotated[int | Sequence[float] | None, BeforeValidator(_layers)] = None
    interpolation: Annotated[Literal["constant", "linear"] | None, AnyCase] = None

    def model_post_init(self, context: Any) -> None:
        self.__dict__["latitudes"] = self.surface.latitudes
        if self.layers is not None:
            self.__dict__["interpolation"] = self.interpolation or "constant"

    @cached_property
    def edges(self) -> Array:
        count = self.layers or 1
        return np.linspace(0, CORE_DEPTH, count + 1) if isinstance(count, int) else np.array(count)

    @cached_property
    def depths(self) -> Array:
        """The depth (km) of each map."""
        if self.interpolation == "linear":
            return self.edges
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def is_sparse(self) -> bool:  # type: ignore[override]
        return self.surface.is_sparse

    @property
    def extent(self) -> Region:
        return self.surface.extent

    @property
    def unknowns(self) -> int:
        return len(self.depths) * self.surface.unknowns

    @property
    def spacing(self) -> float:
        return self.surface.spacing

    @property
    def grid(self) -> Graticule:
        return self.surface.grid

    @property
    def axes(self) -> dict[str, Array]:
        return {"depth": self.depths} | self.surface.axes

    def fitted(self, arcs: Arcs) -> Self:
        return self.over(self.surface.sized(arcs, len(self.depths)).fitted(arcs))

    @property
    def is_settled(self) -> bool:
        return self.surface.is_settled and isinstance(self.layers, tuple)

    def settled(self, survey: Survey) -> Self:
        """Teleseismic rays need a region only where they rise through the layers."""
        basis, arcs = self, survey.arcs
        if self.layers is None:
            usual = "linear" if survey.is_local else "constant"
            basis = self.changed(interpolation=self.interpolation or usual)
            basis = basis.changed(layers=basis._layers_for(survey))
        elif isinstance(self.layers, int):
            basis = self.changed(
                layers=np.linspace(0, survey.deepest or CORE_DEPTH, self.layers + 1)
            )
        reach = 0.8 * basis.edges[-1] / EARTH_RADIUS
        if not survey.is_along_surface and np.median(arcs.length) > max(4 * reach, np.radians(15)):
            rising = np.minimum(reach, arcs.length)
            arcs = arcs.part(arcs.length - rising, rising)
        return basis.fitted(arcs)

    def _layers_for(self, survey: Survey) -> Array:
        """Body waves in a basis that is stated to be global cross the whole mantle."""
        deepest = survey.deepest or CORE_DEPTH
        is_whole = self.surface.is_settled and self.extent.is_global and not survey.is_along_surface
        if (is_whole and not survey.is_local) or not survey.sensed:
            return layer_boundaries(deepest / 20, deepest)
        is_rounded = survey.is_along_surface or survey.sensed < deepest
        bottom = float(f"{1.05 * survey.sensed:.2g}") if is_rounded else deepest
        placed = around_jumps if self.interpolation == "linear" else onto_jumps
        edges = layer_boundaries(survey.thinnest, bottom)
        count = np.clip(round(-survey.top / edges[1]), 0, _MOST_IN_HILLS)
        hills = np.linspace(np.floor(10 * survey.top) / 10, 0, count + 1)
        return placed(np.append(hills[:-1].round(2), edges), survey.jumps)

    def with_units(self, latitudes: Latitudes, length_unit: str | None) -> Self:
        return self.over(self.surface.with_units(latitudes, length_unit))

    @property
    def space(self) -> Shell:
        return Shell(self.extent, self.edges)

    @property
    def lateral(self) -> Basis:
        return self.surface

    def over(self, lateral: Basis) -> Self:
        return self.changed(surface=lateral)

    def in_depth(self, values: Array, profile: Callable[[Array], Array]) -> Array:
        return np.multiply.outer(profile(self.depths), values)

    def settings(self) -> dict[str, Any]:
        return self.surface.settings() | {
            "layers": self.edges.tolist(),
            "interpolation": self.interpolation,
        }

    def describe(self) -> str:
        return f"{self.surface.describe()} in {len(self.edges) - 1} {self.interpolation} layers"

    def labels(self) -> dict[str, Array | Indices]:
        labels = {
            name: np.tile(label, len(self.depths)) for name, label in self.surface.labels().items()
        }
        return labels | {"layer_depth": np.repeat(self.depths, self.surface.unknowns)}

    def uniform(self) -> Array:
        return np.tile(self.surface.uniform(), len(self.depths))

    def profile(self, depth: Array) -> Array:
        """How much of each map there is at each depth."""
        index, share, entry = self.shares(depth, np.ones(len(depth)))
        profile = np.zeros((len(depth), len(self.depths)))
        profile[np.arange(len(depth))[entry], index] = share
        return profile

    def _in_the_top(self, depth: Array) -> Array:
        """Hills belong to the top layer, unless that starts below sea level."""
        return np.maximum(depth, self.edges[0]) if self.edges[0] <= 0 else depth

    def shares(self, depth: Array, weight: Array) -> tuple[Indices, Array, Indices | slice]:
        """Maps, and what weights at these depths give them; and the weight that each came from."""
        from .layer_cuts import layers_of

        depth = self._in_the_top(depth)
        layer, inside = layers_of(self.edges, depth)
        weight = weight * inside
        if self.interpolation == "constant":
            return layer, weight, slice(None)
        lower = weight * (depth - self.edges[layer]) / np.diff(self.edges)[layer]
        return (
            np.append(layer, layer + 1),
            np.append(weight - lower, lower),
            np.tile(np.arange(len(depth)), 2),
        )

    def integrate(self, footprint: Footprint, rows: int) -> Block:
        if isinstance(footprint, Separable):
            depth, share = footprint.profile
            by_map, once = (
                share[None] @ self.profile(depth),
                self.surface.integrate(footprint.lateral, rows),
            )
            return (
                np.kron(by_map, once)
                if isinstance(once, np.ndarray)
                else sparse.csr_array(sparse.kron(by_map, once))
            )
        is_blocky = type(self.surface) is Cells and self.interpolation == "constant"
        if is_blocky and isinstance(footprint, Tubes):
            from .disc_sums import sum_discs

            cells = cast(Cells, self.surface)
            discs = footprint.discs(self._sampling(cells._sampling))
            return sum_discs(cells.bands, self.edges, discs, rows)
        return self._by_layer(footprint, rows)

    def _by_layer(self, footprint: Footprint, rows: int) -> Block:
        """Each row becomes one row a layer, which the surface basis integrates as any other."""
        count = len(self.depths)
        flat = (
            self._cut(footprint, rows)
            if isinstance(footprint, Curves)
            else _ByLayer(self, footprint, rows)
        )
        block = self.surface.integrate(flat, rows * count)
        if isinstance(block, np.ndarray):
            return block.reshape(rows, -1)
        shift = np.tile(np.arange(count, dtype=np.int32) * self.surface.unknowns, rows)
        indices = block.indices + np.repeat(shift, np.diff(block.indptr))
        # A kernel's entries are good to per cents, and there are a thousand a row.
        data = block.data if isinstance(footprint, Curves) else block.data.astype(np.float32)
        return sparse.csr_array(
            (data, indices, block.indptr[::count].copy()), (rows, self.unknowns)
        )

    def _sampling(self, lateral: Sampling) -> Sampling:
        """What the layers add to the demands of the surface basis."""
        thickness = float(np.median(np.diff(self.edges))) / EARTH_RADIUS
        return replace(
            lateral,
            spacing=min(lateral.spacing, thickness),
            deepest=self.edges[-1],
            boundaries=tuple(self.edges),
            circle=None if self.extent.is_global else self.extent.circle(),
        )

    def _cut(self, curves: Curves, rows: int) -> Curves:
        from .layer_cuts import cut_at

        check_rows(curves.row, rows)
        if curves.depth is None:
            raise ValueError("a basis with layers needs a footprint with depths")
        pieces, depth = cut_at(self.edges, curves)
        index, weight, entry = self.shares(depth, pieces.weight)
        piece = np.arange(len(depth))[entry]
        row, kept = pieces.row[piece] * len(self.depths) + index, weight != 0
        return Curves(row[kept], pieces.segments[piece[kept]], weight[kept])

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        """Each of the maps, along a first axis."""
        return np.array([self.surface.evaluate(layer, points) for layer in self.maps(coefficients)])

    def sample(self, coefficients: Array, latitude: Array, longitude: Array) -> Array:
        return np.array(
            [self.surface.sample(layer, latitude, longitude) for layer in self.maps(coefficients)]
        )

    def sample_products(
        self, first: Array, second: Array, latitude: Array, longitude: Array
    ) -> Array:
        pairs = zip(
            np.split(first, len(self.depths)), np.split(second, len(self.depths)), strict=True
        )
        return np.array([self.surface.sample_products(a, b, latitude, longitude) for a, b in pairs])

    def refined(self) -> "Layered":
        edges = np.interp(
            np.arange(0, len(self.edges) - 0.9, 0.5), np.arange(len(self.edges)), self.edges
        )
        layers = edges if len(edges) <= MOST_LAYERS + 1 else self.edges
        return self.changed(surface=self.surface.refined(), layers=layers)

    def maps(self, coefficients: Array) -> Array:
        return coefficients.reshape(len(self.depths), -1)

    def project(self, model: Map) -> Array:
        """A map that is the same at all depths."""
        return np.tile(self.surface.project(model), len(self.depths))

    def penalty(self, kind: Penalty) -> sparse.csr_array:
        """Means by volume. The Laplacian's square is split into its three kinds of term."""
        radius = 1 - self.depths / EARTH_RADIUS
        volume = -np.diff((1 - self.edges / EARTH_RADIUS) ** 3)
        volume = np.convolve(volume, [0.5, 0.5]) if self.interpolation == "linear" else volume
        volume, radius = volume / volume.sum(), np.maximum(radius, 0.05)
        gap, between = np.diff(self.depths)[:, None] / EARTH_RADIUS, (volume[1:] + volume[:-1]) / 2
        slope = np.diff(np.eye(len(radius)), axis=0) / gap
        bend = np.diff(slope, axis=0) / ((gap[1:] + gap[:-1]) / 2)
        horizontal = np.diag(np.sqrt(volume) / radius), "gradient"
        vertical = np.sqrt(between)[:, None] * slope, "norm"
        terms: dict[str, list[Any]] = {
            "norm": [(np.diag(np.sqrt(volume)), "norm")],
            "horizontal": [horizontal],
            "vertical": [vertical],
            "gradient": [horizontal, vertical],
            "laplacian": [
                (np.diag(np.sqrt(volume) / radius**2), "laplacian"),
                (np.sqrt(2) * vertical[0] / radius[:-1, None], "gradient"),
                (np.sqrt(volume[1:-1])[:, None] * bend, "norm"),
            ],
        }
        roots = [
            sparse.kron(sparse.csr_array(down), self.surface.penalty(across))
            for down, across in terms[kind]
        ]
        return sparse.csr_array(sparse.vstack(roots))


@dataclass(frozen=True)
class _ByLayer(Footprint):
    basis: Layered
    footprint: Footprint
    rows: int

    def points(self, sampling: Sampling) -> Iterator[Points]:
        from .layer_cuts import rows_by_layer

        basis = self.basis
        for points in self.footprint.points(basis._sampling(sampling)):
            check_rows(points.row, self.rows)
            if points.depth is None:
                raise ValueError("a basis with layers needs a footprint with depths")
            if basis.interpolation == "constant":
                row, weight = rows_by_layer(
                    basis.edges, points.row, basis._in_the_top(points.depth), points.weight
                )
                yield Points(row, points.position, weight)
                continue
            index, weight, entry = basis.shares(points.depth, points.weight)
            yield Points(
                points.row[entry] * len(basis.depths) + index, points.position[entry], weight
            )
