"""Every installed operator and the example's, on every basis of its space, for what it declares.

A space supplies paths, models and independent answers. Each invariant is written once.
"""

from dataclasses import asdict, dataclass, replace
from functools import cache, lru_cache
from importlib.metadata import entry_points
from itertools import product

import numpy as np
import pytest
from fat_ray import FatRay
from helpers import (
    Pattern,
    body_rows,
    box_grid,
    box_rows,
    degrees,
    random_paths,
    rms,
    rows_of,
    vectors,
)
from scipy import sparse
from scipy.spatial.transform import Rotation
from voronoi_cells import Voronoi

import tomo
from tomo.operators import Born3D, InfluenceZone, Rytov, Rytov2D, StraightRay

INSTALLED = {entry.name: entry.load() for entry in entry_points(group="tomo.operators")}
ROUND = {"latitudes": "geocentric"}
NORTH = (-180, 180, 0, 90)


def installed(kind):
    """Those that solve on a mesh have smaller spaces of their own."""
    return {
        name: each()
        for name, each in INSTALLED.items()
        if each.kind == kind
        and not issubclass(each, tomo.MediumOperator | tomo.FirstArrivalOperator)
    }


def on_meshes(kind, family=tomo.MediumOperator):
    found = {name: each() for name, each in INSTALLED.items()}
    return {
        name: each
        for name, each in found.items()
        if isinstance(each, family) and kind in each.kinds
    }


def middles(count):
    return (np.arange(count) + 0.5) / count


def misfit(found, expected):
    return rms(found - expected) / rms(expected)


class Space:
    """A survey is a name for some ends: 2 × n × 3 positions of sources and receivers."""

    turn = Rotation.from_rotvec([0.1, -0.1, 1.7]).as_matrix()

    def surveys(self, operator, basis):
        """Splines cover the northern hemisphere, and their paths keep well inside it."""
        return ["northern" if "splines" in basis else "global"]

    def project(self, basis, function):
        return self.bases[basis].project(Pattern(function))

    def detailed(self, basis):
        """The model for reciprocity and for the agreement of bases."""
        return model(self, basis, "smooth")

    def gentle(self, basis):
        """The model for the ray limit."""
        return model(self, basis, "smooth")

    def uniform_delays(self, operator, basis, survey):
        """What a dlnv of 1 gives, and the travel times."""
        found = matrix(self, operator, basis, survey, None) @ model(self, basis, "uniform")
        return found, self.times(survey)


def ends_of(paths):
    return np.array([vectors(*paths[:, :2].T), vectors(*paths[:, 2:].T)])


def paths_of(ends):
    return np.column_stack([*degrees(ends[0]), *degrees(ends[1])])


class Sphere(Space):
    short_period = 4

    def __init__(self):
        self.operators = installed("surface") | {
            "exact detour": Rytov(detour="exact"),
            "tapered zone": InfluenceZone(weighting="tapered"),
            "zone by area": InfluenceZone(weighting="area"),
            "fat-ray": FatRay(),
        }
        self.bases = {
            "harmonics": tomo.Harmonics(lmax=20, **ROUND),
            "equal-area": tomo.Cells(size=1, **ROUND),
            "regular": tomo.Cells(size=1, equal_area=False, **ROUND),
            "splines": tomo.Splines(size=3, region=NORTH, **ROUND),
            "voronoi": Voronoi(count=41_253, **ROUND),  # 1° across, as the cells are
        }

    def witness(self, basis):
        return "harmonics"

    def surveys(self, operator, basis):
        """The example looks up each point in a tree, and a wide kernel has millions."""
        is_slow = basis == "voronoi" and isinstance(self.operators[operator], Rytov)
        return ["few"] if is_slow else super().surveys(operator, basis)

    def ends(self, survey):
        northern = np.random.default_rng(0).uniform([55, 0, 55, 100], [70, 80, 70, 260], (32, 4))
        paths = northern if survey == "northern" else random_paths(32, 30, 140)
        return ends_of(paths[:: 8 if survey == "few" else 1])

    def rows(self, survey, ends, **settings):
        major = {"global": 6, "few": 1, "northern": 0}[survey]
        arcs = ["minor"] * (ends.shape[1] - major) + ["major"] * major
        return rows_of(paths_of(ends), arcs, **settings)

    def smooth(self, points):
        x, y, z = np.moveaxis(points, -1, 0)
        return 0.01 * (np.sin(4 * x + 1) * np.cos(3 * y) + np.sin(5 * z - 2 * x))

    def detailed(self, basis):
        return degree_20(basis)

    def times(self, survey):
        return rows_for(self, survey).length / 4.5

    def ray_delays(self, basis, survey):
        arcs = rows_for(self, survey).arcs
        along = arcs.length[:, None] * middles(2000)
        points = [
            np.cos(along).T[..., None] * arcs.start,
            np.sin(along).T[..., None] * arcs.tangent,
        ]
        return -self.times(survey) * self.smooth(sum(points)).mean(axis=0)


