"""Choose the mesh on which first arrivals are solved, and the origins of their waves.

Local rays lie wholly in a mesh, beyond whose basis the model keeps its last values: an edge there would
guide waves. Teleseisms enter a mesh of their own through its floor, and outside the basis dlnv is 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..bases import Basis
from ..errors import SettingError
from ..footprints import Points
from ..geometry.region import Region
from ..geometry.spaces import Space
from ..geometry.sphere import EARTH_RADIUS, separation
from ..matrix.local_blocks import Block
from ..observations.body.rows import TELESEISMIC, BodyObservations
from ..observations.rows import Observations, ground_of
from ..rays.body.arrivals import BodyRays
from ..rays.body.first_arrivals import are_first
from ..rays.eikonal.mesh import WHOLE, Frame, Mesh, Window
from ..support.arrays import Array, Indices, Mask

#: A mesh has this many steps to the basis's spacing, and at least this many along its longest side;
_TO_A_CELL, _FEWEST_STEPS = 4, 40
#: but for that no more nodes than this, by its dimensions.
_USUAL_NODES = {2: 60_000, 3: 150_000}
#: A teleseism bends little, and its time comes from its ray.
_FOR_TELESEISMS = 30_000
#: The room for rays to bend in and sources to move, as a share of a survey's breadth.
_MARGIN = 0.1
#: The same for one origin's rays: a share of their reach, and so many km.
_BENDING, _MOVING = 0.2, 10.0
#: No mesh reaches further (rad) from its centre.
_WIDEST = np.radians(35)


@dataclass(frozen=True)
class Domain:
    """A `mesh` in a basis's `space`, with the depth of any `ground` at each column.

    If it `is_continued`, places beyond the basis stand for the nearest in it.
    """

    mesh: Mesh
    space: Space
    is_continued: bool
    ground: Array | None = None

    def placed(self, places: Array) -> tuple[Array, Array]:
        """The positions and the depths at which a model is read, for places in the mesh."""
        frame, edges, depth = self.mesh.frame, self.space.boundaries, places[:, 2]
        if not frame.is_round:
            if self.ground is not None:
                depth = np.maximum(depth, self.ground[self.mesh.column_of(places)])
            return frame.outer(np.column_stack([places[:, :2], depth])), depth
        points = frame.outer(places)
        if not self.is_continued:
            return points, depth
        return cast(Region, self.space.extent).nearest(points), np.minimum(depth, edges[-1])

    @cached_property
    def is_air(self) -> Mask:
        """By plane, y and x. The rock goes on a node above the ground, where times are interpolated."""
        mesh, shape = self.mesh, self.mesh.shape[1:]
        if self.ground is None:
            return np.zeros((1, *shape), dtype=bool)
        padded = np.pad(self.ground.reshape(shape), 1, mode="edge")
        highest = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).min(axis=(2, 3))
        above = mesh.z[(np.searchsorted(mesh.z, highest, "right") - 1).clip(min=0)]
        return mesh.depths[:, None, None] < above - 0.01 * mesh.step

    def cropped(self, window: Window) -> "Domain":
        ground = self.ground
        if ground is not None:
            ground = ground.reshape(self.mesh.shape[1:])[
                slice(*window[0]), slice(*window[1])
            ].ravel()
        return replace(self, mesh=self.mesh.cropped(window), ground=ground)

    def sampler(self, basis: Basis) -> "Sampler":
        """Cells are averaged about each node."""
        mesh, lateral = self.mesh, basis.lateral
        gaps = [np.diff(axis).max(initial=0) * lateral.blocky / 4 for axis in (mesh.x, mesh.y)]
        offsets = np.unique([[x, y, 0] for x, y in product(*([-gap, gap] for gap in gaps))], axis=0)
        places, vertical = mesh.columns, np.ones((1, 1))
        if lateral is basis:
            places = (places + np.outer(mesh.depths, [0, 0, 1])[:, None]).reshape(-1, 3)
        else:
            vertical = basis.profile(self.placed(np.outer(mesh.depths, [0, 0, 1]))[1])
        around = mesh.clipped((places[:, None] + offsets).reshape(-1, 3))
        row, share = (
            np.repeat(np.arange(len(places)), len(offsets)),
            np.full(len(around), 1 / len(offsets)),
        )
        points = Points(row, self.placed(around)[0], share)
        return Sampler(lateral.integrate(points, len(places)), vertical, mesh.shape[1:])


class Sampler(NamedTuple):
    """Gives a basis's model at the nodes of a mesh, by plane, y and x."""

    lateral: Block
    vertical: Array
    shape: tuple[int, int]

    def __call__(self, coefficients: Array) -> Array:
        maps = coefficients.reshape(self.vertical.shape[1], -1)
        return (self.vertical @ (self.lateral @ maps.T).T).reshape(-1, *self.shape)


