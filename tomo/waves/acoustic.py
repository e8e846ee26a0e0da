"""Sound in a medium of constant density: p̈ = c² (∇²p + source).

There is no absorbing layer. The grid goes on, with the speeds of its edges, until nothing from its
ends can reach a receiver within the record.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import fft
from scipy.fft import next_fast_len

from ..errors import InputError
from ..geometry.cartesian import AXES
from ..support import progress
from ..support.arrays import Array
from ..support.threads import thread_count
from .records import KAISER, REACH, clock, interpolation, require_positive, seismograms, taper

if TYPE_CHECKING:
    from .finite_differences import FiniteDifferences

MOST_NODES = 60_000_000
#: The fewest nodes to the shortest dominant wavelength, by dimensions.
_FEWEST_NODES = {2: 8.0, 3: 4.5}
#: Nodes that the field reaches beyond its front, since the source is band-limited.
_TAIL = 16
#: The lengths of a window's sides are multiples of this, and so change seldom.
_GROWTH = 16
Window = tuple[slice, ...]


def acoustic(
    velocity: xr.DataArray,
    source: ArrayLike,
    receivers: ArrayLike,
    *,
    period: float,
    duration: float,
    step: float | None = None,
    plane: bool = False,
    snapshots: Sequence[float] = (),
) -> xr.Dataset:
    """Solve the acoustic wave equation in a 2-D or 3-D box.

    In 2-D the method is finite differences of eighth order, and the source is a Ricker pulse. In
    3-D it is pseudospectral, and the wave is the time derivative of exp(−2π² t² / period²), over
    4πr.

    Parameters
    ----------
    velocity
        Speeds on an even grid of x and z, or x, y and z, with one spacing, in the grid's unit of
        length per second.
    source, receivers
        A point, and a list of them, as (x, z) or (x, y, z).
    period
        Of the source's pulse, in s.
    duration
        The time (s) until which to record.
    step
        The time step (s). By default a stable one is chosen, and kept in the attribute `step`.
    plane
        Whether, in 2-D, the source is a plane wave that leaves the source's x.
    snapshots
        Times (s) at which the whole field is kept, as `snapshot`. By default none.

    Returns
    -------
    xarray.Dataset
        Seismograms `wave(receiver, time)`, where time counts from the middle of the source's pulse.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import tomo
    >>> velocity = xr.DataArray(np.full((40, 40), 4.0), {"z": np.arange(40), "x": np.arange(40)})
    >>> record = tomo.waves.acoustic(velocity, (5, 20), [(30, 20)], period=5, duration=25)
    >>> record["wave"].dims
    ('receiver', 'time')
    """
    return propagate(velocity, source, receivers, period, duration, step, plane, snapshots)


def propagate(
    velocity: xr.DataArray,
    source: ArrayLike,
    receivers: ArrayLike,
    period: float,
    duration: float,
    step: float | None,
    plane: bool = False,
    snapshots: Sequence[float] = (),
    kaiser: float = KAISER,
) -> xr.Dataset:
    """As `acoustic`, with a choice of the window that places points between nodes in 2-D."""
    require_positive(period=period, duration=duration, step=step)
    speed, origin, spacing = _even_grid(velocity)
    nodes = speed.min() * period / spacing
    if nodes < _FEWEST_NODES[speed.ndim] * (1 - 1e-9):
        raise InputError(
            f"the shortest wavelength has {nodes:.3g} nodes, and the limit is {_FEWEST_NODES[speed.ndim]:g}: "
            f"use a spacing of at most {spacing * nodes / _FEWEST_NODES[speed.ndim]:.4g}"
        )
    if plane and speed.ndim == 3:
        raise InputError("a plane wave is for two dimensions")
    if not all(0 <= time <= duration for time in snapshots):
        raise InputError("a snapshot's time must lie within the record")
    start, ends = (
        _as_nodes(points, origin, spacing, speed.shape) for points in (source, receivers)
    )
    if len(start) > 1:
        raise InputError("there can be only one source")
    watched = np.vstack(
        [ends, *[[np.zeros(speed.ndim), np.array(speed.shape) - 1]] * bool(snapshots)]
    )
    travel = float(speed.mean() if speed.ndim == 3 else speed.max()) * (duration + 0.75 * period)
    pads = _padding(speed.shape, start[0], watched, travel / spacing, plane)
    padded = np.pad(speed.astype(np.float32), pads, mode="edge")
    start, ends = start + pads[:, 0], ends + pads[:, 0]
    scheme = _scheme(padded, spacing, period, kaiser)
    time = clock(1.5 * period, duration, step, scheme.usual_step, scheme.stable_step)
    sampling, traces = interpolation(ends, padded.shape, kaiser).astype(np.float32), []
    wanted = [int(np.abs(time - moment).argmin()) for moment in snapshots]
    inner = tuple(
        slice(before, before + size) for (before, _), size in zip(pads, speed.shape, strict=True)
    )
    kept = {}
    with progress.task("Simulating", len(time)) as advance:
        for index, field in enumerate(scheme.fields(time, start[0], plane)):
            traces.append(sampling @ field.ravel())
            if index in wanted:
                kept[index] = field[inner].copy()
            advance(1)
    record = seismograms(np.array(traces), time, period, 1.15 if speed.ndim == 3 else 2.5)
    if not wanted:
        return record
    order = AXES[speed.ndim][::-1]
    coordinates = {"snapshot_time": time[wanted]} | {
        axis: np.sort(velocity[axis]) for axis in order
    }
    return record.assign(
        snapshot=xr.DataArray([kept[n] for n in wanted], coordinates, list(coordinates))
    )


def _scheme(
    speed: Array, spacing: float, period: float, kaiser: float
) -> "FiniteDifferences | Pseudospectral":
    if speed.ndim == 2:
        from .finite_differences import FiniteDifferences

        return FiniteDifferences(speed, spacing, period, kaiser)

    return Pseudospectral(speed, spacing, period)


def _even_grid(velocity: xr.DataArray) -> tuple[Array, Array, float]:
    """The speeds with z first, the first node in that order, and the spacing."""
    order = AXES.get(velocity.ndim, ())[::-1]
    if not order or set(velocity.dims) != set(order) or min(velocity.shape) < 2:
        raise InputError("the velocity must lie on x and z, or on x, y and z")
    velocity = velocity.sortby(list(order)).transpose(*order)
    steps = np.concatenate([np.diff(velocity[axis]) for axis in order])
    if not np.allclose(steps, steps[0], rtol=1e-4, atol=0):
        raise InputError("the velocity's grid must be even, with one spacing on all axes")
    if not ((velocity > 0) & (velocity < np.inf)).all():
        raise InputError("the velocity must be positive everywhere")
    return velocity.to_numpy(), np.array([velocity[axis][0] for axis in order]), float(steps.mean())


def _as_nodes(points: ArrayLike, origin: Array, spacing: float, shape: tuple[int, ...]) -> Array:
    listed = np.atleast_2d(np.asarray(points, dtype=float))
    if listed.shape[1:] != (len(shape),) or not len(listed):
        raise InputError(f"a point in this medium is ({', '.join(AXES[len(shape)])})")
    nodes = (listed[:, ::-1] - origin) / spacing
    if not ((nodes > -0.501) & (nodes < np.array(shape) - 0.499)).all():
        raise InputError("a source or a receiver lies outside the medium")
    return nodes


def _padding(
    shape: tuple[int, ...], source: Array, ends: Array, travel: float, plane: bool
) -> Array:
    """Nodes to add before and after each axis. Edges reflect in 2-D, and wrap around in 3-D."""
    sizes = np.array(shape)
    if len(shape) == 3:
        needed = np.maximum(sizes, np.ceil(travel + np.abs(ends - source).max(axis=0) - 1e-6))
        extra = np.array([next_fast_len(int(min(size, 1e4)), real=True) for size in needed]) - sizes
        pads = np.column_stack([extra // 2, extra - extra // 2])
    else:
        room = np.array([source + ends.min(axis=0), 2 * (sizes - 1) - source - ends.max(axis=0)]).T
        pads = np.ceil(np.maximum(travel - room, 0) / 2)
        if plane:
            # The wavefront's own ends are sources of noise.
            pads[0] = np.ceil(
                np.maximum(travel - room[0] + [source[0], sizes[0] - 1 - source[0]], 0)
            )
        pads += 2 * REACH
    if np.prod(sizes + pads.sum(axis=1), dtype=float) > MOST_NODES:
        raise InputError(f"so long a record needs over {MOST_NODES:,} nodes, which is the limit")
    return pads.astype(int)


@dataclass(frozen=True)
class Pseudospectral:
    """The acoustic equation in a periodic box, by a k-space leapfrog that is exact at the mean speed."""

    speed: Array
    spacing: float
    period: float

    @property
    def usual_step(self) -> float:
        return self.period / 25

    @property
    def stable_step(self) -> float:
        mean = self.speed.mean(dtype=float)
        turn = 2 * np.arcsin(min(mean / self.speed.max(), 1))
        return float(turn * self.spacing / (mean * np.sqrt(3) * np.pi))

    def fields(self, time: Array, source: Array, plane: bool) -> Iterator[Array]:
        """The field at each time, for a point source at these nodes.

        Only the window that waves can have reached is stepped, which halves the work.
        """
        mean, fastest = self.speed.mean(dtype=float), float(self.speed.max())
        reach, workers = mean * (time[1] - time[0]), thread_count()
        now, change = np.zeros((2, *self.speed.shape), dtype=np.float32)

        def reached(moment: float) -> Window:
            return self._window(source, fastest * max(moment + 0.75 * self.period, 0))

        for window, moments in groupby(time, reached):
            contrast = (self.speed[window] / np.float32(mean)) ** 2
            centre = source - [span.start for span in window]
            laplacian, point = self._spectra(contrast.shape, centre, reach)
            for moment in moments:
                yield now
                spectrum = fft.rfftn(now[window], workers=workers)
                spectrum *= laplacian
                if abs(phase := np.pi * moment / self.period) < 1.2 * np.pi:
                    pulse = -4 * np.pi * phase / self.period * np.exp(-2 * phase**2)
                    spectrum += np.float32(pulse) * point
                # In two steps, since irfftn would copy the spectrum.
                spectrum = fft.ifftn(spectrum, axes=(0, 1), workers=workers, overwrite_x=True)
                force = fft.irfft(spectrum, contrast.shape[2], workers=workers)
                force *= contrast
                change[window] += force
                now[window] += change[window]

    def _window(self, source: Array, radius: float) -> Window:
        """A box around the source. It takes a whole axis once waves may wrap around that."""
        half = _GROWTH * int(np.ceil(2 * (radius / self.spacing + _TAIL) / _GROWTH)) // 2
        return tuple(
            slice(node - half, node + half) if half <= node <= size - half else slice(0, size)
            for node, size in zip(source.round().astype(int), self.speed.shape, strict=True)
        )

    def _spectra(self, shape: tuple[int, ...], source: Array, reach: float) -> tuple[Array, Array]:
        """Of the Laplacian and of the point source, for steps in which a wave goes `reach`."""
        waves = np.ix_(fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(shape[2]))
        cycles = np.sqrt(sum(wavenumber**2 for wavenumber in waves))
        turn = 2 * np.pi * cycles * reach / self.spacing
        point = np.sinc(turn / np.pi) * taper(10 * cycles - 4) * reach**2 / self.spacing**3
        for along, node in zip(waves, source, strict=True):
            point = point * np.exp(-2j * np.pi * along * node)
        return (-4 * np.sin(turn / 2) ** 2).astype(np.float32), point.astype(np.complex64)
