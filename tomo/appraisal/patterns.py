"""The input models of synthetic experiments."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ..bases import Basis, Harmonics
from ..bases.basis import Map
from ..bases.harmonics import HIGHEST_DEGREE
from ..errors import SettingError, suggest
from ..geometry.sphere import EARTH_RADIUS, unit_vectors
from ..models.comparison import resolved_degree
from ..models.match_to_data import read_for
from ..models.sphere_model import Expansion
from ..observations.rows import Observations
from ..support.arrays import Array
from ..support.validation import AnyCase, Count, NonNegative, Number, Positive, Settings, typed

SIMULATE = "simulate"


@dataclass(frozen=True)
class _Function:
    """A function of unit vectors as a map."""

    evaluate: Callable[[Array], Array]
    spacing: float

    def sample(self, latitude: Array, longitude: Array) -> Array:
        points = unit_vectors(latitude[:, None], longitude)
        return self.evaluate(points.reshape(-1, 3)).reshape(points.shape[:2])


def _terms(orders: Sequence[int]) -> dict[str, int]:
    """The names of the orders of anisotropy. Plain `anisotropy` is the lowest."""
    named = {f"anisotropy_{order}psi": order for order in orders}
    return named | {"anisotropy": min(orders)} if orders else {}


class Experiment(Settings):
    """A synthetic test: a known pattern, its data, and their image.

    Parameters
    ----------
    forward
        The label of the operator that makes the data, or "simulate" for the wave equation.
    noise, seed
        The noise to add, in units of the errors, and the seed of what is random.
    unknown
        The one that has the pattern. By default every velocity has it.
    fast_axis
        In anisotropy, degrees east of north of the fast axis where the pattern is positive, which
        is the slow axis where it is negative.
    """

    type_name: ClassVar[str]

    forward: str | None = None
    noise: NonNegative = 0.0
    seed: Count = 0
    unknown: Annotated[str | None, AnyCase] = None
    fast_axis: Annotated[Number, Field(ge=-360, le=360)] | None = None

    def check_names(
        self, labels: Collection[str], speeds: Collection[str], orders: Sequence[int]
    ) -> None:
        """Against a run's operators, its named velocities, and its orders of anisotropy."""
        if self.forward not in (None, SIMULATE, *labels):
            advice = suggest(str(self.forward), [*labels, SIMULATE])
            raise SettingError(f"no operator has this label; {advice}", ("forward",))
        if self.is_simulated(labels) and self.unknown is not None and self.unknown not in speeds:
            raise SettingError("the simulated waves feel no anisotropy", ("forward",))
        terms = _terms(orders)
        known = [*speeds, *terms, *(f"{wave}{n}psi" for n in orders for wave in ("cos", "sin"))]
        if self.unknown is not None and self.unknown not in known:
            advice = "list them under unknowns, or set anisotropy"
            advice = suggest(self.unknown, known) if known else advice
            raise SettingError(f"no unknown has this name; {advice}", ("unknown",))
        if self.fast_axis is not None and self.unknown not in terms:
            raise SettingError("this key is for unknown: anisotropy", ("fast_axis",))

    def is_simulated(self, labels: Collection[str]) -> bool:
        """Whether the wave equation makes the data. An operator with that label comes first."""
        return self.forward == SIMULATE and SIMULATE not in labels

    def shares(
        self, speeds: Sequence[str], orders: Sequence[int], has_ratio: bool
    ) -> dict[str, float]:
        """The multiple of the pattern in each map that has it.

        If the unknowns are vp and its ratio to vs, what is fast by default also has a low ratio.
        """
        if self.unknown == "vpvs":
            return {"vs": -1.0}
        if has_ratio and self.unknown != "vs" and (self.unknown or isinstance(self, _Separable)):
            return {"vp": 1.0, "vs": 1.0 if self.unknown else 2.0}
        if order := _terms(orders).get(self.unknown or ""):
            angle = order * np.radians(self.fast_axis or 0)
            return {f"cos{order}psi": np.cos(angle), f"sin{order}psi": np.sin(angle)}
        return dict.fromkeys([self.unknown] if self.unknown else speeds, 1.0)

    def check(self, basis: Basis) -> None:
        """Refuse a pattern that the basis cannot hold."""

    def scale(self, basis: Basis) -> float:
        """The size of the pattern's features, over which recovery is mapped."""
        return 3 * basis.space.size_of(basis.spacing)

    @abstractmethod
    def on(self, fine: Basis, basis: Basis, rows: Observations, speed: str) -> tuple[Array, Array]:
        """The pattern's coefficients in the `fine` basis, and its own values on the result grid.

        `speed` names the one that it is for, where several have this pattern.
        """


