"""Give rows the rays that a model bends, for the operators that follow them."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, warn
from ..geometry.region import Region
from ..models import SphereModel, read_map
from ..observations.rows import Observations
from ..rays.surface.field import Field, make_field
from ..rays.surface.paths import Rays
from ..support.arrays import Indices, Mask
from .operator import Operator, RayOperator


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


def rebend(
    operator: RayOperator, rows: Observations, field: Field, region: Region
) -> tuple[Observations, Bent]:
    """The rows with rays through another model. A ray that is lost keeps its last path."""
    bent, last = bend(field, rows, region), operator.rays(rows)
    rays = bent.rays
    if not bent.found.all():
        rays = rays.where(bent.found, Rays.along(rows.arcs) if last is None else last)
    return replace(rows, rays={operator.reference_model: rays}), bent


def warn_of_multipathing(label: str, count: int, total: int) -> None:
    if count:
        warn(f"{label}: several rays arrive for {count:,} of {total:,} rows; the first is taken")
