"""A result whose layers stretch: its maps are at true depths, and it also holds the Earth that they show.

Its `basis` has the type "stretched", which names no basis, so whatever draws or exports it takes the grid.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..bases import Basis, make_basis
from ..bases.relief import Relief, StartingColumns
from ..bases.sizing import SIDES, round_size
from ..earth.reference import ReferenceEarth
from ..errors import warn
from ..geometry.spaces import Shell
from ..geometry.sphere import Latitudes, unit_vectors
from ..support.arrays import Array
from .earth_state import EarthState, ModelField, anisotropy_of, voigt_average
from .results import describe, each_speed, is_radial, name_for, reference_earth, with_ratio

#: Down to this many times the start's Moho, the maps are about this share of its depth apart.
_REACH, _STEP = 1.7, 0.04
#: The note that marks the export of such a result.
STRETCHED = "tomo_stretched"
_LEVELS = ("moho", "floor", "surface")
_ABOUT_MOHO = {"units": "km", "long_name": "depth of the Moho below sea level"}


def true_depths(basis: Basis, relief: Relief) -> Array:
    """Those (km) of a result's maps: the basis's own, and enough others to show any Moho and ground."""
    edges, top, deepest = basis.space.boundaries, 0.0, _REACH * relief.moho
    if start := relief.start:
        top = min(np.floor(2 * start.shifts[:, 0].min()) / 2, 0)
        deepest = max(
            deepest, 1.2 * (relief.moho + start.shifts[:, start.levels == relief.moho].max())
        )
    step = round_size(_STEP * min(relief.moho, edges[-1]))
    own = np.concatenate([basis.axes["depth"], edges, [relief.moho - SIDES, relief.moho]]).round(6)
    even = np.concatenate(
        [
            np.arange(top, 0, 0.5),
            np.arange(0, deepest, step),
            np.arange(0, edges[-1], max(5 * step, edges[-1] / 40)),
        ]
    )
    even = even[np.abs(even[:, None] - own).min(axis=1) > step / 10].round(6)
    depths = np.unique([*own, *even])
    return depths[(depths >= top) & (depths <= edges[-1])]


def grid_points(basis: Basis) -> Array:
    """The unit vectors of a result's grid, row by row."""
    latitude, longitude = basis.grid_places
    return unit_vectors(latitude[:, None], longitude).reshape(-1, 3)


def dlnv_on_grid(earths: Sequence[EarthState], name: str, depths: Array) -> Array:
    """Earths × true depths (km) × latitudes × longitudes of a velocity's dlnv against the 1-D model there."""
    first = earths[0]
    columns, reference = first.columns_at(grid_points(first.basis)), _reference(first, name, depths)
    maps = [1 - reference[:, None] / columns.of(earth).velocity(name, depths) for earth in earths]
    return np.reshape(maps, (len(earths), len(depths), *map(len, first.basis.grid_places)))


def _reference(earth: EarthState, name: str, depths: Array) -> Array:
    assert earth.reference is not None
    return earth.reference.profile(name).at(depths, earth.basis.space.boundaries[-1])


def at_true_depths(result: xr.Dataset, earth: EarthState) -> xr.Dataset:
    """A result in the levels of this Earth, as one in depths below sea level."""
    basis, relief, across = earth.basis, earth.relief, ("latitude", "longitude")
    assert relief is not None
    depths, columns = true_depths(basis, relief), earth.columns_at(grid_points(basis))
    shape = [result.sizes[axis] for axis in across]
    levels = columns.levels(depths)
    grid = _resampled(result, basis, levels.reshape(-1, *shape), depths)
    for index, speed in enumerate(result.attrs["unknowns"].split()):
        dlnv, reference = dlnv_on_grid([earth], speed, depths)[0], _reference(earth, speed, depths)
        maps = {
            "dlnv": dlnv,
            "velocity": reference[:, None, None] / (1 - dlnv),
            "reference_velocity": reference,
        }
        for ending in {speed, "" if index == 0 else speed}:
            for key, values in maps.items():
                if (name := name_for(key, ending)) in grid:
                    grid[name] = grid[name].copy(data=values)
    grid = _with_derived(grid)
    grid["moho_depth"] = across, columns.stretch.moho.reshape(shape), _ABOUT_MOHO
    if relief.start:
        about = {"units": "km", "long_name": "depth of the ground or the sea floor"}
        grid["ground"] = across, columns.stretch.surface.reshape(shape), about
    settings = {"type": "stretched", "layers": depths.tolist(), "levels": basis.settings()}
    grid = grid.assign(_stored(relief, basis)).assign_attrs(basis=json.dumps(settings))
    return describe(grid, Shell(basis.extent, depths))


