"""Make surface waves ready for a model in depth: choose the 1-D model, and solve each curve in it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..bases import Basis
from ..bases.relief import on_knots
from ..earth.crust import crust_modes
from ..earth.curves import FITTED, Curve, Mean, Solved, fit_mean_curves, solve_curves
from ..earth.layered_models import Columns, Scaling
from ..earth.reading import read_columns
from ..earth.reference import OwnEarth
from ..errors import SettingError, warn
from ..geometry.sphere import EARTH_RADIUS
from ..observations.depth import DepthKernel, DepthObservations, SpeedMaps
from ..observations.rows import Observations
from ..observations.settings import Preparation
from ..support.arrays import Array
from .crust_kernels import in_few_terms

#: The least of a kernel that must be inside the basis.
_HARDLY = 0.05
#: A starting model should fit each mean velocity to this share.
_POOR_FIT = 0.05
_SLABS = 120


def with_depth_kernels(
    parts: Sequence[Observations],
    settings: Mapping[str, Preparation],
    scaling_beside: Callable[[Sequence[Observations]], Scaling],
    basis: Basis,
) -> list[Observations]:
    """On layers, surface waves become `DepthObservations`, and come first.

    `settings` are those of each data set, by the parts' names. `scaling_beside` gives the law for vp
    and density, beside any body waves.
    """
    flat = [part for part in parts if part.are_modes and len(basis.space.boundaries)]
    others = [part for part in parts if not any(part is curve for curve in flat)]
    if not flat:
        return others
    scaling = scaling_beside(others)
    earth = _earth(flat, others, settings, scaling, basis)
    return [*in_earth(flat, earth, scaling, basis, settings), *others]


def in_earth(
    flat: Sequence[Observations],
    earth: Columns,
    scaling: Scaling,
    basis: Basis,
    settings: Mapping[str, Preparation] | None = None,
) -> list[DepthObservations]:
    """Curves as delays against a 1-D model, with any crust that their `settings` correct for."""
    curves, edges = list(map(_curve, flat)), _slab_edges(flat, earth, basis)
    column = earth.with_knots(edges)
    solved, prepared = solve_curves(column, curves, scaling), []
    crusts = _crusts(flat, settings, earth, solved, scaling, basis) if settings else {}
    for index, (part, curve) in enumerate(zip(flat, curves, strict=True)):
        shares = _by_slab(column.depth[0], solved.kernels[0, index], edges)
        rows = DepthObservations(
            **_against(part, earth, *(float(velocities[0, index]) for velocities in solved[:3])),
            curve=curve,
            earth=earth,
            speeds=scaling,
            speed_name=scaling.speeds[0],
            kernel=DepthKernel(edges, dict(zip(scaling.speeds, shares, strict=True))),
            **crusts.get(index, {}),
        )
        prepared.append(_without_lost(rows, solved.speed[0, index], solved.trapped[0, index]))
    return prepared


def check_curves(parts: Sequence[Observations], basis: Basis) -> None:
    """The 1-D model should fit any dispersion curves, and the layers lie where they are sensitive."""
    if curves := [rows for rows in parts if isinstance(rows, DepthObservations)]:
        _check_start(curves)
        _check_seen(curves, basis, len(curves) < len(parts))


def _curve(rows: Observations) -> Curve:
    if rows.wave is None or rows.period is None:
        lacking = "wave" if rows.wave is None else "period"
        cause = f"surface waves need their {lacking} to sense a model in depth; set data.{lacking}"
        raise SettingError(cause, ("data",))
    return Curve(rows.wave, rows.mode, rows.measurement, rows.period)


def _earth(
    flat: Sequence[Observations],
    others: Sequence[Observations],
    settings: Mapping[str, Preparation],
    scaling: Scaling,
    basis: Basis,
) -> Columns:
    """A 3-D model's own, or the one that the data name; else PREM, or in a region a fit to the curves."""
    is_global = basis.extent.is_global
    names = {settings[part.name].earth_model for part in [*flat, *others]} - {None}
    if len({str(name).lower() for name in names}) > 1:
        listed = " and ".join(sorted(map(str, names)))
        raise SettingError(
            f"one model in depth has one earth_model, but these have {listed}", ("data",)
        )
    earth = None
    if names or is_global or others:
        earth = read_columns(str(next(iter(names), "prem")), ocean=is_global)
    if isinstance(brought := settings[flat[0].name].own_earth, OwnEarth):
        earth = brought.for_modes(earth, scaling, is_global)
    if earth is not None:
        return earth
    if any(settings[part.name].corrections for part in flat):
        cause = "a crustal correction needs the mantle that it lies on; set data.earth_model"
        raise SettingError(cause, ("data",))
    if any(np.isnan(part.delay).any() for part in flat):
        raise SettingError(
            "with no measurements there is no mean curve; set data.earth_model", ("data",)
        )
    return fit_mean_curves(mean_speeds(flat), basis.space.boundaries)


def mean_speeds(parts: Sequence[Observations]) -> list[Mean]:
    """The median of the paths' velocities is taken, so that wild rows do not count."""
    speeds: dict[Curve, list[float]] = {}
    for part in parts:
        speeds.setdefault(_curve(part), []).extend(part.length / (part.reference_time + part.delay))
    return [
        Mean(curve, float(np.median(measured)), len(measured))
        for curve, measured in sorted(speeds.items())
    ]


def _check_start(parts: Sequence[DepthObservations]) -> None:
    if parts[0].earth.name != FITTED:
        return
    means = mean_speeds(parts)
    fitted = solve_curves(parts[0].earth, [mean.curve for mean in means]).speed[0]
    misfit = np.nan_to_num(np.abs(fitted / [mean.speed for mean in means] - 1))
    if misfit.max() > _POOR_FIT:
        warn(
            f"no smooth 1-D model fits the mean curve: it is {misfit.max():.0%} off for "
            f"{means[misfit.argmax()].curve}; check the wave, the mode and the kind of speed"
        )


