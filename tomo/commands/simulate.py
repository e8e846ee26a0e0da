"""What the wave equation gives on a config's paths, beside what each theory predicts."""

from collections.abc import Sequence

import pandas as pd

from ..config.document import ConfigSource
from ..forward.simulation import simulated, solver_for
from ..models import ModelSource
from .predict import predictions
from .resources import computing
from .study import Study, load_study


def simulate(
    config: ConfigSource,
    model: ModelSource,
    *,
    plane: bool = False,
    half_band: float | None = None,
    overrides: Sequence[str] = (),
) -> pd.DataFrame:
    """Solve the wave equation on a config's paths, to test its operators' predictions.

    It is solved in the model, and in the uniform reference. In 3-D the delay is measured by
    cross-correlation, and otherwise as the mean phase delay over a band.

    Parameters
    ----------
    config
        A YAML file's path, or a mapping with the same keys.
    model
        Anything that `read_model` takes. Outside a regional basis dlnv is 0.
    plane
        Whether a 2-D run has plane waves along x, in place of point sources.
    half_band
        Half the width (Hz) of the band. By default a fifth of the central frequency.
    overrides
        Changes to the config for this call, as for `--set`: `["basis.lmax=20"]`.

    Returns
    -------
    pandas.DataFrame
        What `predict` gives, with `simulated` in the same observable, and the `correlation` of each
        seismogram with its reference.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import xarray as xr
    >>> import tomo
    >>> table = pd.DataFrame({"lat1": [0], "lon1": 0, "lat2": 0, "lon2": 90})
    >>> config = {
    ...     "data": {"file": table, "period": 500, "reference_velocity": 5},
    ...     "basis": {"type": "harmonics", "lmax": 0},
    ...     "operators": {"ray": "great-circle"},
    ... }
    >>> axes = {"latitude": np.arange(-90.0, 91, 10), "longitude": np.arange(0.0, 360, 10)}
    >>> fast = xr.DataArray(np.full((19, 36), 0.01), axes, name="dlnv", attrs={"units": "1"})
    >>> fast.to_netcdf("fast.nc")
    >>> tomo.simulate(config, "fast.nc")["predicted_ray"].round().tolist()
    [-20.0]
    """
    return simulations(load_study(config, overrides), model, plane, half_band)


def simulations(
    study: Study, model: ModelSource, plane: bool, half_band: float | None
) -> pd.DataFrame:
    with study.document.locating():
        solvers = [solver_for(part, study.config.basis.extent, plane) for part in study.parts]
    predicted = predictions(study, model)
    with computing(study) as builder:
        for columns, part, solver in zip(predicted, study.parts, solvers, strict=True):
            values, correlation = simulated(part, solver(model), half_band, builder)
            columns |= {"simulated": part.as_observable(values), "correlation": correlation}
    return study.in_order(predicted)
