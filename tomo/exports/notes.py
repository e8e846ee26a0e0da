"""What an export says of itself, so that it reads back as the same model."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.grids import coefficients_key
from ..models.kinds import Kind
from ..models.results import basis_of, space_of
from ..models.slices import map_of
from ..models.xyz import NOTE
from .chosen import Chosen

_PER_LINE = 200


def meaning(chosen: Chosen) -> dict[str, Any]:
    """Which speed it is, and against what."""
    result = chosen.result
    notes: dict[str, Any] = dict(Kind.of(result.attrs).attributes)
    for key in ("latitudes", "earth_model", "length_unit"):
        notes |= {key: result.attrs[key]} if key in result.attrs else {}
    for key in ("period", "reference_velocity"):
        notes |= {key: float(result[key])} if key in result and not result[key].ndim else {}
    return notes


def between_nodes(chosen: Sequence[Chosen]) -> dict[str, Any]:
    """How the model goes between its nodes. For a result that is exact only with its coefficients."""
    result, basis = chosen[0].result, basis_of(chosen[0].result)
    notes: dict[str, Any] = {}
    if result.attrs.get("interpolation") == "nearest" or getattr(basis, "blocky", False):
        notes["interpolation"] = "nearest"
    if "depth" in result.dims and not result.attrs.get("is_published"):
        notes["layer_edges"] = space_of(result).boundaries
    if basis is None or "latitude" not in result.dims:
        return notes
    for each in chosen:
        if (
            each.variable in ("dlnv", "velocity")
            and "coefficients" in each.result
            and not each.hidden
        ):
            own, values = basis, each.result["coefficients"].to_numpy()
            if "depth" not in result.dims:
                own, values = basis.lateral, getattr(map_of(each.result), "coefficients", values)
            notes["tomo_basis"] = json.dumps(own.settings())
            notes[coefficients_key(Kind.of(each.result.attrs).speed)] = values
    return notes


def as_comments(notes: dict[str, Any]) -> str:
    lines = []
    for key, value in notes.items():
        pieces = [value]
        if isinstance(value, np.ndarray):
            pieces = [value[at : at + _PER_LINE].tolist() for at in range(0, len(value), _PER_LINE)]
        lines += [f"{NOTE}{key} = {json.dumps(piece)}\n" for piece in pieces]
    return "".join(lines)
