"""Maps as text: values on the grid, or harmonic coefficients."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..bases import Harmonics
from ..bases.harmonics import HIGHEST_DEGREE
from ..errors import InputError
from ..models.notes import as_comments, meaning
from ..models.results import space_of
from ..models.slices import map_of
from ..models.sphere_model import SphereModel
from .chosen import Chosen


def write_xyz(chosen: Sequence[Chosen], path: Path) -> None:
    """`longitude latitude value`, with any depth before the value; on a grid `x z value`."""
    values = chosen[0].values
    axes = values.dims[::-1]
    columns = [values[axis].broadcast_like(values).values.ravel() for axis in axes]
    table = np.column_stack([*columns, values.values.ravel()])
    header = " ".join(map(str, [*axes, chosen[0].name]))
    is_speed = chosen[0].variable == "velocity" and values.attrs.get("units") == "km/s"
    notes = as_comments(chosen[0].notes | ({"units": "km/s"} if is_speed else {}))
    notes = f"# Values are NaN where no path goes.\n{notes}" if chosen[0].hidden else notes
    np.savetxt(path, table, "%.10g", header=f"# {header}", footer=notes.rstrip(), comments="")


def write_coefficients(chosen: Sequence[Chosen], path: Path) -> None:
    """pyshtools' default format and convention, on the sphere of geocentric latitudes."""
    result, name = chosen[0].result, chosen[0].name
    if chosen[0].variable not in ("dlnv", "experiment_input", "experiment_output"):
        raise InputError("coefficients are written for dlnv only")
    if not space_of(result).extent.is_global:
        raise InputError("harmonic coefficients need a global result")
    if chosen[0].values.ndim > 2:
        raise InputError("a file of coefficients holds one map; pick a depth")
    if chosen[0].variable != "dlnv":
        result = result.assign(dlnv=chosen[0].values).drop_vars("coefficients")
    values = map_of(result)
    lmax = min(round(np.pi / values.spacing) - 1, HIGHEST_DEGREE)
    harmonics = Harmonics(lmax=lmax, latitudes=values.extent.latitudes)
    cilm = harmonics.to_cilm(SphereModel("", values).on(harmonics))
    degree, order = np.tril_indices(lmax + 1)
    table = np.column_stack([degree, order, *cilm[:, degree, order]])
    header = "" if name == "dlnv" else f"# {name}"
    notes = as_comments(meaning(chosen[0].result)).rstrip()
    np.savetxt(path, table, "%d, %d, %.16e, %.16e", header=header, footer=notes, comments="")
