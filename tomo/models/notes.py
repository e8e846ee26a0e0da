"""What an export says of itself, so that it reads back as the same model."""

import json
from typing import Any

import numpy as np
import xarray as xr

from .grids import note_key
from .kinds import Kind
from .results import basis_of, space_of
from .slices import map_of
from .xyz import NOTE

_PER_LINE = 200


def meaning(result: xr.Dataset) -> dict[str, Any]:
    """Which speed it is, and against what."""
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
    if result.attrs.get("interpolation") == "nearest" or getattr(basis, "blocky", False):
        notes["interpolation"] = "nearest"
    if "depth" in result.dims and not result.attrs.get("is_published"):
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
    return notes


def as_comments(notes: dict[str, Any]) -> str:
    lines = []
    for key, value in notes.items():
        pieces = [value]
        if isinstance(value, np.ndarray):
            pieces = [value[at : at + _PER_LINE].tolist() for at in range(0, len(value), _PER_LINE)]
        lines += [f"{NOTE}{key} = {json.dumps(piece)}\n" for piece in pieces]
    return "".join(lines)
