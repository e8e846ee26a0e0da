"""The unknowns of a crust: the Moho's depth, the region's mean profile, and each curve's bias.

A region's mean dispersion curve is known so well that, with no more than the penalty to hold them, the
layers' means would swing with depth to fit its least error. And a prior that was learned from the
lateral anomalies alone would claim to know those means. So they have a prior of their own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..bases.relief import Relief, functions_at
from ..earth.layered_models import Columns
from ..earth.moho import MOHO_DOUBT, mean_deviations
from ..forward.problem import Linearisation
from ..geometry.sphere import unit_vectors
from ..matrix.factored import Factored
from ..models.earth_state import EarthState
from ..observations.depth import relief_of
from ..observations.rows import Observations, stacked
from ..support.arrays import Array
from .prior_groups import Key, PriorGroup
from .priors import Prior
from .solvers.preconditioning import symmetric_factors
from .unknowns import Unknown

#: The share by which all the velocities of a curve may be wrong together.
_BIAS = 1e-3
#: What is expected of the rms of ln of the crust's thickness, and the factor by which that may be wrong.
_RELIEF, _RELIEF_DOUBT = 0.12, 2.0
#: Shares of the thickness by which measured depths may depart from a smooth Moho, beyond their errors.
_ROUGHNESS = (0.0, 0.02, 0.04, 0.08, 0.16)


@dataclass(frozen=True)
class Moho(Unknown):
    """A map of ln of the crust's thickness, over that in the start.

    Its `prior` is learned, unless measured depths give its mean and the root of a `known` precision.
    """

    prior: Prior
    known: sparse.csr_array | None = None
    #: The factor that makes that root a part of the penalty.
    factor: float = 1.0

    @classmethod
    def of(
        cls, lateral: Basis, relief: Relief, earth: Columns, depths: pd.DataFrame | None
    ) -> Self:
        prior = replace(Prior.to_learn(lateral).for_modes(), group_name="moho")
        if depths is None:
            return cls(prior)
        points = unit_vectors(depths["latitude"], depths["longitude"], lateral.latitudes)
        functions = functions_at(lateral, points)
        start = replace(relief, start=relief.start and relief.start.on(lateral))
        stretch = start.under(earth.depth[0], functions)
        thickness = depths["depth"].to_numpy() - stretch.surface
        measured = np.log(thickness / (stretch.moho - stretch.surface))
        mean, root = _kriged(lateral, functions, measured, depths["error"].to_numpy() / thickness)
        return cls(replace(prior, mean=mean), root)

    @property
    def size(self) -> int:
        return self.prior.basis.unknowns

    def block(self, about: Linearisation) -> Factored:
        return about.moho_block()

    @property
    def regularization_matrix(self) -> sparse.csr_array:
        return (
            self.prior.regularization_matrix() if self.known is None else self.factor * self.known
        )

    @property
    def fixed_root(self) -> sparse.csr_array:
        return super().fixed_root if self.known is None else self.known

    @property
    def prior_mean(self) -> Array:
        return np.zeros(self.size) if self.prior.mean is None else self.prior.mean

    def with_priors(self, change: Callable[[Prior], Prior]) -> Self:
        return replace(self, prior=change(self.prior))

    @cached_property
    def prior_groups(self) -> Sequence[PriorGroup]:
        return [self.prior.group()] if self.known is None else ()

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        if self.known is None:
            return super().with_weights(weights, strength, scale)
        return replace(self, factor=scale / np.sqrt(strength))

    def learned(self, scale: float, values: Array) -> dict[str, float]:
        figures = self.prior.figures(["moho"]) if self.known is None else {}
        return {name: value for name, value in figures.items() if "penalty" not in name}

    def in_earth(self, earth: EarthState, values: Array) -> EarthState:
        assert earth.relief is not None
        return replace(earth, relief=replace(earth.relief, thickening=values))

    def variables(self, values: Array) -> xr.Dataset:
        return xr.Dataset()


def _kriged(
    lateral: Basis, functions: sparse.csr_array, values: Array, errors: Array
) -> tuple[Array, sparse.csr_array]:
    """The mean, and the root of the precision, of the Matérn field that makes some values likeliest."""
    reach, trials = lateral.space.reach, []
    for length in np.geomspace(lateral.spacing / 2, reach, 7):
        root = Prior.to_learn(lateral, length * lateral.space.unit_km).regularization_matrix()
        spread = symmetric_factors(root.T @ root).solve(functions.T.toarray())
        variance = np.median((functions @ spread).diagonal())
        root, spread = root * np.sqrt(variance), spread / variance
        for size, roughness in product(_RELIEF * np.geomspace(1 / 8, 4, 11), _ROUGHNESS):
            own = errors**2 + roughness**2
            covariance = size**2 * functions @ spread + MOHO_DOUBT**2 + np.diag(own)
            weights = np.linalg.solve(covariance, values)
            unlikely = (
                values @ weights
                + np.linalg.slogdet(covariance)[1]
                + np.log(3 * length / reach) ** 2
            )
            unlikely += (np.log(size / _RELIEF) / np.log(_RELIEF_DOUBT)) ** 2
            trials.append(
                (
                    unlikely,
                    size**2 * spread @ weights + MOHO_DOUBT**2 * weights.sum(),
                    root,
                    size,
                    own,
                )
            )
    _, mean, root, size, own = min(trials, key=lambda trial: trial[0])
    return mean, sparse.vstack([root / size, sparse.diags_array(own**-0.5) @ functions], "csr")


@dataclass(frozen=True)
class _Gaussians(Unknown):
    """Independent values, each of this `deviation`, that a result does not hold."""

    deviation: float

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        return replace(self, deviation=self.deviation / scale)

    def variables(self, values: Array) -> xr.Dataset:
        return xr.Dataset()


@dataclass(frozen=True)
class RegionalMeans(_Gaussians):
    """The mean profile and Moho, about which the maps' priors count. The rows sense only the maps."""

    shapes: Array

    @classmethod
    def of(cls, basis: Basis, relief: Relief, earth: Columns, members: Sequence[Unknown]) -> Self:
        """For the `members` that come before it. All the velocities move together."""
        profiles = mean_deviations(basis.axes["depth"], relief.moho, earth)
        profiles = np.kron(np.pad(profiles, [(0, 0), (0, 1)]), basis.lateral.uniform()[:, None])
        blocks = [profiles * field.is_velocity for member in members for field in member.fields]
        for moho in (member for member in members if isinstance(member, Moho)):
            blocks.append(np.zeros((moho.size, profiles.shape[1])))
            blocks[-1][:, -1] = MOHO_DOUBT * (moho.known is None)
        return cls(1.0, np.vstack(blocks))

    @property
    def size(self) -> int:
        return self.shapes.shape[1]

    @property
    def moves_means(self) -> Array:
        return self.shapes

    def block(self, about: Linearisation) -> sparse.csr_array:
        return sparse.csr_array((len(about.problem), self.size))


@dataclass(frozen=True)
class CurveBiases(_Gaussians):
    """For each of the `parts`, a share by which all its velocities are wrong."""

    is_error = True

    parts: Sequence[Observations]

    @classmethod
    def of(cls, parts: Sequence[Observations]) -> Self:
        return cls(_BIAS, parts)

    @property
    def size(self) -> int:
        return len(self.parts)

    @property
    def columns(self) -> sparse.csr_array:
        curve = np.repeat(np.arange(self.size), [*map(len, self.parts)])
        return sparse.csr_array(
            (stacked(self.parts, "reference_time"), (np.arange(len(curve)), curve))
        )


def crustal_unknowns(
    basis: Basis,
    parts: Sequence[Observations],
    fields: Sequence[Unknown],
    depths: pd.DataFrame | None,
) -> list[Unknown]:
    """Those that follow the `fields`, if the Moho is solved for."""
    relief, reference = relief_of(parts), parts[0].reference_earth
    if not (relief and relief.is_free and reference):
        return []
    moho = Moho.of(basis.lateral, relief, reference.knots, depths)
    return [
        moho,
        RegionalMeans.of(basis, relief, reference.knots, [*fields, moho]),
        CurveBiases.of(parts),
    ]
