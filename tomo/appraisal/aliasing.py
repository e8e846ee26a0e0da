"""The error that structure finer than the cells leaves in a map.

Paths that cross a cell side by side meet the same fine structure, so its delays do not average out as
noise does, and the map mistakes them for larger anomalies (Trampert & Snieder 1996). The prior that
`auto` learns holds at any scale, so it also says how much of that structure to expect.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..bases import Basis
from ..bases.cells import Cells
from ..bases.sites import Sites
from ..errors import SettingError, warn
from ..footprints import Points
from ..forward.problem import ForwardProblem
from ..inversion.estimate import Estimate
from ..inversion.fields import Mixed, Velocity
from ..inversion.priors import Prior
from ..inversion.unknowns import UnknownField
from ..support.arrays import Array

#: Gives so many columns of delays (s).
DelayDraws = Callable[[int, np.random.Generator], Array]


@dataclass(frozen=True)
class Aliasing:
    """What one estimate's theory predicts for Earths that its cells cannot hold."""

    estimate: Estimate
    problem: ForwardProblem

    def of(self, field: UnknownField) -> DelayDraws | None:
        """None unless the map is a velocity in cells, with a prior whose shape was learned."""
        member = self.estimate.unknowns.owner(field)
        if isinstance(member, Mixed):
            priors, mixing = member.mixtures, member.unmixing
        elif isinstance(member, Velocity):
            priors, mixing = [member.prior], np.eye(1)
        else:
            return None
        is_learned = self.estimate.hyperparameters and priors[0].correlation_length
        if not (is_learned and isinstance(self.estimate.unknowns.basis, Cells)):
            return None
        return partial(self._delays, member.fields, priors, mixing)

    def _delays(
        self,
        fields: Sequence[UnknownField],
        priors: Sequence[Prior],
        mixing: Array,
        count: int,
        random: np.random.Generator,
    ) -> Array:
        """The maps of the `fields` are `mixing` times independent draws from the `priors`."""
        try:
            fine = self.estimate.unknowns.basis.refined()
        except SettingError:
            warn("the cells are too many to halve, so posterior_std leaves out finer structure")
            return np.zeros((len(self.problem), count))
        details = [
            _less_their_means(prior.draws(fine, count, random), fine, prior.basis)
            for prior in priors
        ]
        models = np.tensordot(mixing, np.array(details), 1).reshape(-1, count)
        ties = {field.name: field.tie for field in fields}
        return replace(self.problem, basis=fine, fields=ties).linearise().product(models)


def _less_their_means(earths: Array, fine: Basis, cells: Basis) -> Array:
    """Each fine cell counts in the cell that holds its middle."""
    middles = Sites(fine).points
    count = len(middles)
    inside = cells.integrate(Points(np.arange(count), middles, np.ones(count)), count)
    return earths - inside @ (inside.T @ earths / inside.sum(axis=0).clip(min=1)[:, None])
