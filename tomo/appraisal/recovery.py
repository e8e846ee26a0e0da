"""How much of a synthetic experiment's input an inversion gives back, where there are paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import xarray as xr

from ..bases import Basis
from ..inversion.fields import azimuthal
from ..inversion.unknowns import UnknownField, Unknowns
from ..models.comparison import correlation
from ..models.results import name_for
from ..support.arrays import Array, Mask
from .estimator import Variables
from .synthetic_inversion import RecoveredModels

_MAPS = {
    "input": "the pattern",
    "output": "its image",
    "local_correlation": "correlation over about one feature",
    "local_amplitude": "share of the amplitude recovered there",
}


@dataclass(frozen=True)
class _Recovered:
    """One experiment's pattern, `given`, and what was `found`. Their first axis is the map.

    A speed is one map. An order of anisotropy is two, which are scored as one field of vectors.
    """

    basis: Basis
    given: Array
    found: Array
    crossed: Mask

    @cached_property
    def _area(self) -> Array:
        return self.basis.grid_weights()[self.crossed]

    def power(self, maps: Array) -> float:
        """The mean square where there are paths."""
        return np.square(maps[:, self.crossed]).sum(axis=0) @ self._area / (self._area.sum() or 1)

    def scores(self, strongest: float) -> dict[str, float]:
        """Without a pattern there is `leakage`: the image's rms over that of the `strongest` pattern."""
        everywhere = np.ones_like(self.crossed)
        leakage = np.sqrt(self.power(self.found) / (strongest or np.nan))
        return {
            **self._agreement(self.crossed),
            **{f"whole_{key}": each for key, each in self._agreement(everywhere).items()},
            "leakage": np.nan if self.given.any() else leakage,
        }

    def _agreement(self, within: Mask) -> dict[str, float]:
        given, found = self.given[:, within], self.found[:, within]
        area = self.basis.grid_weights()[within]
        if not given.any():
            return {"correlation": np.nan, "amplitude": np.nan}
        about_means = (
            (each - np.average(each, axis=1, weights=area)[:, None]).ravel()
            for each in (given, found)
        )
        return {
            "correlation": correlation(*about_means, weights=np.tile(area, len(given))),  # type: ignore[misc]
            "amplitude": (given * found * area).sum() / (given**2 * area).sum(),
        }

    def axis_error(self, order: int) -> float:
        """The mean angle (°) between the fast axes, weighted by the pattern's amplitude."""
        given, found = ([1, 1j] @ each[:, self.crossed] for each in (self.given, self.found))
        weights = self._area * np.abs(given)
        angles = np.abs(np.angle(found * given.conj(), deg=True)) / order
        return weights @ angles / (weights.sum() or np.nan)

    def locally(self, scale: float) -> dict[str, Array]:
        """The correlation and the amplitude over the crossed places within `scale` of each."""
        basis, given, found = self.basis, self.given, self.found
        size = [
            1
            if name not in basis.space.ranges or len(axis) < 2
            else 2 * int(scale / (axis[1] - axis[0])) + 1
            for name, axis in basis.axes.items()
        ]
        modes = ["constant"] * (len(size) - 1) + ["wrap" if basis.extent.wraps else "constant"]
        shared, own, image = (
            scipy.ndimage.uniform_filter(product.sum(axis=0) * self.crossed, size, mode=modes)
            for product in (given * found, given**2, found**2)
        )
        own = np.where(self.crossed & (own > 1e-3 * own.max()), own, np.nan)
        return {
            "local_correlation": np.clip(shared / np.sqrt(own * np.maximum(image, 1e-30)), -1, 1),
            "local_amplitude": shared / own,
        }


def recovery(
    unknowns: Unknowns, images: RecoveredModels, counts: Mapping[str, Array]
) -> xr.Dataset:
    """Each experiment's input and image, and their scores. `counts` are the result's `path_count`s."""
    basis, experiments = unknowns.basis, images.synthetics.experiments
    orders = {each.name: each for each in azimuthal(unknowns)}
    # Each unknown is a field to name its scores by, and the maps that make it.
    scored: dict[UnknownField, Sequence[UnknownField]] = {each: [each] for each in unknowns.speeds}
    scored |= {UnknownField(name, {}, (name,), False): each.fields for name, each in orders.items()}
    found = {whole: _paired(unknowns, images, maps, counts) for whole, maps in scored.items()}
    strongest = np.max([[each.power(each.given) for each in own] for own in found.values()], axis=0)
    scales = [each.scale(basis) for each in experiments.values()]
    variables: Variables = {}
    for whole, own in found.items():
        for index, field in enumerate(scored[whole]):
            maps = [{"input": each.given[index], "output": each.found[index]} for each in own]
            variables |= field.named(_by_experiment(basis, maps))
        scores = [each.scores(power) for each, power in zip(own, strongest, strict=True)]
        for each, figures in zip(own, scores, strict=True):
            if len(found) == 1:
                del figures["leakage"]
            if whole.name in orders:
                figures["axis_error"] = each.axis_error(orders[whole.name].order)
        local = [each.locally(scale) for each, scale in zip(own, scales, strict=True)]
        variables |= whole.named(_by_experiment(basis, local) | _by_experiment(basis, scores))
    return xr.Dataset(variables, {"experiment": np.array(list(experiments), dtype=object)})


def _paired(
    unknowns: Unknowns,
    images: RecoveredModels,
    fields: Sequence[UnknownField],
    counts: Mapping[str, Array],
) -> list[_Recovered]:
    """One unknown in each experiment. Anisotropy has the paths of the speed."""
    basis, slices = unknowns.basis, {each.name: own for each, own in unknowns.fields.items()}
    crossed = counts.get(name_for("path_count", fields[0].name), counts["path_count"]) > 0
    return [
        _Recovered(
            basis,
            np.array([images.synthetics.inputs[each.name][index] for each in fields]),
            np.array([basis.on_grid(model[slices[each.name]]) for each in fields]),
            crossed,
        )
        for index, model in enumerate(images.models.T)
    ]


def _by_experiment(basis: Basis, found: Sequence[Mapping[str, Array | float]]) -> Variables:
    variables: Variables = {}
    for key in found[0]:
        values = np.array([each[key] for each in found])
        variables[f"experiment_{key}"] = (
            (
                ("experiment", *basis.axes),
                values.astype("f4"),
                {"long_name": _MAPS[key], "units": "1"},
            )
            if key in _MAPS
            else ("experiment", values)
        )
    return variables
