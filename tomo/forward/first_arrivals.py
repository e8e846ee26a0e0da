"""The forward problem of first arrivals, which are traced through the model itself.

It builds on that of the unbent rays: those give the times in the reference, and what moving a source
does to them. A wavefront through the model adds the delay, and its slope at the source.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import psutil
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..errors import SettingError
from ..geometry.cartesian import KM_PER_UNIT
from ..geometry.sphere import EARTH_RADIUS, shifted
from ..matrix.block_matrix import BlockMatrix
from ..matrix.builders import Builder
from ..models.earth_state import REFERENCE, EarthState
from ..observations.body.rows import BodyObservations
from ..observations.rows import Observations, by_part
from ..rays.eikonal.fields import TimeField
from ..support import progress
from ..support.arrays import Array, Mask
from ..support.threads import thread_count
from .meshing import Domain, Layout, Mesher, Sampler
from .on_a_map import OnAMap
from .operator import FirstArrivalOperator, TooStrong, Work
from .problem import Cost, ForwardProblem, Linearisation
from .through_the_earth import ThroughTheEarth
from .wavefronts import Bent, Medium, Wavefronts

ON_THE_FLOOR = "traced along the floor of the model, and need deeper layers or a deeper region"
#: The speed of sound in air, in km/s.
_AIR = 0.34
#: Measured costs of a node: the seconds to march it, and the bytes that this takes.
_MARCHING, _WORKING = 4e-7, 30
#: The bytes of a ray for each step of its mesh, as it is traced beside those of two other models.
_PER_STEP = 900
#: A Gaussian blur is taken in so many steps of diffusion.
_DIFFUSIONS = 4
#: Rays account for a model that is so many times smoother than that of the wavefronts, and the kernel for
#: the rest. Against waves in two dimensions, 1 and 2.6 did up to 1.4 and 1.8 times worse.
_TREND = 1.6
#: The error in a mesh's slopes at a source holds for about so many km around it.
_ANCHORED = 1.0


@dataclass(frozen=True)
class FirstArrivals(ForwardProblem):
    @property
    def operator(self) -> FirstArrivalOperator:
        return cast(FirstArrivalOperator, super().operator)

    @cached_property
    def _unbent(self) -> ForwardProblem:
        kind = ThroughTheEarth if isinstance(self.parts[0], BodyObservations) else OnAMap
        return kind(self.theory, self.basis, self.parts, self.fields, self.builder, self.events)  # type: ignore[arg-type]

    @cached_property
    def _width(self) -> float:
        return max(map(self.operator.fresnel_length, self.parts))

    @cached_property
    def _layout(self) -> Layout:
        operator, moves = self.operator, self.events is not None
        layout = Mesher(self.basis, self.parts, operator.spacing, self._width / 2, moves).layout()
        if not layout.origins and self.basis.extent.is_global:
            cause = "first arrivals are traced in a region, or on local paths; use body-ray"
            raise SettingError(cause, ("operators",))
        return layout

    @cached_property
    def _samplers(self) -> list[Sampler]:
        work, limit = self._work, psutil.virtual_memory().total
        if work.memory > limit:
            cause = f"{work.words} needs {work.memory / 1e9:.3g} GB of memory, of {limit / 1e9:.3g}"
            raise SettingError(f"{cause}; {work.remedy}", ("operators",))
        return [domain.sampler(self.basis) for domain in self._layout.domains]

    @property
    def _work(self) -> Work:
        """The reference's fields are held, and those of two models while a step is tried."""
        domains, origins = self._layout[:2]
        nodes = [domains[origin.domain].mesh.cropped(origin.window).size for origin in origins]
        largest = max((domain.mesh.size for domain in domains), default=0)
        memory = 12 * sum(nodes) + (_WORKING * thread_count() + 100) * largest
        memory += round(_PER_STEP * self._layout.steps)
        words = f"a mesh of {largest:,} nodes for {len(origins):,} wavefronts"
        return Work(
            memory, _MARCHING * sum(nodes), words, "use a wider spacing, or a coarser basis"
        )

    def cost(self) -> Cost:
        return super().cost()._replace(waves=[self._work])

    def linearise(
        self, earth: EarthState = REFERENCE, last: Linearisation | None = None
    ) -> Linearisation:
        unbent, operator = self._unbent.linearise(EarthState(shifts=earth.shifts)), self.operator
        model = trend = np.zeros(len(self.fields) * self.basis.unknowns)
        if earth.fields:
            model, trend = (
                _blurred(self.basis, earth.coefficients, times * operator.blur * self._width)
                for times in (1, _TREND)
            )
        fronts = moved = self._solved(model)
        if earth.shifts is not None:
            moved = fronts.from_sources(*_sources_of(unbent.views))
        by_rows = [moved[rows] for rows in by_part(np.arange(len(self)), self.parts)]
        bent = [one.rays() for one in by_rows]
        views = [
            replace(rows, traced=own.rays, solutions={operator: one})
            for rows, own, one in zip(unbent.views, bent, by_rows, strict=True)
        ]
        return _InTheModel(
            self,
            views,
            unbent.notes._replace(unbent=int((fronts.index[:, 0] < 0).sum())),
            unbent=unbent,
            fronts=fronts,
            moved=moved,
            bent=bent,
            trend=trend,
        )

    def _solved(self, model: Array) -> Wavefronts:
        """In a model with these coefficients."""
        references = self._references
        media = {key: self._medium(*key, model) for key in references.media}
        is_same = all(
            np.array_equal(media[key].slowness, references.media[key].slowness) for key in media
        )
        fronts = replace(
            references, media=media, fields=dict(references.references) if is_same else {}
        )
        _solve_all(fronts, self.builder)
        return fronts

    @cached_property
    def _references(self) -> Wavefronts:
        """In the reference model, with no air. In a box that is uniform, and needs no marching."""
        domains, origins, index, far = self._layout
        self._samplers  # noqa: B018  # A mesh that is too large is refused before any is filled.
        keys = dict.fromkeys((origin.domain, origin.wave) for origin in origins)
        slownesses = {key: self._reference_slowness(domains[key[0]], key[1]) for key in keys}
        media = {key: Medium(domains[key[0]], values, values) for key, values in slownesses.items()}
        fronts = Wavefronts(media, origins, index, far)
        for number, origin in enumerate(origins):
            domain, slowness, _ = fronts.medium_of(number)
            if not domain.mesh.frame.is_round:
                fronts.fields[number] = TimeField(
                    domain.mesh, slowness, origin.place, slowness[: len(domain.mesh.z)]
                )
        _solve_all(fronts, self.builder)
        return replace(fronts, references=fronts.fields)

    def _reference_slowness(self, domain: Domain, wave: int) -> Array:
        rows, mesh = self.parts[0], domain.mesh
        speed = np.full(len(mesh.depths), rows.reference_velocity)
        if isinstance(rows, BodyObservations):
            earth = rows.first.earth.with_hills
            speed = np.maximum(earth.speed(wave, EARTH_RADIUS - mesh.depths), 0.01)
        return np.repeat(1 / speed.astype(np.float32), mesh.size // len(mesh.z)).reshape(
            -1, *mesh.shape[1:]
        )

    def _medium(self, number: int, wave: int, model: Array) -> Medium:
        domain, reference, _ = self._references.media[number, wave]
        if start := self.background:
            basis = next(iter(start.fields.values())).basis
            reference = reference * (
                1 - domain.sampler(basis)(self._sensed(start.coefficients, basis, wave))
            )
        ratio = 1 - self._samplers[number](self._sensed(model, self.basis, wave))
        if ratio.min() <= 0:
            raise TooStrong(
                f"the model's dlnv reaches {1 - ratio.min():.3g}, and first arrivals need it below 1"
            )
        air = KM_PER_UNIT[domain.space.lengths[1]] / _AIR
        # Loose soil can be slower than sound, but no geophone is picked on the air wave.
        slowness = np.where(
            domain.is_air, np.maximum(air, 2 * reference * ratio), reference * ratio
        )
        return Medium(domain, slowness.astype(np.float32), reference.astype(np.float32))

    def _sensed(self, model: Array, basis: Basis, wave: int) -> Array:
        """One wave's dlnv, from the coefficients of all the fields."""
        rows, maps = self.parts[0], model.reshape(-1, basis.unknowns)
        if not isinstance(rows, BodyObservations):
            return maps[0]
        return np.array([rows.sensing(tie).speeds[wave] for tie in self.fields.values()]) @ maps

    def for_experiments(self, start: EarthState | None = None) -> Self:
        """Waves need the start to dive in, so a pattern is a change to that."""
        return replace(self, background=start)

    def operator_offset(self) -> Array:
        return self._solved(np.zeros(len(self.fields) * self.basis.unknowns)).rays().detour

    @property
    def boundaries(self) -> dict[str, list[float]]:
        return self._unbent.boundaries

    def kernel_variables(self) -> xr.Dataset:
        return self._unbent.kernel_variables()


