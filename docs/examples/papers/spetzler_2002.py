"""Spetzler, Trampert & Snieder (2002): the effect of scattering in surface wave tomography."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from bench import ENDS, Bench, Check, lobe_width, panels, paths_from, places, vectors
from beyond_ranking import fetched
from cmcrameri import cm

import tomo
from tomo.operators import GreatCircle, Rytov

SPEEDS = {40: 4.40, 100: 4.64, 150: 4.78}
HALF_BAND = 0.0025
#: Longest minor arc, share of major arcs, and an independent calculation's degrees at 40 and 150 s.
GEOMETRIES = [
    (160, 0, 17.7, 9.7),
    (160, 0.15, 17.5, 9.5),
    (160, 0.5, 17.2, 9.3),
    (120, 0.15, 25.7, 13.6),
    (100, 0, 32.6, 16.9),
]


def run(bench: Bench) -> Iterator[Check]:
    yield from kernels(bench)
    if not bench.quick:
        yield from real_maps(bench)
    yield from ray_errors(bench)


def kernel_of(bench: Bench, distance: float, period: int) -> xr.DataArray:
    path = pd.DataFrame([[0, 0, 0, distance]], columns=ENDS).assign(
        arc="major" if distance > 180 else "minor"
    )
    config = {
        "data": {"file": bench.table(path), "period": period, "reference_velocity": SPEEDS[period]},
        "basis": {"type": "harmonics", "lmax": 40},
        "operators": {"kernel": {"type": "rytov", "half_band": HALF_BAND}},
    }
    time = np.radians(distance) * 6371 / SPEEDS[period]
    return tomo.kernel(config, 0)["sensitivity"][0] * 6371**2 / time


def kernels(bench: Bench) -> Iterator[Check]:
    """Figs 1 and 2."""
    figure, (maps, cuts) = panels(2, 2)
    for axes, distance in zip(maps, (70, 290), strict=True):
        kernel = kernel_of(bench, distance, 150)
        limit = float(abs(kernel.sel(along=distance / 2, method="nearest")).max()) * 1.5
        kernel.plot(ax=axes, cmap=cm.broc, vmax=limit, cbar_kwargs={"label": "per steradian"})
        axes.set(title=f"Fig. 1: {distance}° at 150 s", xlabel="along (°)", ylabel="across (°)")
        pixel = np.radians(np.diff(kernel["along"])[0]) ** 2
        total = (kernel * np.cos(np.radians(kernel["across"]))).sum() * pixel
        yield Check.near(
            f"Fig. 1: integral of the kernel, {distance}°", "−1", float(total), -1, 0.02
        )
    cases = [(160, period) for period in SPEEDS], [(distance, 150) for distance in (60, 110, 160)]
    for axes, listed in zip(cuts, cases, strict=True):
        for distance, period in listed:
            cut = kernel_of(bench, distance, period).sel(along=distance / 2, method="nearest")
            axes.plot(cut["across"], cut, label=f"{distance}°, {period} s")
            if (distance, period) in [(160, 40), (60, 150)]:
                width = np.degrees(
                    np.sqrt(1.5 * SPEEDS[period] * period / 6371 * np.tan(np.radians(distance / 2)))
                )
                ours = lobe_width(cut["across"].values, cut.values)
                what = f"Fig. 2: central lobe (°), {distance}°, {period} s"
                yield Check.near(what, f"{width:.1f}", ours, width, 0.03 * width)
        axes.set(title="Fig. 2: at mid-path", xlabel="across (°)", xlim=(-60, 60))
        axes.legend(loc="lower right", fontsize=8)
    bench.save(figure, "kernels")


def real_maps(bench: Bench) -> Iterator[Check]:
    """Figs 3 and 4. The paper's measurements are not public, and Ekström's stand in."""
    figure, grid = panels(2, 2)
    for (above, below), (period, trace) in zip(grid.T, [(35, 800), (150, 400)], strict=True):
        config = {
            "data": {
                "dataset": f"surface/ekstrom/wei_sum.02.L{period:04}.1.txt",
                "errors": {"floor": 2},
            },
            "basis": {"type": "harmonics", "lmax": 40},
            "operators": {
                "ray": "great-circle",
                "scattering": {"type": "rytov", "half_band": HALF_BAND},
            },
            "regularization": {"strength": {"trace": trace}},
            "output": {"report": False},
        }
        results = tomo.run(config, bench.file(f"love{period}")).results
        both = tomo.compare(*results.values())
        (100 * both["difference"]).plot(ax=above, cmap=cm.broc, vmax=2, cbar_kwargs={"label": "%"})
        above.set(
            title=f"Fig. 3: scattering − ray, Love {period} s",
            xlabel="longitude",
            ylabel="latitude",
        )
        for name, label in (("first", "ray"), ("second", "scattering")):
            below.semilogy(both["degree"][1:], both[f"{name}_power"][1:], label=label)
        config["operators"].pop("ray")
        config["regularization"] = {"strength": float(results["ray"]["strength"])}
        damped = tomo.run(config, bench.file(f"love{period}-damped"))["scattering"]
        power = tomo.compare(results["ray"], damped)["second_power"][1:]
        below.semilogy(power["degree"], power, "--", label="scattering, at the rays' strength")
        below.set(title=f"Fig. 4: power at a trace of {trace}", xlabel="degree")
        below.legend()
        largest = 100 * float(abs(both["difference"]).quantile(0.99))
        yield Check(
            f"Fig. 3: 99th percentile of the difference (%), {period} s",
            "within 2",
            largest,
            high=2,
        )
        what = f"Fig. 4: correlation at degrees 1–12, {period} s"
        yield Check(what, "the same", float(both["band_correlation"][0]), low=0.95)
        what = f"Fig. 4: slope of the delays on the ray map's line integrals, {period} s"
        yield Check.near(what, "–", slope_of_delays(results["ray"], config["data"]), 1, 0.05)
        # Structure so much wider than a Fresnel zone is the same to both theories.
        low = both.sel(degree=slice(1, 4))
        ratio = float(np.sqrt(low["second_power"].sum() / low["first_power"].sum()))
        what = f"Fig. 4: scattering over ray amplitude at degrees 1–4, {period} s"
        yield Check.near(what, "the same", ratio, 1, 0.05)
        for label, result in results.items():
            yield against_published(result, label, period)
    bench.save(figure, "maps")


def slope_of_delays(result: xr.Dataset, data: dict) -> float:
    """The measured delays, regressed on sums over the map's pixels that use no operator."""
    rows = tomo.prepare(tomo.read_observations(fetched(data["dataset"])), errors=data["errors"])
    ends = rows.table[ENDS].to_numpy(dtype=float)
    start, end = vectors(*ends[:, :2].T), vectors(*ends[:, 2:].T)
    angle, total = np.arccos((start * end).sum(axis=1))[:, None], np.zeros(len(ends))
    for share in (np.arange(100) + 0.5) / 100:
        north, east = places(np.sin((1 - share) * angle) * start + np.sin(share * angle) * end).T
        at = {"latitude": xr.DataArray(north), "longitude": xr.DataArray(east)}
        total += result["dlnv"].sel(at, method="nearest").values / 100
    predicted = -total * rows.reference_time / rows.error
    return float(predicted @ (rows.delay / rows.error) / (predicted @ predicted))


