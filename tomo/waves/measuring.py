"""Delays and amplitudes, from seismograms in a medium and in its reference."""

from typing import Literal

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..support.arrays import Array
from .records import require_positive, taper

LEAST_CORRELATION = 0.9
_FREQUENCIES = 32


def measure(
    observed: xr.Dataset,
    reference: xr.Dataset,
    *,
    method: Literal["correlation", "phase"] = "correlation",
    half_band: float | None = None,
    arrival: ArrayLike | None = None,
    window: float | None = None,
    least_correlation: float = LEAST_CORRELATION,
) -> pd.DataFrame:
    """Measure the delays and amplitudes of seismograms against those of a reference medium.

    Parameters
    ----------
    observed, reference
        Records from `acoustic` or `membrane`, with the same receivers and time step.
    method
        "correlation" takes the lag of the best fit. "phase" averages the phase delay over a band.
    half_band
        Half the width (Hz) of that band. By default a fifth of the pulse's frequency.
    arrival
        The time (s) on which each window is centred. By default the peak of the reference's
        envelope.
    window
        Its half-length in periods. By default enough for the solver's pulse.
    least_correlation
        A row that fits worse has NaN for its delay and amplitude, and is counted in a warning.

    Returns
    -------
    pandas.DataFrame
        `delay` (s), `log_amplitude` and `correlation` for each receiver. The amplitude is the log
        of the ratio of the rms of the two pulses, each in its own window.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import tomo
    >>> velocity = xr.DataArray(np.full((40, 40), 4.0), {"z": np.arange(40), "x": np.arange(40)})
    >>> record = tomo.waves.acoustic(velocity, (5, 20), [(30, 20)], period=5, duration=25)
    >>> louder = record.assign(wave=np.e * record["wave"])
    >>> tomo.waves.measure(louder, record)["log_amplitude"].round(2).tolist()
    [1.0]
    """
    period, time = reference.attrs["period"], reference["time"].to_numpy()
    require_positive(window=window, half_band=half_band)
    if method not in ("correlation", "phase"):
        raise InputError(f"the method is correlation or phase, not '{method}'")
    if observed["wave"].shape != reference["wave"].shape or not np.allclose(
        observed["time"], time, atol=0
    ):
        raise InputError("the two records need the same receivers and times; give both one step")
    if (half_band or 0) >= 1 / period:
        raise InputError(f"half_band must be under the pulse's frequency, {1 / period:.4g} Hz")
    wave, known = observed["wave"].to_numpy(), reference["wave"].to_numpy()
    half = period * (window or reference.attrs["window"])
    middle = time[np.abs(scipy.signal.hilbert(known, 2 * len(time)))[:, : len(time)].argmax(axis=1)]
    middle = middle if arrival is None else np.broadcast_to(arrival, len(known))
    if (middle + 0.95 * half > time[-1]).any():
        raise InputError(
            f"the record ends before a window does: it needs {middle.max() + half:.4g} s"
        )
    size = scipy.fft.next_fast_len(2 * len(time), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, time[1] - time[0])

    def windowed(traces: Array, centre: Array) -> Array:
        return traces * taper((np.abs(time - centre[:, None]) / half - 0.78) / 0.22)

    known, lag = windowed(known, middle), np.zeros(len(known))
    # The second pass centres the window on the wave as it was found.
    for _ in range(2):
        pulse = windowed(wave, middle + lag)
        lag, peak = _best_lag(
            scipy.fft.rfft(pulse, size) * scipy.fft.rfft(known, size).conj(), omega, size, half
        )
    energies = np.square(pulse).sum(axis=1), np.square(known).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = peak / np.sqrt(energies[0] * energies[1])
        amplitude = np.log(energies[0] / energies[1]) / 2
    if method == "phase":
        steps = (2 * np.arange(_FREQUENCIES) + 1) / _FREQUENCIES - 1
        band = 2 * np.pi * (1 / period + (half_band or 0.2 / period) * steps)
        waves = np.exp(1j * np.outer(time, band))
        turn = np.angle(
            (pulse @ waves) * (known @ waves).conj() * np.exp(-1j * np.outer(lag, band))
        )
        lag = lag + (turn / band).mean(axis=1)
    delay, amplitude = reject_poor(np.array([lag, amplitude]), correlation, least_correlation)
    return pd.DataFrame({"delay": delay, "log_amplitude": amplitude, "correlation": correlation})


def reject_poor(values: Array, correlation: Array, least: float) -> Array:
    poor = ~(correlation >= least)
    if poor.any():
        warn(
            f"{poor.sum():,} of {len(poor):,} seismograms correlate under {least:g}, and are rejected"
        )
    return np.where(poor, np.nan, values)


def _best_lag(cross: Array, omega: Array, size: int, longest: float) -> tuple[Array, Array]:
    """The peak of each correlation, from its spectrum: the best sample, and then Newton's steps."""
    lags = 2 * np.pi * scipy.fft.fftfreq(size, omega[1])
    lag = lags[
        np.where(np.abs(lags) <= longest, scipy.fft.irfft(cross, size), -np.inf).argmax(axis=1)
    ]
    for _ in range(4):
        turned = cross * np.exp(1j * np.outer(lag, omega))
        step = turned.imag @ omega / (turned.real @ omega**2 + 1e-300)
        lag = lag - step.clip(-lags[1], lags[1])
    return lag, (2 * turned.real.sum(axis=1) - turned[:, 0].real) / size
