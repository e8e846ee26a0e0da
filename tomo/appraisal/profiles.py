"""The column under some places of a model in depth: its interval, its fit and its averaging kernels."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from ..bases.relief import functions_at
from ..earth.curves import solve_curves
from ..errors import InputError
from ..geometry.sphere import EARTH_RADIUS, Arcs, unit_vectors
from ..inversion.estimate import Estimate
from ..models.earth_state import EarthState
from ..observations.depth import DepthObservations
from ..observations.rows import by_part
from ..support.arrays import Array
from .crust import posterior_earths
from .estimator import Estimator, Variables
from .settings import Appraisal

#: The interval is from so many draws if there is a factor to hand, and else from the fewest that give one.
_DRAWS, _FEWEST_DRAWS = 200, 40
_DRAWS_KEPT = 20
_MOST_TARGETS = 5
_STEPS = 300
#: So many km take a depth to one side of a jump.
_SIDE = 1e-3
#: A layer thinner than this (km) only holds a jump.
_THINNEST = 0.021
_IN_DEPTH = ("profile", "profile_depth")


def profiles_at(
    places: Sequence[tuple[float, float]], settings: Appraisal, estimate: Estimate
) -> xr.Dataset:
    """A result's `profile_` variables, at latitudes and longitudes (°) within its region."""
    unknowns, (latitude, longitude) = estimate.unknowns, np.transpose(places).astype(float)
    points = unit_vectors(latitude, longitude, unknowns.basis.latitudes)
    earth = unknowns.earth(estimate.model)
    is_iterative = estimate.inverse.solver.name == "lsmr"
    count = max(settings.probes, _FEWEST_DRAWS if is_iterative else _DRAWS)
    draws = posterior_earths(estimate, settings, count)
    depths, targets = _depths(earth, points), _target_levels(estimate)
    variables = _moho(earth, draws, points) | _fit(estimate, earth, points)
    for field, columns in unknowns.velocities.items():
        best, *drawn = (one.velocity_at(field.name, points, depths).T for one in (earth, *draws))
        # A draw whose dlnv is over 1 is faster than any other, and not slower.
        low, high = _interval(np.where(np.array(drawn) < 0, np.max(drawn, axis=0), drawn))
        kept = np.stack(drawn[:_DRAWS_KEPT], axis=1)
        estimator = Estimator(estimate, settings, columns)
        kernels = _averaging_kernels(estimator, earth, points, targets, depths)
        of_draws, of_targets = (("profile", axis, "profile_depth") for axis in ("draw", "target"))
        variables |= field.named(
            {
                "profile_velocity": _described(_IN_DEPTH, best, "km/s", "the model's column"),
                "profile_low": _described(_IN_DEPTH, low, "km/s", "2.5 % quantile"),
                "profile_high": _described(_IN_DEPTH, high, "km/s", "97.5 % quantile"),
                "profile_draws": _described(of_draws, kept, "km/s", "draws from the posterior"),
                "profile_kernel": _described(of_targets, kernels, "1/km", "averaging kernel"),
            }
        )
    variables["profile_target"] = _described(
        ("profile", "target"), _true_depths(earth, points, targets), "km", "depth of the kernel"
    )
    coordinates = {
        "profile_latitude": ("profile", latitude, {"units": "degrees_north"}),
        "profile_longitude": ("profile", longitude, {"units": "degrees_east"}),
        "profile_depth": ("profile_depth", depths, {"units": "km"}),
    }
    return xr.Dataset(variables, coordinates)


def _described(
    axes: tuple[str, ...], values: Array, units: str, words: str
) -> tuple[tuple[str, ...], Array, dict[str, str]]:
    return axes, values, {"units": units, "long_name": words}


def _interval(draws: Array) -> Array:
    """Weibull's quantiles hold 95 % of further draws on average, however few these are."""
    return np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")


