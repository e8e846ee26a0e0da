"""Exact conversions between each observable and a delay in seconds.

`length` is the path's in km, and `time` its reference time in seconds.
"""

import numpy as np

from ..support.arrays import Array

UNITS = {
    "delay": "s",
    "traveltime": "s",
    "velocity": "km/s",
    "slowness": "s/km",
    "relative_phase": "",
    "log_amplitude": "",
}
#: These hold a whole travel time, and so carry their own reference.
ABSOLUTE = ("traveltime", "velocity", "slowness")


def to_delay(observable: str, value: Array, length: Array, time: Array) -> Array:
    match observable:
        case "traveltime":
            return value - time
        case "velocity":
            return length / value - time
        case "slowness":
            return length * value - time
        case "relative_phase":
            return value * time
    return value


def from_delay(observable: str, delay: Array, length: Array, time: Array) -> Array:
    match observable:
        case "traveltime":
            return time + delay
        case "velocity":
            return length / (time + delay)
        case "slowness":
            return (time + delay) / length
        case "relative_phase":
            return delay / time
    return delay


def seconds_per_unit(observable: str, value: Array, length: Array, time: Array) -> Array:
    """The size of d(delay)/d(observable), which carries errors over."""
    match observable:
        case "velocity":
            return length / value**2
        case "slowness":
            return length
        case "relative_phase":
            return time
    return np.ones_like(value)


def mean_velocity(observable: str, value: Array, length: Array) -> float:
    """The speed (km/s) of the mean velocity, or for times and slownesses of the mean slowness."""
    if observable == "velocity":
        return float(value.mean())
    return float(1 / np.mean(value / length if observable == "traveltime" else value))