@cache
def degree_20(basis):
    harmonics = SPHERE.bases["harmonics"]
    coefficients = np.random.default_rng(1).normal(0, 1e-3, harmonics.unknowns)
    pattern = Pattern(lambda points: harmonics.evaluate(coefficients, points))
    pattern.sample = lambda north, east: harmonics.sample(coefficients, north, east)
    return SPHERE.bases[basis].project(pattern)


class Patch(Sphere):
    """Paths of two to three wavelengths at 50° N, a wavelength or more inside a region."""

    short_period = 18
    centre = vectors(50, 10)
    turn = Rotation.from_rotvec(0.7 * centre).as_matrix()

    def __init__(self):
        self.operators, settings = on_meshes("surface"), {"region": (5, 15, 47, 53), **ROUND}
        self.bases = {
            "equal-area": tomo.Cells(size=0.15, **settings),
            "regular": tomo.Cells(size=0.15, equal_area=False, **settings),
            "splines": tomo.Splines(size=0.5, **settings),
        }

    def witness(self, basis):
        return "splines"

    def surveys(self, operator, basis):
        return ["regional"]

    def ends(self, survey):
        angles = np.random.default_rng(0).uniform([0, 2.4], [6.3, 3.9], (6, 2)).cumsum(axis=1).T
        return vectors(50 + 1.5 * np.sin(angles), 10 + 2.3 * np.cos(angles))

    def rows(self, survey, ends, **settings):
        return rows_of(paths_of(ends), **{"period": 25} | settings)

    def smooth(self, points):
        x, y, z = np.moveaxis(points - self.centre, -1, 0)
        return 0.01 * (np.sin(40 * x + 1) * np.cos(30 * y) + np.sin(30 * z - 20 * y))

    def project(self, basis, function):
        return self.bases[basis].project(Pattern(function, 0.003))

    def detailed(self, basis):
        return model(self, basis, "smooth")


class Crust(Patch):
    """From 10 km deep in ak135's uniform upper crust, where rays are straight."""

    short_period = 0.1

    def __init__(self):
        self.operators = on_meshes("body", tomo.FirstArrivalOperator)
        settings = {"region": (9.4, 10.6, 49.6, 50.4), **ROUND}
        self.bases = {
            "cells": tomo.Layered(surface=tomo.Cells(size=0.02, **settings), layers=[0, 8, 19]),
            "splines": tomo.Layered(
                surface=tomo.Splines(size=0.05, **settings),
                layers=[0, 8, 19],
                interpolation="linear",
            ),
        }

    def ends(self, survey):
        ends = 0.12 * super().ends(survey) + 0.88 * self.centre
        return ends / np.linalg.norm(ends, axis=-1, keepdims=True)

    def rows(self, survey, ends, **settings):
        return body_rows(paths_of(ends), "P", 10, earth_model="ak135", **{"period": 0.3} | settings)

    def smooth(self, points):
        return super().smooth(self.centre + 5 * (points - self.centre))

    def project(self, basis, function):
        return self.bases[basis].project(Pattern(function, 0.0004))

    def times(self, survey):
        return np.hypot(6366 * rows_for(self, survey).arcs.length, 10) / 5.8


