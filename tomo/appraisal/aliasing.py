"""The error that structure finer than the cells leaves in a map.

Paths that cross a cell side by side meet the same fine structure, so its delays do not average out as
noise does, and the map mistakes them for larger anomalies (Trampert & Snieder 1996). The prior that
`auto` learns holds at any scale, so it also says how much of that structure to expect.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..bases import Basis
from ..bases.cells import Cells
from ..bases.sites import Sites
from ..errors import SettingError, warn
from ..footprints import Points
from ..forward.problem import ForwardProblem
from ..inversion.fields import UNMIXING, Speed, radial
from ..inversion.rules import Tuned
from ..inversion.solvers.iterative import symmetric_factors
from ..inversion.unknowns import UnknownField
from ..observations.rows import Tie
from ..support.arrays import Array

#: Gives so many columns of delays (s).
DelayDraws = Callable[[int, np.random.Generator], Array]


@dataclass(frozen=True)
class Aliasing:
    """What one fit's theory predicts for Earths that its cells cannot hold."""

    fit: Tuned
    problem: ForwardProblem

    def of(self, field: UnknownField) -> DelayDraws | None:
        """None unless the map is a speed in cells, with a prior whose shape was learned."""
        unknowns = self.fit.unknowns
        speeds = [
            each for each in unknowns.members if isinstance(each, Speed) and each.field is field
        ]
        ties, mixing = {field.name: field.tie}, np.eye(1)
        if (pair := radial(unknowns)) and field in pair.fields:
            speeds, ties = list(pair.mixtures), {each.name: each.tie for each in pair.fields}
            mixing = UNMIXING
        is_learned = self.fit.evidence and speeds and speeds[0].penalty.correlation_length
        if not (is_learned and isinstance(unknowns.basis, Cells)):
            return None
        return partial(self._delays, speeds, ties, mixing)

    def _delays(
        self,
        speeds: list[Speed],
        ties: dict[str, Tie],
        mixing: Array,
        count: int,
        random: np.random.Generator,
    ) -> Array:
        """The maps of the `ties` are `mixing` times independent draws from the priors of `speeds`."""
        try:
            fine = self.fit.unknowns.basis.refined()
        except SettingError:
            warn("the cells are too many to halve, so posterior_std leaves out finer structure")
            return np.zeros((self.fit.problem.system.rows, count))
        details = np.array([self._details(each, fine, count, random) for each in speeds])
        models = np.tensordot(mixing, details, 1).reshape(-1, count)
        return replace(self.problem, basis=fine, fields=ties).linearise().product(models)

    def _details(self, speed: Speed, fine: Basis, count: int, random: np.random.Generator) -> Array:
        root = sparse.vstack(
            [np.sqrt(weight) * fine.penalty(kind) for kind, weight in speed.penalty.weights.items()]  # type: ignore[arg-type]
        )
        pushes = root.T @ random.normal(size=(root.shape[0], count))
        earths = symmetric_factors(root.T @ root).solve(pushes)
        earths *= self.fit.scale / np.sqrt(self.fit.strength * speed.weight)
        return _less_their_means(earths, fine, speed.basis)


def _less_their_means(earths: Array, fine: Basis, cells: Basis) -> Array:
    """Each fine cell counts in the cell that holds its middle."""
    middles = Sites(fine).points
    count = len(middles)
    inside = cells.integrate(Points(np.arange(count), middles, np.ones(count)), count)
    return earths - inside @ (inside.T @ earths / inside.sum(axis=0).clip(min=1)[:, None])
