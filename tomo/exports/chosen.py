"""The maps that an export is asked for, and the notes by which they read back as the same model."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, suggest
from ..models.choices import Kind
from ..models.grids import START, note_key
from ..models.results import (
    basis_of,
    each_speed,
    is_radial,
    name_for,
    one_speed,
    reference_earth,
    space_of,
    speeds_held,
)
from ..models.slices import has_vpvs, map_of, shown, vpvs_of
from ..models.true_depths import STRETCHED, basis_of_levels, is_stretched, relief_notes
from ..models.xyz import NOTE

_PER_LINE = 200


@dataclass(frozen=True)
class Chosen:
    """A `variable` of a `result` that has one velocity, and the `name` under which it is written.

    With `mask`, it is NaN where the report's maps are grey.
    """

    result: xr.Dataset
    variable: str
    name: str
    mask: bool = False

    @property
    def values(self) -> xr.DataArray:
        return self.masked(self.variable)

    @property
    def hidden(self) -> int:
        """How many nodes the mask takes. A count of paths is true where it is 0."""
        return (
            int((~shown(self.result)).sum()) if self.mask and self.variable != "path_count" else 0
        )

    @property
    def notes(self) -> dict[str, Any]:
        """What a grid must say of itself to read back as the same model."""
        is_model = self.variable in ("dlnv", "velocity")
        return meaning(self.result) | between_nodes(self.result, is_model, self.hidden)

    def masked(self, variable: str) -> xr.DataArray:
        values = self.result[variable]
        return values.where(shown(self.result)) if self.hidden else values


def choose(result: xr.Dataset, variable: str, speed: str | None, file: str) -> list[Chosen]:
    """The variable for the velocity that it or `speed` names, or else for every velocity."""
    axes = space_of(result).units.keys() & result.dims
    maps = [str(key) for key, values in result.data_vars.items() if set(values.dims) == axes]
    if variable not in maps:
        raise InputError(f"there is no map '{variable}'; {suggest(variable, maps)}", file)
    names, ending = speeds_held(result), variable.rpartition("_")[2]
    if "vpvs" in (ending, speed) and has_vpvs(result):
        plain = variable.removesuffix("_vpvs")
        if plain not in (ratio := vpvs_of(result).drop_vars("coefficients", errors="ignore")):
            raise InputError(f"there is {variable} for vp and for vs, but not for vp/vs", file)
        name = plain if plain == "vpvs" else name_for(plain, "vpvs")
        return [Chosen(ratio.assign({name: ratio[plain]}), name, name)]
    if speed and speed not in names:
        held = f"it holds {' and '.join(names)}" if names else "it is a map of one speed"
        raise InputError(f"the result has no {speed}; {held}", file)
    if ending in names:
        if speed not in (None, ending):
            raise InputError(f"{variable} is a map of {ending}, but the speed asked for is {speed}")
        plain = "velocity" if variable == ending else variable.removesuffix(f"_{ending}")
        return [Chosen(one_speed(result, ending), plain, variable)]
    if is_radial(result) and (ending == "xi" or speed == "vs"):
        if variable not in (average := one_speed(result, "vs")):
            raise InputError(f"there is {variable} for vsv and for vsh, but not for vs", file)
        return [Chosen(average, variable, variable if ending == "xi" else name_for(variable, "vs"))]
    return [
        Chosen(one, variable, name_for(variable, name))
        for name, one in each_speed(result).items()
        if not (speed and name) or name == speed
    ]


def meaning(result: xr.Dataset) -> dict[str, Any]:
    """Which velocity it is, and against what."""
    notes: dict[str, Any] = dict(Kind.of(result.attrs).attributes)
    for key in ("latitudes", "earth_model", "length_unit"):
        notes |= {key: result.attrs[key]} if key in result.attrs else {}
    for key in ("period", "reference_velocity"):
        notes |= {key: float(result[key])} if key in result and not result[key].ndim else {}
    return notes


def between_nodes(result: xr.Dataset, with_coefficients: bool, masked: int) -> dict[str, Any]:
    """How the model goes between its nodes, and under the `masked` ones.

    For a result that is exact only with its coefficients.
    """
    basis = basis_of(result)
    notes: dict[str, Any] = {}
    if is_stretched(result):
        notes, speed = relief_notes(result), Kind.of(result.attrs).speed
        if with_coefficients and "depth" in result.dims and "coefficients" in result:
            notes[note_key("coefficients", speed)] = result["coefficients"].to_numpy()
            notes[note_key("reference", speed)] = result["reference_velocity"].to_numpy()
        else:
            notes = {STRETCHED: notes[STRETCHED]}
    lateral = basis_of_levels(result).lateral if is_stretched(result) else basis
    if result.attrs.get("interpolation") == "nearest" or getattr(lateral, "blocky", False):
        notes["interpolation"] = "nearest"
    if "depth" in result.dims and not result.attrs.keys() & {"is_published", "has_jumps"}:
        notes["layer_edges"] = space_of(result).boundaries
    if (
        basis is not None
        and with_coefficients
        and "latitude" in result.dims
        and "coefficients" in result
    ):
        values = result["coefficients"].to_numpy()
        if "depth" not in result.dims:
            basis, values = basis.lateral, getattr(map_of(result), "coefficients", values)
        notes["tomo_basis"] = json.dumps(basis.settings())
        speed = Kind.of(result.attrs).speed
        notes[note_key("coefficients", speed)] = values
        if masked:
            notes[note_key("masked", speed)] = masked
        if "depth" in result.dims and "reference_velocity" in result:
            notes[note_key("reference", speed)] = result["reference_velocity"].to_numpy()
    if with_coefficients and "depth" in result.dims and (earth := reference_earth(result)):
        knots, about = earth.table()
        notes[START] = json.dumps(about)
        notes |= {f"{START}_{key}": values for key, values in knots.items()}
    return notes


def as_comments(notes: dict[str, Any]) -> str:
    lines = []
    for key, value in notes.items():
        pieces = [value]
        if isinstance(value, np.ndarray):
            pieces = [value[at : at + _PER_LINE].tolist() for at in range(0, len(value), _PER_LINE)]
        lines += [f"{NOTE}{key} = {json.dumps(piece)}\n" for piece in pieces]
    return "".join(lines)
