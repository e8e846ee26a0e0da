"""`auto` in three dimensions, against the best penalty that could have been chosen, and its intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation
from surveys import published, shared_errors, some_events

import tomo

#: dlnv at some depths (km) × some unit vectors.
Earth = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: Earlier seeds were seen while the form of the prior was chosen.
SEEDS = range(8, 16)
WILD = 0.05
#: Each row's own error, over the rms of its data set's delays, in turn.
NOISES = (0.3, 0.8)
RAYS = [tomo.operators.GreatCircle(), tomo.operators.BodyRay()]
MANTLE = [24.4, 100, 200, 330, 500, 750, 1100, 1500, 1900, 2300, 2650, 2891]
UPPER = [24.4, 90, 160, 240, 340, 480, 670]
CRUST = [0, 5, 10, 15, 22, 30, 40, 50, 62, 80, 120]
BOX = [0, 20, 40, 65, 90, 120, 150, 200]
HIMALAYA = [90, 99, 26, 33]
TASMANIA = [143.6, 149.6, -43, -39.8]
RAYLEIGH = ["ekstrom/wei_sum.02.R0040.1.txt", "ekstrom/R0075.1.txt", "ekstrom/R0150.1.txt"]
LONGER = ["visser/summ.R.000.100.txt", "gdm52/summ.R.000.250.txt"]
BODY = {"S": "database.S.0.dtprem", "SS": "database.SS.0.dtprem", "ScS": "database.ScS.0"}


def global_rows(
    basis: tomo.Layered, files: list[str], phases: list[str]
) -> list[tomo.Observations]:
    rows = []
    for name in files:
        table = some_events(tomo.read_observations(published(f"surface/{name}")), 0.08)
        rows += tomo.prepare_curves(table, basis=basis)
    for phase in phases:
        table = some_events(tomo.read_observations(published(f"body/ritsema/{BODY[phase]}")), 0.05)
        rows.append(tomo.prepare(table, basis=basis))
    return rows


def himalaya(basis: tomo.Layered) -> list[tomo.Observations]:
    periods = published("surface/himalaya/DRadiSurfTomo.in")
    table = tomo.read_observations(published("surface/himalaya/AllR.dat"), periods=periods)
    return tomo.prepare_curves(table[table["period"] % 5 == 0], basis=basis)


def tasmania(basis: tomo.Layered) -> list[tomo.Observations]:
    files = sorted(Path(published("body/tasmania")).parent.glob("*.ttr"))
    table = pd.concat(map(tomo.read_observations, files))
    return [tomo.prepare(table, basis=basis, earth_model="ak135", speeds="vp")]


@cache
def mantle_model(name: str) -> tuple[tomo.Layered, np.ndarray]:
    basis = tomo.Layered(surface=tomo.Harmonics(lmax=20), layers=MANTLE, interpolation="linear")
    basis = basis.refined().over(basis.surface)
    return basis, basis.maps(tomo.project(published(f"body/models3d/{name}"), basis))


def rotated_mantle(seed: int) -> Earth:
    """S40RTS or SAVANI, turned so that it has nothing to do with the paths."""
    basis, maps = mantle_model(["S40RTS.sph", "savani.31.m.ab"][seed // 4 % 2])
    turn = Rotation.random(rng=seed)
    return lambda depths, points: basis.profile(depths) @ basis.evaluate(maps, turn.apply(points))


def random_lithosphere(
    across_km: float, down_km: float, fading_km: float
) -> Callable[[int], Earth]:
    """3 % rms at the top and less below, with an exponential correlation of these lengths."""

    def drawn(seed: int) -> Earth:
        random = np.random.default_rng([seed, 1])
        waves = random.normal(size=(4, 400)) / np.abs(random.normal(size=400))
        phases = random.uniform(0, 2 * np.pi, 400)

        def earth(depths: np.ndarray, points: np.ndarray) -> np.ndarray:
            down = np.exp(1j * np.outer(depths / down_km, waves[3]))
            across = np.exp(1j * (6371 / across_km * points @ waves[:3] + phases))
            sizes = 0.03 / (1 + depths[:, None] / fading_km)
            return sizes * np.sqrt(2 / 400) * (down @ across.T).real

        return earth

    return drawn


@dataclass(frozen=True)
class Study:
    """Real paths, a basis for them, and Earths by seed."""

    prepared: Callable[[tomo.Layered], list[tomo.Observations]]
    earths: Callable[[int], Earth]
    surface: tomo.Basis
    layers: list[float]

    @cached_property
    def basis(self) -> tomo.Layered:
        interpolation = "constant" if isinstance(self.surface, tomo.Cells) else "linear"
        return tomo.Layered(surface=self.surface, layers=self.layers, interpolation=interpolation)

    @cached_property
    def fine(self) -> tomo.Layered:
        """The basis of the data: twice as fine in every direction, and wider than any box."""
        fine = self.basis.refined()
        if fine.extent.is_global:
            return fine
        return fine.over(
            fine.surface.changed(region=[*np.add(fine.surface.region, [-1, 1, -1, 1])])
        )

    @cached_property
    def rows(self) -> list[tomo.Observations]:
        return self.prepared(self.basis)

    @cached_property
    def matrices(self) -> list:
        return [tomo.assemble(RAYS, each, self.rows) for each in (self.basis, self.fine)]

    def delays(self, seed: int) -> list[np.ndarray]:
        return self.by_part(self.matrices[1] @ nearest(self.fine, self.earths(seed)))

    def by_part(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.cumsum([*map(len, self.rows)])[:-1])

    @cached_property
    def sizes(self) -> np.ndarray:
        """The rms (s) of each data set's delays."""
        pairs = zip(self.rows, self.delays(0), strict=True)
        return np.array([rows.as_measured(delay).std() for rows, delay in pairs])

    @cached_property
    def rivals(self) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """G over the errors, and for each of 13 penalties the axes in which it and GᵀG are diagonal."""
        whole = self.matrices[0].to_scipy()
        whole = whole if isinstance(whole, np.ndarray) else whole.toarray().astype(float)
        blocks = self.by_part(whole)
        scaled = np.vstack(
            [
                np.apply_along_axis(rows.as_measured, 0, block) / size
                for rows, block, size in zip(self.rows, blocks, self.sizes, strict=True)
            ]
        )
        normal, kinds = scaled.T @ scaled, ("norm", "horizontal", "vertical", "laplacian")
        squares = [(root := self.basis.penalty(kind)).T @ root for kind in kinds]
        norm, across, down, bend = (
            square.toarray() * normal.trace() / square.trace() for square in squares
        )
        mixtures = [norm * a + across + down * b for a in (0.01, 0.1, 1, 10) for b in (0.1, 1, 10)]
        return scaled, [eigh(normal, penalty) for penalty in (*mixtures, bend + 1e-3 * norm)]

    def trial(self, seed: int, wild: float = 0.0) -> tuple[float, float, np.ndarray, float]:
        """The error, the least possible, and the share covered of each layer and of all.

        Half of the draws also have errors by event and by station. A `wild` share of the rows has
        twenty times the error.
        """
        random, noise, rows = np.random.default_rng(seed), NOISES[seed % 2], []
        table = pd.concat([part.table for part in self.rows])
        errors = random.normal(size=len(table)) * np.where(random.random(len(table)) < wild, 20, 1)
        errors += seed // 2 % 2 * shared_errors(table, ["source", "receiver"], 0.5, random)
        for part, delay, error, size in zip(
            self.rows, self.delays(seed), self.by_part(errors), noise * self.sizes, strict=True
        ):
            measured = part.as_measured(delay + size * error)
            rows.append(replace(part, delay=measured, error=np.full(len(part), size)))
        basis, asked = self.basis, {"uncertainty": True}
        result = tomo.invert(
            self.matrices[0],
            basis,
            rows,
            appraisal=asked,
            iterations=1 if rows[0].curve_name else None,
        )
        truth = basis.on_grid(nearest(basis, self.earths(seed)))
        area = (result["path_count"].to_numpy() > 0) * basis.surface.grid_weights()
        volume = area * np.gradient(basis.depths)[:, None, None]

        def error_of(coefficients: np.ndarray) -> float:
            return np.average((basis.on_grid(coefficients) - truth) ** 2, weights=volume) ** 0.5

        scaled, penalties = self.rivals
        signal = scaled.T @ np.concatenate([part.delay / part.error * noise for part in rows])
        least = min(
            error_of(axes @ (signal @ axes / (values + strength)))
            for (values, axes), strength in product(penalties, np.geomspace(1e-4, 1e3, 22))
        )
        covered = (abs(result["dlnv"] - truth) < 1.96 * result["posterior_std"]).to_numpy() * area
        crossed = area.any(axis=(1, 2))
        by_layer = covered.sum(axis=(1, 2))[crossed] / area.sum(axis=(1, 2))[crossed]
        return (
            error_of(result["coefficients"].to_numpy()),
            least,
            by_layer,
            covered.sum() / area.sum(),
        )