def _true_depths(earth: EarthState, points: Array, levels: Array) -> Array:
    """Places × depths (km) at which some depths of the 1-D model lie."""
    if earth.relief is None:
        return np.tile(levels, (len(points), 1))
    columns = earth.columns_at(points)
    knots = columns.column.depth[0]
    return np.array([np.interp(levels, knots, own) for own in columns.stretch.depth])


def _depths(earth: EarthState, points: Array) -> Array:
    """Steps that lengthen downward, and both sides of each place's jumps."""
    assert earth.reference is not None
    edges, knots = earth.basis.space.boundaries, earth.reference.knots.depth[0]
    jumps = _true_depths(earth, points, np.append(edges, knots[1:][np.diff(knots) == 0]))
    top, bottom = jumps[:, 0].min(), edges[-1]
    even = top + (bottom - top) * np.linspace(0, 1, _STEPS) ** 1.5
    depths = np.concatenate([even, jumps.ravel(), jumps.ravel() - _SIDE]).round(6)
    # Between the two maps at a jump, the upper side's velocity has the lower side's dlnv.
    is_thin = np.diff(edges) <= _THINNEST
    above, below = (_true_depths(earth, points, own[is_thin]) for own in (edges[:-1], edges[1:]))
    is_between = (depths[:, None] > above.ravel() + 1e-6) & (depths[:, None] < below.ravel() - 1e-6)
    return np.unique(depths[(depths >= top) & (depths <= bottom) & ~is_between.any(axis=1)])


def _moho(earth: EarthState, draws: Sequence[EarthState], points: Array) -> Variables:
    if earth.relief is None:
        return {}
    columns = earth.columns_at(points)
    low, high = _interval(np.array([columns.of(draw).stretch.moho for draw in draws]))
    return {
        "profile_moho": _described(("profile",), columns.stretch.moho, "km", "depth of the Moho"),
        "profile_moho_low": _described(("profile",), low, "km", "2.5 % quantile"),
        "profile_moho_high": _described(("profile",), high, "km", "97.5 % quantile"),
    }


def _curves(estimate: Estimate) -> list[DepthObservations]:
    """They come first among the parts."""
    return [cast(DepthObservations, rows) for rows in estimate.unknowns.parts if rows.curve_name]


def _target_levels(estimate: Estimate) -> Array:
    """The middles (km) of a few layers that the data sense."""
    edges, curves = estimate.unknowns.basis.space.boundaries, _curves(estimate)
    middles = ((edges[1:] + edges[:-1]) / 2)[np.diff(edges) > _THINNEST]
    if len(curves) == len(estimate.unknowns.parts):
        kernels = [rows.kernel for rows in curves]
        deepest = max((own.depths * own.sees(name)).max() for own in kernels for name in own.shares)
        middles = middles[middles <= max(deepest, middles[0])]
    return middles[np.unique(np.linspace(0, len(middles) - 1, _MOST_TARGETS).round().astype(int))]


def _averaging_kernels(
    estimator: Estimator, earth: EarthState, points: Array, targets: Array, depths: Array
) -> Array:
    """Places × targets × depths (1/km): what a flat layer of anomaly adds to the estimate at a target.

    It is a row of the resolution matrix (Backus & Gilbert 1968), summed over each map. Each sum
    is spread over the depths of its map, so the integral is the share of a uniform anomaly that comes back.
    """
    basis, lateral = estimator.basis, estimator.basis.lateral
    functionals = np.einsum(
        "tm,pl->mlpt", basis.profile(targets), functions_at(lateral, points).toarray()
    )
    rows = estimator.averaged(functionals.reshape(basis.unknowns, -1)).reshape(functionals.shape)
    weights = np.einsum("mlpt,l->ptm", rows, lateral.uniform())
    levels = np.tile(depths, (len(points), 1))
    if earth.relief is not None:
        levels = earth.columns_at(points).levels(depths).T
    kernels = []
    for own, level in zip(weights, levels, strict=True):
        shares = basis.profile(np.nan_to_num(level)) * np.isfinite(level)[:, None]
        thickness = np.diff(depths) @ (shares[1:] + shares[:-1]) / 2
        kernels.append(own / np.where(thickness > 0, thickness, np.inf) @ shares.T)
    return np.array(kernels)


