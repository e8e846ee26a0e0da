"""Tian, Hung, Nolet, Montelli & Dahlen (2007): dynamic ray tracing and travel-time corrections."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from bench import ENDS, Bench, Check, panels, paths_from, vectors
from cmcrameri import cm

import tomo

CASES = [("S", 60), ("SS", 120), ("ScS", 50), ("SKS", 100)]
HESSIANS = ["h11", "h22"]
#: Two cells of CRUST2.0: latitude, longitude, elevation (km), and each solid layer's km and S speed.
CELLS = {
    "Tibet": (33, 87, 5.196, [(25, 3.5), (25, 3.7), (25, 3.9)]),
    "the mid-Pacific": (1, -149, -4.415, [(0.07, 0.8), (1.7, 2.5), (2.3, 3.65), (2.5, 3.9)]),
}
#: The figures of the crust, and the angle of incidence (°) in each.
ANGLES = {12: 0, 13: 40}


def run(bench: Bench) -> Iterator[Check]:
    yield from hessians(bench)
    yield from convergence(bench)
    yield from crustal_cells()
    if not bench.quick:
        yield from corrections(bench)


def along(ray: pd.DataFrame, distance: np.ndarray) -> np.ndarray:
    """Both Hessians at some distances. Their reciprocals are what is smooth."""
    return np.array([1 / np.interp(distance, ray["distance"], 1 / ray[name]) for name in HESSIANS])


def hessians(bench: Bench) -> Iterator[Check]:
    """Fig. 6, against values from the paper's differential equations."""
    figure, grid = panels(1, 3)
    known = {"P": (24, 6.5456e-5, 6.0307e-5), "PP": (48, -8.9369e-5, 1.7726e-5)}
    for axes, (phase, distance) in zip(grid, [("P", 60), ("PP", 120), ("PKP", 150)], strict=True):
        ray = tomo.ray_path("iasp91", phase, 0, distance, step=5)
        axes.plot(
            ray["distance"],
            1e5 * ray[HESSIANS].where(ray[HESSIANS].abs() < 1e-3),
            label=["H₁₁", "H₂₂"],
        )
        axes.set(
            title=f"Fig. 6: {phase}", xlabel="distance (°)", ylabel="10⁻⁵ s/km²", ylim=(-50, 50)
        )
        if phase in known:
            at, *expected = known[phase]
            for name, ours, value in zip(
                ("H₁₁", "H₂₂"), along(ray, np.array(at)), expected, strict=True
            ):
                what = f"Fig. 6: {name} (10⁻⁵ s/km²) of {phase} at {at}°"
                yield Check.near(what, "a curve", 1e5 * ours, 1e5 * value, 100 * abs(value))
    grid[0].legend()
    bench.save(figure, "hessians")


def tabulated(bench: Bench, spacing: float) -> Path:
    """iasp91's polynomials as a table, with rows at most this many km apart."""
    earth = tomo.read_earth_model("iasp91")
    edges = 6371 - np.array([0, 20, 35, 120, 210, 410, 660, 760, 2740, 2889, 5153.9, 6371])
    lines = ["iasp91 P", "iasp91 S"]
    for top, bottom in pairwise(edges):
        radii = np.linspace(top, bottom, int(np.ceil((top - bottom) / spacing)) + 1)
        speeds = [earth.speed(wave, radii.clip(bottom + 1e-6, top - 1e-6)) for wave in (0, 1)]
        lines += [
            f"{6371 - r:.4f} {p:.8f} {s:.8f} 5" for r, p, s in zip(radii, *speeds, strict=True)
        ]
    bench.file(f"every{spacing}.tvel").write_text("\n".join(lines))
    return bench.file(f"every{spacing}.tvel")


def convergence(bench: Bench) -> Iterator[Check]:
    """Figs 7–10. Our method has no step: its one discretisation is the table of the model."""
    figure, grid = panels(1, 4)
    spacings = [100, 25] if bench.quick else [400, 200, 100, 50, 25]
    tables = [tabulated(bench, spacing) for spacing in spacings]
    for phase, distance in CASES[: 1 if bench.quick else None]:
        inner = np.linspace(0.05, 0.95, 60) * distance
        rays = [tomo.ray_path(model, phase, 100, distance, step=2) for model in ("iasp91", *tables)]
        times = np.array(
            [tomo.arrivals(model, phase, 100, distance)["time"][0] for model in ("iasp91", *tables)]
        )
        exact, *others = (along(ray, inner) for ray in rays)
        errors = np.column_stack(
            [np.abs(times[1:] - times[0]), np.median(np.abs(others / exact - 1), axis=2)]
        )
        for axes, error in zip(grid, errors.T, strict=False):
            axes.loglog(spacings, error, "o-", label=phase)
        back = tomo.ray_path("iasp91", phase, 0, distance, receiver_depth=100, step=2)
        difference = np.abs(along(back, distance - inner) / exact - 1).max(axis=0)
        grid[3].semilogy(inner / distance, difference + 1e-16)
        yield Check(
            f"Fig. 7: error (s) of {phase} in a 25 km table", "under 0.1", errors[-1, 0], high=0.1
        )
        yield Check(
            f"Figs 8, 9: median error of {phase}'s Hessians there",
            "converges",
            errors[-1, 1:].max(),
            high=0.01,
        )
        yield Check(
            f"Fig. 10: median change in {phase}'s Hessians on reversal",
            "small",
            np.median(difference),
            high=1e-4,
        )
    titles = [
        "Fig. 7: error in time (s)",
        "Fig. 8: error in H₁₁",
        "Fig. 9: error in H₂₂",
        "Fig. 10: reciprocity",
    ]
    for axes, title in zip(grid, titles, strict=True):
        axes.set(
            title=title, xlabel="share of the way" if axes is grid[3] else "rows' spacing (km)"
        )
        axes.minorticks_off()
    for axes in grid[:3]:
        axes.set_xticks(spacings, map(str, spacings))
    grid[0].legend()
    bench.save(figure, "convergence")


