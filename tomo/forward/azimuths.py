"""The channels of azimuthal anisotropy (Smith & Dahlen 1973), for any operator that gives a ray.

A wave that heads ψ east of north senses dlnv + A cos 2ψ + B sin 2ψ + C cos 4ψ + D sin 4ψ.
"""

from collections.abc import Mapping

import numpy as np

from ..footprints import Curves
from ..footprints.quadrature import subdivide

#: Each channel's function of ψ, and its multiple of ψ.
AZIMUTHAL = {
    f"{wave.__name__}{order}psi": (wave, order) for order in (2, 4) for wave in (np.cos, np.sin)
}


def by_azimuth(curves: Curves, tie: Mapping[str, float], step: float) -> Curves:
    """Rays in pieces at most `step` radians long, each weighted by a tie of channels at its azimuth."""
    counts = np.ceil(curves.segments.length / step).astype(int).clip(min=1)
    segment, middle = subdivide(counts)
    whole = curves.segments[segment]
    length = whole.length / counts[segment]
    heading = whole.at(middle * whole.length + np.pi / 2)
    azimuth, factor = np.arctan2(whole.pole[:, 2], heading[:, 2]), tie.get("dlnv", 0.0)
    for name in tie.keys() - {"dlnv"}:
        wave, order = AZIMUTHAL[name]
        factor = factor + tie[name] * wave(order * azimuth)
    pieces = whole.part(middle * whole.length - length / 2, length)
    return Curves(curves.row[segment], pieces, factor * (curves.weight / counts)[segment])
