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
    """One experiment's pattern, `given`, and its image, the `output`. Their first axis is the map.

    A velocity is one map. An order of anisotropy is two, which are scored as one field of vectors.
    """

    basis: Basis
    given: Array
    output: Array
    crossed: Mask

    @cached_property
    def _area(self) -> Array:
        return self.basis.grid_weights()[self.crossed]

    def power(self, maps: Array) -> float:
        """The mean square where there are paths."""
        return np.square(maps[:, self.crossed]).sum(axis=0) @ self._area / (self._area.sum() or 1)

    def less(self, other: "_Recovered") -> "_Recovered":
        """That of the ratio of two velocities."""
        given, output = self.given - other.given, self.output - other.output
        return _Recovered(self.basis, given, output, self.crossed & other.crossed)

    def scores(self, strongest: float) -> dict[str, float]:
        """Without a pattern there is `leakage`: the image's rms over that of the `strongest` pattern."""
        everywhere = np.ones_like(self.crossed)
        leakage = np.sqrt(self.power(self.output) / (strongest or np.nan))
        return {
            **self._agreement(self.crossed),
            **{f"whole_{key}": score for key, score in self._agreement(everywhere).items()},
            "leakage": np.nan if self.given.any() else leakage,
        }

    def _agreement(self, within: Mask) -> dict[str, float]:
        given, output = self.given[:, within], self.output[:, within]
        area = self.basis.grid_weights()[within]
        if not given.any():
            return {"correlation": np.nan, "amplitude": np.nan}
        about_means = (
            (maps - np.average(maps, axis=1, weights=area)[:, None]).ravel()
            for maps in (given, output)
        )
        return {
            "correlation": correlation(*about_means, weights=np.tile(area, len(given))),  # type: ignore[misc]
            "amplitude": (given * output * area).sum() / (given**2 * area).sum(),
        }

    def axis_error(self, order: int) -> float:
        """The mean angle (°) between the fast axes, weighted by the pattern's amplitude."""
        given, output = ([1, 1j] @ maps[:, self.crossed] for maps in (self.given, self.output))
        weights = self._area * np.abs(given)
        angles = np.abs(np.angle(output * given.conj(), deg=True)) / order
        return weights @ angles / (weights.sum() or np.nan)

    def locally(self, scale: float) -> dict[str, Array]:
        """The correlation and the amplitude over the crossed places within `scale` of each."""
        basis, given, output = self.basis, self.given, self.output
        size = [
            1
            if name not in basis.space.ranges or len(axis) < 2
            else 2 * int(scale / (axis[1] - axis[0])) + 1
            for name, axis in basis.axes.items()
        ]
        modes = ["constant"] * (len(size) - 1) + ["wrap" if basis.extent.wraps else "constant"]
        shared, pattern, image = (
            scipy.ndimage.uniform_filter(product.sum(axis=0) * self.crossed, size, mode=modes)
            for product in (given * output, given**2, output**2)
        )
        pattern = np.where(self.crossed & (pattern > 1e-3 * pattern.max()), pattern, np.nan)
        return {
            "local_correlation": np.clip(
                shared / np.sqrt(pattern * np.maximum(image, 1e-30)), -1, 1
            ),
            "local_amplitude": shared / pattern,
        }


def recovery(
    unknowns: Unknowns, recovered: RecoveredModels, counts: Mapping[str, Array]
) -> xr.Dataset:
    """Each experiment's input and image, and their scores. `counts` are the result's `path_count`s."""
    basis, experiments = unknowns.basis, recovered.synthetics.experiments
    terms = {term.name: term for term in azimuthal(unknowns)}
    # Each unknown is a field to name its scores by, and the maps that make it.
    scored: dict[UnknownField, Sequence[UnknownField]] = {
        field: [field] for field in unknowns.velocities
    }
    scored |= {UnknownField(name, {}, (name,), False): term.fields for name, term in terms.items()}
    tests = {whole: _paired(unknowns, recovered, maps, counts) for whole, maps in scored.items()}
    strongest = np.max(
        [[pair.power(pair.given) for pair in pairs] for pairs in tests.values()], axis=0
    )
    by_name = {whole.name: pairs for whole, pairs in tests.items()}
    if {"vp", "vs"} <= by_name.keys():
        ratio = UnknownField("vpvs", {}, ("vpvs",), False)
        scored[ratio], tests[ratio] = [ratio], [*map(_Recovered.less, by_name["vp"], by_name["vs"])]
    scales = [experiment.scale(basis) for experiment in experiments.values()]
    variables: Variables = {}
    for whole, pairs in tests.items():
        for index, field in enumerate(scored[whole]):
            maps = [{"input": pair.given[index], "output": pair.output[index]} for pair in pairs]
            variables |= field.named(_by_experiment(basis, maps))
        scores = [pair.scores(power) for pair, power in zip(pairs, strongest, strict=True)]
        for pair, figures in zip(pairs, scores, strict=True):
            if len(tests) == 1:
                del figures["leakage"]
            if whole.name in terms:
                figures["axis_error"] = pair.axis_error(terms[whole.name].order)
        local = [pair.locally(scale) for pair, scale in zip(pairs, scales, strict=True)]
        variables |= whole.named(_by_experiment(basis, local) | _by_experiment(basis, scores))
    return xr.Dataset(variables, {"experiment": np.array(list(experiments), dtype=object)})


def _paired(
    unknowns: Unknowns,
    recovered: RecoveredModels,
    fields: Sequence[UnknownField],
    counts: Mapping[str, Array],
) -> list[_Recovered]:
    """One unknown in each experiment. Anisotropy has the paths of the velocity."""
    basis = unknowns.basis
    crossed = counts.get(name_for("path_count", fields[0].name), counts["path_count"]) > 0
    return [
        _Recovered(
            basis,
            np.array([recovered.synthetics.inputs[field.name][index] for field in fields]),
            np.array([basis.on_grid(model[unknowns.fields[field]]) for field in fields]),
            crossed,
        )
        for index, model in enumerate(recovered.models.T)
    ]


def _by_experiment(basis: Basis, experiments: Sequence[Mapping[str, Array | float]]) -> Variables:
    variables: Variables = {}
    for key in experiments[0]:
        values = np.array([figures[key] for figures in experiments])
        if key in _MAPS:
            about = {"long_name": _MAPS[key], "units": "1"}
            variables[f"experiment_{key}"] = ("experiment", *basis.axes), values.astype("f4"), about
        else:
            variables[f"experiment_{key}"] = "experiment", values
    return variables
