"""Where rays hold, where waves scatter, and where they fold (Spetzler & Snieder 2001)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support.arrays import Array
from .records import require_positive

Source = Literal["point", "plane"]


@dataclass(frozen=True)
class Regime:
    """`name` is "triplication" past the caustic distance; else "scattering" if the wavelength or the
    Fresnel zone is larger than the medium's scale; else "ray". Triplicated waves may scatter too.
    """

    name: str
    fresnel_width: float
    caustic_distance: float
    #: The doughnut-hole parameter, scale / √(wavelength × distance).
    doughnut: float


def caustic_distance(
    scale: float, strength: float, source: Source = "point", dimensions: int = 2
) -> float:
    """Where caustics begin in a Gaussian medium: there rays' spreading has changed by its own size."""
    require_positive(scale=scale, strength=strength)
    if source not in ("point", "plane") or dimensions not in (2, 3):
        raise InputError("a source is point or plane, in 2 or 3 dimensions")
    focusing = np.sqrt(np.pi) * (4 if dimensions == 2 else 8 / 3) / (10 if source == "point" else 1)
    return float(scale * (focusing * strength**2) ** (-1 / 3))


def focal_distance(curvature: ArrayLike, start: float, width: float) -> Array:
    """Where a slab focuses a plane wave, to first order (eqs 6 and 7); infinite where it does not.

    The slab runs from `start` for `width`, and `curvature` is ∂² dlnv / ∂z² in it.
    """
    require_positive(width=width)
    with np.errstate(divide="ignore"):
        inverse = 1 / np.maximum(np.asarray(curvature, dtype=float), 0)
    within = np.sqrt(2 * inverse)
    return start + np.where(within < width, within, width / 2 + inverse / width)


def regime(
    wavelength: float,
    scale: float,
    strength: float,
    distance: float,
    source: Source = "point",
    dimensions: int = 2,
) -> Regime:
    """The regime in a Gaussian medium of this `scale` and rms `strength`. Lengths share any unit."""
    require_positive(wavelength=wavelength, distance=distance)
    caustic = caustic_distance(scale, strength, source, dimensions)
    # The zone ends at a detour of 3λ/8 in a plane, and of λ/2 in space.
    width = np.sqrt(
        wavelength * distance * (3 if dimensions == 2 else 4) / (4 if source == "point" else 1)
    )
    name = "scattering" if max(width, wavelength) > scale else "ray"
    if distance > caustic:
        name = "triplication"
    return Regime(name, float(width), caustic, scale / (wavelength * distance) ** 0.5)