def against_published(result: xr.Dataset, label: str, period: int) -> Check:
    """A map's short wavelengths against Trampert & Woodhouse's (1995), from other measurements."""
    nearest = {35: 40, 150: 150}[period]
    both = tomo.compare(result, fetched(f"surface/maps/model.l{nearest}.abs.gsh"), lmax=40)
    name = f"Fig. 4: {label} map at {period} s and the published one"
    # Unrelated maps correlate by about 1 / √N, and these degrees have 272 coefficients.
    ours = float(both["band_correlation"].sel(band="13-20"))
    return Check(f"{name}, correlation at degrees 13–20", "–", ours, low=3 / np.sqrt(272))


def zonal_data(table: pd.DataFrame, period: int) -> list[np.ndarray]:
    """Relative phases by rays and by kernels, with a column for each zonal harmonic of 10 %."""
    basis = tomo.Harmonics(lmax=40, latitudes="geocentric")
    rows = tomo.prepare(table, basis=basis, period=period, reference_velocity=SPEEDS[period])
    models = 0.1 * np.eye(basis.unknowns)[:, basis.labels()["order"] == 0]
    return [
        tomo.assemble(operator, basis, rows) @ models / rows.reference_time[:, None]
        for operator in (GreatCircle(), Rytov(half_band=HALF_BAND))
    ]


def ray_errors(bench: Bench) -> Iterator[Check]:
    """Figs 5 and 6, on randomly oriented paths."""
    figure, grid = panels(2, 4)
    random, count = np.random.default_rng(2002), 20_000
    for index, (longest, major, *expected) in enumerate(GEOMETRIES[: 1 if bench.quick else None]):
        start = random.normal(size=(count, 3))
        distance = random.uniform(20, longest, count)
        distance = np.where(random.random(count) < major, 360 - distance, distance)
        table = paths_from(start / np.linalg.norm(start, axis=1, keepdims=True), distance, random)
        name = f"20–{longest}°, {major:.0%} major"
        for axes, period, level, paper, degree in zip(
            grid[:, 0], (40, 150), (20, 40), ("25", "15"), expected, strict=True
        ):
            ray, kernel = zonal_data(table, period)
            error = 100 * np.nanmean(
                np.abs(ray / np.where(np.abs(kernel) > 1e-3, kernel, np.nan) - 1), axis=0
            )
            axes.plot(error, label=name)
            axes.axhline(level, color="black", linewidth=0.7)
            axes.set(
                title=f"Fig. 5: {period} s",
                xlabel="degree",
                ylabel="error of rays (%)",
                ylim=(0, 100),
            )
            after = int(np.argmax(error > level))
            ours = np.interp(level, error[after - 1 : after + 1], [after - 1, after])
            yield Check.near(
                f"Fig. 5: degree of {level} % error, {period} s, {name}", paper, ours, degree, 1
            )
        if index == 0:
            yield from scatter(grid[:, 1:].ravel(), ray, kernel, distance)
    grid[1, 0].legend(fontsize=6)
    bench.save(figure, "errors")


def scatter(
    grid: np.ndarray, ray: np.ndarray, kernel: np.ndarray, distance: np.ndarray
) -> Iterator[Check]:
    independent = {1: 1.0, 5: 1.0, 15: 0.88, 20: 0.74, 30: 0.37, 40: 0.03}
    for axes, (degree, expected) in zip(grid, independent.items(), strict=True):
        axes.plot(ray[:3000, degree], kernel[:3000, degree], ".", markersize=1)
        axes.axline((0, 0), slope=1, color="black", linewidth=0.7)
        axes.set(title=f"Fig. 6: degree {degree}", xlabel="ray", ylabel="scattering")
        ours = np.corrcoef(ray[:, degree], kernel[:, degree])[0, 1]
        paper = "one to one" if degree < 10 else "reversed" if degree == 40 else "scattered"
        yield Check.near(f"Fig. 6: correlation at degree {degree}", paper, ours, expected, 0.05)
    near = np.abs(distance - 50) < 2.5
    ours = np.corrcoef(ray[near, 40], kernel[near, 40])[0, 1]
    yield Check.near("Fig. 6: the same on paths of 50°", "reversed", ours, -0.45, 0.1)
