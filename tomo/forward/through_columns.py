"""The forward problem of surface waves for a model in depth.

The column under each place gives each curve a map of velocity, on which any operator's rows then act.
So G is the lateral rows times the columns' depth kernels.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from ..bases import Basis, Cells, Harmonics
from ..bases.relief import Relief
from ..errors import InputError
from ..footprints import EquatorialKernels
from ..geometry.spaces import Space
from ..matrix.factored import Factored
from ..matrix.local_blocks import Store, slices_of
from ..models.earth_state import REFERENCE, EarthState
from ..models.results import name_for
from ..observations.depth import CrustKernels, DepthObservations, SpeedMaps
from ..observations.rows import AS_PHASE, Observations, by_part
from ..support.arrays import Array
from .crust_kernels import CrustMap, slopes_of, term_count, weighted_harmonics
from .local_dispersion import (
    Tangent,
    about_a_model,
    about_the_reference,
    has_columns,
    to_first_order,
)
from .on_a_map import OnAMap
from .operator import AZIMUTHAL
from .problem import Cost, ForwardProblem, Linearisation

#: Kernels wider than this (km) see the crust through harmonics to this degree, which is much faster.
_BROAD, _CRUST_DEGREE = 900, 90
_FITS = {
    "rows": ("1", "rows of the curve"),
    "reference": ("km/s", "speed in the 1-D model"),
    "observed": ("km/s", "mean of the measured speeds"),
    "scatter": ("km/s", "standard deviation of the measured speeds"),
    "predicted": ("km/s", "mean of the predicted speeds"),
    "rms_before": ("s", "rms delay against the 1-D model"),
    "rms_after": ("s", "rms residual"),
}


@dataclass(frozen=True)
class ThroughColumns(ForwardProblem):
    parts: Sequence[DepthObservations]

    def __post_init__(self) -> None:
        if (
            len({(rows.earth.name, rows.earth.vs.tobytes(), rows.speeds) for rows in self.parts})
            > 1
        ):
            raise InputError(
                "these curves have different 1-D models or unknowns; prepare them together"
            )
        speeds = self.parts[0].speeds.speeds
        sought = tuple(name for name in self.fields if name not in AZIMUTHAL)
        if sought not in (speeds, ("",) * len(speeds)):
            raise InputError(
                "these surface waves were prepared for other unknowns; give `prepare_curves` the same"
            )

    @cached_property
    def on_maps(self) -> OnAMap:
        """The same rows as data on a map, which is all that an operator is given."""
        parts = [rows.lateral for rows in self.parts]
        return OnAMap(self.theory, self.basis.lateral, parts, {"": {"dlnv": 1.0}}, self.builder)

    @property
    def azimuthal(self) -> dict[str, int]:
        """The fields of anisotropy, with their orders."""
        return {name: AZIMUTHAL[name][1] for name in self.fields if name in AZIMUTHAL}

    @property
    def orders(self) -> list[int]:
        return sorted(set(self.azimuthal.values()))

    def linearise(
        self, earth: EarthState = REFERENCE, last: Linearisation | None = None
    ) -> Linearisation:
        relief = earth.relief or self.parts[0].relief
        if not (earth.fields or relief):
            return _ColumnsLinearisation(self, self.on_maps.linearise().views)
        is_solved = relief or ((self.theory.iterations or 1) > 1 and has_columns(self.basis))
        follow = partial(about_a_model, builder=self.builder) if is_solved else to_first_order
        tangents, phases, unsolved = follow(self.parts, self.basis, earth, self.orders)
        if self.theory.bends and earth.fields:
            lateral = self.on_maps.in_maps(phases, last, is_one_of_many=True)
        else:
            lateral = self.on_maps.linearise()
        notes = lateral.notes._replace(unsolved=unsolved)
        return _ColumnsLinearisation(self, lateral.views, notes, tangents, relief, bool(is_solved))

    def cost(self) -> Cost:
        """Only the lateral rows are held, but each touches the unknowns of every layer."""
        entries, _, waves = self.on_maps.cost()
        terms = [term_count(self.basis.lateral) if rows.crust_kernels else 1 for rows in self.parts]
        entries *= np.average(terms, weights=[*map(len, self.parts)]) + len(self.azimuthal)
        maps = len(self.fields) * self.basis.unknowns / self.basis.lateral.unknowns
        return Cost(entries * maps, entries * (12 if self.basis.is_sparse else 8), waves)

    def for_experiments(self, start: EarthState | None = None) -> Self:
        pairs = zip(self.parts, self.on_maps.for_experiments().parts, strict=True)
        flat = self.parts[0].relief and replace(self.parts[0].relief, start=None)
        parts = [
            replace(rows, crust=None, relief=flat, rays=lateral.rays, solutions=lateral.solutions)
            for rows, lateral in pairs
        ]
        return replace(self, parts=parts)

    def crust_delays(self) -> Array:
        if all(rows.crust is None for rows in self.parts):
            return super().crust_delays()
        return self.through_the_crust(self.on_maps.linearise().views)

    def through_the_crust(self, views: Sequence[Observations]) -> Array:
        """The delays (s) of the theory's own kernels, on the crust's own maps."""
        return np.concatenate(list(map(self._through_the_crust, self.parts, views)))

    def _through_the_crust(self, rows: DepthObservations, view: Observations) -> Array:
        if rows.crust is None:
            return np.zeros(len(rows))
        basis: Basis
        maps = [CrustMap(values, rows.latitudes) for values in self.acted_on(rows, rows.crust)]
        if self._is_broad(view):
            basis = Harmonics(lmax=_CRUST_DEGREE, latitudes=rows.latitudes)
            values = np.hstack([basis.project(crust) for crust in maps])
        else:
            basis = Cells(size=maps[0].size, equal_area=False, latitudes=rows.latitudes)
            values = np.hstack([crust.evaluate(basis.middles) for crust in maps])
        return self.lateral_rows(view, basis).product(values[:, None])[:, 0]

    def _is_broad(self, rows: Observations) -> bool:
        """Whether the kernels smooth away the crust's finest detail, and have tables for harmonics."""
        if self.operator.is_ray:
            return False
        width = np.sqrt(rows.phase_velocity * (rows.period or 0) * np.median(rows.length))
        footprint = self.operator.tied_footprint(rows[:1], {"dlnv": 1.0}, np.pi / _CRUST_DEGREE)
        return bool(width > _BROAD) and isinstance(footprint, EquatorialKernels)

    def _has_two_maps(self, rows: Observations) -> bool:
        return (
            rows.measurement == "group" and self.operator.uses_period and not self.operator.is_ray
        )

    def acted_on(self, rows: Observations, maps: SpeedMaps) -> list[Array]:
        """The maps on which a curve's rows act.

        A group delay is ∫ K pᵘ + k (dK/dk) p, for the maps p of phase and pᵘ of group velocity. An
        operator gives K + k dK/dk, so that acts on p, and its kernel K of a phase delay on pᵘ − p.
        """
        return [maps.phase, maps.speed - maps.phase] if self._has_two_maps(rows) else [maps.speed]

    def lateral_rows(
        self, view: Observations, basis: Basis, further: Iterable[str] = ()
    ) -> Linearisation:
        """One curve's rows, for each of those maps on a flat basis, and for any `further` channels."""
        names = ["dlnv", AS_PHASE] if self._has_two_maps(view) else ["dlnv"]
        fields = {name: {name: 1.0} for name in (*names, *further)}
        return Linearisation(OnAMap(self.theory, basis, [view], fields, self.builder), [view])

    @property
    def footprint_space(self) -> Space:
        return self.basis.lateral.space

    def kernel_variables(self) -> xr.Dataset:
        kernel = self.parts[0].kernel
        values = sum(map(kernel.per_km, kernel.shares))
        in_depth = xr.DataArray(values, {"depth": kernel.depths}, attrs={"units": "1/km"})
        return super().kernel_variables().assign(depth_kernel=in_depth)

    def result_variables(self, predicted: Array) -> xr.Dataset:
        """By `curve`, which is a data set's wave, mode and period, fits and kernels."""
        parts, speeds = self.parts, self.parts[0].speeds.speeds
        fits = np.array(list(map(_fit, parts, by_part(predicted, parts))))
        variables: dict[str, tuple] = {
            f"curve_{name}": ("curve", values, {"units": unit, "long_name": words})
            for (name, (unit, words)), values in zip(_FITS.items(), fits.T, strict=True)
        }
        # Curves that were prepared apart have their kernels at different depths.
        depths = np.unique(np.concatenate([rows.kernel.depths for rows in parts]))
        endings = {"": speeds[0]} | ({speed: speed for speed in speeds} if len(speeds) > 1 else {})
        for ending, speed in endings.items():
            kernels = [
                np.interp(depths, rows.kernel.depths, rows.kernel.per_km(speed), right=0)
                for rows in parts
            ]
            about = {"units": "1/km", "long_name": f"d ln speed / d ln {speed} in the 1-D model"}
            variables[name_for("depth_kernel", ending)] = ("curve", "kernel_depth"), kernels, about
        waves, modes, measurements, periods = zip(*(part.curve for part in parts), strict=True)
        words = {"wave": waves, "measurement": measurements, "data": [part.name for part in parts]}
        coordinates = {
            f"curve_{name}": ("curve", np.array(labels, dtype=object))
            for name, labels in words.items()
        }
        return xr.Dataset(variables, coordinates).assign_coords(
            curve_mode=("curve", np.array(modes, dtype="i4")),
            curve_period=("curve", list(periods), {"units": "s"}),
            kernel_depth=("kernel_depth", depths, {"units": "km"}),
        )


