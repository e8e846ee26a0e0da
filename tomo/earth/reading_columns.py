"""1-D models by name or from a file, as surface waves feel them: with anisotropy, density and Q."""

from dataclasses import replace
from os import PathLike

import numpy as np

from ..errors import warn
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from .columns import Columns
from .layer_tables import parse_layers
from .model import EarthModel
from .reading import BUILT_IN, bundled, earth_of_table, model_file, read_model_table
from .scaling import WATER_DENSITY
from .tables import ModelTable, parse_table

_VALUES = ("vsv", "vsh", "vpv", "vph", "eta", "density", "q_mu", "q_kappa")
_NEARLY_LOSSLESS = 1e6


def read_columns(model: str | PathLike[str], ocean: bool = True) -> Columns:
    """One column, from a built-in name or any file that `read_earth_model` reads.

    `prem` is here the anisotropic PREM, whose ocean becomes crust without `ocean`. A file keeps
    whatever water it has. A table of layers is elastic, and ends in a half-space.
    """
    if isinstance(model, str) and model.lower() in BUILT_IN:
        name = model.lower()
        return _prem(ocean) if name == "prem" else _completed(name, read_model_table(name))
    source = model_file(model)
    layers = parse_layers(source)
    return _completed(str(model), parse_table(source)) if layers is None else layers


def _prem(ocean: bool) -> Columns:
    prem = _as_columns("prem", parse_table(bundled("prem_anisotropic")))
    if ocean:
        return prem
    floor = int((prem.vsv[0] > 0).argmax())
    dry = {name: getattr(prem, name)[:, floor:] for name in _VALUES}
    return replace(prem, depth=np.append(0, prem.depth[0, floor + 1 :])[None], **dry)


def _as_columns(name: str, table: ModelTable) -> Columns:
    """With zeros for what the table lacks."""
    depth = (EARTH_RADIUS - table.radius[::-1]).round(6)
    given = {key: getattr(table, key) for key in _VALUES}
    values = {key: 0 * depth if each is None else each[::-1] for key, each in given.items()}
    for key, fluid in (("vsh", 0), ("vph", values["vpv"]), ("eta", 1)):
        values[key] = np.where(values["vsv"] > 0, values[key], fluid)
    for key in ("q_mu", "q_kappa"):
        values[key] = _without_false_loss(depth, values[key])
    rows = [np.array([values[key]]) for key in _VALUES]
    columns = Columns(depth[None], *rows)  # type: ignore[arg-type]
    return replace(columns, period=table.period if table.is_dispersive else None, name=name)


def _without_false_loss(depth: Array, quality: Array) -> Array:
    """A Q of 0 means no loss, but a line from it to a true Q would pass through huge losses."""
    stretch = np.cumsum(np.diff(depth, prepend=depth[0]) == 0)
    has_loss = np.bincount(stretch, quality > 0)[stretch] > 0
    return np.where(has_loss & (quality <= 0), _NEARLY_LOSSLESS, quality.clip(min=0))


def _completed(name: str, table: ModelTable) -> Columns:
    """What the table lacks comes from PREM, stretched so that their boundaries meet."""
    columns = _as_columns(name, table)
    lacking = [key for key in ("density", "q_mu", "q_kappa") if getattr(table, key) is None]
    if not lacking:
        return columns
    words = dict.fromkeys("density" if key == "density" else "Q" for key in lacking)
    warn(f"{name} has no {' or '.join(words)}, so PREM's is used")
    prem = _prem(ocean=False)
    own, prems = _shared_boundaries(earth_of_table(name, table))
    jumps = prem.depth[0, 1:][np.diff(prem.depth[0]) == 0]
    columns = columns.with_knots(np.repeat(np.interp(jumps, prems, own), 2))
    depth = columns.depth[0]
    inward = np.where(np.diff(depth, append=np.inf) == 0, -1e-4, 1e-4)
    at = np.interp(depth + inward, own, prems)
    borrowed = {key: prem.values_at(key, at)[None] for key in lacking}
    if "density" in borrowed:
        is_water = (columns.vsv > 0).cumsum(axis=1) == 0
        borrowed["density"] = np.where(is_water, WATER_DENSITY, borrowed["density"])
    if "q_mu" in borrowed:
        borrowed["q_mu"] = _without_false_loss(depth, (borrowed["q_mu"] * (columns.vsv > 0))[0])[
            None
        ]
    return replace(columns, **borrowed)  # type: ignore[arg-type]


def _shared_boundaries(earth: EarthModel) -> tuple[Array, Array]:
    """The depths of a model's main boundaries, and of the same ones in PREM."""
    radii = (earth.surface, earth.moho, earth.core[1], earth.core[0])
    floor, moho, mantle, core = (EARTH_RADIUS - radius for radius in radii)
    pairs = {0.0: floor, 24.4: moho, 2891.0: mantle, 5149.5: core}
    jumps = EARTH_RADIUS - earth.discontinuities
    for depth in (220.0, 400.0, 670.0):
        near = jumps[np.abs(jumps - depth) <= 30]
        pairs[depth] = near[np.abs(near - depth).argmin()] if len(near) else depth
    kept = [(floor, 0.0)]
    for depth, own in sorted(pairs.items()):
        if kept[-1][0] < own < EARTH_RADIUS:
            kept.append((own, depth))
    own_depths, prem_depths = np.array([*kept, (EARTH_RADIUS, EARTH_RADIUS)]).T
    return own_depths, prem_depths
