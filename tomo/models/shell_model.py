"""A 3-D model: maps at some depths, a rule for the depths between, and its 1-D reference."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..bases import Basis, Layered
from ..bases.relief import inward
from ..earth.layered_models import Profile
from ..earth.model import EarthModel, P, S
from ..earth.reading import read_earth_model
from ..errors import InputError, suggest, warn
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, Arcs, unit_vectors
from ..support.arrays import Array
from .choices import UNKNOWN, Kind, Reference
from .earth_state import REFERENCE, EarthState
from .raster import Raster
from .sphere_model import Expansion, SphereModel

#: Depths in single precision miss a discontinuity by less than this (km).
_ROUNDING = 1e-3

#: A 1-D model is straight between two depths if it is within this share of the line.
_STRAIGHT = 1e-4


def layer_means(speeds: Raster) -> Array:
    """The mean by area at each depth, over the nodes that have a velocity."""
    area = np.cos(np.radians(speeds.latitude))[:, None] * (speeds.values > 0)
    total = area.sum(axis=(1, 2))
    return np.nansum(area * speeds.values, axis=(1, 2)) / np.where(total > 0, total, np.nan)


def speeds_of(earth: EarthModel, speed: str, depths: Array, means: Array) -> Array:
    """A 1-D model's velocities. On one of its jumps, a depth that comes twice takes each side in turn,
    and a lone one the side that is nearer to its own mean."""
    wave, radius = P if speed.startswith("vp") else S, EARTH_RADIUS - depths
    above, below = (
        earth.speed(wave, np.clip(radius + step, 0, earth.surface))
        for step in (_ROUNDING, -_ROUNDING)
    )
    repeated = np.diff(depths) == 0
    is_upper = np.abs(above - means) < np.abs(below - means)
    is_upper = (is_upper | np.append(repeated, False)) & ~np.append(False, repeated)
    return np.where(is_upper, above, below)


def as_dlnv(speeds: Array, reference: Array) -> Array:
    """1 − reference / velocity. A fluid has no perturbation of vs."""
    reference = reference[:, None, None]
    is_fluid = (speeds == 0) | (reference == 0)
    return np.where(is_fluid, 0, 1 - reference / np.where(is_fluid, 1, speeds))


@dataclass(frozen=True)
class ShellModel:
    """`stack` holds its values with a leading axis of maps, which lie at about `depths` (km).

    `profile` gives how much of each map there is at some depths: none outside the model.
    """

    name: str
    stack: Expansion | Raster
    depths: Array
    profile: Callable[[Array], Array]
    measure: Literal["dlnv", "dc/c"] = "dlnv"
    basis: Layered | None = None
    #: For a regional result, how many rays pass each place.
    coverage: Raster | None = None
    kind: Kind = UNKNOWN
    #: Where the model stands for another velocity, the factor on its dlnv.
    gain: float | None = None
    #: Every velocity that the file holds, in km/s at `depths`, by name.
    speeds: Mapping[str, Raster] = field(default_factory=dict)
    #: If `stack` was made from velocities: those, and the name of theirs.
    absolute: Raster | None = None
    absolute_speed: str | None = None
    #: The velocity where dlnv is 0, at `depths`, for such a model.
    reference: Array | None = None
    #: Whether the user chose that reference, so that a run's own does not replace it.
    keeps_reference: bool = False
    #: The name of the 1-D model where dlnv is 0, if it is known.
    earth_model: str | None = None
    #: Its velocity at every depth, for a result or its export.
    start: Profile | None = None
    #: The whole Earth of a result or its export. An edited export has only the reference.
    earth: EarthState = REFERENCE
    #: Whether a file states the edges of its layers. Otherwise a grid is linear between its depths.
    has_layers: bool = False

    @classmethod
    def of_earth(
        cls,
        name: str,
        earth: EarthState,
        kind: Kind,
        coverage: Raster | None,
        earth_model: str | None,
    ) -> Self:
        """The field of an Earth that `kind` names."""
        chosen = earth.fields[kind.speed or ""]
        basis = chosen.basis
        assert isinstance(basis, Layered)
        stack = Expansion(basis.surface, basis.maps(chosen.coefficients))
        model = cls(name, stack, basis.depths, basis.profile, "dlnv", basis, coverage, kind)
        return replace(
            model,
            absolute_speed=kind.speed,
            earth_model=earth_model,
            start=chosen.reference,
            earth=earth,
        )

    def speed_at(self, speed: str, points: ArrayLike, depths: ArrayLike) -> Array:
        """`vs`, `vsv`, `vsh` or `vp` in km/s, as depths (km) × points; NaN outside the model.

        A point is (latitude, longitude) in degrees, or a unit vector. A depth on a jump gives its
        lower side, and one that comes twice gives each side in turn.
        """
        if speed not in (held := self.earth.velocities or list(self.speeds)):
            advice = suggest(speed, held) if held else "it holds only perturbations"
            raise InputError(f"the model has no {speed} in km/s; {advice}", self.name)
        places, levels = self._unit_vectors(points), np.ravel(depths).astype(float)
        if self.earth.velocities:
            return self.earth.velocity_at(speed, places, levels)
        raster, weights = self.speeds[speed], self.profile(levels.clip(max=inward(levels, 1e-8)))
        velocities = np.where(weights.any(axis=1, keepdims=True), np.zeros(len(places)), np.nan)
        for index in np.flatnonzero(weights.any(axis=0)):
            layer = replace(raster, values=raster.values[index], smooth=False).evaluate(places)
            used = weights[:, index] != 0
            velocities[used] += weights[used, index, None] * layer
        return velocities

    def _unit_vectors(self, points: ArrayLike) -> Array:
        given = np.atleast_2d(np.asarray(points, dtype=float))
        if given.ndim == 2 and given.shape[1] == 3 and np.allclose((given**2).sum(axis=1), 1):
            return given
        if given.ndim != 2 or given.shape[1] != 2 or not (np.abs(given[:, 0]) <= 90).all():
            raise InputError("points must be (latitude, longitude) in degrees, or unit vectors")
        return unit_vectors(given[:, 0], given[:, 1], self.extent.latitudes)

    @property
    def holds_speeds(self) -> bool:
        """Whether the model says what its velocities are in km/s."""
        return (
            self.reference is not None or self.start is not None or self.kind.speed in self.speeds
        )

    def against_start(self, start: Profile) -> "ShellModel":
        """The same velocities against another 1-D model, unless the user chose the reference."""
        if self.keeps_reference:
            return self
        if isinstance(self.stack, Expansion) and self.start is not None:
            stack = _rebased(self.stack, self.start.at(self.depths), start.at(self.depths))
            return replace(self, stack=stack, start=start)
        model = self
        if self.absolute is None:
            model = replace(self, absolute=self.speeds[str(self.kind.speed)], measure="dlnv")
        model = model if model.has_layers else _with_knots(model, start)
        return model.relative_to(start.at(model.depths))

    def mean_profile(self) -> Profile | None:
        """A grid's mean velocity against depth, if that stands for the model as it is used."""
        velocities = self.absolute or self.speeds.get(str(self.kind.speed))
        is_pattern = self.gain not in (None, 1) or self.absolute_speed not in (
            None,
            self.kind.speed,
        )
        if velocities is None or is_pattern or self.keeps_reference or self.has_layers:
            return None
        means = layer_means(velocities)
        is_kept = np.isfinite(means) & (self.depths >= 0)
        depths, means = self.depths[is_kept].round(6), means[is_kept]
        if len(np.unique(depths)) < 2:
            return None
        if depths[0] > 0 and self.profile(np.zeros(1)).any():
            depths, means = np.append(0, depths), np.append(means[0], means)
        return Profile(depths, means).simplified(_STRAIGHT)

    def relative_to(self, reference: Reference | Array) -> Self:
        """Absolute velocities as dlnv against a 1-D model, their "mean", or a velocity for each depth."""
        if self.absolute is None:
            return self
        speeds, name = layer_means(self.absolute), None
        speed = self.absolute_speed or self.kind.speed
        if isinstance(reference, np.ndarray):
            speeds = reference
        elif not (isinstance(reference, str) and reference.lower() == "mean"):
            if speed is None:
                cause = "the file does not say whether it holds vp or vs; add ?use_as=vs or vp"
                raise InputError(cause, self.name)
            earth = read_earth_model(reference)
            speeds, name = speeds_of(earth, speed, self.depths, speeds), earth.name
        stack = replace(self.absolute, values=as_dlnv(self.absolute.values, speeds))
        return replace(self, stack=stack, reference=speeds, earth_model=name, absolute_speed=speed)

    def in_earth(self, reference: EarthModel | str | Array) -> Self:
        """`relative_to`, unless the user has chosen a reference."""
        return self if self.keeps_reference else self.relative_to(reference)

    def used_as(self, kind: Kind, ratio: float) -> Self:
        """Its dlnv, times a ratio, as that of another velocity."""
        return replace(self, kind=kind, gain=ratio * (1 if self.gain is None else self.gain))

    @property
    def extent(self) -> Region:
        return self.stack.extent

    def against(self, reference_velocity: float | None, period: float | None) -> Self:
        return self

    def at(self, depth: float) -> SphereModel:
        """The map at a depth (km)."""
        weights = self.profile(np.array([float(depth)]))[0]
        if not weights.any():
            raise InputError(f"the model does not reach a depth of {depth:g} km", self.name)
        level, used = self.mixed(weights), weights != 0
        if self.reference is None:
            return level
        reference = weights[used] @ self.reference[used]
        if self.absolute is not None and isinstance(self.stack, Raster):
            # The file's velocities are linear between its depths, so their dlnv is not.
            speeds = np.tensordot(weights[used], self.absolute.values[used], 1)
            dlnv = as_dlnv(speeds[None], np.array([reference]))[0]
            level = replace(level, values=replace(self.stack, values=dlnv))
        return replace(level, reference_velocity=float(reference))

    def check_covers(self, basis: Basis, paths: Arcs) -> None:
        """Rays may enter a model from outside."""

    def tabulated(self, basis: Basis, fine: Basis, coefficients: Array) -> Array:
        maps = fine.sample(coefficients, *basis.grid_places)
        return np.tensordot(fine.profile(basis.axes["depth"]), maps, 1)

    def on(self, basis: Basis) -> Array:
        """The coefficients in a basis with layers: in depth, the best fit by volume."""
        if not isinstance(basis, Layered):
            raise InputError("this model has depths, but the basis has no layers", self.name)
        if (
            isinstance(self.stack, Expansion)
            and self.basis is not None
            and self.basis.settings() == basis.settings()
        ):
            return self.stack.coefficients.ravel() * (1 if self.gain is None else self.gain)
        if isinstance(self.stack, Raster) and np.isnan(self.stack.values).any():
            warn(f"{self.name} has gaps; dlnv is 0 there")
            filled = replace(self.stack, values=np.nan_to_num(self.stack.values), smooth=False)
            return replace(self, stack=filled).on(basis)
        steps = np.diff(basis.edges)[:, None]
        depth = (basis.edges[:-1, None] + steps * (np.arange(40) + 0.5) / 40).ravel()
        root = np.sqrt(np.repeat(steps, 40))[:, None] * (EARTH_RADIUS - depth[:, None])
        mixtures = np.linalg.lstsq(root * basis.profile(depth), root * self.profile(depth))[0]
        return np.concatenate([self.mixed(weights).on(basis.surface) for weights in mixtures])

    def mixed(self, weights: Array) -> SphereModel:
        """The sum of the maps, with these weights, and the paths of the heaviest."""
        stack, used = self.stack, np.abs(weights) > 1e-12
        if isinstance(stack, Expansion):
            stack = Expansion(stack.basis, weights @ stack.coefficients)
        else:
            stack = replace(stack, values=np.tensordot(weights[used], stack.values[used], 1))
        counts = self.coverage and replace(
            self.coverage, values=self.coverage.values[weights.argmax()]
        )
        return SphereModel(
            self.name, stack, self.measure, coverage=counts, kind=self.kind, gain=self.gain
        )