def _sources_of(parts: Sequence[Observations]) -> tuple[Array, Array]:
    """Each row's, as a unit vector and a depth (km)."""
    rays = [cast(BodyObservations, rows).first for rows in parts]
    radii = np.concatenate([one.source for one in rays])
    return np.vstack([one.arcs.start for one in rays]), EARTH_RADIUS - radii


def _solve_all(fronts: Wavefronts, builder: Builder) -> None:
    missing = [number for number in range(len(fronts.origins)) if number not in fronts.fields]
    with progress.task("Marching wavefronts", len(missing)) as advance:
        for number, times in zip(missing, builder.each(fronts.marches(missing)), strict=True):
            fronts.take(number, *times)
            advance(1)


def _blurred(basis: Basis, coefficients: Array, deviation: float) -> Array:
    """Each field under a Gaussian of this deviation, in km or a grid's unit.

    The layers' means belong to the 1-D model, and like that are not blurred.
    """
    if not (deviation and coefficients.any()):
        return coefficients
    norm, slope = ((root := basis.penalty(kind)).T @ root for kind in ("norm", "gradient"))
    length = deviation / basis.space.lengths[0] / basis.penalty_length
    system = sparse.csr_array(norm + length**2 / (2 * _DIFFUSIONS) * slope)
    system += sparse.diags_array(1e-9 * system.diagonal() + 1e-30)
    means = 0 * coefficients
    if (lateral := basis.lateral) is not basis:
        root, one = lateral.penalty("norm"), lateral.uniform()
        areas = root.T @ (root @ one)
        means = np.outer(coefficients.reshape(-1, len(one)) @ areas / (one @ areas), one).ravel()
    maps = (coefficients - means).reshape(-1, basis.unknowns)
    for values in [*maps] * _DIFFUSIONS:
        values[:] = sparse.linalg.cg(
            system, norm @ values, values, rtol=1e-6, M=sparse.diags_array(1 / system.diagonal())
        )[0]
    return maps.ravel() + means