class Shell(Space):
    short_period = 0.2
    edges = np.linspace(0, 2889, 9)
    #: Phases, distances and arcs from a source 300 km deep, which a uniform model must all delay.
    awkward = (
        ("P", 60, "minor"),
        ("sS", 50, "minor"),
        ("ScS", 0, "minor"),
        ("ScS-S", 60, "minor"),
        ("SS", 170, "major"),
    )

    def __init__(self):
        self.operators = installed("body")
        surfaces = {
            "harmonics": tomo.Harmonics(lmax=8, **ROUND),
            "cells": tomo.Cells(size=3, **ROUND),
            "splines": tomo.Splines(size=10, region=NORTH, **ROUND),
            "voronoi": Voronoi(count=3000, **ROUND),
        }
        self.bases = {
            f"{name}, {kind}": tomo.Layered(surface=surface, layers=self.edges, interpolation=kind)
            for name, surface in surfaces.items()
            for kind in ("constant", "linear")
        }

    def witness(self, basis):
        return f"harmonics, {self.bases[basis].interpolation}"

    def surveys(self, operator, basis):
        [where] = super().surveys(operator, basis)
        return [(where, phase) for phase in ("S", "PP")]

    def ends(self, survey):
        northern = np.random.default_rng(0).uniform([50, 0, 50, 180], [58, 20, 58, 200], (12, 4))
        return ends_of(northern if survey[0] == "northern" else random_paths(12, 60, 90))

    def rows(self, survey, ends, **settings):
        return body_rows(paths_of(ends), survey[1], **settings)

    def smooth(self, points):
        return np.sin(points @ [2, -1, 1.5])

    def project(self, basis, function):
        layered = self.bases[basis]
        flat = layered.surface.project(Pattern(function, 0.3))
        return np.outer(np.cos(layered.depths / 700), flat).ravel()

    def uniform_delays(self, operator, basis, survey):
        """The awkward phases are shared out between the two surveys."""
        layered, found, times = self.bases[basis], [], []
        for phase, distance, arc in self.awkward[survey[1] == "PP" :: 2]:
            path = [0, 0, min(distance / 10, 6), distance]
            if survey[0] == "northern":
                if arc == "major":
                    continue
                path = [60, 0, 60, 0] if distance == 0 else [60, 0, 120 - distance, 180]
            rows = body_rows(path, phase, 300, {"arc": arc})
            found.append(tomo.assemble(self.operators[operator], layered, rows) @ layered.uniform())
            times.append(rows.reference_time)
        return np.concatenate(found), np.concatenate(times)

    def gentle(self, basis):
        """The limit is promised for a smooth model, which in constant layers has no steps."""
        layered = self.bases[basis]
        if layered.interpolation == "linear":
            return super().gentle(basis)
        return layered.project(Pattern(self.smooth, 0.3))

    def ray_delays(self, basis, survey):
        is_linear, delays = self.bases[basis].interpolation == "linear", []
        for place, depth, time in traced(survey):
            profile = np.interp(depth, self.edges, np.cos(self.edges / 700)) if is_linear else 1
            delays.append(-np.trapezoid(profile * self.smooth(place), time))
        return np.array(delays)


@cache
def traced(survey):
    """The unit vectors, depths and times along each of the shell's rays."""
    arcs, rays = rows_for(SHELL, survey).arcs, []
    for start, tangent, length in zip(arcs.start, arcs.tangent, arcs.length, strict=True):
        ray = tomo.ray_path("iasp91", survey[1], 0, np.degrees(length), step=5)
        angle = np.radians(ray["distance"].to_numpy())[:, None]
        place = np.cos(angle) * start + np.sin(angle) * tangent
        rays.append((place, ray["depth"].to_numpy(), ray["time"].to_numpy()))
    return rays


class Box(Space):
    short_period = 0.01

    def __init__(self, dimensions, turn, operators):
        self.dimensions, self.operators = dimensions, operators
        self.turn = Rotation.from_rotvec(turn).as_matrix()
        self.bases = {kind: box_grid(dimensions, kind) for kind in ("linear", "constant")}

    def witness(self, basis):
        return "linear"

    def surveys(self, operator, basis):
        """A ray along the faces of constant cells errs by up to half a cell. An rms needs many."""
        return [100 if operator == "straight-ray" else 8]

    def ends(self, survey):
        points = np.random.default_rng(0).normal(size=(2, survey, 3)) * [1, self.dimensions - 2, 1]
        points[1] = 0.3 * points[1] - points[0]
        return 5 * points / np.linalg.norm(points, axis=-1, keepdims=True)

    def rows(self, survey, ends, **settings):
        return box_rows(ends, self.dimensions, **settings)

    def smooth(self, points):
        x, y, z = points.T
        return 0.01 * (np.sin(0.8 * x + 1) * np.cos(0.6 * y) + np.sin(z - 0.4 * x))

    def project(self, basis, function):
        return self.bases[basis].project(Pattern(function, 1))

    def times(self, survey):
        return np.linalg.norm(np.subtract(*self.ends(survey)), axis=1) / 2

    def ray_delays(self, basis, survey):
        start, end = self.ends(survey)
        along = [self.smooth(start + share * (end - start)) for share in middles(500)]
        return -self.times(survey) * np.mean(along, axis=0)