class Origin(NamedTuple):
    """Of a `wave` in a numbered `domain`: a `place`, or else the times (s) at which it crosses the `floor`.

    If it `is_receiver`, the wave is marched backwards, to the sources. It needs only a `window` of the mesh.
    """

    domain: int
    wave: int
    place: Array
    floor: Array | None = None
    is_receiver: bool = False
    window: Window = WHOLE


class Layout(NamedTuple):
    """For each row and each of its two phases, the number of its `origin` or −1, and its `far` end."""

    domains: list[Domain]
    origins: list[Origin]
    origin: Array
    far: Array

    @property
    def steps(self) -> float:
        """Roughly how many steps of their meshes all the rays take. One from the floor crosses its mesh."""
        meshes = [self.domains[origin.domain].mesh for origin in self.origins]
        places = np.reshape([origin.place for origin in self.origins], (-1, 3))
        step, height = np.reshape([(mesh.step, np.ptp(mesh.z)) for mesh in meshes], (-1, 2)).T
        own = self.origin[self.origin >= 0]
        length = np.linalg.norm(self.far[self.origin >= 0] - places[own], axis=1)
        from_below = np.array([origin.floor is not None for origin in self.origins], dtype=bool)
        return float((np.where(from_below[own], height[own], length) / step[own]).sum())


