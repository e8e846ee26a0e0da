"""What a result in depth says of its surface waves: the 1-D model, and each curve's fit and kernel."""

import numpy as np
import xarray as xr

from ..earth.columns import PARAMETERS
from ..inversion.fitting import Fitted
from ..observations.depth import DepthObservations, curves_among
from ..observations.rows import by_part
from ..support.arrays import Array

_FITS = {
    "rows": ("1", "rows of the curve"),
    "reference": ("km/s", "speed in the 1-D model"),
    "observed": ("km/s", "mean of the measured speeds"),
    "scatter": ("km/s", "standard deviation of the measured speeds"),
    "predicted": ("km/s", "mean of the predicted speeds"),
    "rms_before": ("s", "rms delay against the 1-D model"),
    "rms_after": ("s", "rms residual"),
}


def curve_variables(fitted: Fitted) -> xr.Dataset:
    """Along a dimension `curve`: one for each data set, wave, mode, kind of speed and period."""
    unknowns = fitted.unknowns
    pairs = zip(unknowns.parts, by_part(fitted.solution.predicted, unknowns.parts), strict=True)
    found = [(each, own) for part, own in pairs for each in curves_among([part])]
    if not found:
        return xr.Dataset()
    parts, fits = [part for part, _ in found], np.array([_fit(*pair) for pair in found])
    variables: dict[str, tuple] = {
        f"curve_{name}": ("curve", values, {"units": unit, "long_name": words})
        for (name, (unit, words)), values in zip(_FITS.items(), fits.T, strict=True)
    }
    for field in unknowns.speeds:
        kernels = [part.kernel.per_km(field.name) for part in parts]
        about = {"units": "1/km", "long_name": f"d ln speed / d ln {field.name} in the 1-D model"}
        variables |= field.named({"depth_kernel": (("curve", "kernel_depth"), kernels, about)})
    properties = ["depth", *PARAMETERS]
    table = np.column_stack([getattr(parts[0].earth, name)[0] for name in properties])
    variables["starting_model"] = ("knot", "property"), table, {"long_name": "the 1-D model"}
    waves, modes, measurements, periods = zip(*(part.curve for part in parts), strict=True)
    words = {"wave": waves, "measurement": measurements, "data": [part.name for part in parts]}
    coordinates = {
        f"curve_{name}": ("curve", np.array(each, dtype=object)) for name, each in words.items()
    }
    return xr.Dataset(variables, coordinates).assign_coords(
        curve_mode=("curve", np.array(modes, dtype="i4")),
        curve_period=("curve", list(periods), {"units": "s"}),
        kernel_depth=("kernel_depth", parts[0].kernel.depths, {"units": "km"}),
        property=np.array(properties, dtype=object),
    )


def _fit(rows: DepthObservations, predicted: Array) -> list[float]:
    observed, modelled = (
        rows.length / (rows.reference_time + each) for each in (rows.delay, predicted)
    )
    misfits = [np.sqrt(np.mean(each**2)) for each in (rows.delay, rows.delay - predicted)]
    return [
        len(rows),
        rows.reference_velocity,
        observed.mean(),
        observed.std(),
        modelled.mean(),
        *misfits,
    ]
