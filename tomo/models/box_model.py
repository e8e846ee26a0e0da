"""A model on a Cartesian grid: a result, or any netCDF grid on z, perhaps y, and x."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy
import xarray as xr

from ..bases import Basis, Grid
from ..errors import InputError, warn
from ..geometry.cartesian import AXES, KM_PER_UNIT, Bounds, of_space
from ..geometry.sphere import Arcs
from ..support.arrays import Array
from .choices import UNKNOWN, Kind
from .results import basis_of, is_result
from .sphere_model import check_coverage, check_fraction
from .variables import label_of, unit_in


@dataclass(frozen=True)
class BoxModel:
    """dlnv at the nodes of ascending `axes`, z first. It reaches half a step past the last nodes.

    `length_unit`, `reference_velocity` and its `speed_unit` are None where the file does not say.
    """

    name: str
    axes: dict[str, Array]
    values: Array
    blocky: bool
    length_unit: str | None
    reference_velocity: float | None
    kind: Kind = UNKNOWN
    speed_unit: str | None = None

    def used_as(self, kind: Kind, ratio: float) -> Self:
        return replace(self, values=ratio * self.values, reference_velocity=None)

    @property
    def spacing(self) -> float:
        return float(min(np.diff(axis).min(initial=np.inf) for axis in self.axes.values()))

    @property
    def extent(self) -> Bounds:
        axes = list(self.axes.values())[::-1]
        steps = np.array([np.diff(a)[[0, -1]] if len(a) > 1 else [self.spacing] * 2 for a in axes])
        ends = np.array([axis[[0, -1]] for axis in axes]) + steps * [-0.5, 0.5]
        return Bounds(ends[:, 0], ends[:, 1])

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    def evaluate(self, points: Array) -> Array:
        axes = list(self.axes.values())
        lowest, highest = np.transpose([axis[[0, -1]] for axis in axes])
        within = of_space(points, len(axes))[:, ::-1].clip(lowest, highest)
        interpolate = scipy.interpolate.RegularGridInterpolator(
            axes, self.values, "nearest" if self.blocky else "linear"
        )
        return np.where(self.extent.contains(points), interpolate(within), np.nan)

    def with_speeds_in(self, length_unit: str) -> Self:
        """That unit per second, if the model says what its own is."""
        own = KM_PER_UNIT.get((self.speed_unit or "").removesuffix("/s"))
        if not (own and self.reference_velocity):
            return self
        speed = self.reference_velocity * own / KM_PER_UNIT[length_unit]
        return replace(self, reference_velocity=speed, speed_unit=f"{length_unit}/s")

    def against(self, reference_velocity: float | None, period: float | None) -> Self:
        if reference_velocity is None or self.reference_velocity is None:
            return self
        ratio = reference_velocity / self.reference_velocity
        if not 0.1 < ratio < 10:
            cause = f"its speeds are near {self.reference_velocity:.4g}, and the data's near "
            raise InputError(f"{cause}{reference_velocity:.4g}; are they in one unit?", self.name)
        return replace(
            self, values=1 - ratio * (1 - self.values), reference_velocity=reference_velocity
        )

    def check(self, basis: Basis) -> None:
        if not isinstance(basis, Grid) or basis.dimensions != len(self.axes):
            raise InputError(
                f"this model lies on {', '.join(self.axes)}, and the basis does not", self.name
            )
        if self.length_unit not in (None, basis.length_unit):
            raise InputError(
                f"its lengths are in {self.length_unit}, not {basis.length_unit}", self.name
            )

    def check_covers(self, basis: Basis, paths: Arcs) -> None:
        self.check(basis)
        check_coverage(self.name, self.extent, self.has_gaps, paths)

    def tabulated(self, basis: Basis, fine: Basis, coefficients: Array) -> Array:
        return basis.on_grid(self.on(basis))

    def on(self, basis: Basis) -> Array:
        self.check(basis)
        if self.values.shape == basis.grid_weights().shape and all(
            np.allclose(axis, basis.axes[name], rtol=0, atol=1e-6 * basis.spacing)
            for name, axis in self.axes.items()
        ):
            return np.nan_to_num(self.values).ravel()
        return basis.project(self)  # type: ignore[arg-type]


def is_cartesian(dataset: xr.Dataset) -> bool:
    return {"x", "z"} <= set(dataset.dims)


def read_medium(dataset: xr.Dataset, name: str, wanted: str | None = None) -> BoxModel:
    variables = {str(key).lower(): array for key, array in dataset.data_vars.items()}
    keys = [wanted.lower()] if wanted else ["dlnv", "velocity", "experiment_output"]
    key = next((key for key in keys if key in variables), None)
    if key is None:
        raise InputError(
            f"there is no variable {wanted or 'dlnv or velocity'}, only: {', '.join(variables)}",
            name,
        )
    variable = variables[key]
    order = AXES.get(variable.ndim, ())[::-1]
    if set(variable.dims) != set(order) or not set(order) <= set(variable.coords):
        raise InputError(f"{key} must lie on the coordinates x, z and perhaps y", name)
    variable = variable.sortby(list(order)).transpose(*order)
    axes = {axis: variable[axis].to_numpy().astype(float) for axis in order}
    values = variable.to_numpy()
    if (
        not all((np.diff(axis) > 0).all() for axis in axes.values())
        or not np.isfinite(values).any()
    ):
        raise InputError(f"{key} needs distinct coordinates and some finite values", name)
    unit, is_ours = variable["x"].attrs.get("units"), is_result(dataset, name)
    reference = float(dataset["reference_velocity"]) if is_ours else None
    reference = reference or dataset.attrs.get("reference_velocity")
    label = label_of(variable)
    if not label.is_speed:
        raise InputError(f"{key} is not a speed, nor a perturbation of one", name)
    if not label.is_change:
        if np.nanmin(values) <= 0:
            raise InputError("velocity must hold positive speeds", name)
        reference = dataset.attrs.get("reference_velocity") or float(np.nanmean(values))
        values = 1 - reference / values
    else:
        values = values / (100 if unit_in(label.units) == "%" else 1)
        if not is_ours:
            check_fraction(values, name)
        elif key == "dlnv" and "ground" in dataset and "coefficients" in dataset:
            # The air is masked, but rays near the ground read the coefficients there.
            values = dataset["coefficients"].to_numpy().reshape(values.shape)
    if unit is not None and unit not in KM_PER_UNIT:
        warn(f"{name}: the unit '{unit}' is unknown, so lengths are taken to be in the run's")
    blocky = is_ours and getattr(basis_of(dataset), "blocky", False)
    blocky = blocky or dataset.attrs.get("interpolation") == "nearest"
    unit = unit if unit in KM_PER_UNIT else None
    stated = label.units if label.units.removesuffix("/s") in KM_PER_UNIT else label.unit
    speed_unit = stated if stated and stated.endswith("/s") else unit and f"{unit}/s"
    return BoxModel(name, axes, values, blocky, unit, reference, speed_unit=speed_unit)
