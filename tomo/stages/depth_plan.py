"""What a plan means for surface waves in depth: the law for vp and density, and the iterations."""

from collections.abc import Sequence
from dataclasses import replace

from ..bases import Basis
from ..earth.scaling import Scaling
from ..errors import SettingError
from ..forward.columns import has_columns
from ..forward.theory import Theory
from ..observations.depth import curves_among
from ..observations.rows import Observations
from .plan import Plan
from .shorthands import Ratios

#: The usual ratios for the mantle, which a global run takes unless it is told otherwise.
_MANTLE = Ratios(vp=0.5, density=0.3)
_USUAL_ITERATIONS, _RELOCATIONS = 4, 10


def scaling_of(plan: Plan, basis: Basis, body_waves: Sequence[Observations]) -> Scaling:
    """A tie of vp to vs holds for P waves and for the modes alike."""
    speeds, key = tuple(plan.named) or ("vs",), "speeds" if plan.speeds else "unknowns"
    if speeds == ("vp",):
        raise SettingError("surface waves sense mostly vs, so that must be an unknown", (key,))
    usual = _MANTLE if basis.extent.is_global and plan.scaling != "brocher" else Ratios()
    law = plan.scaling if isinstance(plan.scaling, Ratios) else Ratios()
    ties = [each.ties["vp"] for each in plan.named.values() if "vp" in each.ties]
    if law.vp is not None and ("vp" in speeds or (ties and sum(ties) != law.vp)):
        raise SettingError(f"{key} already says otherwise of vp", ("scaling", "vp"))
    if (
        not ties
        and "vp" not in speeds
        and any("vp" in each.speeds_sensed(True) for each in body_waves)
    ):
        cause = (
            "P waves join these surface waves: give unknowns: [vs, vp], or speeds: {vs: 1, vp: 0.5}"
        )
        raise SettingError(cause, ("data",))
    vp = sum(ties) if ties else usual.vp if law.vp is None else law.vp
    return Scaling(speeds, vp, usual.density if law.density is None else law.density)


def iterated(theory: Theory, plan: Plan, basis: Basis, parts: Sequence[Observations]) -> Theory:
    """The theory, with its iterations. Unasked, a region's columns and any hypocentres have some."""
    if not curves_among(parts):
        if plan.scaling:
            raise SettingError("this key is for surface waves on a basis with layers", ("scaling",))
        if plan.relocates:
            return replace(theory, iterations=plan.iterations or _RELOCATIONS)
        if plan.iterations:
            cause = "this key is for surface waves on layers, and for hypocentres; bent rays have their own"
            raise SettingError(cause, ("iterations",))
        return theory
    if (plan.iterations or 1) > 1 and not (has_columns(basis) or plan.relocates):
        raise SettingError("only cells and splines have columns to solve again", ("iterations",))
    is_regional = has_columns(basis) and not basis.extent.is_global
    usual = _RELOCATIONS if plan.relocates else _USUAL_ITERATIONS if is_regional else None
    return replace(theory, iterations=plan.iterations or usual)