def nearest(basis: tomo.Layered, earth: Earth) -> np.ndarray:
    """The coefficients that fit an Earth best."""
    surface, edges = basis.surface, basis.edges
    grid = surface.refined().grid
    points = surface.places(np.array([*product(grid.latitude, grid.longitude)]))
    functions = surface.integrate(points, len(points.row))
    weighted = functions.T * np.hypot(*points.position[:, :2].T)
    depths = np.interp(np.arange(0.05, len(edges) - 1, 0.05), np.arange(len(edges)), edges)
    down = np.linalg.pinv(basis.profile(depths))
    maps = earth(depths, points.position).T @ down.T
    normal = weighted @ functions
    normal = normal if isinstance(normal, np.ndarray) else normal.toarray()
    normal += 1e-9 * normal.diagonal().mean() * np.eye(len(normal))
    return np.linalg.solve(normal, weighted @ maps).T.ravel()


def whole_mantle(basis: tomo.Layered) -> list[tomo.Observations]:
    return global_rows(basis, RAYLEIGH, [*BODY])


def upper_mantle(basis: tomo.Layered) -> list[tomo.Observations]:
    return global_rows(basis, RAYLEIGH + LONGER, [])


CRUSTAL, DEEPER = random_lithosphere(150, 15, 30), random_lithosphere(80, 50, 200)
STUDIES = {
    "whole mantle, harmonics": (whole_mantle, rotated_mantle, tomo.Harmonics(lmax=8), MANTLE),
    "whole mantle, cells": (whole_mantle, rotated_mantle, tomo.Cells(size=20), MANTLE),
    "upper mantle, harmonics": (upper_mantle, rotated_mantle, tomo.Harmonics(lmax=10), UPPER),
    "upper mantle, cells": (upper_mantle, rotated_mantle, tomo.Cells(size=15), UPPER),
    "regional, splines": (himalaya, CRUSTAL, tomo.Splines(size=1, region=HIMALAYA), CRUST),
    "regional, cells": (himalaya, CRUSTAL, tomo.Cells(size=0.7, region=HIMALAYA), CRUST),
    "teleseismic, splines": (tasmania, DEEPER, tomo.Splines(size=0.5, region=TASMANIA), BOX),
    "teleseismic, cells": (tasmania, DEEPER, tomo.Cells(size=0.25, region=TASMANIA), BOX),
}


def table(wanted: Callable[[str], bool], most_draws: int) -> Iterator[tuple[str, bool]]:
    """Rows of Markdown, and whether each meets its targets. Coverage is the mean over the draws."""
    headings = [
        "Model",
        "Error over the best: median",
        "Most",
        "Covered",
        "By layer",
        "With wild rows",
    ]
    yield f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|", True
    for name in filter(wanted, STUDIES):
        study, seeds = Study(*STUDIES[name]), SEEDS[:most_draws]
        own, least, by_layer, covered = map(np.array, zip(*map(study.trial, seeds), strict=True))
        growth = sum(study.trial(seed, WILD)[0] for seed in seeds[:2]) / own[:2].sum() - 1
        ratio, layers, rate = own / least, by_layer.mean(axis=0), covered.mean()
        cells = [name, f"{np.median(ratio):.2f}", f"{ratio.max():.2f}", f"{rate:.0%}"]
        cells += [f"{layers.min():.0%}–{layers.max():.0%}", f"{growth:+.0%}"]
        is_near = np.median(ratio) <= 1.15 and ratio.max() <= 1.3 and growth < 0.15
        yield f"| {' | '.join(cells)} |", is_near and layers.min() >= 0.75 and 0.88 <= rate <= 0.99