class SmallPlane(Box):
    """Paths of about five wavelengths, which keep a mesh small."""

    short_period = 0.7

    def __init__(self):
        super().__init__(2, [0, 0.7, 0], on_meshes("cartesian"))
        self.bases = {
            kind: tomo.Grid(size=0.4, region=[-8, 8] * 2, interpolation=kind)
            for kind in ("linear", "constant")
        }

    def rows(self, survey, ends, **settings):
        return super().rows(survey, ends, **{"period": 1} | settings)

    def smooth(self, points):
        return super().smooth(points / 3)


class TracedBox(Box):
    """A mesh costs by its volume, and a ray by its source, so many rays leave two sources."""

    def __init__(self, dimensions, turn):
        super().__init__(dimensions, turn, on_meshes("cartesian", tomo.FirstArrivalOperator))
        region = [-5.6, 5.6] * 3 if dimensions == 3 else [-12, 12] * 2
        self.bases = {
            kind: tomo.Grid(size=basis.size, region=region, interpolation=kind)
            for kind, basis in self.bases.items()
        }

    def surveys(self, operator, basis):
        return [100 if operator == "eikonal" else 8]

    def ends(self, survey):
        sources, receivers = super().ends(survey)
        return np.array(
            [np.resize(sources[:2], sources.shape) if survey > 8 else sources, receivers]
        )


SPHERE, SHELL = Sphere(), Shell()
IN_A_PLANE = {"rytov-2d": Rytov2D(), "plane wave": Rytov2D(source="plane")}
SPACES = {
    "sphere": SPHERE,
    "patch": Patch(),
    "small plane": SmallPlane(),
    "shell": SHELL,
    "crust": Crust(),
    "traced plane": TracedBox(2, [0, 0.7, 0]),
    "traced box": TracedBox(3, [0.3, 0.7, -1]),
    "plane": Box(2, [0, 0.7, 0], {"straight-ray": StraightRay(), **IN_A_PLANE}),
    "box": Box(3, [0.3, 0.7, -1], {"straight-ray": StraightRay(), "born-3d": Born3D()}),
}


@cache
def rows_for(space, survey, change=None):
    ends = space.ends(survey)
    ends = {"reversed": ends[::-1], "turned": ends @ space.turn.T}.get(change, ends)
    return space.rows(survey, ends, **({"period": space.short_period} if change == "short" else {}))


@cache
def model(space, basis, name):
    functions = {
        "uniform": lambda points: np.ones(points.shape[:-1]),
        "smooth": space.smooth,
        "turned": lambda points: space.smooth(points @ space.turn),
    }
    return space.project(basis, functions[name])


@lru_cache(maxsize=16)
def matrix(space, operator, basis, survey, change):
    rows = rows_for(space, survey, change)
    return tomo.assemble(space.operators[operator], space.bases[basis], rows)


@dataclass(frozen=True)
class Trial:
    """One operator, basis and survey. Each invariant's method gives how far it is from holding."""

    space: Space
    operator: str
    basis: str
    survey: object

    def delays(self, coefficients, change=None):
        return matrix(self.space, self.operator, self.basis, self.survey, change) @ coefficients

    def uniform(self):
        found, times = self.space.uniform_delays(self.operator, self.basis, self.survey)
        return np.abs(found / -times - 1).max()

    def reciprocity(self):
        detailed = self.space.detailed(self.basis)
        return misfit(self.delays(detailed, "reversed"), self.delays(detailed))

    def rotation(self):
        turned, smooth = (model(self.space, self.basis, name) for name in ("turned", "smooth"))
        return misfit(self.delays(turned, "turned"), self.delays(smooth))

    def ray_limit(self):
        found = self.delays(self.space.gentle(self.basis), "short")
        return misfit(found, self.space.ray_delays(self.basis, self.survey))

    def bases(self):
        other = replace(self, basis=self.space.witness(self.basis))
        return misfit(*(each.delays(self.space.detailed(each.basis)) for each in (self, other)))


def promises():
    for name, space in SPACES.items():
        for operator, basis in product(space.operators, space.bases):
            for invariant, allowed in asdict(space.operators[operator].invariants).items():
                is_own_witness = invariant == "bases" and space.witness(basis) == basis
                if allowed is not None and not is_own_witness:
                    case = name, operator, basis, invariant
                    yield pytest.param(space, *case[1:], allowed, id="-".join(case))


