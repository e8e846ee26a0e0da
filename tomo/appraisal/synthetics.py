"""Make the data of a run's synthetic experiments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..bases import Basis
from ..forward.theory import Theory
from ..inversion.unknowns import Unknowns
from ..matrix.assembly import predict_delays
from ..matrix.builders import Builder
from ..matrix.recipes import Layout
from ..observations.rows import Observations, by_part, stacked
from ..support.arrays import Array
from .patterns import Experiment


@dataclass(frozen=True)
class Synthetics:
    """A column of `delays` (s) for each experiment, its scale (°), and by map its `inputs` on the grid."""

    names: list[str]
    delays: Array
    inputs: dict[str, Array]
    scales: list[float]

    def as_data(self, parts: Sequence[Observations]) -> list[Observations]:
        """The first experiment's delays, in place of measurements that a table lacks."""
        pieces = by_part(self.delays[:, 0], parts)
        return [replace(part, delay=delay) for part, delay in zip(parts, pieces, strict=True)]


def make_synthetics(
    builder: Builder,
    experiments: Mapping[str, Experiment],
    theories: Mapping[str, Theory],
    unknowns: Unknowns,
) -> Synthetics | None:
    """Inputs lie on a basis twice as fine as the inversion's. One pass serves all of a theory's."""
    if not experiments:
        return None
    listed, parts, fine = list(experiments.values()), unknowns.parts, unknowns.basis.refined()
    patterns = [_patterns(each, unknowns, fine) for each in listed]
    models = np.column_stack([np.concatenate([own for own, _ in each]) for each in patterns])
    forward = np.array([each.forward or next(iter(theories)) for each in listed])
    ties, delays = (
        [each.tie for each in unknowns.speeds],
        np.empty((sum(map(len, parts)), len(listed))),
    )
    for label in dict.fromkeys(forward):
        layout = Layout(theories[label], fine, ties, models[:, forward == label])
        delays[:, forward == label] = np.vstack(
            [
                np.apply_along_axis(part.as_measured, 0, predict_delays(builder, layout, part))
                for part in parts
            ]
        )
    error = stacked(parts, "error")
    for column, each in zip(delays.T, listed, strict=True):
        column += each.noise * error * np.random.default_rng([each.seed, 2]).normal(size=len(error))
    inputs = {
        field.name: np.array([each[index][1] for each in patterns])
        for index, field in enumerate(unknowns.speeds)
    }
    return Synthetics(
        list(experiments), delays, inputs, [each.scale(unknowns.basis) for each in listed]
    )


def _patterns(experiment: Experiment, unknowns: Unknowns, fine: Basis) -> list[tuple[Array, Array]]:
    """For each map, the coefficients of its input in the fine basis, and its values on the grid."""
    basis, is_shared = unknowns.basis, experiment.unknown is None and len(unknowns.speeds) > 1
    return [
        experiment.on(fine, basis, unknowns.parts[0], field.name * is_shared)
        if experiment.unknown in (None, field.name)
        else (np.zeros(fine.unknowns), np.zeros(basis.grid_weights().shape))
        for field in unknowns.speeds
    ]
