"""The contract of a basis: the unknowns of a map, and what footprints do to them."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import InputError
from ..footprints import Footprint, Points, Sampling
from ..geometry.region import Region, RegionSetting, box_around
from ..geometry.spaces import Space, Sphere, Survey
from ..geometry.sphere import Arcs, Latitudes, to_geocentric, unit_vectors
from ..support.arrays import Array, Indices
from ..support.registry import Registry
from ..support.validation import AnyCase, Positive, Settings
from .sizing import OrAuto, cell_size

Penalty = Literal["norm", "gradient", "laplacian", "horizontal", "vertical"]
#: Some rows of G.
Block: TypeAlias = Array | sparse.csr_array
#: The most values of basis functions that the default methods ask for at once.
_MOST_VALUES = 2**22
UNSETTLED = (
    "the size or the region is left to the data: pass the rows too, or use basis.fitted(rows.arcs)"
)


class Map(Protocol):
    """Anything that can be projected on a basis."""

    @property
    def spacing(self) -> float:
        """The size (rad) of its finest detail."""

    def sample(self, latitude: Array, longitude: Array) -> Array:
        """dlnv on a grid of geocentric latitudes × longitudes (°); NaN where it has no value."""

    def evaluate(self, points: Array) -> Array:
        """The same at n × 3 unit vectors."""


@dataclass(frozen=True)
class Graticule:
    """An even grid of cell centres in degrees, ascending."""

    latitude: Array
    longitude: Array

    @classmethod
    def over(cls, region: Region, rows: int, columns: int) -> "Graticule":
        return cls(
            region.south + (np.arange(rows) + 0.5) * region.height / rows,
            region.west + (np.arange(columns) + 0.5) * region.width / columns,
        )


class Basis(Settings):
    """Functions whose coefficients are the unknowns. Subclass it to write a basis.

    A subclass's fields are its keys in a config. A basis on the sphere defines `unknowns`,
    `spacing`, `functions_at`, `penalty` and `refined`. The rest follows from those, and may be
    overridden where there is a faster or an exact way.

    Parameters
    ----------
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".

    Examples
    --------
    >>> import tomo
    >>> basis = tomo.Harmonics(lmax=4)
    >>> isinstance(basis, tomo.Basis), basis.unknowns, basis.describe()
    (True, 25, 'harmonics to degree 4')
    """

    #: The `type` that names the basis in a config, if it has no entry point of its own.
    type_name: ClassVar[str]
    space_type: ClassVar[type[Space]] = Sphere
    #: The penalties that it has.
    penalties: ClassVar[tuple[Penalty, ...]] = ("norm", "gradient", "laplacian")
    #: What an entry of a sparse row takes in memory, with its index.
    entry_bytes: ClassVar[int] = 12
    #: Whether a row of G touches only some of the unknowns.
    is_sparse: ClassVar[bool] = False
    #: Whether maps are constant in cells, rather than smooth.
    blocky: ClassVar[bool] = False

    latitudes: Annotated[Latitudes, AnyCase] = "geographic"

    @property
    def extent(self) -> Region:
        """Where the basis lives. Outside, dlnv is 0."""
        return Region(latitudes=self.latitudes)

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """The number of coefficients."""

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The size (rad) of the finest detail: a cell, or half the shortest wavelength."""

    @property
    def space(self) -> Space:
        return Sphere(self.extent)

    @property
    def penalty_length(self) -> float:
        """The unit of length of its penalties, in that of positions."""
        return 1.0

    @property
    def lateral(self) -> "Basis":
        """The basis of each of its maps: itself, unless it has layers."""
        return self

    def over(self, lateral: "Basis") -> "Basis":
        """The basis with any layers that this has, and another lateral one."""
        return lateral

    def profile(self, depth: Array) -> Array:
        """How much of each of its maps there is at each depth (km)."""
        return np.ones((len(depth), 1))

    def in_depth(self, values: Array, profile: Callable[[Array], Array]) -> Array:
        """A lateral map's values or coefficients, times a function of depth if there are layers."""
        return values

    def own_cells(self) -> "Mosaic | None":
        """Its cells, if it is made of any."""
        return None

    @property
    def grid(self) -> Graticule:
        """The latitudes and longitudes at which a result is written."""
        extent, step = self.extent, np.degrees(self.spacing) / 2
        return Graticule.over(
            extent, *(max(2, round(span / step)) for span in (extent.height, extent.width))
        )

    @property
    def axes(self) -> dict[str, Array]:
        """The dimensions of a result's maps, with their coordinates."""
        return {"latitude": self.grid.latitude, "longitude": self.grid.longitude}

    @property
    def grid_places(self) -> tuple[Array, Array]:
        """The geocentric latitudes, and the longitudes, of the result's grid."""
        return to_geocentric(self.grid.latitude, self.latitudes), self.grid.longitude

    def on_grid(self, coefficients: Array) -> Array:
        """A map on the result's grid."""
        return self.sample(coefficients, *self.grid_places)

    def tabulate(self, model: Map) -> Array:
        """A lateral map's own values on the result's grid."""
        return model.sample(*self.grid_places)

    def products_on_grid(self, first: Array, second: Array) -> Array:
        return self.sample_products(first, second, *self.grid_places)

    def grid_weights(self) -> Array:
        """What each node of the result's grid counts for in a mean."""
        shape = [len(axis) for axis in self.axes.values()]
        return np.broadcast_to(np.cos(np.radians(self.grid.latitude))[:, None], shape)

    def places(self, listed: Array) -> Points:
        """Rows of a config's coordinates as points of unit weight, one to a row."""
        position, depth = self.space.places(listed)
        return Points(np.arange(len(listed)), position, np.ones(len(listed)), depth)

    def describe(self) -> str:
        """A phrase such as "harmonics to degree 40"."""
        return f"{self.unknowns:,} functions of type {self.settings()['type']}"

    def labels(self) -> dict[str, Array | Indices]:
        """Arrays that say what each coefficient is."""
        return {}

    def functions_at(self, points: Array) -> Block:
        """The value of each function at n × 3 unit vectors, as an n × `unknowns` matrix."""
        raise NotImplementedError(f"the basis {type(self).__name__} does not define functions_at")

    def _functions_in_pieces(self, points: Array) -> Iterator[tuple[slice, Block]]:
        step = max(1, _MOST_VALUES // (16 if self.is_sparse else self.unknowns))
        for first in range(0, len(points), step):
            piece = slice(first, first + step)
            values, shape = self.functions_at(points[piece]), (len(points[piece]), self.unknowns)
            if values.shape != shape:
                name = type(self).__name__
                raise ValueError(f"{name}.functions_at gave the shape {values.shape}, not {shape}")
            yield piece, values

    def uniform(self) -> Array:
        """The coefficients of a map that is 1 everywhere."""
        return self._fit(lambda north, east: np.ones((len(north), len(east))), self.spacing)

    def integrate(self, footprint: Footprint, rows: int) -> Block:
        """The rows of G for a footprint of that many rows."""
        shape = rows, self.unknowns
        block = sparse.csr_array(shape) if self.is_sparse else np.zeros(shape)
        sampling = Sampling(self.spacing / 3, (8 if self.blocky else 2) * self.spacing)
        for points in footprint.points(sampling):
            check_rows(points.row, rows)
            for piece, values in self._functions_in_pieces(points.position):
                row, weight = points.row[piece], points.weight[piece]
                by_row = sparse.csc_array((weight, row, np.arange(len(row) + 1)), (rows, len(row)))
                block = block + by_row.tocsr() @ values
        return sparse.csr_array(block) if self.is_sparse else np.asarray(block)

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        """The map at n × 3 unit vectors; NaN outside the region."""
        dlnv = np.empty(len(points))
        for piece, values in self._functions_in_pieces(points):
            dlnv[piece] = values @ coefficients
        return dlnv

    def project(self, model: Map) -> Array:
        """The coefficients that fit a model best, taking it as 0 where it has no value."""
        return self._fit(model.sample, model.spacing)

    def _fit(self, sample: Callable[[Array, Array], Array], detail: float) -> Array:
        """Least squares by area, on a grid that resolves both the basis and `detail` (rad)."""
        step = np.degrees(np.clip(detail, self.spacing / 6, self.spacing) / 4)
        grid = Graticule.over(Region(), math.ceil(180 / step), math.ceil(360 / step))
        points = unit_vectors(grid.latitude[:, None], grid.longitude).reshape(-1, 3)
        area = np.hypot(points[:, 0], points[:, 1])
        wanted = np.nan_to_num(sample(grid.latitude, grid.longitude)).ravel()
        normal, right = sparse.csr_array((self.unknowns, self.unknowns)), np.zeros(self.unknowns)
        for piece, values in self._functions_in_pieces(points):
            weighted = (sparse.diags_array(area[piece]) @ values).T
            normal, right = normal + weighted @ values, right + weighted @ wanted[piece]
        return splu(sparse.csc_array(normal)).solve(right)

    @abstractmethod
    def penalty(self, kind: Penalty) -> sparse.csr_array:
        """R such that |R m|² is the mean of m², |∇m|² or (∇²m)², with lengths in Earth radii."""

    def sample(self, coefficients: Array, latitude: Array, longitude: Array) -> Array:
        """The map on a grid of geocentric latitudes × longitudes (°)."""
        points = unit_vectors(latitude[:, None], longitude)
        return self.evaluate(coefficients, points.reshape(-1, 3)).reshape(points.shape[:2])

    def sample_products(
        self, first: Array, second: Array, latitude: Array, longitude: Array
    ) -> Array:
        """On a grid, the sum over columns of coefficients of one's map times the other's."""
        if self.blocky:
            return self.sample(np.einsum("ij,ij->i", first, second), latitude, longitude)
        points, products = unit_vectors(latitude[:, None], longitude), []
        for row in points:
            values = self.integrate(Points(np.arange(len(row)), row, np.ones(len(row))), len(row))
            products.append(np.einsum("ij,ij->i", values @ first, values @ second))
        return np.array(products)

    @abstractmethod
    def refined(self) -> "Basis":
        """A basis like this one, about twice as fine."""

    def fitted(self, arcs: Arcs) -> Self:
        """This basis, with anything that it leaves to the data now settled."""
        return self

    def sized(self, arcs: Arcs, maps: int = 1) -> Self:
        """This basis, with any size that it leaves to the data settled for so many maps."""
        return self

    @property
    def is_settled(self) -> bool:
        """Whether it leaves nothing to the data."""
        return True

    def settled(self, survey: Survey) -> Self:
        """As `fitted`, for all that is known of the data."""
        return self.fitted(survey.arcs)

    def with_units(self, latitudes: Latitudes, length_unit: str | None) -> Self:
        """The same basis, for a config with these top-level keys."""
        return self.changed(latitudes=latitudes)

    def changed(self, **values: Any) -> Self:
        current = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**current | values)

    def settings(self) -> dict[str, Any]:
        """What a config would say to get this basis, apart from the kind of latitudes."""
        stated = self.model_dump(mode="json", exclude={"latitudes"}, exclude_none=True)
        name = BASES.name_of(type(self)) or vars(type(self)).get("type_name", type(self).__name__)
        return {"type": name, **stated}


