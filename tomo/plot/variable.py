"""One variable of a result as it is drawn: its values, its mask, its colours and its words."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ..errors import InputError
from ..geometry.cartesian import KM_PER_UNIT
from ..geometry.region import Region
from ..geometry.sphere import unit_vectors
from ..models.choices import Kind
from ..models.earth_state import EarthState
from ..models.results import basis_of, one_speed, region_of, space_of
from ..models.slices import SURFACES, at_depth, exact_earth, in_rock, shown
from ..models.true_depths import basis_of_levels, is_stretched
from ..support.arrays import Array
from ..support.text import depth_label
from .frame import Frame, Layer, Plane
from .settings import Look, colour_map
from .style import (
    AMOUNTS,
    AMPLITUDES,
    DEPTHS,
    RATIOS,
    SIGNED,
    SPEEDS,
    VELOCITIES,
    literal,
    plain_logarithms,
    symmetric_limit,
)

_MOST_IN_PER_CENT = 0.3
_PIXELS_AT_ONCE = 20_000
#: A scale of vp/vs reaches at least so far from the reference, so a uniform ratio looks uniform.
_LEAST_IN_VPVS = 0.02
_EXPERIMENT = ("experiment_input", "experiment_output")
_LIKE_DLNV = ("dlnv", "sola_dlnv", *_EXPERIMENT)
_FRACTIONS = ("data_std", "posterior_std", "bootstrap_std", "sola_std", "anisotropy", "cos", "sin")
_SURFACE_LABELS = {
    "moho_depth": "depth of the Moho",
    "posterior_std_moho_depth": "posterior std of the Moho",
    "data_std_moho_depth": "data std of the Moho",
    "ground": "depth of the ground",
}


def map_frame(result: xr.Dataset, look: Look, pixels: int = 760) -> Frame:
    region = region_of(result)
    if look.region is None or isinstance(look.region, str):
        return Frame(
            Region(latitudes=region.latitudes) if region.is_global else region,
            pixels,
            look.projection,
        )
    return Frame(Region.of(look.region, region.latitudes), pixels, look.projection)


def _plane(result: xr.Dataset, look: Look, pixels: int = 760) -> Plane:
    if look.region or look.projection:
        raise InputError("a Cartesian model takes no region or projection")
    return Plane(result, result.attrs["length_unit"])


_FRAMES: dict[str, Callable[[xr.Dataset, Look, int], Frame | Plane]] = {
    "sphere": map_frame,
    "shell": map_frame,
    "box": _plane,
}


def frame_of(result: xr.Dataset, look: Look, pixels: int = 760) -> Frame | Plane:
    return _FRAMES[space_of(result).name](result, look, pixels)


def _is_a_strong_box(result: xr.Dataset) -> bool:
    is_box = "z" in result.coords and "dlnv" in result
    return is_box and bool((abs(result["dlnv"]) > _MOST_IN_PER_CENT).any())


@dataclass(frozen=True)
class PlottedVariable:
    """A `variable` of a `result` that has one speed and one period."""

    result: xr.Dataset
    variable: str
    look: Look
    #: What else its title must say, such as the name of an experiment.
    note: str = ""

    @classmethod
    def of_speed(cls, result: xr.Dataset, look: Look) -> Self:
        """The model itself. By default a region is in km/s, if from surface waves or given as speeds.

        So is a box whose speeds vary too much for per cents.
        """
        if result.attrs.get("speed") == "vpvs":
            return cls(result, "dlnv" if look.units == "%" else "vpvs", look)
        is_absolute = {"wave", "given_as"} & result.attrs.keys() or "curve" in result.dims
        is_absolute = is_absolute or _is_a_strong_box(result)
        is_regional = is_absolute and not space_of(result).extent.is_global
        units = look.units or ("km/s" if is_regional and "velocity" in result else "%")
        if units == "km/s" and "velocity" not in result:
            raise InputError("this model has no reference speed, so it can be drawn only in %")
        if look.units == "km/s" and not result["velocity"].attrs.get("units", "km/s"):
            raise InputError("this model's speeds have no unit, so they cannot be drawn in km/s")
        return cls(result, "velocity" if units == "km/s" else "dlnv", look)

    def at(self, depth: float) -> Self:
        return replace(self, result=at_depth(self.result, depth))

    @cached_property
    def earth(self) -> EarthState | None:
        """If its layers stretch, the velocities between its maps, with a sharp Moho."""
        return exact_earth(self.result)

    @property
    def is_of_vpvs(self) -> bool:
        return self.result.attrs.get("speed") == "vpvs"

    @property
    def vp_and_vs(self) -> list["PlottedVariable"]:
        """Their ratio has the edges of the cells, which the grid of `vpvs` has only roughly."""
        if self.variable != "vpvs" or "coefficients" not in self.result:
            return []
        speeds = (one_speed(self.result, name) for name in ("vp", "vs"))
        return [PlottedVariable(speed, "velocity", Look(mask=False)) for speed in speeds]

    @property
    def is_blocky(self) -> bool:
        """Whether its grid is drawn as it is, and not interpolated."""
        return self.variable not in (*_LIKE_DLNV, "velocity", "vpvs", "moho_depth", "ground")

    @property
    def block_size(self) -> float:
        """The width (°) of the patches of one value in its map, or 0 if it is smooth."""
        basis = (basis_of_levels if is_stretched(self.result) else basis_of)(self.result)
        if basis is not None and basis.lateral.blocky:
            return float(np.degrees(basis.spacing))
        is_blocky = self.is_blocky or "interpolation" in self.result.attrs
        return float(np.diff(self.result["latitude"]).max(initial=0)) if is_blocky else 0

    @property
    def factor(self) -> float:
        """100 for a fraction, which is drawn in per cent. A grid's speeds may be wanted in km/s."""
        if self._is_a_speed:
            return self._speed_unit[1]
        is_fraction = self.variable in _LIKE_DLNV or self.variable.startswith(_FRACTIONS)
        if (self.is_of_vpvs and self.variable.endswith("_std")) or self.variable in SURFACES:
            return 1
        return 100 if is_fraction and "fast_axis" not in self.variable else 1

    @property
    def _is_a_speed(self) -> bool:
        return self.variable == "velocity" or self.is_change_of_speed

    @property
    def is_change_of_speed(self) -> bool:
        """Whether an error or a pattern in dlnv is drawn as a speed.

        Where a box is drawn as speeds, an error in dlnv would be misread as a share of those.
        """
        is_error, is_asked = self.variable.endswith("_std"), self.look.units == "km/s"
        if "velocity" not in self.result or not (is_error or self.variable in _EXPERIMENT):
            return False
        return is_asked or (is_error and _is_a_strong_box(self.result))

    def speed_per_dlnv(self, velocity: Any, reference: Any) -> Any:
        """dv / d dlnv = v² / v₀. An experiment's Earth has none of the model's anomalies."""
        return reference if self.variable in _EXPERIMENT else velocity**2 / reference

    @property
    def _speed_unit(self) -> tuple[str, float]:
        """The unit in which speeds are given, and how many of it make one of the result's."""
        unit = str(self.result.get("velocity", self.result).attrs.get("units", "km/s"))
        if self.look.units == "km/s" and unit.removesuffix("/s") in KM_PER_UNIT:
            return "km/s", KM_PER_UNIT[unit.removesuffix("/s")]
        return unit, 1

    @property
    def units(self) -> str:
        if self._is_a_speed:
            return self._speed_unit[0]
        if self.is_of_vpvs and (self.variable == "vpvs" or self.variable.endswith("_std")):
            return ""
        unit = str(self.result[self.variable].attrs.get("units", "1"))
        return "%" if self.factor == 100 else "" if unit == "1" else unit

    @cached_property
    def kept(self) -> xr.DataArray:
        """Where the mask lets it be seen."""
        result, mask = self.result, self.look.mask
        if mask is True:
            # A section reads between the maps, so it needs those in the air too.
            return shown(result) & ("depth" in result.dims or in_rock(result))
        if mask and "path_count" not in result:
            raise InputError("this model has no count of paths to mask it by")
        return result["path_count"] >= mask if mask else xr.ones_like(result["dlnv"], dtype=bool)

    def layer(self, frame: Frame | Plane) -> Layer:
        """At one depth. Only the values that the frame shows set the colour scale."""
        whole = frame_of(self.result, Look())
        layer, kept = self._unmasked(whole), whole.gridded(self.kept, blocky=True)
        in_frame = frame.holds(self.result)
        in_view = (kept.values > 0) & (in_frame | (not in_frame.any()))

        def lookup(*place: Array) -> Array:
            return np.where(kept.lookup(*place) > 0, layer.lookup(*place), np.nan)

        return Layer(lookup, np.where(in_view, layer.values, np.nan))

    def _unmasked(self, frame: Frame | Plane) -> Layer:
        result, values = self.result, self.result[self.variable]
        if self.variable == "path_count":
            return frame.gridded(values.where(values > 0), blocky=True)
        if speeds := self.vp_and_vs:
            vp, vs = (speed._unmasked(frame).lookup for speed in speeds)
            return Layer(lambda *place: vp(*place) / vs(*place), values.to_numpy())
        if self.variable not in ("dlnv", "velocity"):
            if self.is_change_of_speed:
                both = result["velocity"], result["reference_velocity"]
                values = values * self.speed_per_dlnv(*both)
            return frame.gridded(self.factor * values, self.is_blocky)
        if "path_count" not in result:
            return frame.gridded(self.factor * values, "interpolation" in result.attrs)
        percent = frame.percent(result.assign(path_count=xr.ones_like(result["dlnv"])))
        if self._has_edges and self.earth:
            percent = Layer(self._exact_percent, percent.values)
        if self.variable == "dlnv":
            return percent
        reference = self.factor * result["reference_velocity"].item()
        return Layer(
            lambda *place: reference / (1 - percent.lookup(*place) / 100),
            self.factor * values.to_numpy(),
        )

    @property
    def _has_edges(self) -> bool:
        """Whether a slice of layers that stretch has cells, or cuts the Moho. Its grid would blur those."""
        if not is_stretched(self.result):
            return False
        is_crust = self.result["depth"] < self.result["moho_depth"]
        return bool(is_crust.any() != is_crust.all() or basis_of_levels(self.result).lateral.blocky)

    def _exact_percent(self, latitude: Array, longitude: Array) -> Array:
        result, earth = self.result, self.earth
        assert earth is not None
        points = unit_vectors(latitude, longitude, result.attrs["latitudes"])
        listed, depth = points.reshape(-1, 3), np.array([result["depth"].item()])
        velocity = [
            earth.velocity_at(result.attrs["speed"], some, depth)[0]
            for some in np.array_split(listed, len(listed) // _PIXELS_AT_ONCE + 1)
        ]
        dlnv = 1 - result["reference_velocity"].item() / np.concatenate(velocity)
        return 100 * dlnv.reshape(points.shape[:-1])

    def colours(self, maps: Sequence[Array]) -> dict[str, Any]:
        """Keywords of `imshow` for one scale that suits these values, but for a few extremes."""
        values = np.concatenate([grid[np.isfinite(grid)] for grid in maps])
        values, look = values if len(values) else np.ones(1), self.look
        if self.variable in _LIKE_DLNV or (values < 0).any():
            given = [abs(limit) for limit in (look.vmin, look.vmax) if limit]
            high = given[0] if given else symmetric_limit(values)
            of_dlnv = RATIOS if self.is_of_vpvs else SPEEDS
            low, cmap = -high, of_dlnv if self.variable in _LIKE_DLNV else SIGNED
        elif self.variable == "vpvs":
            middle = float(self._reference_ratio.median())
            reach = max(np.quantile(abs(values - middle), 0.98), _LEAST_IN_VPVS)
            low, high, cmap = middle - reach, middle + reach, RATIOS
        elif self.variable == "xi":
            reach = symmetric_limit(values - 1)
            low, high, cmap = 1 - reach, 1 + reach, SIGNED
        elif self.variable.startswith("anisotropy_") and "depth" in self.result.coords:
            low, high, cmap = 0, symmetric_limit(values), AMPLITUDES
        elif self.variable == "moho_depth":
            low, high, cmap = values.min(), max(values.max(), values.min() + 1), DEPTHS
        elif self.variable == "path_count":
            low, high, cmap = values.min(), max(values.max(), 3 * values.min()), AMOUNTS
        else:
            # In a section, a thin cover of sediments would take most of the scale.
            has_cover = "starting_columns" in self.result and "depth" in self.result.dims
            low, high = np.quantile(values, [0.06 if has_cover else 0.01, 0.98])
            high, cmap = (
                max(high, 1.001 * low),
                VELOCITIES if self.variable == "velocity" else AMOUNTS,
            )
        span = (high - low) or 1
        low, high = (
            low if look.vmin is None else look.vmin,
            high if look.vmax is None else look.vmax,
        )
        if low >= high:
            low, high = (low, low + span) if look.vmax is None else (high - span, high)
        cmap = cmap if look.cmap is None else colour_map(look.cmap)
        if self.variable == "path_count" and 0 < 10 * low <= high:
            return {"cmap": cmap, "norm": LogNorm(low, high)}
        return {"cmap": cmap, "vmin": low, "vmax": high}

    @property
    def _reference_ratio(self) -> xr.DataArray:
        vp, vs = (one_speed(self.result, name)["reference_velocity"] for name in ("vp", "vs"))
        return vp / vs

    @property
    def label(self) -> str:
        """Of the colour bar."""
        speed = "vp/vs" if self.is_of_vpvs else self.result.attrs.get("speed", "velocity")
        is_named = self.is_of_vpvs or self.is_change_of_speed
        names = dict.fromkeys(("dlnv", *_EXPERIMENT), f"change of {speed}" if is_named else "dlnv")
        names |= {
            "velocity": speed,
            "vpvs": speed,
            "path_count": "paths through a cell",
            "xi": "ξ = (vsh / vsv)²",
            **_SURFACE_LABELS,
        }
        name = names.get(self.variable, self.variable.replace("_", " "))
        if "depth" in self.result.coords:
            name = re.sub(r"([24])psi", r"in \1ψ", name)
        name += f" of {speed}" if is_named and self.variable.endswith("_std") else ""
        return f"{name} ({self.units})" if self.units else name

    @property
    def subject(self) -> str:
        """Its wave or speed, its period, and its depth or plane."""
        result = self.result
        words = "Radial anisotropy" if self.variable == "xi" else str(Kind.of(result.attrs))
        words = "vp/vs" if self.is_of_vpvs else words
        if self.variable in SURFACES:
            return "The ground" if self.variable == "ground" else "The Moho"
        if self.variable.endswith("psi") and "depth" in result.coords:
            words = "Azimuthal anisotropy"
        if self.variable == "path_count":
            words = "Path coverage" + ("" if words == "velocity" else f" for {words}")
        for axis, written in ("period", "{:.5g} s".format), ("depth", depth_label):
            if axis in result.coords and not result[axis].ndim:
                words += f" at {written(result[axis].item())}"
        space = space_of(result)
        for axis in "yz" if space.plane_axis else "":
            if not result[axis].ndim:
                words += f" in the plane {axis} = {result[axis].item():.4g} {space.units[axis]}"
        return words if "speed" in result.attrs else words[0].upper() + words[1:]

    @property
    def reference(self) -> str:
        """What dlnv is relative to, or nothing if that is not known."""
        result, names = self.result, []
        if "reference_velocity" in result and not (speed := result["reference_velocity"]).ndim:
            unit, factor = self._speed_unit
            names.append(f"{factor * speed.item():.4g} {unit}".strip())
        if self.is_of_vpvs and np.ptp((ratio := self._reference_ratio).to_numpy()) < 0.005:
            names.append(f"{float(ratio.mean()):.3g}")
        if "earth_model" in result.attrs:
            names.append(literal(PurePath(result.attrs["earth_model"]).name))
        return f"reference: {', '.join(names)}" if names else ""

    @property
    def title(self) -> str:
        is_relative = self.variable in ("velocity", "vpvs", *_LIKE_DLNV)
        return "; ".join(
            filter(None, [self.subject, self.reference if is_relative else "", self.note])
        )


def overflow(maps: Sequence[Array], lowest: Any, highest: Any) -> str:
    """Which ends of a colour bar have arrows."""
    below = any((values < lowest).any() for values in maps)
    above = any((values > highest).any() for values in maps)
    return ["neither", "min", "max", "both"][below + 2 * above]


def add_colour_bar(
    image: AxesImage | QuadMesh, ax: Axes, field: PlottedVariable, values: Array
) -> None:
    extend = overflow([values], image.norm.vmin, image.norm.vmax)
    pad: dict[str, Any] = {"pad": 0.04} if ax.figure.get_layout_engine() else {}
    bar = ax.figure.colorbar(
        image,
        ax=ax,
        location="bottom",
        shrink=0.6,
        aspect=28,
        label=field.label,
        extend=extend,
        **pad,
    )
    if isinstance(image.norm, LogNorm):
        plain_logarithms(bar.ax.xaxis)
    else:
        # Few ticks, written in full, since a map that is nearly uniform needs many digits.
        bar.locator, bar.formatter = (
            MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]),
            ScalarFormatter(useOffset=False),
        )


def masked(
    frame: Frame | Plane, result: xr.Dataset, values: xr.DataArray, blocky: bool = False
) -> Layer:
    """Values on a result's grid. They are interpolated first, so the edge is that of the cells."""
    layer, kept = frame.gridded(values, blocky), frame.gridded(shown(result), blocky=True)
    return Layer(
        lambda *place: np.where(kept.lookup(*place) > 0, layer.lookup(*place), np.nan),
        np.where(kept.values > 0, layer.values, np.nan),
    )