@pytest.mark.parametrize(("space", "operator", "basis", "invariant", "allowed"), list(promises()))
def test_invariant(space, operator, basis, invariant, allowed):
    for survey in space.surveys(operator, basis):
        assert getattr(Trial(space, operator, basis, survey), invariant)() < allowed, survey


@pytest.mark.parametrize("basis", SHELL.bases)
@pytest.mark.parametrize("name", [name for name, each in SHELL.operators.items() if each.senses])
def test_a_tie_is_the_weighted_sum_of_its_channels(name, basis):
    operator, layered = SHELL.operators[name], SHELL.bases[basis]
    rows = body_rows([70, 0, 70, 170], "ScP", speeds={"vs": 1})

    def row(tie):
        block = layered.integrate(operator.tied_footprint(rows, tie, layered.spacing), 1)
        return sparse.csr_array(block).toarray()

    tie = dict(zip(sorted(operator.senses), (0.6, -1.5), strict=False))
    channels = {channel: row({channel: 1.0}) for channel in tie}
    assert all(each.sum() < -100 for each in channels.values())
    assert misfit(row(tie), sum(tie[each] * channels[each] for each in tie)) < 1e-6


LAYERS = {
    "even": np.linspace(0, 2889, 19),
    "uneven": np.r_[0:400:50, 400:700:100, 700:2701:200, 2800, 2889],
    "buried": np.array([100, 130, 400, 420, 1000, 1500]),
}


@pytest.mark.parametrize("interpolation", ["constant", "linear"])
@pytest.mark.parametrize("layers", LAYERS)
@pytest.mark.parametrize(("phase", "distance"), [("ScS", 10), ("SKS", 110), ("PKIKP", 170)])
@pytest.mark.parametrize("name", SHELL.operators)
def test_each_layer_delays_a_steep_wave_by_the_time_spent_in_it(
    name, phase, distance, layers, interpolation
):
    edges = LAYERS[layers]
    basis = tomo.Layered(surface=tomo.Cells(size=4), layers=edges, interpolation=interpolation)
    rows = body_rows([0, 0, 0, distance], phase, 10, period=1)
    found = tomo.assemble(SHELL.operators[name], basis, rows).to_scipy().toarray()
    ray = tomo.ray_path("iasp91", phase, 10, distance, step=0.5)
    depth, time = np.convolve(ray["depth"], [0.5, 0.5], "valid"), np.diff(ray["time"])
    if interpolation == "constant":
        expected = np.histogram(depth, edges, weights=time)[0]
    else:
        expected = [np.interp(depth, edges, hat, 0, 0) @ time for hat in np.eye(len(edges))]
    assert -found.reshape(len(expected), -1).sum(axis=1) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("length", [10, 10.37, 30.2])
@pytest.mark.parametrize(("space", "name"), [("plane", "rytov-2d"), ("box", "born-3d")])
def test_each_slab_of_cells_across_a_path_has_its_share(space, name, length):
    """Three steps to a cell, taken without regard to its walls, would err by a third or more."""
    box = SPACES[space]
    rows = box_rows(np.array([[[0, 0, 0]], [[length, 0, 0]]]), box.dimensions, period=0.002)
    grid = tomo.Grid(
        size=1, region=[-1, 32] + [-2, 2] * (box.dimensions - 1), interpolation="constant"
    )
    matrix = tomo.assemble(box.operators[name], grid, rows)
    for wall in range(1, int(length) - 1):
        slab = grid.project(Pattern(lambda at, wall=wall: 1.0 * (at[:, 0] // 1 == wall), 1))
        assert matrix @ slab == pytest.approx(-0.5, rel=0.05)


def test_every_installed_operator_and_basis_takes_part():
    spaces = SPACES.values()
    operators = {type(each) for space in spaces for each in space.operators.values()}
    assert operators >= set(INSTALLED.values())
    bases = {entry.load() for entry in entry_points(group="tomo.bases")}
    assert {type(each) for space in spaces for each in space.bases.values()} >= bases
    in_layers = {type(each.surface) for each in SHELL.bases.values()}
    assert in_layers == {type(each) for each in SPHERE.bases.values()}


def test_these_paths_tell_the_theories_apart():
    ray, kernel = (
        Trial(SPHERE, name, "harmonics", "global").delays(degree_20("harmonics"))
        for name in ("great-circle", "rytov")
    )
    assert misfit(kernel, ray) > 0.2
