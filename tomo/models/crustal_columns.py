"""The columns of a 3-D model, each with its own surface, sediments and Moho, as a start for a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ..bases import Basis
from ..bases.relief import NUDGE, Relief, StartingColumns, interpolated, means_under
from ..earth.crust import read_crust
from ..earth.layered_models import Columns, Scaling, brocher, nafe_drake
from ..earth.moho import MANTLE_VS, moho_of
from ..earth.reading import read_columns
from ..errors import warn
from ..geometry.sphere import coordinates
from ..support.arrays import Array
from .shell_model import ShellModel

#: Sediments are slower than this (km/s).
_BASEMENT_VS = 2.9
#: The knots of the sediments, of the crust below them and of the mantle, as shares of each.
_SHARES = (np.linspace(0, 1, 5) ** 2, np.linspace(0, 1, 11), np.linspace(0, 1, 13) ** 1.5)
#: Each of the three is at least this thick (km).
_THINNEST = (0.01, 2.0)
#: The depths (km) at which a model is searched for them.
_DEPTHS = np.unique(
    [*np.arange(-9, 5, 0.05).round(2), *np.arange(5, 100, 0.25), *range(100, 700, 5)]
)
_NAME = "the start's mean"


@dataclass(frozen=True)
class Profiles:
    """Velocities (km/s) by name, as places × knots at some `depth` (km). NaN is unknown.

    `horizons` are the depths of the solid surface, the basement and the Moho at each place.
    """

    depth: Array
    speeds: Mapping[str, Array]
    horizons: Array

    @classmethod
    def of_crust(cls, folder: Path, latitude: Array, longitude: Array) -> Self:
        """CRUST1.0 or CRUST2.0, whose ice counts as sediment. They hold no mantle."""
        tops, speeds = read_crust(folder).at(latitude, longitude)
        depth = -np.repeat(tops, 2, axis=1)[:, 1:]
        vp, vs = np.pad(
            np.repeat(speeds, 2, axis=2), [(0, 0), (0, 0), (0, 1)], constant_values=np.nan
        ).swapaxes(0, 1)
        return cls(depth, {"vs": vs, "vp": vp}, -tops[:, [0, -4, -1]])

    @classmethod
    def of_model(cls, models: Mapping[str, ShellModel], points: Array) -> Self:
        """Unless it is a result with a Moho, that lies where vs last rises to the mantle's."""
        speeds = {name: model.speed_at(name, points, _DEPTHS).T for name, model in models.items()}
        vs, earth = speeds["vs"], models["vs"].earth
        is_crust = (vs < MANTLE_VS) & (np.cumsum(vs > MANTLE_VS + 0.1, axis=1) == 0)
        under_crust = np.cumsum(is_crust[:, ::-1], axis=1)[:, ::-1] == 0
        found = np.array([vs > 0, vs >= _BASEMENT_VS, (vs >= MANTLE_VS) & under_crust])
        horizons = np.where(found.any(axis=2), _DEPTHS[found.argmax(axis=2)], np.nan).T
        # A model with no sea and no hills begins at sea level, wherever its first depth is.
        has_ground = (vs == 0).any(axis=1) | (earth.relief is not None) | (horizons[:, 0] < -0.5)
        horizons[:, 0] *= has_ground & (horizons[:, 0] > _DEPTHS[0])
        if earth.relief:
            horizons[:, 2] = earth.columns_at(points).stretch.moho + 0 * horizons[:, 0]
        speeds = {name: np.where(values > 0, values, np.nan) for name, values in speeds.items()}
        return cls(np.tile(_DEPTHS, (len(points), 1)), speeds, horizons)

    def on_knots(self, floor: float, mantle: Columns) -> tuple[Array, dict[str, Array]]:
        """The depths and velocities of each place's knots. A `mantle` stands in where it has none."""
        surface, basement, moho = self.horizons.T
        basement = np.maximum(np.minimum(basement, moho - _THINNEST[1]), surface + _THINNEST[0])
        ends = surface, basement, np.maximum(moho, basement + _THINNEST[1]), floor + 0 * moho
        spans = [*zip(_SHARES, ends, np.diff(ends, axis=0), strict=False)]
        depth = np.hstack([top[:, None] + np.outer(size, shares) for shares, top, size in spans])
        sides = np.hstack([np.sign(0.5 - shares) for shares in _SHARES])
        wanted, speeds = depth + 100 * NUDGE * sides, {}
        is_mantle = np.arange(len(sides)) >= len(sides) - len(_SHARES[2])
        for name, values in self.speeds.items():
            found = interpolated(wanted, self.depth, values)
            crust = pd.DataFrame(found[:, ~is_mantle]).bfill(axis=1).ffill(axis=1).to_numpy()
            usual = mantle.values_at(
                name, np.maximum(wanted[:, is_mantle], (moho_of(mantle) or 0) + NUDGE)
            )
            speeds[name] = np.hstack(
                [crust, np.where(np.isnan(found[:, is_mantle]), usual, found[:, is_mantle])]
            )
        return depth, speeds