def _resampled(result: xr.Dataset, basis: Basis, levels: Array, depths: Array) -> xr.Dataset:
    """Each map's values at these `levels`. Counts and directions are the nearest map's."""
    count, is_rock = result.sizes["depth"], np.isfinite(levels)

    def place(level: Array) -> xr.DataArray:
        within = np.nan_to_num(level).clip(*basis.space.boundaries[[0, -1]] + [1e-9, -1e-9])
        index = (basis.profile(within.ravel()) @ np.arange(count)).round(9).reshape(level.shape)
        return xr.DataArray(index, dims=("true", "latitude", "longitude")[: level.ndim])

    places, stacks, variables = (
        {True: place(levels), False: place(depths)},
        result.drop_vars("depth"),
        {},
    )
    for name, values in stacks.data_vars.items():
        if "depth" not in values.dims:
            continue
        index = places[is_map := "latitude" in values.dims]
        plain = values.drop_vars(["latitude", "longitude"], errors="ignore")
        across = {
            axis: xr.DataArray(np.arange(result.sizes[axis]), dims=[axis])
            for axis in index.dims[1:]
        }
        above, below, nearest = (
            plain.isel({"depth": rule(index).astype(int)} | across)
            for rule in (np.floor, np.ceil, np.round)
        )
        found = nearest if values.dtype.kind != "f" else above + index % 1 * (below - above)
        if is_map:
            found = found.where(index.copy(data=is_rock), np.nan if values.dtype.kind == "f" else 0)
        found = found.rename(true="depth").transpose(*values.dims).astype(values.dtype)
        variables[name] = values.dims, found.to_numpy(), values.attrs
    return result.drop_dims("depth").assign_coords(depth=depths).assign(variables)


def _with_derived(grid: xr.Dataset) -> xr.Dataset:
    """Those of its variables that follow from others."""
    derived = {}
    if is_radial(grid):
        derived = {
            "vs": voigt_average(grid["vsv"], grid["vsh"]),
            "xi": anisotropy_of(grid["vsv"], grid["vsh"]),
        }
    for order in (order for order in (2, 4) if f"cos{order}psi" in grid):
        cosine, sine = grid[f"cos{order}psi"], grid[f"sin{order}psi"]
        derived[f"anisotropy_{order}psi"] = (cosine**2 + sine**2) ** 0.5
        derived[f"fast_axis_{order}psi"] = sine.copy(
            data=np.degrees(np.arctan2(sine, cosine)) % 360 / order
        )
    return with_ratio(
        grid.assign(
            {name: grid[name].copy(data=values.to_numpy()) for name, values in derived.items()}
        )
    )


def _stored(relief: Relief, basis: Basis) -> xr.Dataset:
    thickening = (
        np.zeros(basis.lateral.unknowns) if relief.thickening is None else relief.thickening
    )
    about = {
        "long_name": "ln of the crust's thickness over that in the start",
        **{key: getattr(relief, key) for key in _LEVELS},
    }
    stored = xr.Dataset({"moho_coefficients": ("column", thickening, about)})
    if start := relief.start:
        about = {
            "long_name": "by level, its true depth less that (km), and dlnv",
            "speeds": " ".join(start.dlnv),
        }
        stored["starting_columns"] = (
            ("quantity", "column", "level"),
            [start.shifts, *start.dlnv.values()],
            about,
        )
        stored = stored.assign_coords(level=("level", start.levels, {"units": "km"}))
    return stored


