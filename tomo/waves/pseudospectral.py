"""The acoustic equation in a periodic box, by a k-space leapfrog that is exact at the mean speed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy import fft

from ..support.arrays import Array
from ..support.threads import thread_count
from .records import taper

#: Nodes that the field reaches beyond its front, since the source is band-limited.
_TAIL = 16
#: The lengths of a window's sides are multiples of this, and so change seldom.
_GROWTH = 16

Window = tuple[slice, ...]


@dataclass(frozen=True)
class Pseudospectral:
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
            centre = source - [each.start for each in window]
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
        cycles = np.sqrt(sum(each**2 for each in waves))
        turn = 2 * np.pi * cycles * reach / self.spacing
        point = np.sinc(turn / np.pi) * taper(10 * cycles - 4) * reach**2 / self.spacing**3
        for each, node in zip(waves, source, strict=True):
            point = point * np.exp(-2j * np.pi * each * node)
        return (-4 * np.sin(turn / 2) ** 2).astype(np.float32), point.astype(np.complex64)
