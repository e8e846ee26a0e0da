"""A 3-D model: maps at some depths, and a rule for the depths between."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..bases import Basis, Harmonics, Layered
from ..errors import InputError
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, Arcs
from ..support.arrays import Array
from ..support.text import TextFile
from .coefficients import from_woodhouse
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
        counts = self.coverage and replace(
            self.coverage, values=self.coverage.values[weights.argmax()]
        )
        return replace(self._mixed(weights), coverage=counts)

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
            return self.stack.coefficients.ravel()
        steps = np.diff(basis.edges)[:, None]
        depth = (basis.edges[:-1, None] + steps * (np.arange(40) + 0.5) / 40).ravel()
        root = np.sqrt(np.repeat(steps, 40))[:, None] * (EARTH_RADIUS - depth[:, None])
        mixtures = np.linalg.lstsq(root * basis.profile(depth), root * self.profile(depth))[0]
        return np.concatenate([self._mixed(weights).on(basis.surface) for weights in mixtures])

    def _mixed(self, weights: Array) -> SphereModel:
        stack, used = self.stack, np.abs(weights) > 1e-12
        if isinstance(stack, Expansion):
            return SphereModel(
                self.name, Expansion(stack.basis, weights @ stack.coefficients), self.measure
            )
        values = np.tensordot(weights[used], stack.values[used], 1)
        return SphereModel(self.name, replace(stack, values=values), self.measure)


def linear_profile(depths: Array) -> Callable[[Array], Array]:
    """Linear between ascending depths, and constant for half a step beyond them."""
    top, bottom = 1.5 * depths[0] - 0.5 * depths[1], 1.5 * depths[-1] - 0.5 * depths[-2]
    top = 0 if top < depths[1] - depths[0] else top

    def profile(depth: Array) -> Array:
        weights = np.column_stack([np.interp(depth, depths, row) for row in np.eye(len(depths))])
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
