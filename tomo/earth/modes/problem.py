"""The eigenproblem of one column: the knots that a wave feels, and the gravity at each."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...support.arrays import Array, Indices, Mask
from ..layered_models import PARAMETERS, Columns

#: The columns of a table of knots. The losses are 1/Q.
VSV, VSH, VPV, VPH, ETA, DENSITY, DEPTH, GRAVITY, SHEAR_LOSS, BULK_LOSS = range(10)
#: Kernels have a row for each parameter, and then this one.
BOUNDARY = 6
#: What came of the search for a mode.
FOUND, TRAPPED, PAST_CUTOFF, LOST = range(4)

RADIUS = 6371.0
#: 4πG, and G times the Earth's mass, in km, s and g/cm³.
FOUR_PI_G, EARTH_GM = 4 * np.pi * 6.6723e-8, 398_600.4
#: A thinner layer (km) is a jump.
THINNEST = 1e-6
#: A fluid below this depth (km) is the core.
SHALLOWEST_CORE = 1000.0
_FLAT_BOTTOM = 1e13


class Problem(NamedTuple):
    """A mode of one column.

    knots: from the top down. A half-space is one more layer, to the centre or very far down.
    curvature: 1 / 6371 km, or 0 for flat layers.
    period: at which the speeds hold, or 0 if they hold at all periods.
    surface, core: the depths of the top of the solid, and of the core (infinite without one).
    """

    knots: Array
    is_love: bool
    mode: int
    curvature: float
    has_gravity: bool
    period: float
    has_half_space: bool
    surface: float
    core: float


def knot_tables(columns: Columns, has_gravity: bool) -> tuple[Array, Mask]:
    """Columns × knots × properties, and which knots bound a layer of some thickness."""
    tables = np.zeros((*columns.depth.shape, BULK_LOSS + 1))
    for index, name in enumerate((*PARAMETERS, "depth")):
        tables[..., index] = getattr(columns, name)
    for index, quality in ((SHEAR_LOSS, columns.q_mu), (BULK_LOSS, columns.q_kappa)):
        np.divide(1.0, quality, out=tables[..., index], where=quality != 0)
    is_thick = np.diff(columns.depth) > THINNEST
    is_felt = np.zeros(columns.depth.shape, dtype=bool)
    is_felt[:, -1] = columns.has_half_space
    is_felt[:, :-1] |= is_thick
    is_felt[:, 1:] |= is_thick
    _check(columns, tables, is_felt, is_thick)
    if has_gravity:
        tables[..., GRAVITY] = _gravity(columns, is_thick)
    return tables, is_felt


def _check(columns: Columns, tables: Array, is_felt: Mask, is_thick: Mask) -> None:
    vsv, vsh, vpv, vph, eta, density, depth = np.moveaxis(tables[..., :GRAVITY], -1, 0)
    is_fluid, is_solid = is_felt & (vsv == 0), is_felt & (vsv > 0)
    is_buried = np.logical_or.accumulate(is_solid, axis=1)
    is_last = np.arange(depth.shape[1]) == depth.shape[1] - 1
    faults = {
        "a value is not a finite number": ~np.isfinite(depth)
        | is_felt & ~np.isfinite(tables).all(axis=-1),
        "the depths decrease": np.diff(depth) < -THINNEST,
        "the depth is beyond the centre": depth > RADIUS + 1e-3,
        "the model ends above the centre, and has no half-space": is_last
        & (depth < RADIUS - 1)
        & (not columns.has_half_space),
        "vp, the density and eta must be positive": is_felt
        & ((vpv <= 0) | (vph <= 0) | (density <= 0) | is_solid & (eta <= 0)),
        "vs and Q must not be negative": is_felt
        & ((vsv < 0) | (vsh < 0) | (tables[..., SHEAR_LOSS:] < 0).any(axis=-1)),
        "only one of vsv and vsh is 0": is_felt & ((vsv == 0) != (vsh == 0)),
        "vp must be more than 1.155 times vs": is_felt & (3 * columns.vp**2 <= 4 * columns.vs**2),
        "a fluid must meet a solid at a jump": is_thick & (is_fluid[:, 1:] != is_fluid[:, :-1]),
        "a fluid lies under a solid, which only the core may": is_fluid
        & is_buried
        & (depth < SHALLOWEST_CORE),
        "the model has no solid": is_last & ~is_buried,
    }
    for cause, is_faulty in faults.items():
        if is_faulty.any():
            column, knot = np.argwhere(is_faulty)[0]
            place = f"in column {column + 1} " * (len(columns) > 1)
            raise InputError(f"{place}at {depth[column, knot]:g} km, {cause}", columns.name or None)


def _gravity(columns: Columns, is_thick: Mask) -> Array:
    """In km/s². A model that ends in a half-space is given the Earth's mass."""
    radius = RADIUS - columns.depth
    density = np.where(is_thick, columns.density[:, 1:] + columns.density[:, :-1], 0) / 2
    above = np.zeros(radius.shape)
    above[:, 1:] = np.cumsum(-FOUR_PI_G / 3 * density * np.diff(radius**3), axis=1)
    total = EARTH_GM if columns.has_half_space else above[:, -1:]
    return np.maximum(total - above, 0) / np.maximum(radius, 1) ** 2


def pose(
    table: Array,
    is_felt: Mask,
    columns: Columns,
    is_love: bool,
    mode: int,
    flat: bool,
    has_gravity: bool,
) -> tuple[Problem, Indices]:
    """One column's problem, and the knot of the column that each of its own comes from."""
    kept = np.flatnonzero(is_felt)
    is_solid = table[kept, VSV] > 0
    top = int(is_solid.argmax())
    end = top + int(np.append(is_solid[top:], False).argmin())
    has_core, surface = end < len(kept), table[kept[top], DEPTH]
    core = table[kept[end], DEPTH] if has_core and not flat else np.inf
    kept = kept[top if is_love else 0 : end if is_love or flat else None]
    has_half_space = flat or bool(columns.has_half_space and not (is_love and has_core))
    if has_half_space:
        kept = np.append(kept, kept[-1])
    knots = table[kept]
    if has_half_space:
        knots[-1, DEPTH], knots[-1, GRAVITY] = _FLAT_BOTTOM if flat else RADIUS, 0
    curvature, period = 0.0 if flat else 1 / RADIUS, float(columns.period or 0)
    return Problem(
        knots, is_love, mode, curvature, has_gravity, period, has_half_space, surface, core
    ), kept
