"""The acoustic equation in a periodic box, by a k-space leapfrog that is exact at the mean speed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..geometry import Array
from ..threads import thread_count
from .records import taper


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
        """The field at each time, for a point source at these nodes."""
        shape = self.speed.shape
        mean = self.speed.mean(dtype=float)
        workers = thread_count()
        waves = np.ix_(fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(shape[2]))
        cycles, reach = np.sqrt(sum(each**2 for each in waves)), mean * (time[1] - time[0])
        turn = 2 * np.pi * cycles * reach / self.spacing
        laplacian = (-4 * np.sin(turn / 2) ** 2).astype(np.float32)
        shift = np.exp(
            -2j * np.pi * sum(each * node for each, node in zip(waves, source, strict=True))
        )
        point = shift * np.sinc(turn / np.pi) * taper(10 * cycles - 4) * reach**2 / self.spacing**3
        point, contrast = point.astype(np.complex64), (self.speed / np.float32(mean)) ** 2
        pulse = (
            -4 * np.pi**2 * time / self.period**2 * np.exp(-2 * (np.pi * time / self.period) ** 2)
        )
        now, change = np.zeros((2, *shape), dtype=np.float32)
        for moment, strength in zip(time, pulse, strict=True):
            yield now
            spectrum = fft.rfftn(now, workers=workers)
            spectrum *= laplacian
            if abs(moment) < 1.2 * self.period:
                spectrum += np.float32(strength) * point
            force = fft.irfftn(spectrum, shape, workers=workers, overwrite_x=True)
            force *= contrast
            change += force
            now += change
