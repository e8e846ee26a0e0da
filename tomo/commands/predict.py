"""The data that a model gives under each operator."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..config.document import ConfigSource, load_document
from ..config.schema import validate
from ..errors import InputError, unheard, warn
from ..forward.operator import AZIMUTHAL
from ..forward.problem import ForwardProblem
from ..geometry.spaces import Survey
from ..inversion.hypocentres import Hypocentres
from ..inversion.unknowns import Unknowns
from ..matrix.builders import Builder
from ..models import ModelSource, Opened, ShellModel
from ..models.choices import Choices
from ..models.conversion import one_period
from ..models.earth_state import EarthState
from ..models.match_to_data import own_earth, read_for
from ..models.results import is_result, isotropic
from ..observations.rows import Observations, by_part
from ..stages.prepare import has_layers
from ..support.arrays import Array
from ..support.netcdf import read_netcdf
from ..support.text import TextFile
from .resources import computing
from .study import Study, study_of

#: One model, or one for each of several velocities.
Models = ModelSource | Opened | dict[str, ModelSource | Opened]


def predict(config: ConfigSource, model: Models, *, overrides: Sequence[str] = ()) -> pd.DataFrame:
    """Predict a config's data in a model, with each of its operators.

    Parameters
    ----------
    config
        A YAML file's path, or a mapping with the same keys.
    model
        Anything that `read_model` takes. It is projected on the config's basis, and in depth it
        brings its own 1-D Earth. For several
        `unknowns` it holds each, or is a dict of one model for each. A result's terms and
        anisotropy count too, if the config has them.
    overrides
        Changes to the config for this call, as for `--set`: `["basis.lmax=20"]`.

    Returns
    -------
    pandas.DataFrame
        The usable rows, indexed by file and line, with each operator's `predicted_<label>` in the
        unit of their observable.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 4},
    ...     "operators": {"ray": "great-circle"},
    ... }
    >>> axes = {"latitude": np.arange(-90.0, 91, 10), "longitude": np.arange(0.0, 360, 10)}
    >>> fast = xr.DataArray(np.full((19, 36), 0.01), axes, name="dlnv", attrs={"units": "1"})
    >>> fast.to_netcdf("fast.nc")
    >>> bool((tomo.predict(config, "fast.nc")["predicted_ray"] < 0).all())
    True
    """
    study, opened = study_in(config, overrides, model)
    return study.in_order(predictions(study, opened))


def study_in(source: ConfigSource, overrides: Sequence[str], model: Models) -> tuple[Study, Models]:
    """The study with its rows prepared in the model's own 1-D Earth, and the model read once."""
    document = load_document(source, overrides)
    config = validate(document)
    if not has_layers(config.basis):
        return study_of(document, config), model
    given = model if isinstance(model, dict) else {"": model}
    opened = {name: Opened(one, config.latitudes, Choices()) for name, one in given.items()}
    has_ties = any(unknown.ties for unknown in config.named.values())
    # What is amiss with a model is said when its velocities are read.
    with unheard():
        earth = own_earth(opened.values(), has_ties)
    if earth:
        config = config.model_copy(update={"data": [data.in_earth(earth) for data in config.data]})
    return study_of(document, config), {**opened} if isinstance(model, dict) else opened[""]


def predictions(study: Study, model: Models) -> list[dict[str, Array]]:
    """The columns `predicted_<label>` of each part."""
    with study.document.locating(), computing(study) as builder:
        return _predictions(builder, study, model)


