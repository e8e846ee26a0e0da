"""The input models of synthetic experiments."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..bases import Basis, Grid, Harmonics, Layered
from ..bases.basis import Map
from ..bases.harmonics import HIGHEST_DEGREE
from ..errors import SettingError
from ..geometry.cartesian import of_space
from ..geometry.sphere import EARTH_RADIUS, coordinates, unit_vectors
from ..models import Model, read_model
from ..models.model import Expansion
from ..observations.rows import Observations
from ..support.arrays import Array
from ..support.settings import AnyCase, Count, NonNegative, Number, Positive, Settings
from .comparison import resolved_degree


@dataclass(frozen=True)
class _Function:
    """A function of unit vectors as a map."""

    evaluate: Callable[[Array], Array]
    spacing: float

    def sample(self, latitude: Array, longitude: Array) -> Array:
        points = unit_vectors(latitude[:, None], longitude)
        return self.evaluate(points.reshape(-1, 3)).reshape(points.shape[:2])


def _as_size(basis: Basis, length: float) -> float:
    """A length in the units of positions as a config gives sizes: on the sphere, in degrees."""
    return length if isinstance(basis, Grid) else float(np.degrees(length))


class Experiment(Settings):
    """`forward` is the label of the operator that makes the data. `noise` is in units of the errors."""

    type_name: ClassVar[str]

    forward: str | None = None
    noise: NonNegative = 0.0
    seed: Count = 0

    def check(self, basis: Basis) -> None:
        """Refuse a pattern that the basis cannot hold."""

    def scale(self, basis: Basis) -> float:
        """The size of the pattern's features, over which recovery is mapped."""
        return 3 * _as_size(basis, basis.spacing)

    @abstractmethod
    def on(self, fine: Basis, basis: Basis, rows: Observations) -> tuple[Array, Array]:
        """The pattern's coefficients in the `fine` basis, and its own values on the result grid."""


class _Separable(Experiment):
    """A map times a function of depth, whose sign changes every `thickness` km."""

    amplitude: Annotated[Number, Field(gt=-0.5, lt=0.5)] = 0.03
    thickness: Positive | None = None

    @abstractmethod
    def flat(self, basis: Basis) -> Map:
        """The map, for an amplitude of 1."""

    def profile(self, basis: Layered, depth: Array) -> Array:
        if self.thickness is None:
            return np.ones(len(depth))
        return np.sin(np.pi * (depth - basis.edges[0]) / self.thickness)

    def check(self, basis: Basis) -> None:
        if self.thickness is not None:
            if not isinstance(basis, Layered):
                raise SettingError("this key needs a basis with layers", ("thickness",))
            if self.thickness < 0.999 * np.diff(basis.edges).min():
                raise SettingError(
                    "this is thinner than any layer; thicken it, or add layers", ("thickness",)
                )

    def on(self, fine: Basis, basis: Basis, rows: Observations) -> tuple[Array, Array]:
        flat = self.flat(basis)
        if isinstance(basis, Grid):
            values = self.amplitude * basis.on_grid(flat.evaluate(basis.middles))
        else:
            values = self.amplitude * flat.sample(*basis.grid_places)
        if not (isinstance(fine, Layered) and isinstance(basis, Layered)):
            return self.amplitude * fine.project(flat), values
        coefficients = np.outer(
            self.profile(basis, fine.depths), self.amplitude * fine.surface.project(flat)
        )
        return coefficients.ravel(), self.profile(basis, basis.depths)[:, None, None] * values


class _Sized(_Separable):
    """Features `size` across, in degrees or a grid's unit of length; or `size_km`."""

    size: Positive | None = None
    size_km: Annotated[Positive, Field(le=20_000)] | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.size is None) == (self.size_km is None):
            raise ValueError("needs either size, in degrees, or size_km")
        return self

    def scale(self, basis: Basis) -> float:
        return self.size or _as_size(basis, (self.size_km or 0) / basis.unit_km)

    def check(self, basis: Basis) -> None:
        super().check(basis)
        if (self.size or 0) > 180 and not isinstance(basis, Grid):
            raise SettingError("must be at most 180°; for km, use size_km", ("size",))
        # A smooth basis must hold a square's diagonal wave.
        finest = basis.spacing * (1 if getattr(basis, "surface", basis).blocky else 2**0.5)
        if self.scale(basis) < 0.999 * _as_size(basis, finest):
            length = f"{finest * basis.lengths[0]:.4g} {basis.lengths[1]}"
            length = length if isinstance(basis, Grid) else f"{np.degrees(finest):.3g}° ({length})"
            raise SettingError(
                f"{basis.describe()} cannot hold features under {length}; use a larger size, or a "
                "finer basis",
                ("size" if self.size else "size_km",),
            )

    def _detail(self, basis: Basis, parts: int) -> float:
        return self.scale(basis) / _as_size(basis, parts)

    def _phases(self, basis: Basis, points: Array) -> Array:
        """Half turns along each axis. In km, squares are square at the region's middle."""
        size = self.scale(basis)
        if isinstance(basis, Grid):
            return (of_space(points, basis.dimensions) - basis.extent.lowest).T / size
        extent = basis.extent
        north, east = coordinates(points, basis.latitudes)
        if extent.is_global:
            return np.array([north, east % 360]) / size
        shrink = np.cos(np.radians((extent.south + extent.north) / 2)) if self.size_km else 1
        return np.array([north - extent.south, extent.offset(east) * shrink]) / size


