"""The input models of synthetic experiments."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..bases import Basis, Harmonics, Layered
from ..bases.basis import Map
from ..bases.harmonics import HIGHEST_DEGREE
from ..errors import SettingError
from ..geometry import EARTH_RADIUS, Array, coordinates, to_geocentric, unit_vectors
from ..models import Model, Volume, read_model
from ..models.model import Expansion
from ..observations.rows import Observations
from ..settings import AnyCase, Count, NonNegative, Number, Positive, Settings
from .comparison import resolved_degree

_KM = np.radians(EARTH_RADIUS)


@dataclass(frozen=True)
class _Function:
    """A function of unit vectors as a map."""

    evaluate: Callable[[Array], Array]
    spacing: float

    def sample(self, latitude: Array, longitude: Array) -> Array:
        points = unit_vectors(latitude[:, None], longitude)
        return self.evaluate(points.reshape(-1, 3)).reshape(points.shape[:2])


class Experiment(Settings):
    """`forward` is the label of the operator that makes the data. `noise` is in units of the errors."""

    type_name: ClassVar[str]

    forward: str | None = None
    noise: NonNegative = 0.0
    seed: Count = 0

    def check(self, basis: Basis) -> None:
        """Refuse a pattern that the basis cannot hold."""

    def scale(self, basis: Basis) -> float:
        """The size (°) of the pattern's features, over which recovery is mapped."""
        return 3 * float(np.degrees(basis.spacing))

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
        flat, grid = self.flat(basis), basis.grid
        values = self.amplitude * flat.sample(
            to_geocentric(grid.latitude, basis.latitudes), grid.longitude
        )
        if not (isinstance(fine, Layered) and isinstance(basis, Layered)):
            return self.amplitude * fine.project(flat), values
        coefficients = np.outer(
            self.profile(basis, fine.depths), self.amplitude * fine.surface.project(flat)
        )
        return coefficients.ravel(), self.profile(basis, basis.depths)[:, None, None] * values


class _Sized(_Separable):
    """Features `size` degrees across, or `size_km`."""

    size: Annotated[Positive, Field(le=180)] | None = None
    size_km: Annotated[Positive, Field(le=20_000)] | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.size is None) == (self.size_km is None):
            raise ValueError("needs either size, in degrees, or size_km")
        return self

    def scale(self, basis: Basis) -> float:
        return self.size or (self.size_km or 0) / _KM

    def check(self, basis: Basis) -> None:
        super().check(basis)
        # A smooth basis must hold a square's diagonal wave.
        finest = np.degrees(basis.spacing) * (
            1 if getattr(basis, "surface", basis).blocky else 2**0.5
        )
        if self.scale(basis) < 0.999 * finest:
            raise SettingError(
                f"{basis.describe()} cannot hold features under {finest:.3g}° ({finest * _KM:.0f} km); "
                "use a larger size, or a finer basis",
                ("size" if self.size else "size_km",),
            )

    def _phases(self, basis: Basis, points: Array) -> tuple[Array, Array]:
        """Half turns north and east. In km, squares are square at the region's middle."""
        extent, size = basis.extent, self.scale(basis)
        north, east = coordinates(points, basis.latitudes)
        if extent.is_global:
            return north / size, (east % 360) / size
        shrink = np.cos(np.radians((extent.south + extent.north) / 2)) if self.size_km else 1
        return (north - extent.south) / size, extent.offset(east) * shrink / size


class Checkerboard(_Sized):
    type_name = "checkerboard"

    shape: Annotated[Literal["sine", "blocks"], AnyCase] = "sine"

    def flat(self, basis: Basis) -> Map:
        def values(points: Array) -> Array:
            waves = np.prod(np.sin(np.pi * np.array(self._phases(basis, points))), axis=0)
            return np.sign(waves) if self.shape == "blocks" else waves

        return _Function(
            values, np.radians(self.scale(basis)) / (10 if self.shape == "blocks" else 4)
        )

    def profile(self, basis: Layered, depth: Array) -> Array:
        """By default the boxes are about as tall as they are wide."""
        span = basis.edges[-1] - basis.edges[0]
        thickness = self.thickness or span / max(1, round(span / (self.scale(basis) * _KM)))
        wave = np.sin(np.pi * (depth - basis.edges[0]) / thickness)
        return np.sign(wave) if self.shape == "blocks" else wave


class Spikes(_Sized):
    """Gaussians `size` across at half height, of alternating sign, `gap` sizes apart."""

    type_name = "spikes"

    gap: Annotated[Number, Field(ge=2)] = 4.0

    def flat(self, basis: Basis) -> Map:
        def values(points: Array) -> Array:
            north, east = np.array(self._phases(basis, points)) / self.gap
            shrink = (
                np.hypot(points[:, 0], points[:, 1]) if self.size or basis.extent.is_global else 1
            )
            distance = self.gap * np.hypot(north % 1 - 0.5, (east % 1 - 0.5) * shrink)
            return (-1.0) ** (north // 1 + east // 1) * 0.5 ** (4 * distance**2)

        return _Function(values, np.radians(self.scale(basis)) / 4)


class Harmonic(_Separable):
    """One harmonic, whose rms is the amplitude. A negative order is a sine."""

    type_name = "harmonic"

    degree: Annotated[Count, Field(ge=1, le=HIGHEST_DEGREE)]
    order: int = 0

    def scale(self, basis: Basis) -> float:
        return 180 / self.degree

    def check(self, basis: Basis) -> None:
        super().check(basis)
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
        if isinstance(self.spectrum, list) and not any(self.spectrum):
            raise SettingError("needs some power", ("spectrum",))
        if self.correlation_km and self.correlation_km < basis.spacing * EARTH_RADIUS / 2:
            raise SettingError(
                "the basis cannot hold so fine a field; lengthen this", ("correlation_km",)
            )

    def flat(self, basis: Basis) -> Map:
        random = np.random.default_rng([self.seed, 1])
        if self.correlation_km or (self.spectrum is None and not basis.extent.is_global):
            length = (self.correlation_km or 0) / EARTH_RADIUS or 3 * basis.spacing
            waves, phases = (
                random.normal(0, 2**0.5 / length, (3, 200)),
                random.uniform(0, 2 * np.pi, 200),
            )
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

    def _model(self, basis: Basis, period: float | None) -> Model | Volume:
        return read_model(self.file, period=period, latitudes=basis.latitudes)

    def on(self, fine: Basis, basis: Basis, rows: Observations) -> tuple[Array, Array]:
        model = self._model(basis, rows.period).against(rows.reference_velocity, rows.period)
        coefficients, grid = model.on(fine), basis.grid
        place = to_geocentric(grid.latitude, basis.latitudes), grid.longitude
        if isinstance(fine, Layered) and isinstance(basis, Layered):
            return coefficients, np.tensordot(
                fine.profile(basis.depths), fine.sample(coefficients, *place), 1
            )
        assert isinstance(model, Model)
        return coefficients, np.nan_to_num(model.sample(*place))


EXPERIMENTS: dict[str, type[Experiment]] = {
    each.type_name: each for each in (Checkerboard, Spikes, Harmonic, RandomField, FromFile)
}
