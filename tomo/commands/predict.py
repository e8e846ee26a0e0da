"""The data that a model gives under each operator."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..bases import Basis
from ..config.document import ConfigSource
from ..errors import InputError, warn
from ..forward.bending import rebend, warn_of_multipathing
from ..forward.operator import Operator, RayOperator, operator_name
from ..matrix.builders import Builder
from ..models import Medium, Model, ModelSource, read_model
from ..models.model import Expansion
from ..observations.rows import Observations
from ..rays.surface.field import make_field
from ..stages.assemble import predict_delays
from ..support.arrays import Array
from .computing import computing
from .study import Study, load_study


def predict(
    config: ConfigSource, model: ModelSource, *, overrides: Sequence[str] = ()
) -> pd.DataFrame:
    """The config's usable rows, with each operator's `predicted_<label>` in their observable.

    The model is projected on the config's basis. The index is each row's file and line.
    """
    study = load_study(config, overrides)
    return study.in_order(predictions(study, model))


def predictions(study: Study, model: ModelSource) -> list[dict[str, Array]]:
    """The columns `predicted_<label>` of each part."""
    with study.document.locating(), computing(study) as builder:
        return _predictions(builder, study, model)


def _predictions(builder: Builder, study: Study, model: ModelSource) -> list[dict[str, Array]]:
    basis, columns = study.config.basis, []
    for parts in study.maps:
        period = parts[0].period
        one = read_model(model, period=period, latitudes=basis.latitudes)
        if isinstance(one, Model) and basis.kind == "surface":
            check_coverage(one, parts)
        elif isinstance(one, Medium):
            one.check(basis)
            check_coverage(one, parts)
        coefficients = one.against(parts[0].reference_velocity, period).on(basis)
        columns += [
            {
                f"predicted_{label}": part.as_observable(
                    delays_in(builder, operator, basis, part, coefficients)
                )
                for label, operator in study.config.operators.items()
            }
            for part in parts
        ]
    return columns


def delays_in(
    builder: Builder, operator: Operator, basis: Basis, rows: Observations, coefficients: Array
) -> Array:
    """The delays (s) in a model, along its own rays if the operator follows them."""
    label = operator_name(operator)
    if isinstance(operator, RayOperator) and operator.bends_in_the_map:
        field = make_field(Model("the model", Expansion(basis, coefficients)))
        rows, bent = rebend(operator, rows, field, basis.extent)
        warn_of_multipathing(label, int((bent.arrivals > 1).sum()), len(rows))
        if lost := int((~bent.found).sum()):
            warn(f"{label}: {lost:,} rays are lost or leave the region, and keep their first path")
    return predict_delays(builder, operator, basis, rows, coefficients[:, None])[:, 0]


def check_coverage(model: Model | Medium, parts: Sequence[Observations]) -> None:
    """A model counts as 0 where it has no value, which should not pass unnoticed."""
    covered = np.concatenate([model.extent.covers(part.arcs) for part in parts])
    ends = np.concatenate([end for part in parts for end in (part.arcs.start, part.arcs.end)])
    if not covered.any() and not model.extent.contains(ends).any():
        raise InputError("the model covers none of the paths", model.name)
    if not covered.all():
        warn(f"{(~covered).sum():,} of {len(covered):,} paths leave {model.name}; dlnv is 0 there")
    if model.has_gaps:
        warn(f"{model.name} has gaps; dlnv is 0 there")
