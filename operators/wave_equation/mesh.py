"""The Helmholtz equation, ∇²G + k²G = −δ, on a square mesh with absorbing edges.

With L the second difference along an axis and M = 1 + h²L / 12, the compact scheme of fourth order is

    (M_y ⊗ L_x + L_y ⊗ M_x) G + (M_y ⊗ M_x)(k²G + δ) = 0.

Around the region each coordinate is stretched into the complex plane, which absorbs outgoing waves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tomo.geometry.charts import Chart
from tomo.support.arrays import Array, Indices

#: In wavelengths: the open ground beyond the region, and then the absorbing layer.
_MARGIN, _LAYER = 0.5, 1.0
#: The stretch is 1 + this × i at the outer edge.
_ABSORPTION = 3.0
#: A station between nodes is a sinc of this half-width under a Kaiser window (Hicks 2002).
_HALF_WIDTH, _KAISER = 4, 6.3


@dataclass(frozen=True)
class Mesh:
    """Nodes `step` apart on a `chart`, for waves of about this `wavelength`. They run along x first.

    A map that `is_blocky` is averaged over each node's square, so that cells keep their areas.
    """

    chart: Chart
    wavelength: float
    step: float
    is_blocky: bool

    @cached_property
    def _open(self) -> Array:
        """The corners of what the absorbing layer surrounds."""
        return self.chart.corners + np.array([[-1], [1]]) * _MARGIN * self.wavelength

    @property
    def shape(self) -> tuple[int, int]:
        """The nodes along x, and along y."""
        x, y = (
            np.ceil(
                (np.diff(self._open, axis=0)[0] + 2 * _LAYER * self.wavelength) / self.step - 1e-6
            )
            + 1
        )
        return int(x), int(y)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def axes(self) -> list[Array]:
        pairs = zip(self._open.mean(axis=0), self.shape, strict=True)
        return [
            middle + self.step * (np.arange(count) - (count - 1) / 2) for middle, count in pairs
        ]

    @cached_property
    def nodes(self) -> Array:
        return np.stack(np.meshgrid(*self.axes), axis=-1).reshape(-1, 2)

    @cached_property
    def places(self) -> Array:
        """Where each node samples the map. The absorbing layer repeats the speeds at its inner edge."""
        within = np.array([-1, 0, 1]) * self.step / 3 if self.is_blocky else np.zeros(1)
        offsets = np.stack(np.meshgrid(within, within), axis=-1).reshape(-1, 2)
        return self.chart.positions(self.nodes.clip(*self._open)[:, None] + offsets)

    @cached_property
    def scale(self) -> Array:
        return self.chart.scale(self.nodes[:, 1].clip(*self._open[:, 1]))

    @cached_property
    def areas(self) -> Array:
        """Of each node's square on the chart, which is complex in the absorbing layer."""
        x, y = (self._stretch(axis, nodes) for axis, nodes in enumerate(self.axes))
        return self.step**2 * np.outer(y, x).ravel()

    def _stretch(self, axis: int, at: Array) -> Array:
        depth = np.abs(at - at.clip(*self._open[:, axis]))
        return 1 + 1j * _ABSORPTION * (depth / (_LAYER * self.wavelength)) ** 2

    def _second_difference(self, axis: int) -> sparse.csr_array:
        at = self.axes[axis]
        between = 1 / self._stretch(axis, np.append(at, at[-1] + self.step) - self.step / 2)
        bands = between[1:-1], -between[1:] - between[:-1], between[1:-1]
        whole = sparse.diags_array(1 / self._stretch(axis, at)) @ sparse.diags_array(
            bands, offsets=(-1, 0, 1)
        )
        return sparse.csr_array(whole / self.step**2)

    def nearest(self, flat: Array) -> Indices:
        x, y = np.moveaxis(np.rint((flat - self.nodes[0]) / self.step).astype(int), -1, 0)
        return y * self.shape[0] + x

    def taps(self, stations: Array) -> sparse.csr_array:
        """Rows that read a field at each station's (x, y). They also spread a source there."""
        index = (stations - self.nodes[0]) / self.step
        near = np.floor(index).astype(int)[..., None] + np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
        apart = near - index[..., None]
        window = np.i0(_KAISER * np.sqrt(np.maximum(1 - (apart / _HALF_WIDTH) ** 2, 0))) / np.i0(
            _KAISER
        )
        x, y = np.moveaxis(np.sinc(apart) * window, 1, 0)
        columns = near[:, 1, :, None] * self.shape[0] + near[:, 0, None, :]
        starts = columns[0].size * np.arange(len(stations) + 1)
        values = (y[:, :, None] * x[:, None, :]).ravel()
        return sparse.csr_array((values, columns.ravel(), starts), (len(stations), self.size))

    def fields(self, wavenumbers: Array, taps: sparse.csr_array) -> Array:
        """G at nodes × stations, for the true `wavenumbers` at the nodes. One factorisation serves all."""
        from .loops import solve_all

        along, across = (self._second_difference(axis) for axis in (0, 1))
        x, y = (
            sparse.eye_array(second.shape[0]) + self.step**2 / 12 * second
            for second in (along, across)
        )
        mass = sparse.csr_array(sparse.kron(y, x))
        matrix = (
            sparse.kron(y, along)
            + sparse.kron(across, x)
            + mass @ sparse.diags_array((wavenumbers * self.scale) ** 2)
        )
        options = {"diag_pivot_thresh": 0.01, "options": {"SymmetricMode": True}}
        factors = splu(sparse.csc_array(self.step**2 * matrix), "MMD_AT_PLUS_A", **options)
        return solve_all(factors, sparse.csc_array(-mass @ taps.T))
