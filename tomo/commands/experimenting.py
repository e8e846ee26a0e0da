"""Make the data of a run's synthetic experiments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..forward.operator import RayOperator
from ..matrix.builders import Builder
from ..observations.body.rows import BodyObservations
from ..observations.rows import Observations, by_part, stacked
from ..stages.assemble import predict_delays
from ..support.arrays import Array
from .predict import delays_in
from .study import Study


@dataclass(frozen=True)
class Synthetics:
    """A column of `delays` (s) for each experiment, its input on the result grid, and its scale (°)."""

    names: list[str]
    delays: Array
    inputs: Array
    scales: list[float]

    def as_data(self, parts: Sequence[Observations]) -> list[Observations]:
        """The first experiment's delays, in place of measurements that a table lacks."""
        pieces = by_part(self.delays[:, 0], parts)
        return [replace(part, delay=delay) for part, delay in zip(parts, pieces, strict=True)]


def make_synthetics(
    builder: Builder, study: Study, parts: Sequence[Observations]
) -> Synthetics | None:
    """Inputs lie on a basis twice as fine as the inversion's. One pass serves all of an operator's."""
    config = study.config
    if not config.experiments:
        return None
    experiments, fine = list(config.experiments.values()), config.basis.refined()
    patterns = [each.on(fine, config.basis, parts[0]) for each in experiments]
    models = np.column_stack([coefficients for coefficients, _ in patterns])
    delays = np.empty((sum(map(len, parts)), len(experiments)))
    for label in dict.fromkeys(each.forward for each in experiments):
        columns = [index for index, each in enumerate(experiments) if each.forward == label]
        operator = config.operators[str(label)]
        if isinstance(operator, RayOperator) and operator.bends_in_the_map:
            pieces = [
                np.column_stack(
                    [delays_in(builder, operator, fine, part, models[:, n]) for n in columns]
                )
                for part in parts
            ]
        else:
            pieces = [
                predict_delays(builder, operator, fine, part, models[:, columns]) for part in parts
            ]
        for part, piece in zip(parts, pieces, strict=True):
            if isinstance(part, BodyObservations) and part.relative:
                piece[:] = np.apply_along_axis(part.less_event_means, 0, piece)
        delays[:, columns] = np.vstack(pieces)
    error = stacked(parts, "error")
    for column, each in zip(delays.T, experiments, strict=True):
        column += each.noise * error * np.random.default_rng([each.seed, 2]).normal(size=len(error))
    inputs = np.array([values for _, values in patterns])
    return Synthetics(
        list(config.experiments), delays, inputs, [each.scale(config.basis) for each in experiments]
    )
