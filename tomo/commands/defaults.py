"""What a config may leave to its data: the kind of basis, and the theory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..appraisal.plausibility import fresnel_scales
from ..bases import Basis, Grid, Layered
from ..config.schema import Config
from ..forward.meshing import fits_a_mesh
from ..forward.operator import OPERATORS, Operator
from ..forward.theory import Theory
from ..geometry.spaces import Sphere
from ..observations.kinds import KINDS, kind_shown
from ..observations.rows import Observations
from ..observations.settings import DataSet

#: The label of a theory that the run chose.
LABEL = "model"


def with_a_basis(config: Config, sets: Sequence[tuple[pd.DataFrame, DataSet]]) -> Config:
    """By default, cells around the paths. They get layers if no operator says that body waves need them."""
    kinds = {kind_shown(table, data, KINDS) for table, data in sets}
    basis, unit = config.basis, config.length_unit
    if "cartesian" in kinds and not unit:
        unit = next(
            (table.attrs["length_unit"] for table, _ in sets if "length_unit" in table.attrs), None
        )
    if "basis" not in config.model_fields_set and "cartesian" in kinds:
        basis = Grid()
    elif basis.space_type is Sphere and "body" in kinds and not config.operators:
        basis = Layered(surface=basis)
    if basis is config.basis and (unit == config.length_unit or not isinstance(basis, Grid)):
        return config
    return config.model_copy(
        update={"basis": basis.with_units(config.latitudes, unit), "length_unit": unit}
    )


def chosen_theory(basis: Basis, parts: Sequence[Observations]) -> tuple[Theory, str]:
    """An operator that holds for each kind of data, and why."""
    choices = [
        _choice(basis, [part for part in parts if part.kind == kind])
        for kind in dict.fromkeys(part.kind for part in parts)
    ]
    return Theory(tuple(operator for operator, _ in choices)), "; and ".join(
        why for _, why in choices
    )


def _choice(basis: Basis, parts: Sequence[Observations]) -> tuple[Operator, str]:
    def named(name: str, **settings: Any) -> Operator:
        return OPERATORS[name](**settings)

    first, finest = parts[0], 2 * basis.spacing * basis.space.unit_km
    if any(part.measure == "amplitude" for part in parts):
        name = "banana-doughnut" if first.kind == "body" else "helmholtz"
        return named(
            "born-3d" if getattr(first, "dimensions", 0) == 3 else name
        ), "amplitudes need a wave theory"
    limits = [fresnel_scales(part, basis.space).get("ray_limit_km", np.nan) for part in parts]
    is_fine = not np.isnan(limits).any() and max(limits) > finest
    zone = "the basis holds detail narrower than the Fresnel zones"
    if first.kind == "cartesian" or (first.kind == "body" and fits_a_mesh(basis)):
        why = "first arrivals bend in the model itself at this scale"
        if is_fine:
            return named("fresnel-volume"), f"{why}, and {zone}"
        return named("eikonal"), why
    ray, kernel = (
        ("body-ray", "banana-doughnut") if first.kind == "body" else ("great-circle", "rytov")
    )
    if is_fine and all(part.measurement == "phase" for part in parts):
        return named(kernel, fallback="ray"), zone
    if np.isnan(limits).any() or is_fine:
        return named(ray), "there is no kernel for group velocities, or without a period"
    return named(ray), "the Fresnel zones are narrower than the basis's detail"
