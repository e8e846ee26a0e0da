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
    """How waves travel in a random medium. Lengths are in the unit that `regime` was given.

    Attributes
    ----------
    name
        "triplication" past the caustic distance; else "scattering" if the wavelength or the Fresnel
        zone is larger than the medium's scale; else "ray". Triplicated waves may scatter too.
    fresnel_width
        The greatest width of the first Fresnel zone.
    caustic_distance
        Where caustics begin.
    doughnut
        The doughnut-hole parameter, scale / √(wavelength × distance).

    Examples
    --------
    >>> import tomo
    >>> tomo.waves.regime(wavelength=1, scale=20, strength=0.01, distance=100).doughnut
    2.0
    """

    name: str
    fresnel_width: float
    caustic_distance: float
    #: The doughnut-hole parameter, scale / √(wavelength × distance).
    doughnut: float


def caustic_distance(
    scale: float, strength: float, source: Source = "point", dimensions: int = 2
) -> float:
    """Find where caustics begin in a Gaussian random medium.

    There the spreading of rays has changed by its own size.

    Parameters
    ----------
    scale
        The medium's correlation length, in any unit of length.
    strength
        The rms of dlnv, as a fraction.
    source
        "point" or "plane".
    dimensions
        2 or 3.

    Returns
    -------
    float
        The distance from the source, in the unit of `scale`.

    Examples
    --------
    >>> import tomo
    >>> round(tomo.waves.caustic_distance(scale=10, strength=0.01))
    242
    """
    require_positive(scale=scale, strength=strength)
    if source not in ("point", "plane") or dimensions not in (2, 3):
        raise InputError("a source is point or plane, in 2 or 3 dimensions")
    focusing = np.sqrt(np.pi) * (4 if dimensions == 2 else 8 / 3) / (10 if source == "point" else 1)
    return float(scale * (focusing * strength**2) ** (-1 / 3))


def focal_distance(curvature: ArrayLike, start: float, width: float) -> Array:
    """Find where a slab focuses a plane wave (Spetzler & Snieder 2001, eqs 6 and 7).

    Parameters
    ----------
    curvature
        ∂² dlnv / ∂z² in the slab, across the wave's path, per unit of length squared.
    start, width
        Where the slab begins along the path, and its thickness, in that unit.

    Returns
    -------
    numpy.ndarray
        The distance of the focus, to first order. It is infinite where the slab does not focus.

    Examples
    --------
    >>> import tomo
    >>> float(tomo.waves.focal_distance(curvature=0.001, start=0, width=10))
    105.0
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
    """Say whether rays, scattering or triplications rule in a Gaussian random medium.

    Parameters
    ----------
    wavelength
        In the unit of `scale`.
    scale
        The medium's correlation length, in any unit of length.
    strength
        The rms of dlnv, as a fraction.
    distance
        The path's length, in the unit of `scale`.
    source
        "point" or "plane".
    dimensions
        2 or 3.

    Returns
    -------
    Regime
        Its `name`, and the lengths that decide it (Spetzler & Snieder 2001).

    Examples
    --------
    >>> import tomo
    >>> tomo.waves.regime(wavelength=20, scale=10, strength=0.01, distance=100).name
    'scattering'
    """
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