@dataclass(frozen=True, kw_only=True)
class _InTheModel(Linearisation):
    """About the model in which the `fronts` were marched. They are `moved` to the `unbent` sources."""

    unbent: Linearisation
    fronts: Wavefronts = field(repr=False)
    moved: Wavefronts = field(repr=False)
    bent: Sequence[Bent]
    trend: Array

    @cached_property
    def _at_the_catalogue(self) -> Array:
        """The model's delays, which are no part of what a source has gained since."""
        return self.fronts.delays() * [1, 0, 0, 0]

    @cached_property
    def _by_source(self) -> Array:
        """What the model adds to the time that each row's source has gained, and to its slopes."""
        return self.moved.delays() - self._at_the_catalogue

    @cached_property
    def source_delays(self) -> Array:
        return self.unbent.source_delays + self._by_source[:, 0]

    @cached_property
    def source_slopes(self) -> Array:
        return self.unbent.source_slopes + self._by_source[:, 1:]

    @cached_property
    def _anchors(self) -> Array:
        """What makes the mesh's times and slopes the rows' own. It is NaN where a phase keeps its 1-D ray."""
        parts = cast(Sequence[BodyObservations], self.problem.parts)
        is_partly = np.concatenate([rows.is_differential for rows in parts])
        is_partly &= self.fronts.index[:, 1] < 0
        own = np.column_stack([self.source_delays, self.source_slopes])
        return np.where(is_partly[:, None], np.nan, own - self.moved.times())

    def source_times(self, shifts: Array, rows: Mask) -> Array:
        """The mesh's own error changes little as a source moves, so within it no 1-D ray is traced."""
        assert self.problem.events is not None
        (points, depth), shift = _sources_of(self.problem.parts), shifts[self.problem.events[rows]]
        moved = self.fronts[rows].from_sources(
            shifted(points[rows], shift), depth[rows] + shift[:, 2]
        )
        times, anchors = moved.times(), self._anchors[rows]
        near = np.tanh((shift - cast(Any, self.unbent).shifts[rows]) / _ANCHORED)
        times[:, 0] += anchors[:, 0] + _ANCHORED * (anchors[:, 1:] * near).sum(axis=1)
        times[:, 1:] += anchors[:, 1:] * (1 - near**2)
        if (is_beyond := np.isnan(times[:, 0])).any():
            beyond = rows.copy()
            beyond[rows] = is_beyond
            by_model = moved[is_beyond].delays() - self._at_the_catalogue[beyond]
            times[is_beyond] = self.unbent.source_times(shifts, beyond) + by_model
        return times

    @cached_property
    def offset(self) -> Array:
        shifts = getattr(self.unbent, "shifts", 0.0)
        offset = self._detours - (self.source_slopes * shifts).sum(axis=1)
        return (
            offset + self._along_rays - BlockMatrix(self.stores) @ self.trend
            if self._is_blurred
            else offset
        )

    def predicted(self, models: Array) -> Array:
        if not self._is_blurred:
            return self._detours[:, None] + self.product(models)
        return (self._detours + self._along_rays)[:, None] + self.product(
            models - self.trend[:, None]
        )

    @property
    def _is_blurred(self) -> bool:
        """Rays then account for the model's `trend`, and the operator for the rest."""
        return cast(FirstArrivals, self.problem).operator.blur > 0 and bool(self.trend.any())

    @property
    def _detours(self) -> Array:
        return self.unbent.source_delays + np.concatenate([one.detour for one in self.bent])

    @property
    def _along_rays(self) -> Array:
        basis, ties = self.problem.basis, self.problem.fields.values()
        maps = self.trend.reshape(len(ties), -1)
        return np.concatenate(
            [
                sum(
                    basis.integrate(rows.sensing(tie).curves(), len(rows)) @ values
                    for tie, values in zip(ties, maps, strict=True)
                )
                for rows in self.views
            ]
        )

    def doubts(self, parts: Sequence[Observations], predicted: Array | None) -> dict[str, Mask]:
        rows = np.concatenate([one.are_floored for one in self.bent])
        return super().doubts(parts, predicted) | ({ON_THE_FLOOR: rows} if rows.any() else {})