#: The bases by the `type` that names them in a config.
BASES = Registry("tomo.bases", Basis, "basis")  # type: ignore[type-abstract]


class Mosaic(Basis):
    """A basis with a coefficient for each cell."""

    @property
    @abstractmethod
    def middles(self) -> Array:
        """The position of each cell's middle."""

    @property
    @abstractmethod
    def areas(self) -> Array:
        """The area or volume of each cell, in the unit of positions."""

    def own_cells(self) -> "Mosaic":
        return self

    def on_grid_of(self, other: Basis, values: Array) -> Array:
        """Values in the cells, on one map of another basis's result."""
        return self.sample(values, *other.grid_places)


class RegionalBasis(Basis):
    """A basis with detail of some `size` (°), over a `region`. Both may be left to the data."""

    size: Annotated[Positive | None, OrAuto] = None
    region: RegionSetting = None

    @property
    def extent(self) -> Region:
        if self.region == "auto":
            raise InputError(UNSETTLED)
        return Region.of(self.region, self.latitudes)

    def refined(self) -> Basis:
        return self.changed(size=self.side / 2)

    @property
    def side(self) -> float:
        """The `size`, once it is settled."""
        if self.size is None:
            raise InputError(UNSETTLED)
        return self.size

    @property
    def is_settled(self) -> bool:
        return self.region != "auto" and self.size is not None

    def sized(self, arcs: Arcs, maps: int = 1) -> Self:
        """A size that is left out comes from the density of the paths, over a box around them."""
        if self.size is not None:
            return self
        box = self.region or "auto"
        region = Region.of(
            box_around(arcs, 1e-6, self.latitudes) if box == "auto" else box, self.latitudes
        )
        height = np.degrees(np.ptp(np.sin(np.radians([region.south, region.north]))))
        return self.changed(size=cell_size(region.width * height, arcs, maps), region=box)

    def fitted(self, arcs: Arcs) -> Self:
        if self.size is None:
            return self.sized(arcs).fitted(arcs)
        if self.region != "auto":
            return self
        return self.changed(region=box_around(arcs, self.side, self.latitudes))


def check_rows(row: Indices, rows: int) -> None:
    """Compiled loops do not check indices, and a footprint may come from anyone's operator."""
    if len(row) and not 0 <= row.min() <= row.max() < rows:
        raise ValueError(f"a footprint names a row outside its block of {rows}")