def _slab_edges(parts: Sequence[Observations], earth: Columns, basis: Basis) -> Array:
    """Thin slabs that thicken downward, to where no kernel reaches."""
    reach = [part.phase_velocity * (part.period or 0) * (1 + part.mode) for part in parts]
    bottom = min(max(1.5 * max(reach), basis.space.boundaries[-1]), EARTH_RADIUS / 2)
    even = np.geomspace(min(reach) / 5, bottom + min(reach) / 5, _SLABS) - min(reach) / 5
    jumps = earth.depth[0, 1:][np.diff(earth.depth[0]) == 0]
    return np.unique(np.concatenate([even, basis.space.boundaries, jumps[jumps < bottom]]).round(6))


def _by_slab(knots: Array, kernels: Array, edges: Array) -> Array:
    """Each knot's kernel goes to the slabs on either side of it, by the thickness between knots."""
    gaps = np.diff(knots)
    widths = np.convolve(gaps, [1, 1])
    density = np.nan_to_num(kernels) / np.where(widths > 0, widths, np.inf)
    between, middles = (density[:, 1:] + density[:, :-1]) * gaps, knots[:-1] + gaps / 2
    return np.array([np.histogram(middles, edges, weights=kernel)[0] for kernel in between])


def _against(
    rows: Observations, earth: Columns, speed: float, phase: float, group: float
) -> dict[str, Any]:
    """The fields of the same measurements, as delays against the 1-D model's velocities."""
    values = {entry.name: getattr(rows, entry.name) for entry in fields(Observations)}
    if np.isnan(speed):
        return values
    time = rows.length / speed
    values |= {"delay": rows.delay + (rows.reference_time - time), "reference_time": time}
    speeds = {"reference_velocity": speed, "phase_velocity": phase, "group_velocity": group}
    return values | speeds | {"reference_origin": earth.name}


def _without_lost(rows: DepthObservations, speed: float, is_trapped: bool) -> DepthObservations:
    everyone = np.ones(len(rows), dtype=bool)
    if np.isnan(speed):
        return rows.without(everyone, f"mode {rows.mode} is past its cut-off in the 1-D model")
    reason = (
        f"mode {rows.mode} of the 1-D model is trapped at depth, and cannot be what was measured"
    )
    return rows.without(everyone & is_trapped, reason)


def _crusts(
    parts: Sequence[Observations],
    settings: Mapping[str, Preparation],
    earth: Columns,
    solved: Solved,
    scaling: Scaling,
    basis: Basis,
) -> dict[int, dict[str, Any]]:
    """For each part that asks, dlnv of each crustal column against the 1-D model, and any kernels."""
    asked: dict[tuple[str, str, int, str], list[int]] = {}
    for index, part in enumerate(parts):
        if "crust" in (data := settings[part.name]).corrections and np.isfinite(
            solved.speed[0, index]
        ):
            asked.setdefault(
                (str(data.crust), str(part.wave), part.mode, part.measurement), []
            ).append(index)
    crusts, is_global = dict[int, dict[str, Any]](), basis.extent.is_global
    # Experiments lie on finer layers, which need their knots too.
    earth = on_knots(earth, basis.refined())[0] if is_global and asked else earth
    for (folder, wave, mode, measurement), members in asked.items():
        periods = np.array([parts[index].period for index in members])
        modes = crust_modes(
            Path(folder), earth, wave, mode, periods, scaling if is_global else None, measurement
        )
        for own, index in enumerate(members):
            speed, phase = getattr(modes, measurement)[own], modes.phase[own]
            if gone := int(np.isnan(speed).sum()):
                cause = f"{gone:,} of the crust's columns have no {_curve(parts[index])}"
                raise SettingError(f"{cause}; leave out that period, or the correction", ("data",))
            ratios = solved.speed[0, index] / speed, solved.phase[0, index] / phase
            crusts[index] = {"crust": SpeedMaps(1 - ratios[0], 1 - ratios[1])}
            if is_global:
                cell = np.unique(modes.of_cell, return_index=True)[1]
                of_speed, of_phase = (
                    ratio.ravel()[cell, None, None] * modes.kernels[kind, :, own]
                    for ratio, kind in zip(ratios, (-1, 0), strict=True)
                )
                crusts[index]["crust_kernels"] = in_few_terms(
                    of_speed, of_phase, modes.of_cell, earth.depth[0]
                )
    return crusts


def _check_seen(parts: Sequence[DepthObservations], basis: Basis, has_body_waves: bool) -> None:
    """The basis must lie where the kernels are, and they where it is."""
    edges, depths = basis.space.boundaries, parts[0].kernel.depths
    size = np.array([part.kernel.sizes for part in parts])
    seen = depths[
        np.any([part.kernel.sees(name) for part in parts for name in part.kernel.shares], axis=0)
    ]
    reach = f"the surface waves sense {seen[0]:.2g} to {seen[-1]:.4g} km"
    span = f"the layers span {edges[0]:g} to {edges[-1]:g} km"
    if size[:, (depths > edges[0]) & (depths < edges[-1])].sum(axis=1).max() < _HARDLY:
        raise SettingError(
            f"these periods cannot see this basis: {reach}, and {span}", ("basis", "layers")
        )
    if not has_body_waves and (unseen := edges[:-1][edges[:-1] > seen[-1]]).size:
        warn(
            f"no period sees the layers below {unseen[0]:g} km, which show only the penalty: {reach}"
        )