@dataclass(frozen=True)
class Mesher:
    """For some `parts` on a `basis`.

    spacing: of the nodes, if it is stated.
    room: the least distance from any end to the mesh's side, on the sphere.
    sources_move: whether the waves must start from the receivers.
    """

    basis: Basis
    parts: Sequence[Observations]
    spacing: float | None
    room: float
    sources_move: bool

    def layout(self) -> Layout:
        count = sum(map(len, self.parts))
        layout = Layout([], [], np.full((count, 2), -1), np.zeros((count, 2, 3)))
        if isinstance(self.parts[0], BodyObservations):
            self._in_the_earth(layout)
        else:
            self._in_a_box(layout)
        return layout

    def _in_a_box(self, layout: Layout) -> None:
        """The mesh cuts the basis's cells evenly, and cells jump from each level to the next."""
        basis, extent = self.basis, self.basis.extent
        corners = np.zeros((2, 3))
        axes = [0, 2] if basis.space.dimensions == 2 else [0, 1, 2]
        corners[:, axes] = extent.lowest, extent.highest  # type: ignore[attr-defined]
        counts = np.array([len(axis) for axis in basis.axes.values()])[::-1]
        most = _USUAL_NODES[len(axes)] / counts.prod()
        cuts = min(
            max(_TO_A_CELL, -(-2 * _FEWEST_STEPS // counts.max())), int(most ** (1 / len(axes)))
        )
        cuts = (
            np.ceil(basis.spacing / self.spacing - 1e-6)
            if self.spacing
            else max(cuts, 4 - len(axes))
        )
        steps = np.ones(3)
        steps[axes] = np.ptp(corners, axis=0)[axes] / counts / cuts
        frame, middles = Frame(corners.mean(axis=0), False), basis.axes["z"] - corners[:, 2].mean()
        faces = (middles[1:] + middles[:-1]) / 2
        levels = faces if basis.blocky or cuts % 2 == 0 else middles
        mesh = self._checked(
            frame, frame.inner(corners), steps, levels, faces[: len(faces) * basis.blocky]
        )
        ground = ground_of(self.parts, basis.space)
        above = frame.outer(mesh.columns) * [1, 1, 0]
        depth = ground.at(above) - frame.centre[2] if ground else None
        layout.domains.append(Domain(mesh, basis.space, True, depth))
        ends = [
            frame.inner(np.vstack([getattr(part.arcs, end) for part in self.parts]))
            for end in ("start", "end")
        ]
        rows = np.arange(len(ends[0]))
        self._from_fewer(layout, rows, 0 * rows, 0 * rows, *ends)

    def _in_the_earth(self, layout: Layout) -> None:
        parts, tables, first = cast(Sequence[BodyObservations], self.parts), [], 0
        for number, part in enumerate(parts):
            row, sign, rays = part.signed_rays()
            table = _described(rays, self.basis.space)
            tables.append(table.assign(row=first + row, side=1 * (sign < 0), part=number))
            first += len(part)
        table, earth = pd.concat(tables), parts[0].first.earth
        jumps = EARTH_RADIUS - earth.discontinuities
        if len(local := table[table["is_local"]]):
            sources, receivers = (local[[*_AXES[end]]].to_numpy() for end in ("source", "receiver"))
            domain = self._around(
                np.vstack([sources, receivers]), 1.2 * local["deepest"].max(), jumps, True
            )
            layout.domains.append(domain)
            ends = (domain.mesh.frame.inner(end[:, :3], end[:, 3]) for end in (sources, receivers))
            self._from_fewer(layout, *local[["row", "side", "wave"]].to_numpy().T, *ends)
        if len(entering := table[table["is_entering"]]):
            entries, receivers = (
                entering[[*_AXES[end]]].to_numpy() for end in ("entry", "receiver")
            )
            layout.domains.append(self._around(np.vstack([entries, receivers]), 0, jumps, False))
            for _, rays in entering.groupby(["part", "phase", *_AXES["source"]], sort=False):
                _add_plane_wave(layout, rays)

    def _around(self, ends: Array, deepest: float, jumps: Array, is_local: bool) -> Domain:
        """A box about some unit vectors with their depths, and at least as `deepest` (km) as its layers."""
        basis, centre = self.basis, ends[:, :3].min(axis=0) + ends[:, :3].max(axis=0)
        frame = Frame(centre / (np.linalg.norm(centre) or 1), True)
        if not separation(frame.centre, ends[:, :3]).max() <= _WIDEST:
            cause = f"first arrivals are traced within {np.degrees(_WIDEST):.0f}° of one place; use body-ray"
            raise SettingError(cause, ("operators",))
        places, edges = frame.inner(ends[:, :3], ends[:, 3]), basis.space.boundaries
        corners = np.array([places.min(axis=0), places.max(axis=0)])
        spans = np.ptp(corners, axis=0)
        margin = np.maximum(_MARGIN * spans.max() + self.room, spans.max() / 4 - spans / 2)
        corners[:, :2] += np.outer([-1, 1], margin[:2])
        if is_local:
            needed = max(deepest, corners[1, 2] + margin.min())
            corners[1, 2] = max(needed, min(edges[-1], corners[1, 2] + spans.max() / 2))
        ground = ground_of(self.parts, basis.space) if is_local else None
        corners[0, 2] = min(
            corners[0, 2], self.parts[0].ground_level, *(ground.depth if ground else ())
        )
        spans, cell = np.ptp(corners, axis=0), basis.spacing * EARTH_RADIUS
        most = _USUAL_NODES[3] if is_local else _FOR_TELESEISMS
        finest = 1.2 * (spans.prod() / most) ** (1 / 3)
        wanted = max(min(cell / _TO_A_CELL, spans.max() / _FEWEST_STEPS), finest)
        step = self.spacing or min(wanted, cell / 1.5)
        rise = self.spacing or min(step / 1.5, spans[2] / 12)
        if getattr(basis, "interpolation", "") == "constant":
            jumps = np.append(jumps, edges)
        mesh = self._checked(
            frame, corners, np.array([step, step, rise]), np.append(edges, 0), jumps
        )
        return Domain(
            mesh, basis.space, is_local, ground.at(frame.outer(mesh.columns)) if ground else None
        )

    def _checked(
        self, frame: Frame, corners: Array, steps: Array, levels: Array, jumps: Array
    ) -> Mesh:
        if self.spacing and self.spacing > (width := np.ptp(corners, axis=0).max()) / 8:
            cause = f"a spacing of {self.spacing:g} is too wide for a model {width:.3g} across"
            raise SettingError(f"{cause}; leave it out", ("operators",))
        if (count := np.prod(np.ptp(corners, axis=0) / steps + 1)) > 2**30:
            cause = (
                f"a mesh of {count:.2g} nodes is too large for memory; use a wider spacing, or none"
            )
            raise SettingError(cause, ("operators",))
        return Mesh.over(frame, corners, steps, levels, jumps)

    def _from_fewer(
        self,
        layout: Layout,
        row: Indices,
        side: Indices,
        wave: Indices,
        sources: Array,
        receivers: Array,
    ) -> None:
        """By reciprocity, the waves start from whichever end has fewer places."""
        keyed = [np.column_stack([end, wave]) for end in (sources, receivers)]
        found = [np.unique(keys.round(9) + 0.0, axis=0, return_inverse=True) for keys in keyed]
        is_receiver = self.sources_move or len(found[1][0]) <= len(found[0][0])
        distinct, index = found[is_receiver]
        layout.origin[row, side] = len(layout.origins) + index.ravel()
        layout.far[row, side] = sources if is_receiver else receivers
        domain = len(layout.domains) - 1
        for key, rays in zip(
            distinct, pd.Series(row).groupby(index.ravel()).indices.values(), strict=True
        ):
            ends = np.vstack([key[:3], layout.far[row[rays], side[rays]]])
            window = self._window(layout.domains[domain].mesh, ends)
            layout.origins.append(Origin(domain, int(key[3]), key[:3], None, is_receiver, window))

    def _window(self, mesh: Mesh, ends: Array) -> Window:
        """A network is often far wider than its earthquakes. A kernel needs both ends' whole waves."""
        if self.room or not mesh.frame.is_round:
            return WHOLE
        return mesh.window(
            ends, _BENDING * np.ptp(ends, axis=0).max() + _MOVING * self.sources_move
        )


def fits_a_mesh(basis: Basis) -> bool:
    """Whether a basis on the sphere is so small that first arrivals can be traced in it."""
    return not basis.extent.is_global and basis.extent.circle()[1] < _WIDEST / 2


_AXES = {end: tuple(f"{end}_{axis}" for axis in "xyzd") for end in ("source", "receiver", "entry")}


def _described(rays: BodyRays, space: Space) -> pd.DataFrame:
    """A row for each 1-D ray: whether it `is_local` or `is_entering`, its ends, and its last wave.

    Any other keeps its 1-D ray: a later phase, or one that comes into the region from the side.
    """
    pieces, arcs, floor = rays.segments(), rays.arcs, EARTH_RADIUS - space.boundaries[-1]
    ray, count = pieces.ray.astype(int), len(rays)
    deepest, wave = EARTH_RADIUS - rays.source, np.zeros(count, dtype=int)
    np.maximum.at(deepest, ray, EARTH_RADIUS - pieces.radius1)
    wave[ray] = pieces.wave
    rising, angle = (
        pieces[(pieces.radius0 < floor) & (pieces.radius1 >= floor)],
        np.full(count, np.nan),
    )
    share = (floor - rising.radius0) / (rising.radius1 - rising.radius0)
    angle[rising.ray.astype(int)] = rising.angle0 + share * (rising.angle1 - rising.angle0)
    is_near = np.ones(count, dtype=bool)
    if not space.extent.is_global:
        centre, radius = cast(Region, space.extent).circle()
        is_near = separation(centre, arcs.start) < 2 * radius
    is_local = is_near & ((arcs.length <= TELESEISMIC) | (not space.extent.is_global))
    is_local[is_local] = are_first(rays[is_local], wave[is_local])
    is_entering = (
        (angle > 0) & ~space.extent.contains(arcs.start) & ~is_local & (arcs.length > TELESEISMIC)
    )
    places = {
        "source": (arcs.start, EARTH_RADIUS - rays.source),
        "receiver": (arcs.end, EARTH_RADIUS - rays.receiver),
        "entry": (arcs.at(np.nan_to_num(angle)), np.full(count, space.boundaries[-1])),
    }
    columns = {
        name: values
        for end, both in places.items()
        for name, values in zip(_AXES[end], np.column_stack(both).T, strict=True)
    }
    return pd.DataFrame(columns).assign(
        is_local=is_local,
        is_entering=is_entering,
        wave=wave,
        deepest=deepest,
        phase=rays.phase,
        p=rays.p * np.sign(np.sin(angle)),
    )


def _add_plane_wave(layout: Layout, rays: pd.DataFrame) -> None:
    """One event's phase. Its times on the floor have the slopes of its 1-D rays where they cross that."""
    mesh, (source, entries, receivers) = (
        layout.domains[-1].mesh,
        (rays[[*_AXES[end]]].to_numpy() for end in ("source", "entry", "receiver")),
    )
    crossing = separation(source[0, :3], entries[:, :3])
    middle = crossing.mean()
    slope = np.polyfit(crossing - middle, rays["p"], int(np.ptp(crossing) > np.radians(1)))
    times = np.polyval(
        np.polyint(slope), separation(source[0, :3], mesh.frame.outer(mesh.columns)) - middle
    )
    places = rays["row"].to_numpy(), rays["side"].to_numpy()
    layout.origin[places] = len(layout.origins)
    layout.far[places] = mesh.frame.inner(receivers[:, :3], receivers[:, 3])
    origin = Origin(
        len(layout.domains) - 1, int(rays["wave"].iloc[0]), np.full(3, np.nan), times - times.min()
    )
    layout.origins.append(origin)
