"""1-D models by name or from a file: as a table, as layers for rays, and as a column for modes."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from ..errors import InputError, unheard, warn
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from ..support.text import TextFile, is_numeric
from .layer_tables import parse_layers
from .layered_models import BY_KNOT, WATER_DENSITY, Columns
from .model import EarthModel, P, S, layered, smooth_pieces
from .tables import MOST_ROWS, ModelTable, parse_table, quality_factors, rows_of
from .velest_simulps import parse_local_model

BUILT_IN = ("ak135", "iasp91", "prem")
_PREM_MOHO, _PREM_CORE = 24.4, 2891.0

_VALUES = BY_KNOT[1:]
_NEARLY_LOSSLESS = 1e6


def read_earth_model(model: str | PathLike[str] | EarthModel) -> EarthModel:
    """Read a 1-D Earth model.

    Parameters
    ----------
    model
        "prem", "iasp91" or "ak135"; or a `.tvel`, `.nd`, MINEOS, AxiSEM, raydyntrace or VELEST file,
        or a table of layers. An anisotropic one gives its Voigt average, with a warning, and a SIMULPS
        grid the median of each level.

    Returns
    -------
    EarthModel
        It has a `name`, and `speed(wave, radius)` in km/s at a radius in km, where P is wave 0 and
        S is 1.

    Examples
    --------
    >>> import tomo
    >>> tomo.read_earth_model("IASP91").name
    'iasp91'
    """
    if isinstance(model, EarthModel):
        return model
    if isinstance(model, str) and model.lower() in BUILT_IN:
        return _built_in(model.lower())
    table = read_model_table(model)
    if table.is_anisotropic:
        warn(f"{model} is anisotropic; its isotropic (Voigt) average is used")
    return earth_of_table(str(model), table)


def earth_of_table(name: str, table: ModelTable) -> EarthModel:
    vp, vs = (smooth_pieces(table.radius, values) for values in table.isotropic_speeds())
    return layered(name, (vp, vs), table, _prem_table())


def earth_of_columns(column: Columns) -> EarthModel:
    """The inverse of `as_columns`, as layers for rays."""
    if column.has_half_space:
        return earth_of_table(column.name, _over_prem(column))
    rows: dict[str, Any] = {name: getattr(column, name)[0, ::-1] for name in _VALUES}
    table = ModelTable((EARTH_RADIUS - column.depth[0, ::-1]).round(6), **rows)
    given = {"qs": rows["q_mu"], "qkappa": rows["q_kappa"]} if rows["q_mu"].any() else {}
    q_kappa, q_mu, q_p = quality_factors(given, *table.isotropic_speeds())
    density = table.density if rows["density"].all() else None
    table = replace(table, density=density, q_kappa=q_kappa, q_mu=q_mu, q_p=q_p)
    return earth_of_table(column.name, replace(table, period=column.period or 1.0))


def read_model_table(model: str | PathLike[str]) -> ModelTable:
    """A model's rows as they were given, before they are made isotropic and smoothed."""
    if isinstance(model, str) and model.lower() in BUILT_IN:
        name = model.lower()
        return table_of(_built_in(name)) if name == "iasp91" else parse_table(bundled(name))
    source = model_file(model)
    layers = parse_local_model(source) or parse_layers(source)
    return parse_table(source) if layers is None else _over_prem(layers)


def is_1d_model(source: TextFile) -> bool:
    """Whether a file holds layers or a table against depth. A map's first two columns fill a lattice."""
    if len(source.lines) > 2 * MOST_ROWS:
        return False
    rows = (words for _, words in rows_of(source) if len(words) > 2)
    places = {(words[0], words[1]) for words in rows if all(map(is_numeric, words))}
    counts = [len(set(column)) for column in zip(*places, strict=True)]
    if min(counts, default=0) > 1 and 4 * len(places) > 3 * np.prod(counts):
        return False
    try:
        with unheard():
            return bool(parse_local_model(source) or parse_layers(source) or parse_table(source))
    except InputError:
        return False


def model_file(model: str | PathLike[str]) -> TextFile:
    if not Path(model).exists():
        raise InputError(
            f"there is no such file, and the built-in models are {', '.join(BUILT_IN)}", model
        )
    return TextFile(model, limit=2**22)


def _over_prem(layers: Columns) -> ModelTable:
    """A whole Earth for rays: the half-space ends where PREM's mantle is as fast in vp and vs."""
    prem = _prem_table()
    values = prem.vpv, prem.vsv, prem.density, prem.vph, prem.vsh, prem.eta
    below = np.array([EARTH_RADIUS - prem.radius, *values])[:, ::-1]
    below[0] = below[0].round(6)
    names = "depth", "vpv", "vsv", "density", "vph", "vsh", "eta"
    upper = np.concatenate([getattr(layers, name) for name in names])
    top = max(upper[0, -1], _PREM_MOHO)
    depths = np.append(top, np.arange(np.floor(top) + 1, _PREM_CORE))
    mantle = np.array([np.interp(depths + 1e-9, below[0], values) for values in below[1:]])
    faster = (mantle[:2] >= upper[1:3, -1:]).all(axis=0)
    if not faster.any():
        cause = "rays need a whole Earth, but PREM's mantle is nowhere as fast as this half-space"
        raise InputError(cause, layers.name)
    join = depths[faster.argmax()]
    warn(f"{layers.name} ends in a half-space; for rays, PREM takes its place below {join:g} km")
    upper = (
        np.column_stack([upper, [join, *upper[1:, -1]]]) if join > upper[0, -1] else upper[:, :-1]
    )
    rows = np.column_stack([upper, [join, *mantle[:, faster.argmax()]], below[:, below[0] > join]])
    depth, vpv, vsv, density, vph, vsh, eta = rows[:, ::-1]
    return ModelTable(EARTH_RADIUS - depth, vpv, vph, vsv, vsh, eta, density)


