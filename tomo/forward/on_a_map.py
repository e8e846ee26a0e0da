"""The forward problem on a map: surface waves at one period, and Cartesian data.

An operator may ask for rays that the map bends, or solve for waves in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import psutil

from ..errors import InputError, SettingError
from ..geometry.region import Region
from ..matrix.builders import Task
from ..models import SphereModel, read_map
from ..models.earth_state import REFERENCE, EarthState
from ..models.match_to_data import read_for
from ..models.sphere_model import Expansion
from ..observations.rows import Observations, stacked
from ..rays.surface.field import Field, make_field
from ..rays.surface.paths import Rays
from ..support.arrays import Array, Indices, Mask
from .operator import Domain, Medium, MediumOperator, Operator, RayOperator, operator_name
from .problem import Cost, ForwardProblem, Linearisation, Notes, warn_of_multipathing


class OnAMap(ForwardProblem):
    def linearise(
        self, earth: EarthState = REFERENCE, last: Linearisation | None = None
    ) -> Linearisation:
        if not (earth.fields and self.theory.bends):
            return _MapLinearisation(self, list(map(self._in_the_reference, self.parts)))
        return self.in_maps([next(iter(earth.fields.values())).coefficients], last)

    def in_maps(
        self, maps: Sequence[Array], last: Linearisation | None, is_one_of_many: bool = False
    ) -> Linearisation:
        """About the coefficients of one map, or else of a map for each part."""
        operator, views, lost, multipathed = self.operator, [], 0, 0

        @lru_cache(1)
        def slowness(index: int) -> Field:
            model = SphereModel("the model", Expansion(self.basis, maps[index]))
            return make_field(model, is_one_of_many)

        for number, (rows, before) in enumerate(
            zip(self.parts, last.views if last else self.parts, strict=True)
        ):
            index = number if len(maps) > 1 else 0
            if isinstance(operator, MediumOperator):
                rows = self._in_medium(operator, rows, Expansion(self.basis, maps[index]))
            elif isinstance(operator, RayOperator):
                bent = bend(slowness(index), rows, self.basis.extent)
                rays, old = bent.rays, operator.rays(before)
                if not bent.found.all():
                    rays = rays.where(bent.found, Rays.along(rows.arcs) if old is None else old)
                rows = replace(rows, rays={operator.reference_model: rays})
                lost += int((~bent.found).sum())
                multipathed += int((bent.arrivals > 1).sum())
            views.append(rows)
        return _MapLinearisation(self, views, Notes(lost, multipathed))

    def _in_the_reference(self, rows: Observations) -> Observations:
        """The rows in the operator's `reference_model`, unless they are in a map already.

        A solution that is None asks for a uniform map, whatever the reference model.
        """
        operator = self.operator
        if isinstance(operator, MediumOperator) and rows.solutions.get(operator) is None:
            medium = None if operator in rows.solutions else self._first_medium(operator, rows)
            return self._in_medium(operator, rows, medium)
        traced = in_reference(operator, rows, self.basis.extent, operator_name(operator))
        if len(traced) < len(rows):
            cause = "some rows have no ray; pass the operator to `prepare` to set them aside"
            raise InputError(cause)
        return traced

    @property
    def _domain(self) -> Domain:
        return Domain(self.basis.extent, self.basis.spacing, self.basis.blocky)

    def _in_medium(
        self, operator: MediumOperator, rows: Observations, medium: Medium | None
    ) -> Observations:
        work, limit = operator.work(rows, self._domain), psutil.virtual_memory().total
        if work.memory > limit:
            cause = f"{work.words} needs {work.memory / 1e9:.3g} GB of memory"
            cause += f", and there are {limit / 1e9:.3g}"
            raise SettingError(f"{cause}; use a smaller region or a longer period", ("basis",))
        # The waves of one map fill memory, so several are not solved for at once.
        bare = replace(rows, solutions={})
        task = Task.of(type(operator).solved_in, operator, medium, bare, self._domain)
        (solution,) = self.builder.each([task])
        return replace(rows, solutions={**rows.solutions, operator: solution})

    def _first_medium(self, operator: MediumOperator, rows: Observations) -> Medium | None:
        if operator.reference_model is None:
            return None
        model = read_for(operator.reference_model, rows, self.basis)
        model.check_covers(self.basis, rows.arcs)
        return model  # type: ignore[return-value]

    def cost(self) -> Cost:
        """It also checks any reference model of an operator that solves for waves."""
        if not isinstance(operator := self.operator, MediumOperator):
            return super().cost()
        for rows in self.parts:
            self._first_medium(operator, rows)
        waves = [operator.work(rows, self._domain) for rows in self.parts]
        return super().cost()._replace(waves=waves)

    def for_experiments(self, start: EarthState | None = None) -> Self:
        """A theory that follows the map starts from a uniform one. Any other keeps its first."""
        operator, parts = self.operator, self.parts
        if not self.theory.is_nonlinear:
            parts = self.linearise().views
        elif isinstance(operator, MediumOperator):
            parts = [replace(rows, solutions={operator: None}) for rows in parts]
        elif isinstance(operator, RayOperator) and (model := operator.reference_model):
            parts = [replace(rows, rays={model: Rays.along(rows.arcs)}) for rows in parts]
        return replace(self, parts=parts)

    @property
    def is_unbent(self) -> bool:
        is_traced = self.theory.is_nonlinear or getattr(self.operator, "reference_model", None)
        return not is_traced and all(rows.measure == "time" for rows in self.parts)


class _MapLinearisation(Linearisation):
    def weight_outside(self) -> Array:
        problem, basis = self.problem, self.problem.basis
        are_times = all(rows.measure == "time" for rows in problem.parts)
        if basis.extent.is_global or not are_times or problem.operator.invariants.uniform is None:
            return super().weight_outside()
        total = stacked(problem.parts, "reference_time") + self.offset
        uniform = np.pad(basis.uniform(), (0, self.matrix.shape[1] - basis.unknowns))
        return np.abs(1 + self.matrix @ uniform / total).round(9)


@dataclass(frozen=True)
class Bent:
    """The earliest rays, how many rays each path has, and whether the earliest stays in bounds."""

    rays: Rays
    arrivals: Indices
    inside: Mask

    @property
    def found(self) -> Mask:
        return (self.arrivals > 0) & self.inside


def bend(field: Field, rows: Observations, region: Region) -> Bent:
    from ..rays.surface.tracing import all_nodes, first_rays

    rays, arrivals = first_rays(field, rows.arcs)
    inside = np.ones(len(rows), dtype=bool)
    for bounds in {field.extent, region}:
        if not bounds.is_global:
            inside &= all_nodes(rays, bounds.contains(rays.position))
    return Bent(rays, arrivals, inside)


def reference_model(operator: Operator, rows: Observations) -> SphereModel | None:
    """An operator's reference model, if it has one. It must hold every great circle."""
    if not isinstance(operator, RayOperator) or operator.reference_model is None or not len(rows):
        return None
    model = read_map(operator.reference_model, rows.period, rows.latitudes, rows.wave or "unknown")
    covered = model.extent.covers(rows.arcs)
    for fraction in np.linspace(0, 1, 21) if model.has_gaps else ():
        covered &= ~np.isnan(model.evaluate(rows.arcs.at(fraction * rows.arcs.length)))
    if not covered.all():
        file, line = rows.table.index[covered.argmin()]
        raise InputError(
            f"the reference model does not cover {(~covered).sum():,} of the {len(rows):,} paths, "
            f"the first on line {line} of {file}",
            model.name,
        )
    return model.against(rows.phase_velocity, rows.period)


def in_reference(
    operator: Operator, rows: Observations, region: Region, label: str
) -> Observations:
    """The rows with rays through the operator's reference model. Those with none are set aside."""
    if not isinstance(operator, RayOperator) or operator.reference_model in rows.rays:
        return rows
    model = reference_model(operator, rows)
    if model is None:
        return rows
    bent = bend(make_field(model), rows, region)
    warn_of_multipathing(label, int((bent.found & (bent.arrivals > 1)).sum()), len(rows))
    rows = replace(rows, rays={**rows.rays, operator.reference_model: bent.rays})
    arrives = bent.arrivals > 0
    rows = rows.without(~arrives, f"no ray was found in the reference model ({label})")
    return rows.without(~bent.inside[arrives], f"the ray goes outside the region ({label})")
