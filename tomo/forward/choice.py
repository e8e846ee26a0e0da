"""Which theory holds for some data, where a config names none."""

from collections.abc import Callable, Sequence

import numpy as np

from ..bases import Basis
from ..observations.rows import Observations, ground_of
from .meshing import fits_a_mesh
from .operator import OPERATORS, Operator
from .theory import Theory

_RAYS = {
    "surface": ("bent-ray", "great-circle"),
    "body": ("eikonal", "body-ray"),
    "cartesian": ("eikonal", "straight-ray"),
}


def bent_and_unbent(rows: Observations) -> tuple[str, str]:
    """The operators that take these rows along rays in the model, and along those of the reference."""
    return _RAYS[rows.kind]


def chosen_theory(
    basis: Basis, parts: Sequence[Observations], ray_limit: Callable[[Observations], float]
) -> tuple[Theory, str]:
    """An operator for each kind of data, and why.

    `ray_limit` is the wavelength of structure (km) below which rays fail, or NaN without a period.
    """
    choices = []
    for kind in dict.fromkeys(part.kind for part in parts):
        own = [part for part in parts if part.kind == kind]
        choices.append(_choice(basis, own, float(np.max([*map(ray_limit, own)]))))
    operators, reasons = zip(*choices, strict=True)
    return Theory(operators), "; and ".join(reasons)


def _choice(basis: Basis, parts: Sequence[Observations], ray_limit: float) -> tuple[Operator, str]:
    first, is_fine = parts[0], ray_limit > 2 * basis.spacing * basis.space.unit_km
    if any(part.measure == "amplitude" for part in parts):
        name = "born-3d" if getattr(first, "dimensions", 0) == 3 else "helmholtz"
        name = "banana-doughnut" if first.kind == "body" else name
        return OPERATORS[name](), "amplitudes need a wave theory"
    zone = "the basis holds detail narrower than the Fresnel zones"
    if first.kind == "cartesian" or (first.kind == "body" and fits_a_mesh(basis)):
        why = "first arrivals bend in the model itself at this scale"
        # No waves have tested the kernel in the steep gradient under a refraction line.
        if is_fine and not (first.kind == "cartesian" and ground_of(parts, basis.space)):
            return OPERATORS["fresnel-volume"](), f"{why}, and {zone}"
        return OPERATORS["eikonal"](), why
    if is_fine and all(part.measurement == "phase" for part in parts):
        kernel = "banana-doughnut" if first.kind == "body" else "rytov"
        return OPERATORS[kernel].model_validate({"fallback": "ray"}), zone
    ray = OPERATORS[bent_and_unbent(first)[1]]()
    if np.isnan(ray_limit) or is_fine:
        return ray, "there is no kernel for group velocities, or without a period"
    return ray, "the Fresnel zones are narrower than the basis's detail"