def _fit(estimate: Estimate, earth: EarthState, points: Array) -> Variables:
    """Each column's own curve; and the paths that pass within a cell of it, measured and predicted."""
    if not (curves := _curves(estimate)):
        return {}
    radius, axes = earth.basis.spacing, ("profile", "curve")
    pairs = zip(curves, by_part(estimate.predicted, estimate.unknowns.parts), strict=False)
    means = [_of_paths(rows, predicted, points, radius) for rows, predicted in pairs]
    count, observed, scatter, predicted = np.stack(means, axis=-1)
    near = {"units": "1", "long_name": "paths that pass", "radius_km": radius * EARTH_RADIUS}
    words = "column without its crust" if any(rows.crust for rows in curves) else "column"
    return {
        "profile_curve": _described(axes, _local_curves(earth, curves, points), "km/s", words),
        "profile_paths": (axes, count.astype("i4"), near),
        "profile_observed": _described(axes, observed, "km/s", "mean of their measurements"),
        "profile_scatter": _described(axes, scatter, "km/s", "standard deviation of those"),
        "profile_predicted": _described(axes, predicted, "km/s", "mean of their predictions"),
    }


def _local_curves(earth: EarthState, curves: Sequence[DepthObservations], points: Array) -> Array:
    """Places × curves (km/s), from the modes of each column. It is NaN where one has no such mode."""
    under, scaling = earth.columns_at(points), curves[0].speeds
    columns, count = under.column, under.shares.shape[1]
    if earth.relief and (start := under.stretch.dlnv):
        columns = replace(scaling, speeds=tuple(start)).applied(columns, start)
    maps = {name: earth.fields[name].coefficients.reshape(count, -1) for name in scaling.speeds}
    columns = scaling.applied(
        columns, {name: under.functions @ own.T @ under.shares.T for name, own in maps.items()}
    )
    if earth.relief:
        columns = replace(columns, depth=under.stretch.depth).under_the_sea()
    speeds = np.full((len(points), len(curves)), np.nan)
    for place in range(len(points)):
        # The run has already warned of a column that no rock could have.
        with suppress(InputError):
            solved = solve_curves(columns[np.array([place])], [rows.curve for rows in curves])
            speeds[place] = np.where(solved.trapped, np.nan, solved.speed)[0]
    return speeds


def _of_paths(rows: DepthObservations, predicted: Array, points: Array, radius: float) -> Array:
    """By place: how many pass, the mean and scatter of their velocities, and their mean prediction.

    A path counts by the share of its length that is near, since a long one says little of any one place.
    """
    weights = shares_within(rows.arcs, points, radius)
    count, total = (weights > 0).sum(axis=1), weights.sum(axis=1, keepdims=True)
    weights = weights / np.where(total > 0, total, np.nan)
    measured, modelled = (
        rows.length / (rows.reference_time + own) for own in (rows.delay, predicted)
    )
    mean = weights @ measured
    scatter = np.sqrt((weights * (measured - mean[:, None]) ** 2).sum(axis=1))
    return np.array([count, mean, scatter, weights @ modelled])


def shares_within(arcs: Arcs, points: Array, radius: float) -> Array:
    """Places × arcs: the share of each arc's length that is within `radius` (rad) of a unit vector."""
    ahead, aside = points @ arcs.start.T, points @ arcs.tangent.T
    nearest = np.arctan2(aside, ahead)
    reach = np.arccos(np.cos(radius) / np.hypot(ahead, aside).clip(min=abs(np.cos(radius))))
    inside = sum(
        np.clip(middle + reach, 0, arcs.length) - np.clip(middle - reach, 0, arcs.length)
        for middle in (nearest, nearest + 2 * np.pi)
    )
    return inside / arcs.length
