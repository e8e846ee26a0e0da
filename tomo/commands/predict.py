"""The data that a model gives under each operator."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..config.document import ConfigSource
from ..errors import InputError
from ..geometry.spaces import Survey
from ..matrix.assembly import predict_delays
from ..matrix.builders import Builder
from ..matrix.recipes import Layout
from ..models import ModelSource, read_speed
from ..observations.rows import Observations
from ..support.arrays import Array
from .computing import computing
from .study import Study, load_study

#: One model, or one for each of several speeds.
Models = ModelSource | dict[str, ModelSource]


def predict(config: ConfigSource, model: Models, *, overrides: Sequence[str] = ()) -> pd.DataFrame:
    """The config's usable rows, with each operator's `predicted_<label>` in their observable.

    The model is projected on the config's basis. The index is each row's file and line.
    For several `unknowns` the model holds each, or is a dict of one model for each.
    """
    study = load_study(config, overrides)
    return study.in_order(predictions(study, model))


def predictions(study: Study, model: Models) -> list[dict[str, Array]]:
    """The columns `predicted_<label>` of each part."""
    with study.document.locating(), computing(study) as builder:
        return _predictions(builder, study, model)


def _predictions(builder: Builder, study: Study, model: Models) -> list[dict[str, Array]]:
    config, columns = study.config, []
    ties = config.ties()[: len(config.named) or 1]
    for parts in study.maps:
        coefficients = _projected(study, model, parts)[:, None]
        columns += [
            {
                f"predicted_{label}": part.as_observable(
                    predict_delays(builder, Layout(theory, config.basis, ties, coefficients), part)[
                        :, 0
                    ]
                )
                for label, theory in config.operators.items()
            }
            for part in parts
        ]
    return columns


def _projected(study: Study, model: Models, parts: Sequence[Observations]) -> Array:
    """The coefficients of each speed in turn."""
    basis, rows, found = study.config.basis, parts[0], []
    names = list(study.config.named) or [
        rows.reference_on(basis.space, basis.axes).attrs.get("speed", "")
    ]
    if isinstance(model, dict) and set(model) != set(names):
        raise InputError(f"the config's speeds are {names}, but there are models for {list(model)}")
    for name in names:
        own = model[name] if isinstance(model, dict) else model
        one = read_speed(own, name, len(names) > 1 and own is model, rows.period, basis.latitudes)
        one.check_covers(basis, Survey.joined([part.survey for part in parts]).arcs)
        found.append(one.against(rows.reference_velocity, rows.period).on(basis))
    return np.concatenate(found)
