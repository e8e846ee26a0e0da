"""The size of the cells and the depths of the layers, where a config leaves them to the data.

The prior does the smoothing, so the basis need only be finer than what the paths resolve.
"""

import numpy as np
from pydantic import BeforeValidator

from ..geometry.sphere import Arcs
from ..support.arrays import Array

#: There is about one cell in each map for so many different paths,
_PATHS_A_CELL = 5
#: and at least this many cells.
_FEWEST_CELLS = 250
#: The unknowns of a velocity are at most one for so many paths, or this many if that is more,
_PATHS_AN_UNKNOWN, _CHEAP = 10, 4000
#: and never more than this.
_MOST_UNKNOWNS = 40_000
#: Each layer is this many times as thick as the one above, or more if there would be too many.
_GROWTH, _MOST_LAYERS = 1.25, 12
#: The maps on the two sides of a jump are this many km apart, for at most so many jumps.
SIDES, _MOST_JUMPS = 0.02, 3
_ROUND = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])

#: "auto" says the same as leaving the key out.
OrAuto = BeforeValidator(lambda value: None if str(value).lower() == "auto" else value)


def cell_size(measure: float, arcs: Arcs, maps: int = 1, dimensions: int = 2) -> float:
    """A round side for the cells of so many `maps`, each of this area or volume."""
    paths = len(np.unique(np.column_stack([arcs.start + arcs.end, arcs.length]).round(9), axis=0))
    most = np.clip(paths / _PATHS_AN_UNKNOWN, _CHEAP, _MOST_UNKNOWNS) / maps
    side = (measure / min(max(paths / _PATHS_A_CELL, _FEWEST_CELLS), most)) ** (1 / dimensions)
    return round_size(side)


def round_size(side: float) -> float:
    """The next round number."""
    power = 10 ** np.floor(np.log10(side))
    return _rounded(power * _ROUND[np.searchsorted(_ROUND, 0.999 * side / power)])


def layer_boundaries(thinnest: float, bottom: float) -> Array:
    """Round depths (km) from the surface to the `bottom`, since resolution falls with depth."""
    growth = _GROWTH
    while (
        count := round(np.log1p(bottom / thinnest * (growth - 1)) / np.log(growth))
    ) > _MOST_LAYERS:
        growth *= 1.02
    edges = growth ** np.arange(max(count, 2) + 1) - 1
    return np.array([*map(_rounded, bottom * edges[:-1] / edges[-1]), bottom])


def onto_jumps(edges: Array, jumps: tuple[float, ...]) -> Array:
    """Each jump within the layers takes the place of the nearest inner boundary.

    A layer scales all its speeds alike, so it could not undo a wrong jump inside it.
    """
    inner, within = edges[1:-1], [round(each, 3) for each in jumps if edges[0] < each < edges[-1]]
    nearest = [np.abs(inner - each).argmin() for each in within]
    return np.unique([edges[0], *np.delete(inner, np.array(nearest, int)), *within, edges[-1]])


def around_jumps(edges: Array, jumps: tuple[float, ...]) -> Array:
    """The same for linear layers, which need a map on each side of a jump to undo it.

    Many jumps are only the steps of a gradient, and are left as they are.
    """
    within = [round(each, 3) for each in jumps if edges[0] + 2 * SIDES < each < edges[-1]]
    if len(within) > _MOST_JUMPS:
        return edges
    return np.union1d(onto_jumps(edges, tuple(within)), np.subtract(within, SIDES).round(3))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