class _Separable(Experiment):
    """A map times a function of depth.

    Parameters
    ----------
    amplitude
        Of dlnv, as a fraction.
    thickness
        With layers, the sign changes every this many km, or as often as the layers allow.
    """

    amplitude: Annotated[Number, Field(gt=-0.5, lt=0.5)] = 0.03
    thickness: Positive | None = None

    @abstractmethod
    def flat(self, basis: Basis) -> Map:
        """The map, for an amplitude of 1."""

    def box_height(self, basis: Basis) -> float:
        """The distance in depth (km) between changes of sign."""
        return self.thickness or np.inf

    def profile(self, basis: Basis, depth: Array) -> Array:
        """Each of the basis's maps has the whole amplitude, of one sign or the other.

        The sign changes once between maps that lie in different boxes, however many lie between.
        """
        below_top = basis.axes["depth"] - basis.space.boundaries[0]
        box = np.floor(below_top / self.box_height(basis) + 1e-9)
        changes = np.cumsum(np.diff(box, prepend=box[0]) > 0)
        return basis.profile(depth) @ (-1.0) ** changes

    def check(self, basis: Basis) -> None:
        if self.thickness is not None:
            if not len(basis.space.boundaries):
                raise SettingError("this key needs a basis with layers", ("thickness",))
            if self.thickness < 0.999 * np.diff(basis.space.boundaries).min():
                raise SettingError(
                    "this is thinner than any layer; thicken it, or add layers", ("thickness",)
                )

    def on(self, fine: Basis, basis: Basis, rows: Observations, speed: str) -> tuple[Array, Array]:
        flat, profile = self.flat(basis), partial(self.profile, basis)
        coefficients = fine.in_depth(self.amplitude * fine.lateral.project(flat), profile)
        return coefficients.ravel(), basis.in_depth(self.amplitude * basis.tabulate(flat), profile)


class _Sized(_Separable):
    """A pattern of features of one size.

    Parameters
    ----------
    size
        Their width, in degrees or a grid's unit of length.
    size_km
        Instead, their width in km.
    """

    size: Positive | None = None
    size_km: Annotated[Positive, Field(le=20_000)] | None = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.size is None) == (self.size_km is None):
            raise ValueError("needs either size, in degrees, or size_km")
        return self

    def scale(self, basis: Basis) -> float:
        return self.size or basis.space.size_of((self.size_km or 0) / basis.space.unit_km)

    def check(self, basis: Basis) -> None:
        super().check(basis)
        if (self.size or 0) > basis.space.largest_size:
            raise SettingError("must be at most 180°; for km, use size_km", ("size",))
        # A smooth basis must hold a square's diagonal wave.
        finest = basis.spacing * (1 if basis.lateral.blocky else 2**0.5)
        if self.scale(basis) < 0.999 * basis.space.size_of(finest):
            length = basis.space.in_words(finest)
            raise SettingError(
                f"{basis.describe()} cannot hold features under {length}; use a larger size, or a "
                "finer basis",
                ("size" if self.size else "size_km",),
            )

    def _detail(self, basis: Basis, parts: int) -> float:
        return self.scale(basis) / basis.space.size_of(parts)

    def _phases(self, basis: Basis, points: Array) -> tuple[Array, Array]:
        """Half turns along each axis, and their true lengths. In km, squares are square mid-region."""
        ruled, steps = basis.space.ruled(points, true_scale=self.size is None)
        return ruled / self.scale(basis), steps


class Checkerboard(_Sized):
    """Squares of alternating sign.

    Parameters
    ----------
    shape
        "sine" is smooth, and "blocks" has sharp edges.
    """

    type_name = "checkerboard"

    shape: Annotated[Literal["sine", "blocks"], AnyCase] = "sine"

    def flat(self, basis: Basis) -> Map:
        def values(points: Array) -> Array:
            waves = np.prod(np.sin(np.pi * self._phases(basis, points)[0]), axis=0)
            return np.sign(waves) if self.shape == "blocks" else waves

        return _Function(values, self._detail(basis, 10 if self.shape == "blocks" else 4))

    def box_height(self, basis: Basis) -> float:
        """By default the boxes are about as tall as they are wide, and the last holds the bottom."""
        span = basis.space.boundaries[-1] - basis.space.boundaries[0]
        boxes = max(1, round(span / (self._detail(basis, 1) * EARTH_RADIUS)))
        return self.thickness or (1 + 1e-6) * span / boxes


class Spikes(_Sized):
    """Gaussians `size` across at half height, of alternating sign.

    Parameters
    ----------
    gap
        The distance between them, in sizes.
    """

    type_name = "spikes"

    gap: Annotated[Number, Field(ge=2)] = 4.0

    def flat(self, basis: Basis) -> Map:
        def values(points: Array) -> Array:
            phases, steps = self._phases(basis, points)
            whole, part = np.divmod(phases / self.gap, 1)
            part = (part - 0.5) * steps
            return (-1.0) ** whole.sum(axis=0) * 0.5 ** (4 * self.gap**2 * (part**2).sum(axis=0))

        return _Function(values, self._detail(basis, 4))