def is_stretched(result: xr.Dataset) -> bool:
    return "moho_coefficients" in result


def basis_of_levels(result: xr.Dataset) -> Basis:
    """That of a stretched result's coefficients."""
    settings = json.loads(result.attrs["basis"])["levels"]
    return make_basis(settings.pop("type"), settings, result.attrs["latitudes"], None)


def relief_notes(result: xr.Dataset) -> dict[str, Any]:
    """What an export must carry, beside its velocities' coefficients, to give the same Earth."""
    thickening, columns = result["moho_coefficients"], result.get("starting_columns")
    about = json.loads(result.attrs["basis"]) | {
        key: float(thickening.attrs[key]) for key in _LEVELS
    }
    notes = {f"{STRETCHED}_thickening": thickening.to_numpy()}
    if columns is not None:
        about["speeds"] = columns.attrs["speeds"].split()
        notes |= {
            f"{STRETCHED}_levels": result["level"].to_numpy(),
            f"{STRETCHED}_start": columns.to_numpy().ravel(),
        }
    return notes | {STRETCHED: json.dumps(about)}


def noted_earth(
    notes: Mapping[str, Any],
    coefficients: Mapping[str, Array],
    reference: ReferenceEarth,
    latitudes: Latitudes,
) -> tuple[EarthState, Array]:
    """The Earth of such notes, with these fields; and the true depths (km) at which its grid is exact."""
    about, start = json.loads(notes[STRETCHED]), None
    basis = make_basis(about["levels"].pop("type"), about["levels"], latitudes, None)
    thickening = np.ravel(notes[f"{STRETCHED}_thickening"])
    if "speeds" in about:
        levels = np.ravel(notes[f"{STRETCHED}_levels"])
        shifts, *dlnv = np.reshape(notes[f"{STRETCHED}_start"], (-1, len(thickening), len(levels)))
        start = StartingColumns(
            basis.lateral, levels, shifts, dict(zip(about["speeds"], dlnv, strict=True))
        )
    relief = Relief(
        is_free=True, start=start, thickening=thickening, **{key: about[key] for key in _LEVELS}
    )
    fields = {
        name: ModelField(basis, values, None if name.endswith("psi") else reference.profile(name))
        for name, values in coefficients.items()
    }
    return EarthState(fields, None, reference, relief), np.array(about["layers"])


def stretched_earth(result: xr.Dataset, name: str) -> EarthState | None:
    """The Earth of a stretched result, unless someone has since edited or cropped its grid."""
    reference = reference_earth(result)
    if (
        reference
        and result["moho_coefficients"].ndim == 1
        and "dlnv" in result
        and "depth" in result.dims
    ):
        speeds = {one.attrs["speed"]: one for one in each_speed(result).values()}
        values = {key: one["coefficients"].to_numpy() for key, one in speeds.items()}
        for key in (str(key) for key in result.data_vars if str(key).endswith("psi_coefficients")):
            values[key.removesuffix("_coefficients")] = result[key].to_numpy()
        earth, depths = noted_earth(
            relief_notes(result), values, reference, result.attrs["latitudes"]
        )
        pairs = (
            (one["dlnv"].to_numpy(), dlnv_on_grid([earth], key, depths)[0])
            for key, one in speeds.items()
        )
        if all(
            own.shape == exact.shape and np.allclose(own, exact, atol=1e-6, equal_nan=True)
            for own, exact in pairs
        ):
            return earth
    warn(f"{name}: dlnv no longer matches the coefficients, so the grid is used")
    return None