def crust_as_grid(folder: Path) -> xr.Dataset:
    """vp and vs of CRUST1.0 or CRUST2.0 over ak135's mantle, with rock in place of the air and the sea."""
    size, depth = (
        180 / len(read_crust(folder).tops),
        np.append(np.arange(0.0, 10), np.arange(10.0, 81, 2)),
    )
    axes = {
        "latitude": np.arange(size / 2 - 90, 90, size),
        "longitude": np.arange(size / 2 - 180, 180, size),
    }
    places = np.meshgrid(*axes.values(), indexing="ij")
    crust, mantle = (
        Profiles.of_crust(folder, *(axis.ravel() for axis in places)),
        read_columns("ak135"),
    )
    wanted, variables = np.maximum(depth, crust.horizons[:, :1]) + 100 * NUDGE, {}
    for name, values in crust.speeds.items():
        found = interpolated(wanted, crust.depth, values)
        found = np.where(np.isnan(found), mantle.values_at(name, depth.clip(min=36)), found)
        variables[name] = ("depth", *axes), found.T.reshape(-1, *places[0].shape), {"units": "km/s"}
    return xr.Dataset(
        variables, {"depth": ("depth", depth, {"units": "km"}), **axes}, {"node_offset": 1}
    )


def starting_columns(
    source: Path | Mapping[str, ShellModel], basis: Basis, scaling: Scaling, mantle: Columns
) -> tuple[Columns, Relief] | None:
    """The mean column of a crust's folder or of models by velocity, and how each place departs from it.

    It is None for a model that does not reach the mantle.
    """
    names, lateral = list(dict.fromkeys([*scaling.speeds, "vp"])), basis.lateral
    found: list[float] = []

    def sampled(points: Array) -> Array:
        if isinstance(source, Path):
            profiles = Profiles.of_crust(source, *coordinates(points, lateral.latitudes))
        else:
            profiles = Profiles.of_model(source, points)
        is_whole = np.isfinite(profiles.horizons).all(axis=1)
        if not is_whole.any():
            return np.zeros((len(points), 1))
        if not is_whole.all():
            warn(
                f"the starting model has no crust and Moho under {1 - is_whole.mean():.0%} of the "
                "region, where its mean stands in"
            )
        whole = Profiles(
            profiles.depth[is_whole],
            {name: own[is_whole] for name, own in profiles.speeds.items()},
            profiles.horizons[is_whole],
        )
        found.append(
            float(max(basis.space.boundaries[-1], np.ceil(1.5 * whole.horizons[:, 2].max())))
        )
        values = _as_sums(*whole.on_knots(found[0], mantle), names)
        filled = np.tile(values.mean(axis=0), (len(points), 1))
        filled[is_whole] = values
        return filled

    sums = means_under(lateral, sampled)
    return _about_their_mean(sums, names, found[0], lateral, mantle) if found else None


def _thickness(depth: Array) -> Array:
    """Of the sediments, the crust or the mantle that each knot is in."""
    spans = np.split(depth, np.cumsum([*map(len, _SHARES)])[:-1], axis=1)
    return np.hstack([np.ptp(span, axis=1, keepdims=True) + 0 * span for span in spans])


def _as_sums(depth: Array, speeds: Mapping[str, Array], names: Sequence[str]) -> Array:
    """What can be averaged over places: the depths, and each velocity's vertical travel time."""
    given = {"vp": brocher(speeds["vs"])[0]} | dict(speeds)
    return np.hstack([depth, *(_thickness(depth) / given.get(name, given["vs"]) for name in names)])


def _about_their_mean(
    sums: Array, names: Sequence[str], floor: float, lateral: Basis, mantle: Columns
) -> tuple[Columns, Relief]:
    (depth, *times), (mean, *usual) = (
        np.split(each, len(names) + 1, axis=1) for each in (sums, sums.mean(axis=0)[None])
    )
    speeds = {name: _thickness(depth) / time for name, time in zip(names, times, strict=True)}
    vs, vp = (_thickness(mean)[0] / usual[index][0] for index in (0, names.index("vp")))
    # Sediments lie at a different depth under each place, so the 1-D model is bare rock.
    vs, vp = (
        np.maximum(own, own[len(_SHARES[0])] * (np.arange(len(own)) < len(_SHARES[0])))
        for own in (vs, vp)
    )
    at_moho = len(_SHARES[0]) + len(_SHARES[1])
    moho = round(mean[0, at_moho] - mean[0, 0], 1)
    levels = np.interp(mean[0], mean[0, [0, at_moho, -1]], [0, moho, floor]).round(6)
    deeper = mantle.depth[0] > floor
    whole = (
        np.append(own, getattr(mantle, name)[0, deeper])
        for name, own in (("depth", levels), ("vp", vp), ("vs", vs))
    )
    knots, all_vp, all_vs = whole
    earth = Columns.isotropic(knots, all_vp, all_vs, nafe_drake(all_vp), _NAME)
    dlnv = {name: 1 - (vp if name == "vp" else vs) / values for name, values in speeds.items()}
    return earth, Relief(moho, floor, False, StartingColumns(lateral, levels, depth - levels, dlnv))