@dataclass(frozen=True)
class _ColumnsLinearisation(Linearisation):
    """With no `tangents`, every column is the 1-D model."""

    problem: ThroughColumns
    tangents: Sequence[Tangent] = field(default=())
    relief: Relief | None = None
    #: Whether the columns were solved in a model, whose kernels then stand in place of a crust's.
    is_solved: bool = False

    @cached_property
    def _maps(self) -> list[tuple[list[Array], Array]]:
        """For each curve, the slopes of the maps that it acts on, and their offsets end to end."""
        problem, maps = self.problem, []
        tangents = self.tangents or about_the_reference(
            problem.parts, problem.basis, problem.orders
        )
        for rows, tangent, crust in zip(self.views, tangents, self._crusts, strict=True):
            terms = slopes_of(crust, problem.basis) if crust else [tangent.slopes]
            by_term = [problem.acted_on(rows, slopes) for slopes in terms]
            of_speeds = [slopes for by_map in zip(*by_term, strict=True) for slopes in by_map]
            offsets = problem.acted_on(rows, tangent.offsets)
            of_axes = [tangent.azimuthal[order] for order in problem.azimuthal.values()]
            first, *others = slices_of([slopes.shape[1] for slopes in (of_speeds[0], *of_axes)])
            width = (others or [first])[-1].stop
            slopes = [
                np.pad(own, [(0, 0), (place.start, width - place.stop)])
                for own, place in zip(
                    [*of_speeds, *of_axes], [first] * len(of_speeds) + others, strict=True
                )
            ]
            maps.append(
                (
                    slopes,
                    np.pad(np.hstack(offsets), (0, (len(slopes) - len(offsets)) * len(offsets[0]))),
                )
            )
        return maps

    @cached_property
    def _laterals(self) -> list[Linearisation]:
        return [*map(self._lateral, self.views, self._crusts)]

    @property
    def _crusts(self) -> list[CrustKernels | None]:
        return [None if self.is_solved else rows.crust_kernels for rows in self.problem.parts]

    def _lateral(self, view: Observations, crust: CrustKernels | None) -> Linearisation:
        problem, flat = self.problem, self.problem.basis.lateral
        if not (crust and isinstance(flat, Harmonics)):
            return problem.lateral_rows(view, flat, problem.azimuthal)
        fine, products = weighted_harmonics(crust, flat)
        rows = problem.lateral_rows(view, fine, problem.azimuthal)
        blocks = [
            products[:, : flat.unknowns] if name in AZIMUTHAL else products
            for name in rows.problem.fields
        ]
        return _Combined(rows.problem, rows.views, combinations=block_diag(*blocks))

    @cached_property
    def stores(self) -> Sequence[Store]:
        slopes = [slopes for slopes, _ in self._maps]
        return [Factored([lateral.stores[0] for lateral in self._laterals], slopes)]

    def curve_block(self) -> Factored:
        return self._beside([[unit[None]] for unit in np.eye(len(self.views))])

    def moho_block(self) -> Factored:
        pairs = zip(self.views, self.tangents, strict=True)
        return self._beside(
            [self.problem.acted_on(rows, own.moho) for rows, own in pairs if own.moho]
        )

    def _beside(self, factors: Sequence[Sequence[Array]]) -> Factored:
        """Further columns, with each curve's factors on the first of the maps that it acts on."""
        whole = [
            [*own, *[0 * own[0]] * (len(slopes) - len(own))]
            for own, (slopes, _) in zip(factors, self._maps, strict=True)
        ]
        return Factored([lateral.stores[0] for lateral in self._laterals], whole)

    @cached_property
    def offset(self) -> Array:
        of_maps = [
            lateral.matrix @ offsets if offsets.any() else np.zeros(len(lateral.problem))
            for lateral, (_, offsets) in zip(self._laterals, self._maps, strict=True)
        ]
        crust = self.problem.through_the_crust(self.views)
        return self._operator_offset + np.concatenate(of_maps) + crust

    def product(self, models: Array) -> Array:
        return self._acting_on(models, with_offsets=False)

    def predicted(self, models: Array) -> Array:
        constant = self._operator_offset + self.problem.through_the_crust(self.views)
        if self.relief and self.relief.thickening is not None:
            constant = constant + self.moho_block().times(self.relief.thickening[:, None])[:, 0]
        return constant[:, None] + self._acting_on(models, with_offsets=True)

    def _acting_on(self, models: Array, with_offsets: bool) -> Array:
        by_map = models.reshape(-1, self.problem.basis.lateral.unknowns, models.shape[1])
        delays = []
        for lateral, (slopes, offsets) in zip(self._laterals, self._maps, strict=True):
            maps = np.vstack([(slope.T[..., None] * by_map).sum(axis=0) for slope in slopes])
            delays.append(lateral.product(maps + offsets[:, None] if with_offsets else maps))
        return np.vstack(delays)


@dataclass(frozen=True, kw_only=True)
class _Combined(Linearisation):
    """Rows whose unknowns are the columns of some `combinations` of the basis's functions."""

    combinations: Array

    @cached_property
    def stores(self) -> Sequence[Store]:
        return [self._built(self.combinations)]

    def product(self, models: Array) -> Array:
        return super().product(self.combinations @ models)


def _fit(rows: DepthObservations, predicted: Array) -> list[float]:
    observed, modelled = (
        rows.length / (rows.reference_time + delay) for delay in (rows.delay, predicted)
    )
    misfits = [np.sqrt(np.mean(residual**2)) for residual in (rows.delay, rows.delay - predicted)]
    return [
        len(rows),
        rows.reference_velocity,
        observed.mean(),
        observed.std(),
        modelled.mean(),
        *misfits,
    ]
