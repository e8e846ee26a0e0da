"""Sum the discs of body-wave kernels into cells in layers, a row at a time.

Points are placed in single precision, to about a metre, and their weights are summed in double.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..footprints.disc_points import mirrored
from ..footprints.discs import Discs, unfolded
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .bands import Bands
from .layer_cuts import layers_of

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_single = np.float32

#: Points are placed this many at a time, in whole vectors of `_LANES`.
_BATCH, _LANES = 512, 16
#: Radii are looked up in slices of 1 km, up to this many.
_SLICES = 12_800
#: The entries that are made between two returns to Python, besides room for one full row.
_ENTRIES = 2**18
#: atan(t) / 2πt as a polynomial in t², highest power first, for t from 0 to 1.
_ARCTAN = tuple(
    np.polynomial.Chebyshev.interpolate(
        lambda square: np.arctan(square**0.5) / (2 * np.pi * square**0.5), 8, (0, 1)
    )
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(_single)
)


class _Across(NamedTuple):
    """The bands, between two that hold one more cell: all that is outside the region.

    A height is the tangent of half a latitude, which unlike the sine is still fine at the poles.
    It is counted in slices, from one below the region.

    tops: the height of each band's northern edge.
    guesses: see `_guesses`.
    scales: the region's west and width in turns; and the offset, scale and limit of heights.
    """

    tops: Array
    guesses: Indices
    counts: Array
    starts: Indices
    scales: Array


class _Down(NamedTuple):
    """For each shell, the intervals between its `unfolded` cuts.

    tops: the radius at which each ends.
    guesses: see `_guesses`.
    layers: the layer that each is an image of, or the number of layers if there is none.
    """

    tops: Array
    guesses: Indices
    layers: Indices


def sum_discs(bands: Bands, edges: Array, pieces: Iterable[Discs], rows: int) -> sparse.csr_array:
    """The rows of G, for constant layers between the depths `edges` (km)."""
    cells, layers = int(bands.starts[-1]), len(edges) - 1
    across, down, lengths = _across(bands), None, np.zeros(rows + 1, np.int32)
    sums, seen = np.zeros((cells + 1, layers + 1)), np.zeros(cells // 8 * 8 + 8, np.uint8)
    room = np.empty(_ENTRIES + sums.size, np.int32), np.empty(_ENTRIES + sums.size, _single)
    columns, values = [room[0][:0]], [room[1][:0]]
    for discs in pieces:
        down = down or _down(discs.mirrors, edges)
        offsets = np.zeros((2, len(discs.patterns) + _LANES), _single)
        offsets[:, :-_LANES] = discs.patterns[:, :2].T
        done = 0
        while done < len(discs.row):
            done, count = _sum_rows(discs, offsets, done, across, down, sums, seen, lengths, *room)
            columns.append(room[0][:count].copy())
            values.append(room[1][:count].copy())
    entries = np.concatenate(values), np.concatenate(columns), lengths.cumsum(dtype=np.int32)
    return sparse.csr_array(entries, (rows, cells * layers))


def _guesses(tops: Array, slices: int) -> Indices:
    """The interval at the foot of each unit slice, or its complement if the slice holds another."""
    guesses = np.searchsorted(tops, np.arange(slices + 1), "right").astype(np.int32)
    guesses[0] = 0
    return np.where(np.diff(guesses), ~guesses[:-1], guesses[:-1])


def _across(bands: Bands) -> _Across:
    heights, region, slices = np.tan(bands.edges / 2), bands.region, 128 * len(bands.edges)
    heights[[0, -1]] += -3e-7, 3e-7
    scale = (slices - 3) / (heights[-1] - heights[0])
    offset = _single(heights[0] - 1 / scale)
    tops = np.append((heights - offset) * scale, 2 * slices).astype(_single)
    west, width = (region.west + 180) % 360 / 360 - 0.5, 1 if region.wraps else region.width / 360
    return _Across(
        tops,
        _guesses(tops, slices),
        np.pad(bands.counts, 1).astype(_single),
        np.append(bands.starts[-1], bands.starts).astype(np.uint32),
        np.array([west, width, offset, scale, slices - 1], _single),
    )


def _down(mirrors: Array, edges: Array) -> _Down:
    cuts = unfolded(mirrors, EARTH_RADIUS - edges)
    middles, tops = (cuts[:, 1:] + cuts[:, :-1]) / 2, cuts[:, 1:].astype(_single)
    radius = np.vectorize(mirrored)(middles, mirrors[:-1, None], mirrors[1:, None])
    layer, inside = layers_of(edges, EARTH_RADIUS - radius.ravel())
    layer = np.where(inside, layer, len(edges) - 1).astype(np.uint32).reshape(radius.shape)
    return _Down(tops, np.array([_guesses(levels, _SLICES) for levels in tops]), layer)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def _turns(x: Any, y: Any) -> Any:
    """atan2(y, x) / 2π. Unlike the library's it has no branches, so loops vectorise."""
    tangent = min(abs(x), abs(y)) / max(abs(x), abs(y), _single(1e-20))
    square, series = tangent * tangent, _single(0)
    for coefficient in _ARCTAN:
        series = series * square + coefficient
    turns = series * tangent
    turns = _single(0.25) - turns if abs(y) > abs(x) else turns
    turns = _single(0.5) - turns if x < 0 else turns
    return -turns if y < 0 else turns