def _rebased(stack: Expansion, old: Array, new: Array) -> Expansion:
    """The same velocities against a `new` reference velocity for each map. A fluid keeps its dlnv."""
    is_solid = (old > 0) & (new > 0)
    ratio = np.divide(new, old, out=np.ones(len(old)), where=is_solid)[:, None]
    return Expansion(stack.basis, (1 - ratio) * stack.basis.uniform() + ratio * stack.coefficients)


def linear_profile(depths: Array) -> Callable[[Array], Array]:
    """Linear between ascending depths, and constant for half a step beyond them.

    A depth that comes twice is a jump, and itself belongs to the lower side.
    """
    levels = np.unique(depths)
    top, bottom = 1.5 * levels[0] - 0.5 * levels[1], 1.5 * levels[-1] - 0.5 * levels[-2]
    top = min(top, 0) if top < levels[1] - levels[0] else top
    nodes = depths - 1e-9 * np.append(np.diff(depths) == 0, False)

    def profile(depth: Array) -> Array:
        weights = np.column_stack([np.interp(depth, nodes, row) for row in np.eye(len(depths))])
        return weights * ((depth >= top) & (depth <= bottom))[:, None]

    return profile


def _with_knots(model: ShellModel, start: Profile) -> ShellModel:
    """Further maps where the 1-D model jumps or bends, since dlnv does so there and the velocity need not."""
    chord = np.interp(start.depth, model.depths, start.at(model.depths))
    jumps, bends = (
        candidates[model.profile(candidates).any(axis=1)]
        for candidates in (start.jumps, start.depth[np.abs(chord / start.velocity - 1) > _STRAIGHT])
    )
    if not len(jumps) + len(bends) or model.absolute is None:
        return model
    knots = np.append(model.depths, np.setdiff1d(bends, model.depths))
    depths = np.sort(np.append(knots[~np.isin(knots, jumps)], np.repeat(jumps, 2)))
    inward = depths - 2e-9 * np.append(np.diff(depths) == 0, False)
    weights, maps = model.profile(np.maximum(inward, depths[0])), model.absolute.values
    values = np.array([np.tensordot(row[row > 1e-6], maps[row > 1e-6], 1) for row in weights])
    between, reach = linear_profile(depths), model.profile
    return replace(
        model,
        absolute=replace(model.absolute, values=values),
        depths=depths,
        profile=lambda depth: (
            between(np.clip(depth, depths[0], depths[-1])) * reach(depth).any(axis=1, keepdims=True)
        ),
        speeds={},
    )