class Checkerboard(_Sized):
    type_name = "checkerboard"

    shape: Annotated[Literal["sine", "blocks"], AnyCase] = "sine"

    def flat(self, basis: Basis) -> Map:
        def values(points: Array) -> Array:
            waves = np.prod(np.sin(np.pi * self._phases(basis, points)), axis=0)
            return np.sign(waves) if self.shape == "blocks" else waves

        return _Function(values, self._detail(basis, 10 if self.shape == "blocks" else 4))

    def profile(self, basis: Layered, depth: Array) -> Array:
        """By default the boxes are about as tall as they are wide."""
        span = basis.edges[-1] - basis.edges[0]
        boxes = max(1, round(span / (self._detail(basis, 1) * EARTH_RADIUS)))
        thickness = self.thickness or span / boxes
        wave = np.sin(np.pi * (depth - basis.edges[0]) / thickness)
        return np.sign(wave) if self.shape == "blocks" else wave


class Spikes(_Sized):
    """Gaussians `size` across at half height, of alternating sign, `gap` sizes apart."""

    type_name = "spikes"

    gap: Annotated[Number, Field(ge=2)] = 4.0

    def flat(self, basis: Basis) -> Map:
        def values(points: Array) -> Array:
            whole, part = np.divmod(self._phases(basis, points) / self.gap, 1)
            part -= 0.5
            if not isinstance(basis, Grid) and (self.size or basis.extent.is_global):
                part[1] *= np.hypot(points[:, 0], points[:, 1])
            return (-1.0) ** whole.sum(axis=0) * 0.5 ** (4 * self.gap**2 * (part**2).sum(axis=0))

        return _Function(values, self._detail(basis, 4))


class Harmonic(_Separable):
    """One harmonic, whose rms is the amplitude. A negative order is a sine."""

    type_name = "harmonic"

    degree: Annotated[Count, Field(ge=1, le=HIGHEST_DEGREE)]
    order: int = 0

    def scale(self, basis: Basis) -> float:
        return 180 / self.degree

    def check(self, basis: Basis) -> None:
        super().check(basis)
        if isinstance(basis, Grid):
            raise SettingError("a harmonic needs a basis on the sphere", ("type",))
        if abs(self.order) > self.degree:
            raise SettingError("cannot be larger than the degree", ("order",))
        if self.degree > (highest := round(np.pi / basis.spacing) - 1):
            cause = (
                f"{basis.describe()} hold degrees up to {highest}; lower this, or refine the basis"
            )
            raise SettingError(cause, ("degree",))

    def flat(self, basis: Basis) -> Map:
        own = Harmonics(lmax=self.degree)
        return Expansion(own, 1.0 * ((own.degree == self.degree) & (own.order == self.order)))


class RandomField(_Separable):
    """A seeded field whose rms is the amplitude.

    spectrum: the power of degree l goes as l to this power; or a list of the powers from degree 1.
    correlation_km: instead, the field's correlation is exp(−r² / this²). That suits a region.
    """

    type_name = "random"

    spectrum: (
        Number | Annotated[list[NonNegative], Field(min_length=1, max_length=HIGHEST_DEGREE)] | None
    ) = None
    correlation_km: Positive | None = None

    def check(self, basis: Basis) -> None:
        super().check(basis)
        if self.spectrum is not None and self.correlation_km:
            raise SettingError("give this or spectrum, not both", ("correlation_km",))
        if self.spectrum is not None and isinstance(basis, Grid):
            raise SettingError("this is for the sphere; use correlation_km", ("spectrum",))
        if isinstance(self.spectrum, list) and not any(self.spectrum):
            raise SettingError("needs some power", ("spectrum",))
        if self.correlation_km and self.correlation_km < basis.spacing * basis.unit_km / 2:
            raise SettingError(
                "the basis cannot hold so fine a field; lengthen this", ("correlation_km",)
            )

    def flat(self, basis: Basis) -> Map:
        random = np.random.default_rng([self.seed, 1])
        if self.correlation_km or (self.spectrum is None and not basis.extent.is_global):
            length = (self.correlation_km or 0) / basis.unit_km or 3 * basis.spacing
            waves = random.normal(0, 2**0.5 / length, (3, 200))
            phases = random.uniform(0, 2 * np.pi, 200)
            return _Function(
                lambda points: np.cos(points @ waves + phases).sum(axis=1) / 10, length / 2
            )
        power: Any = -2.0 if self.spectrum is None else self.spectrum
        if not isinstance(power, list):
            power = np.arange(1.0, resolved_degree(basis.spacing) + 1) ** np.clip(power, -20, 20)
        own = Harmonics(lmax=len(power))
        draws = random.normal(size=own.unknowns)
        wanted = np.append(0, power) / np.sum(power)
        return Expansion(
            own, draws * np.sqrt(wanted / np.bincount(own.degree, draws**2))[own.degree]
        )


class FromFile(Experiment):
    type_name = "model"

    file: Path

    def on(self, fine: Basis, basis: Basis, rows: Observations) -> tuple[Array, Array]:
        model = read_model(self.file, period=rows.period, latitudes=basis.latitudes)
        model = model.against(rows.reference_velocity, rows.period)
        coefficients = model.on(fine)
        if isinstance(fine, Layered) and isinstance(basis, Layered):
            maps = fine.sample(coefficients, *basis.grid_places)
            return coefficients, np.tensordot(fine.profile(basis.depths), maps, 1)
        if isinstance(model, Model):
            return coefficients, np.nan_to_num(model.sample(*basis.grid_places))
        return coefficients, basis.on_grid(model.on(basis))


EXPERIMENTS: dict[str, type[Experiment]] = {
    each.type_name: each for each in (Checkerboard, Spikes, Harmonic, RandomField, FromFile)
}