@_compiled
def _place(frame: Array, lift: float, us: Array, vs: Array, scales: Array, places: Array) -> None:
    """Fill a batch each with points' shares of the region's width, heights, and radii plus `lift`.

    A point to the side of the region is put to its south.
    """
    x0, y0, z0 = _single(frame[0, 0]), _single(frame[0, 1]), _single(frame[0, 2])
    x1, y1, z1 = _single(frame[1, 0]), _single(frame[1, 1]), _single(frame[1, 2])
    x2, y2, z2 = _single(frame[2, 0]), _single(frame[2, 1]), _single(frame[2, 2])
    west, width, offset, scale, limit = scales[0], scales[1], scales[2], scales[3], scales[4]
    for point in range(len(us)):
        u, v = us[point], vs[point]
        x, y, z = x0 + u * x1 + v * x2, y0 + u * y1 + v * y2, z0 + u * z1 + v * z2
        square = x * x + y * y + _single(1e-12)
        radius, turns = np.sqrt(square + z * z), _turns(x, y) - west
        turns = turns + _single(1) if turns < 0 else turns
        height = min(max((z / (radius + np.sqrt(square)) - offset) * scale, _single(0)), limit)
        places[point] = min(turns / width, _single(1 - 2e-7))
        places[_BATCH + point] = height if turns <= width else _single(0)
        radius = min(max(radius + _single(lift), _single(0)), _single(_SLICES - 1))
        places[2 * _BATCH + point] = radius


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def _interval(tops: Array, guesses: Indices, value: float) -> np.uint32:
    index = guesses[np.uint32(np.int32(value))]
    if index < 0:
        index = ~index
        while value >= tops[np.uint32(index)]:
            index = np.int32(index + 1)
    return np.uint32(index)


@_compiled
def _find_cells(
    tops: Array,
    guesses: Indices,
    counts: Array,
    starts: Indices,
    places: Array,
    cells: Indices,
    seen: Indices,
) -> None:
    for point in range(len(cells)):
        band = _interval(tops, guesses, places[_BATCH + point])
        cell = starts[band] + np.uint32(np.int32(places[point] * counts[band]))
        cells[point], seen[cell] = cell, 1


@_compiled
def _add_points(
    tops: Array,
    guesses: Indices,
    layers: Indices,
    radii: Array,
    cells: Indices,
    shares: Array,
    weight: float,
    sums: Array,
) -> None:
    for point in range(len(cells)):
        layer = layers[_interval(tops, guesses, radii[point])]
        sums[cells[point], layer] += weight * shares[point, 2]


@_compiled
def _add_steps(
    tops: Array,
    guesses: Indices,
    layers: Indices,
    radii: Array,
    cells: Indices,
    shares: Array,
    weight: float,
    sums: Array,
    thickness: float,
) -> None:
    """As `_add_points`, for weights that are spread evenly over `thickness` km above the radii."""
    for point in range(len(cells)):
        interval = np.uint64(_interval(tops, guesses, radii[point]))
        left = whole = weight * shares[point, 2]
        while True:
            passed = (tops[interval] - radii[point]) / thickness
            beyond = whole * max(1 - passed, 0.0)
            sums[cells[point], layers[interval]] += left - beyond
            if passed >= 1:
                break
            left, interval = beyond, interval + np.uint64(1)


@_compiled
def _sum_rows(
    discs: Discs,
    offsets: Array,
    disc: int,
    across: _Across,
    down: _Down,
    sums: Array,
    seen: Indices,
    lengths: Indices,
    columns: Indices,
    values: Array,
) -> tuple[int, int]:
    """Make whole rows, from `disc` on. Return the next disc, and the number of entries."""
    places, hits = np.empty(3 * _BATCH, _single), np.empty(_BATCH, np.uint32)
    radii, touched, count = places[2 * _BATCH :], np.empty(len(seen), np.uint32), 0
    while disc < len(discs.row) and count <= _ENTRIES:
        row, shell, weight = discs.row[disc], discs.shell[disc], discs.weight[disc]
        below, above = discs.steps[disc, 0], discs.steps[disc, 1]
        tops, guesses, layers = down.tops[shell], down.guesses[shell], down.layers[shell]
        for first in range(discs.spans[disc, 0], discs.spans[disc, 1], _BATCH):
            last = min(first + _BATCH, discs.spans[disc, 1])
            end, cells, shares = (
                last + (first - last) % _LANES,
                hits[: last - first],
                discs.patterns[first:],
            )
            _place(
                discs.frames[disc],
                below,
                offsets[0, first:end],
                offsets[1, first:end],
                across.scales,
                places,
            )
            _find_cells(
                across.tops, across.guesses, across.counts, across.starts, places, cells, seen
            )
            if above > below:
                _add_steps(tops, guesses, layers, radii, cells, shares, weight, sums, above - below)
            else:
                _add_points(tops, guesses, layers, radii, cells, shares, weight, sums)
        disc += 1
        if disc == len(discs.row) or discs.row[disc] != row:
            lengths[row + 1] = _take_row(sums, seen, touched, columns[count:], values[count:])
            count += lengths[row + 1]
    return disc, count


@_compiled
def _take_row(sums: Array, seen: Indices, touched: Indices, columns: Indices, values: Array) -> int:
    """Move the `sums` of the cells that were `seen` into entries, in order, and count those."""
    cells, words, filled, count = len(sums) - 1, seen.view(np.uint64), 0, 0
    for word in range(len(words)):
        if words[word]:
            for cell in range(8 * word, min(8 * word + 8, cells)):
                touched[np.uint64(filled)] = cell
                filled += seen[np.uint64(cell)]
            words[word] = 0
    for layer in range(sums.shape[1] - 1):
        for index in range(filled):
            cell = touched[index]
            value, sums[cell, layer] = sums[cell, layer], 0
            columns[np.uint64(count)], values[np.uint64(count)] = layer * cells + cell, value
            count += value != 0
    return count