def table_of(earth: EarthModel) -> ModelTable:
    """The rows that a model was made from, or else its values at the ends of each thin layer."""
    if earth.table is not None:
        return earth.table
    earth = _built_in(earth.name)
    bottoms, tops = earth.radii[:-1], earth.radii[1:]
    radius = np.column_stack([bottoms, tops]).ravel()
    vp, vs = (
        np.column_stack([earth.speed(wave, bottoms, above=True), earth.speed(wave, tops)]).ravel()
        for wave in (P, S)
    )
    kept = (np.diff(radius, prepend=-1) > 0) | np.isin(radius, earth.discontinuities)
    return ModelTable(radius[kept], vp[kept], vp[kept], vs[kept], vs[kept], np.ones(kept.sum()))


def bundled(name: str) -> TextFile:
    return TextFile(str(files("tomo.data") / f"{name}.csv"))


@cache
def _prem_table() -> ModelTable:
    return read_model_table("prem")


@cache
def _built_in(name: str) -> EarthModel:
    if name != "iasp91":
        return earth_of_table(name, read_model_table(name))
    table = np.loadtxt(bundled(name).lines[2:], delimiter=",")
    radii, speeds = np.append(table[:, 0], EARTH_RADIUS), []
    for columns in (table[:, 2:6], table[:, 6:10]):
        local = [
            Polynomial(row)(Polynomial([bottom, 1]) / EARTH_RADIUS).coef
            for row, bottom in zip(columns, radii, strict=False)
        ]
        speeds.append(
            scipy.interpolate.PPoly(
                np.array([np.pad(c, (0, 4 - len(c)))[::-1] for c in local]).T, radii
            )
        )
    return layered(name, (speeds[0], speeds[1]), None, _prem_table())


def read_columns(model: str | PathLike[str], ocean: bool = True) -> Columns:
    """One column, from a built-in name or any file that `read_earth_model` reads.

    `prem` is here the anisotropic PREM, whose ocean becomes crust without `ocean`. A file keeps
    whatever water it has. A table of layers is elastic, and ends in a half-space.
    """
    if isinstance(model, str) and model.lower() in BUILT_IN:
        name = model.lower()
        return _prem_columns(ocean) if name == "prem" else completed(name, read_model_table(name))
    source = model_file(model)
    if (local := parse_local_model(source)) is not None:
        warn(f"{model} has no density, so it follows from vp (Brocher 2005)")
        return local
    layers = parse_layers(source)
    return completed(str(model), parse_table(source)) if layers is None else layers


def _prem_columns(ocean: bool) -> Columns:
    prem = as_columns("prem", parse_table(bundled("prem_anisotropic")))
    if ocean:
        return prem
    floor = int((prem.vsv[0] > 0).argmax())
    dry = {name: getattr(prem, name)[:, floor:] for name in _VALUES}
    return replace(prem, depth=np.append(0, prem.depth[0, floor + 1 :])[None], **dry)


def as_columns(name: str, table: ModelTable) -> Columns:
    """With zeros for what the table lacks."""
    depth = (EARTH_RADIUS - table.radius[::-1]).round(6)
    given = {key: getattr(table, key) for key in _VALUES}
    values = {key: 0 * depth if column is None else column[::-1] for key, column in given.items()}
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


def completed(name: str, table: ModelTable) -> Columns:
    """What the table lacks comes from PREM, stretched so that their boundaries meet."""
    columns = as_columns(name, table)
    lacking = [key for key in ("density", "q_mu", "q_kappa") if getattr(table, key) is None]
    if not lacking:
        return columns
    words = dict.fromkeys("density" if key == "density" else "Q" for key in lacking)
    warn(f"{name} has no {' or '.join(words)}, so PREM's is used")
    prem = _prem_columns(ocean=False)
    boundaries, prems = _shared_boundaries(earth_of_table(name, table))
    jumps = prem.depth[0, 1:][np.diff(prem.depth[0]) == 0]
    columns = columns.with_knots(np.repeat(np.interp(jumps, prems, boundaries), 2))
    depth = columns.depth[0]
    inward = np.where(np.diff(depth, append=np.inf) == 0, -1e-4, 1e-4)
    at = np.interp(depth + inward, boundaries, prems)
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
    for depth, counterpart in sorted(pairs.items()):
        if kept[-1][0] < counterpart < EARTH_RADIUS:
            kept.append((counterpart, depth))
    own_depths, prem_depths = np.array([*kept, (EARTH_RADIUS, EARTH_RADIUS)]).T
    return own_depths, prem_depths
