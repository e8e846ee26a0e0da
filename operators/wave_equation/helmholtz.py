"""Delays, amplitudes and kernels from the wave equation, about any map."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import psutil
from pydantic import Field

from tomo.errors import SettingError
from tomo.footprints import Footprint
from tomo.footprints.quadrature import gauss_legendre
from tomo.forward.operator import (
    SKIPPED_CYCLE,
    Domain,
    Invariants,
    Medium,
    MediumOperator,
    TooStrong,
    Work,
)
from tomo.geometry.charts import Chart
from tomo.observations.rows import Observations
from tomo.support.arrays import Array, Indices, Mask
from tomo.support.threads import thread_count
from tomo.support.validation import Count, NonNegative, Number

from ..band import Band
from .mesh import Mesh
from .waves import Problem, WaveKernels, Waves

#: The usual mesh serves slownesses up to this many times the reference's. Slower maps get finer ones.
_SLOWEST = 1.25
#: The smallest size of a step, over that of the mesh for a uniform map.
_FINEST = 0.25
#: Measured costs: the entries of the factors for each node and doubling of the nodes; and the
#: seconds of a solve for each of those entries, and of a kernel for each node and frequency.
_FILL, _SOLVE, _KERNEL = 5.0, 1e-9, 2.2e-9
#: A factorisation costs this many solves, and the rest of a row's work this many frequencies.
_FACTORING, _PROJECTING = 150, 5


class Helmholtz(MediumOperator):
    """The phase delay or log amplitude of a membrane wave, from the wave equation in the map.

    It holds in strong maps, where the other theories do not. It is for regions and for 2-D boxes.

    Parameters
    ----------
    half_band
        Half the width (Hz) of the band over which the kernel is averaged. By default a fifth of the
        central frequency.
    frequencies
        How many stand for the band. Each costs a factorisation, and a solve for each station.
    nodes_per_wavelength
        Of the mesh, which is finer still if the basis or a slow map needs that.
    reference_model
        The file of the map in which the first kernels are computed. By default it is uniform.
    iterations
        The most inversions, each linearised about the last one's map. By default 4, or 1 with a
        `reference_model`.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> basis = tomo.Grid(size=5, region=[-10, 30, -10, 20])
    >>> rows = tomo.prepare(table, basis=basis, period=2, reference_velocity=4)
    >>> tomo.assemble(tomo.operators.Helmholtz(frequencies=1), basis, rows).shape
    (1, 48)
    """

    also_for = frozenset({"cartesian"})
    predicts = frozenset({"delay", "log_amplitude"})

    half_band: NonNegative | None = None
    frequencies: Annotated[Count, Field(ge=1, le=40)] = 5
    nodes_per_wavelength: Annotated[Number, Field(ge=9, le=100)] = 9.0

    @property
    def invariants(self) -> Invariants:
        """These hold about a uniform map, on paths of two wavelengths or more.

        A region's edge cuts the kernel, which costs up to 1 % from a wavelength away. The two ends
        enter alike, so reciprocity holds to the rounding of the fields.
        """
        return Invariants(uniform=0.02, reciprocity=1e-4)

    def screen(self, rows: Observations) -> Mapping[str, Mask]:
        if len(rows):
            self._band(rows)
        return {}

    def area(self, rows: Observations, spacing: float) -> Array:
        return np.full(len(rows), np.inf)

    def work(self, rows: Observations, domain: Domain) -> Work:
        nodes, stations = self._mesh(rows, domain, 1.0).size, len(_stations(rows)[0])
        count, entries = len(self._wavenumbers(rows)[0]), _FILL * nodes * np.log2(nodes)
        memory = (
            8 * count * nodes * stations + 60 * entries * min(thread_count(), count) + 400 * nodes
        )
        seconds = _SOLVE * count * entries * (stations + _FACTORING)
        seconds += _KERNEL * (count + _PROJECTING) * nodes * len(rows)
        return Work(memory, seconds, f"a mesh of {nodes:,} nodes for {stations:,} stations")

    def solved_in(self, medium: Medium | None, rows: Observations, domain: Domain) -> Waves:
        mesh = self._mesh(rows, domain, 1.0)
        dlnv = _at_nodes(medium, mesh)
        if dlnv.max() >= 1:
            raise TooStrong(
                f"the map's dlnv reaches {dlnv.max():.3g}, and helmholtz needs it below 1"
            )
        if (slowest := 1 - dlnv.min()) > _SLOWEST:
            for_each_node = self.work(rows, domain).memory / mesh.size
            mesh = self._mesh(rows, domain, slowest)
            if (memory := for_each_node * mesh.size) > (limit := psutil.virtual_memory().total):
                raise TooStrong(
                    f"the map falls to {1 / slowest:.2g} of the reference speed, so the mesh of "
                    f"helmholtz needs {memory / 1e9:.3g} GB of memory, and there are {limit / 1e9:.3g}"
                )
            dlnv = _at_nodes(medium, mesh)
        (stations, ends), (wavenumbers, shares) = _stations(rows), self._wavenumbers(rows)
        weights = np.outer(rows.reference_time / rows.arcs.length, shares / wavenumbers)
        if rows.measure == "amplitude":
            weights = np.tile(1j * shares, (len(rows), 1))
        problem = Problem(mesh, dlnv, mesh.chart.flat(stations), wavenumbers)
        return Waves.measured(problem, ends, rows.arcs, weights)

    def footprint(self, rows: Observations) -> Footprint:
        return WaveKernels(self.solution(rows))

    def offset(self, rows: Observations) -> Array:
        waves = rows.solutions.get(self)
        return np.zeros(len(rows)) if waves is None else waves.offset

    def doubts(self, rows: Observations, predicted: Array | None) -> Mapping[str, Mask]:
        waves, doubts = rows.solutions.get(self), {}
        if waves is not None:
            doubts["behind a focus, where the wave's phase is ill-defined"] = waves.is_unclear
        if predicted is not None and rows.measure == "time":
            doubts[SKIPPED_CYCLE] = np.abs(rows.delay - predicted) > (rows.period or 0) / 2
        return doubts

    def _band(self, rows: Observations) -> Band:
        if rows.period is None:
            raise SettingError(
                "the wave equation needs the data's period; set data.period", ("data",)
            )
        if rows.measurement == "group":
            raise SettingError(
                "helmholtz gives phase delays, and these are group speeds", ("type",)
            )
        if getattr(rows, "dimensions", 2) != 2:
            raise SettingError(
                "helmholtz has 2 dimensions, and the table's points have 3", ("type",)
            )
        # On the sphere, positions are in Earth radii.
        unit = rows.length[0] / rows.arcs.length[0]
        return Band.about(
            2 * np.pi * round(unit, 6) / (rows.period * rows.phase_velocity), rows, self.half_band
        )

    def _wavenumbers(self, rows: Observations) -> tuple[Array, Array]:
        """Those that stand for the band, and their shares."""
        band = self._band(rows)
        nodes, weights = gauss_legendre(self.frequencies if band.half_width else 1)
        return band.centre + band.half_width * nodes, weights / 2

    def _mesh(self, rows: Observations, domain: Domain, slowest: float) -> Mesh:
        """A slower map shrinks the step by quarter octaves, so that maps which are alike share a mesh."""
        band = self._band(rows)
        wavelength, wider = 2 * np.pi / band.centre, max(band.highest / (1.2 * band.centre), 1)
        shrink = 2 ** (-np.ceil(4 * np.log2(max(slowest / _SLOWEST, 1))) / 4)
        if shrink < _FINEST:
            cause = f"the map falls to {1 / slowest:.2g} of the reference speed"
            raise TooStrong(f"{cause}, and the limit of helmholtz is {_FINEST / _SLOWEST:.2g}")
        step = min(
            wavelength * shrink / (wider * self.nodes_per_wavelength),
            domain.spacing / (1 if domain.is_blocky else 2),
        )
        return Mesh(Chart.of(domain.extent, "helmholtz"), wavelength, float(step), domain.is_blocky)


def _at_nodes(medium: Medium | None, mesh: Mesh) -> Array:
    """Where the map has no value, dlnv is 0."""
    if medium is None:
        return np.zeros(mesh.size)
    return (
        np.nan_to_num(medium.evaluate(mesh.places.reshape(-1, 3)))
        .reshape(mesh.size, -1)
        .mean(axis=1)
    )


def _stations(rows: Observations) -> tuple[Array, Indices]:
    """The distinct ends of the paths, and which two of them each row has."""
    both = np.vstack([rows.arcs.start, rows.arcs.end])
    _, first, index = np.unique(both.round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    return both[first], index.reshape(2, -1).T