class Harmonic(_Separable):
    """One harmonic, whose rms is the amplitude.

    Parameters
    ----------
    degree, order
        Of the harmonic. A negative order is a sine.
    """

    type_name = "harmonic"

    degree: Annotated[Count, Field(ge=1, le=HIGHEST_DEGREE)]
    order: int = 0

    def scale(self, basis: Basis) -> float:
        return 180 / self.degree

    def check(self, basis: Basis) -> None:
        super().check(basis)
        if not basis.space.has_harmonics:
            raise SettingError("a harmonic needs a basis on the sphere", ("type",))
        if abs(self.order) > self.degree:
            raise SettingError("cannot be larger than the degree", ("order",))
        if self.degree > (highest := round(np.pi / basis.spacing) - 1):
            cause = (
                f"{basis.describe()} hold degrees up to {highest}; lower this, or refine the basis"
            )
            raise SettingError(cause, ("degree",))

    def flat(self, basis: Basis) -> Map:
        harmonics = Harmonics(lmax=self.degree)
        return Expansion(
            harmonics, 1.0 * ((harmonics.degree == self.degree) & (harmonics.order == self.order))
        )


class RandomField(_Separable):
    """A seeded field whose rms is the amplitude.

    Parameters
    ----------
    spectrum
        The power of degree l goes as l to this power; or a list of the powers from degree 1.
    correlation_km
        Instead, the field's correlation is exp(−r² / this²). That suits a region.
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
        if self.spectrum is not None and not basis.space.has_harmonics:
            raise SettingError("this is for the sphere; use correlation_km", ("spectrum",))
        if isinstance(self.spectrum, list) and not any(self.spectrum):
            raise SettingError("needs some power", ("spectrum",))
        if self.correlation_km and self.correlation_km < basis.spacing * basis.space.unit_km / 2:
            raise SettingError(
                "the basis cannot hold so fine a field; lengthen this", ("correlation_km",)
            )

    def flat(self, basis: Basis) -> Map:
        random = np.random.default_rng([self.seed, 1])
        if self.correlation_km or (self.spectrum is None and not basis.extent.is_global):
            length = (self.correlation_km or 0) / basis.space.unit_km or 3 * basis.spacing
            waves = random.normal(0, 2**0.5 / length, (3, 200))
            phases = random.uniform(0, 2 * np.pi, 200)
            return _Function(
                lambda points: np.cos(points @ waves + phases).sum(axis=1) / 10, length / 2
            )
        power: Any = -2.0 if self.spectrum is None else self.spectrum
        if not isinstance(power, list):
            power = np.arange(1.0, resolved_degree(basis.spacing) + 1) ** np.clip(power, -20, 20)
        harmonics = Harmonics(lmax=len(power))
        draws = random.normal(size=harmonics.unknowns)
        wanted = np.append(0, power) / np.sum(power)
        return Expansion(
            harmonics,
            draws * np.sqrt(wanted / np.bincount(harmonics.degree, draws**2))[harmonics.degree],
        )


class FromFile(Experiment):
    """A model of your own as the pattern.

    Parameters
    ----------
    file
        The model's file.
    """

    type_name = "model"

    file: Path

    def check_names(
        self, labels: Collection[str], speeds: Collection[str], orders: Sequence[int]
    ) -> None:
        super().check_names(labels, speeds, orders)
        if self.unknown is not None and self.unknown not in speeds:
            cause = "a model gives only speeds; for anisotropy use another type of experiment"
            raise SettingError(cause, ("unknown",))

    def on(self, fine: Basis, basis: Basis, rows: Observations, speed: str) -> tuple[Array, Array]:
        model = read_for(self.file, rows, basis, speed or self.unknown or "", bool(speed), rows.tie)
        coefficients = model.on(fine)
        return coefficients, model.tabulated(basis, fine, coefficients)


EXPERIMENTS: dict[str, type[Experiment]] = {
    pattern.type_name: pattern
    for pattern in (Checkerboard, Spikes, Harmonic, RandomField, FromFile)
}


def _experiment(value: Any) -> Experiment:
    if isinstance(value, Experiment):
        return value
    name, settings = typed(value)
    if name not in EXPERIMENTS:
        raise SettingError(f"unknown experiment '{name}'; {suggest(name, EXPERIMENTS)}", ("type",))
    return EXPERIMENTS[name](**settings)


AnyExperiment = Annotated[Experiment, PlainValidator(_experiment)]
