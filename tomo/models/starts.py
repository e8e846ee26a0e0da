"""The same speeds in km/s, as dlnv against another 1-D model.

Surface waves may find their 1-D model from their own data, so a dlnv cannot simply carry over.
"""

from dataclasses import replace

import numpy as np

from ..earth.columns import Profile
from ..support.arrays import Array
from .shell_model import ShellModel, linear_profile, rebased
from .sphere_model import Expansion

#: A 1-D model is straight between two depths if it is within this share of the line.
_STRAIGHT = 1e-4


def holds_speeds(model: ShellModel) -> bool:
    """Whether the model says what its speeds are in km/s."""
    return (
        model.reference is not None or model.start is not None or model.kind.speed in model.speeds
    )


def against_start(model: ShellModel, start: Profile) -> ShellModel:
    """The model must hold speeds. One whose reference the user chose stays as it is."""
    if model.keeps_reference:
        return model
    if isinstance(stack := model.stack, Expansion):
        speeds = start.at(model.depths)
        stack = rebased(stack, _own_reference(model, stack), speeds)
        reference = None if model.reference is None else speeds
        return replace(model, stack=stack, start=start, reference=reference)
    if model.absolute is None:
        model = replace(model, absolute=model.speeds[str(model.kind.speed)], measure="dlnv")
    model = model if model.has_layers else _with_knots(model, start)
    return model.relative_to(start.at(model.depths))


def _own_reference(model: ShellModel, stack: Expansion) -> Array:
    """Where a model has no 1-D model, its speeds and its dlnv give it."""
    if model.reference is not None:
        return model.reference
    if model.start is not None:
        return model.start.at(model.depths)
    speeds, basis = model.speeds[str(model.kind.speed)], stack.basis
    axes = basis.axes["latitude"], basis.axes["longitude"]
    dlnv = speeds.tidied(
        axes, np.array([*map(basis.on_grid, stack.coefficients)]), speeds.latitudes, ""
    )
    return np.nanmedian(speeds.values * (1 - dlnv.values), axis=(1, 2))


def _with_knots(model: ShellModel, start: Profile) -> ShellModel:
    """Further maps where the 1-D model jumps or bends, since dlnv does so there and the speed need not."""
    chord = np.interp(start.depth, model.depths, start.at(model.depths))
    jumps, bends = (
        each[model.profile(each).any(axis=1)]
        for each in (start.jumps, start.depth[np.abs(chord / start.speed - 1) > _STRAIGHT])
    )
    if not len(jumps) + len(bends) or model.absolute is None:
        return model
    own = np.append(model.depths, np.setdiff1d(bends, model.depths))
    depths = np.sort(np.append(own[~np.isin(own, jumps)], np.repeat(jumps, 2)))
    inward = depths - 2e-9 * np.append(np.diff(depths) == 0, False)
    weights, maps = model.profile(np.maximum(inward, depths[0])), model.absolute.values
    values = np.array([np.tensordot(own[own > 1e-6], maps[own > 1e-6], 1) for own in weights])
    between, reach = linear_profile(depths), model.profile
    return replace(
        model,
        absolute=replace(model.absolute, values=values),
        depths=depths,
        profile=lambda depth: (
            between(np.clip(depth, depths[0], depths[-1])) * reach(depth).any(axis=1, keepdims=True)
        ),
        speeds={},
    )