def _predictions(builder: Builder, study: Study, model: Models) -> list[dict[str, Array]]:
    config, columns, result = study.config, [], _as_result(model)
    crust = _own_crust(model) if all(rows.curve_name for rows in study.parts) else None
    if result is not None and config.anisotropy:
        model = isotropic(result)
    for parts in study.maps:
        unknowns = None
        speeds = np.zeros(1) if crust else _projected(study, model, parts)
        if result is not None:
            unknowns = config.without_priors().unknowns_for(config.basis, parts)
            stored = one_period(result, "the model", parts[0].map_period)
            for member in unknowns.members:
                if isinstance(member, Hypocentres):
                    stored = member.without_namesakes(stored)
            speeds = unknowns.read(stored, speeds)
            kinds = ("station",) if parts[0].is_relative else ("event", "station")
            if left := [by for by in kinds if f"{by}_term" in stored and not config.terms]:
                warn(f"the model's {left[0]} terms are left out, for the config has none")
            if np.isfinite(float(stored.get("common_delay", np.nan))):
                warn("the model's common_delay is left out, since it is a fault of its own data")
            if "event_shift_depth" in stored and not config.relocates:
                warn("the model's hypocentres are left out, for the config's terms have none")
        elif config.terms and "terms" in study.document.values:
            warn("only a result holds terms and hypocentres, so these predictions have none")
        delays = {
            label: _delays(builder, study, label, parts, speeds, unknowns, crust)
            for label in config.operators
        }
        for part, rows in zip(parts, by_part(np.arange(sum(map(len, parts))), parts), strict=True):
            columns.append(
                {
                    f"predicted_{label}": part.as_observable(predicted[rows])
                    for label, predicted in delays.items()
                }
            )
    return columns


def _delays(
    builder: Builder,
    study: Study,
    label: str,
    parts: Sequence[Observations],
    values: Array,
    unknowns: Unknowns | None,
    crust: EarthState | None,
) -> Array:
    """The `values` are those of the velocities, or of all a result's `unknowns`, unless it has a `crust`."""
    if unknowns is None and crust:
        return _in_crust(study.problem(label, parts, builder), crust, label)
    if unknowns is None:
        return study.problem(label, parts, builder).predict(values[:, None])[:, 0]
    problem, earth = (
        unknowns.problem(study.config.operators[label], builder),
        unknowns.earth(values),
    )
    if crust:
        return _in_crust(problem, crust, label) + unknowns.term_delays(values)
    delays = problem.predict(earth.coefficients[:, None], earth.shifts)[:, 0]
    return delays + unknowns.term_delays(values)


def _own_crust(model: Models) -> EarthState | None:
    """The Earth of a model whose layers stretch, which no other basis could hold."""
    if not (isinstance(model, Opened) and model.choices == Choices()):
        return None
    with unheard():
        own = model.model(next(iter(model.speeds), None))
    return own.earth if isinstance(own, ShellModel) and own.earth.relief else None


def _in_crust(problem: ForwardProblem, earth: EarthState, label: str) -> Array:
    """With all the velocities of that Earth, and any anisotropy that the problem has too."""
    about, flat = (
        replace(problem, basis=earth.basis).linearise(earth),
        np.zeros(earth.basis.unknowns),
    )
    about.warn(label, "the model", "first")
    own = {name: field.coefficients for name, field in earth.fields.items()}
    speeds = [values for name, values in own.items() if name not in AZIMUTHAL]
    axes = [own.get(name, flat) for name in problem.fields if name in AZIMUTHAL]
    return about.predicted(np.concatenate([*speeds, *axes])[:, None])[:, 0]


def _as_result(model: Models) -> xr.Dataset | None:
    if isinstance(model, Opened) and model.choices == Choices():
        model = model.content
    if isinstance(model, str | PathLike) and Path(model).is_file() and TextFile(model).is_netcdf:
        model = read_netcdf(model)
    return model if isinstance(model, xr.Dataset) and is_result(model) else None


def _projected(study: Study, model: Models, parts: Sequence[Observations]) -> Array:
    """The coefficients of each velocity in turn."""
    basis, rows, coefficients = study.config.basis, parts[0], []
    names = list(study.config.named) or [
        rows.reference_on(basis.space, basis.axes).attrs.get("speed", "")
    ]
    if isinstance(model, dict) and set(model) != set(names):
        raise InputError(f"the config's speeds are {names}, but there are models for {list(model)}")
    for name in names:
        source = model[name] if isinstance(model, dict) else model
        tie = study.config.named[name].tie(name) if study.config.named else None
        one = read_for(source, rows, basis, name, len(names) > 1 and source is model, tie)
        one.check_covers(basis, Survey.joined([part.survey for part in parts]).arcs)
        coefficients.append(one.on(basis))
    return np.concatenate(coefficients)
