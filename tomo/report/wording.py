"""Numbers, lists and places, as the report's sentences give them."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..support.text import depth_label


def two_figures(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def figure_of(value: float | None) -> str:
    """A correlation or a ratio, which may be undefined."""
    return "–" if value is None or np.isnan(value) else f"{value:.2f}"


def per_cent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{two_figures(100 * fraction)}%"


def length_of(km: float) -> str:
    return f"{km:,.0f} km" if km >= 100 else f"{km:.3g} km" if km >= 1 else f"{1000 * km:.3g} m"


def listed(items: Sequence[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else items[0]


def place_of(place: Mapping[str, float]) -> str:
    """A point of a result's grid."""
    if "latitude" not in place:
        return ", ".join(f"{axis} = {place[axis]:.4g}" for axis in sorted(place))
    north, east = place["latitude"], (place["longitude"] + 180) % 360 - 180
    words = (
        f"{abs(round(north, 2)):.5g}°{'NS'[north < 0]} {abs(round(east, 2)):.5g}°{'EW'[east < 0]}"
    )
    return words + (f", at {depth_label(place['depth'])}" if "depth" in place else "")
