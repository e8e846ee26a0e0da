"""A 3-D model: maps at some depths, and a rule for the depths between."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from ..bases import Basis, Harmonics, Layered
from ..earth.columns import Profile
from ..earth.model import EarthModel
from ..earth.reading import read_earth_model
from ..errors import InputError, suggest, warn
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, Arcs
from ..support.arrays import Array
from ..support.text import TextFile
from .absolute import as_dlnv, layer_means, speeds_of
from .choices import Reference
from .coefficients import from_woodhouse
from .kinds import UNKNOWN, Kind
from .raster import Raster
from .sphere_model import Expansion, SphereModel

#: The radial knots of Ritsema et al. (2011), from the core (−1) to the Moho (1).
# fmt: off
_KNOTS = np.array([
    -1, -0.78631, -0.59207, -0.41550, -0.25499, -0.10909, 0.02353, 0.14409, 0.25367, 0.35329,
    0.44384, 0.52615, 0.60097, 0.66899, 0.73081, 0.78701, 0.83810, 0.88454, 0.92675, 0.96512, 1,
])
# fmt: on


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
    #: Where the model stands for another speed, the factor on its dlnv.
    gain: float | None = None
    #: Every speed that the file holds, in km/s at `depths`, by name.
    speeds: Mapping[str, Raster] = field(default_factory=dict)
    #: If `stack` was made from speeds: those, and the name of theirs.
    absolute: Raster | None = None
    absolute_speed: str | None = None
    #: The speed where dlnv is 0, at `depths`, for such a model and for our exports.
    reference: Array | None = None
    #: Whether the user chose that reference, so that a run's own does not replace it.
    keeps_reference: bool = False
    #: The name of the 1-D model where dlnv is 0, if it is known.
    earth_model: str | None = None
    #: That 1-D model itself, for a result of surface waves.
    start: Profile | None = None
    #: Whether a file states the edges of its layers. Otherwise a grid is linear between its depths.
    has_layers: bool = False

    def speed_at(self, speed: str, points: Array, depths: Array) -> Array:
        """`vs`, `vsv`, `vsh` or `vp` in km/s, as depths (km) × n unit vectors; NaN outside."""
        if speed not in self.speeds:
            advice = suggest(speed, self.speeds) if self.speeds else "it holds only perturbations"
            raise InputError(f"the model has no {speed} in km/s; {advice}", self.name)
        raster, weights = self.speeds[speed], self.profile(np.atleast_1d(depths).astype(float))
        found = np.where(weights.any(axis=1, keepdims=True), np.zeros(len(points)), np.nan)
        for index in np.flatnonzero(weights.any(axis=0)):
            layer = replace(raster, values=raster.values[index], smooth=False).evaluate(points)
            used = weights[:, index] != 0
            found[used] += weights[used, index, None] * layer
        return found

    def relative_to(self, reference: Reference | Array) -> Self:
        """Absolute speeds as dlnv against a 1-D model, their "mean", or a speed for each depth."""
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
        stack: Expansion | Raster
        if isinstance(self.stack, Expansion) and self.reference is not None:
            stack = rebased(self.stack, self.reference, speeds)
        else:
            stack = replace(self.absolute, values=as_dlnv(self.absolute.values, speeds))
        return replace(self, stack=stack, reference=speeds, earth_model=name, absolute_speed=speed)

    def in_earth(self, reference: EarthModel | str | Array) -> Self:
        """`relative_to`, unless the user has chosen a reference."""
        return self if self.keeps_reference else self.relative_to(reference)

    def used_as(self, kind: Kind, ratio: float) -> Self:
        """Its dlnv, times a ratio, as that of another speed."""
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
            # The file's speeds are linear between its depths, so their dlnv is not.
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


def rebased(stack: Expansion, old: Array, new: Array) -> Expansion:
    """The same speeds against a `new` reference speed for each map. A fluid keeps its dlnv."""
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


def read_sph(source: TextFile) -> ShellModel:
    """S40RTS and its kin: a header, then 21 sets of δv/v coefficients from the Moho down."""
    from scipy.interpolate import CubicSpline

    (line, header), *rows = list(source.statements()) or [(1, "")]
    degree = header.split()[0] if header.split() else ""
    if not (degree.isdecimal() and int(degree) <= 150):
        raise source.error("expected a header that starts with the highest degree", line)
    basis = Harmonics(lmax=int(degree))
    words = [
        (word, number) for number, text in rows for word in re.sub(r"(?<=\d)-", " -", text).split()
    ]
    if len(words) != len(_KNOTS) * basis.unknowns:
        cause = f"21 depths of degree {degree} have {21 * basis.unknowns:,} coefficients, not {len(words):,}"
        raise source.error(cause, len(source.lines))
    listed = source.numbers(
        [word for word, _ in words], [number for _, number in words], "a coefficient"
    )
    depths = EARTH_RADIUS - 3480 - (_KNOTS[::-1] + 1) / 2 * 2866.619
    unit = np.eye(len(depths))
    # Each end's slope is that of the parabola through its three knots.
    slopes = [
        (1, np.polyfit(depths[three] - depths[end], unit[three], 2)[1])
        for end, three in ((0, slice(3)), (-1, slice(-3, None)))
    ]
    spline = CubicSpline(depths, unit, bc_type=slopes, extrapolate=False)
    stack = Expansion(basis, from_woodhouse(basis, listed.reshape(len(depths), -1)))
    return ShellModel(
        str(source.path), stack, depths, lambda depth: np.nan_to_num(spline(depth)), "dc/c"
    )
