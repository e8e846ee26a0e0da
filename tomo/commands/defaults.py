"""What a config may leave to its data: the kind of basis, and the theory."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..appraisal.plausibility import fresnel_scales
from ..bases import Basis, Grid, Layered
from ..config.schema import Config
from ..forward.choice import chosen_theory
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


def default_theory(basis: Basis, parts: Sequence[Observations]) -> tuple[Theory, str]:
    """A theory that holds for the data, and why."""
    return chosen_theory(
        basis, parts, lambda part: fresnel_scales(part, basis.space).get("ray_limit_km", np.nan)
    )