def crustal_correction(north: np.ndarray, east: np.ndarray, angle: float) -> np.ndarray:
    """The correction (s) at some receivers, for S waves that arrive at this angle in iasp91."""
    fan = tomo.arrivals("iasp91", "s", 100, np.linspace(0, 2, 200), dynamic=True)
    apart = np.interp(angle, fan["incidence_angle"], fan["distance"])
    ends = [north - np.sign(north) * apart, east, north, east]
    table = pd.DataFrame(dict(zip(ENDS, map(np.ravel, ends), strict=True))).assign(source_depth=100)
    rows = tomo.prepare(
        table, latitudes="geocentric", earth_model="iasp91", phase="s", corrections=["crust2.0"]
    )
    return rows.corrections.reshape(north.shape)


def intercept_time(elevation: float, layers: list[tuple[float, float]], angle: float) -> float:
    """The paper's eq. 23 from 80 km deep, for some layers over a mantle of 4.47 km/s, as atop iasp91's."""
    moho = sum(thickness for thickness, _ in layers) - elevation
    mantle = [((80 - moho) / 100, 4.47)] * 100
    thickness, speed = np.transpose(layers + mantle)
    radius = 6371 + elevation - np.cumsum(thickness) + thickness / 2
    horizontal = np.sin(np.radians(angle)) / 3.36 * 6371 / radius
    return float(thickness @ np.sqrt(1 / speed**2 - horizontal**2))


def crustal_cells() -> Iterator[Check]:
    """Figs 12 and 13 in two cells, against sums over their layers."""
    north, east = np.array([cell[:2] for cell in CELLS.values()], dtype=float).T
    for number, angle in ANGLES.items():
        background = intercept_time(0, [(20, 3.36), (15, 3.75)], angle)
        for name, ours in zip(CELLS, crustal_correction(north, east, angle), strict=True):
            expected = intercept_time(*CELLS[name][2:], angle) - background
            paper = "positive" if name == "Tibet" else "negative"
            yield Check.near(f"Fig. {number}: crust (s) in {name}", paper, ours, expected, 0.01)


def corrections(bench: Bench) -> Iterator[Check]:
    """Figs 11–13. EllipticiPy (Russell et al. 2022) stands in for Kennett's program."""
    from ellipticipy import ellipticity_correction
    from obspy.geodetics import gps2dist_azimuth
    from obspy.taup import TauPyModel

    figure, (left, *maps) = panels(1, 3, 2.8, width_ratios=[1, 2, 2])
    peer, random = TauPyModel("ak135"), np.random.default_rng(2007)
    for phase, span, paper in (
        ("P", (30, 90), 0.01),
        ("PP", (70, 170), 0.02),
        ("PcP", (10, 80), 0.04),
    ):
        distance = random.uniform(*span, 30)
        table = paths_from(vectors(random.uniform(-80, 80, 30), 0), distance, random).assign(
            source_depth=100
        )
        ours = tomo.prepare(
            table,
            latitudes="geocentric",
            earth_model="ak135",
            phase=phase,
            corrections="ellipticity",
        )
        theirs = [
            ellipticity_correction(
                peer.get_ray_paths(100, apart, [phase])[0], gps2dist_azimuth(*ends, f=0)[1], ends[0]
            )
            for apart, ends in zip(distance, table[ENDS].values, strict=True)
        ]
        left.plot(theirs, ours.corrections[:, 0], ".", label=phase)
        worst = np.abs(ours.corrections[:, 0] - np.ravel(theirs)).max()
        yield Check(f"Fig. 11: largest difference (s), {phase}", str(paper), worst, high=paper)
    left.set(title="Fig. 11: ellipticity (s)", xlabel="EllipticiPy", ylabel="ours")
    left.legend()
    east, north = np.meshgrid(np.arange(-179.0, 180, 2), np.arange(-89.0, 90, 2))
    for axes, (number, angle) in zip(maps, ANGLES.items(), strict=True):
        values = crustal_correction(north, east, angle)
        figure.colorbar(
            axes.pcolormesh(east, north, values, cmap=cm.vik, vmin=-4, vmax=4), label="s"
        )
        axes.set(title=f"Fig. {number}: crust, S at {angle}°", aspect="equal")
    bench.save(figure, "corrections")
