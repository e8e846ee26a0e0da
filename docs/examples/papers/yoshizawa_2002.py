"""Yoshizawa & Kennett (2002): the influence zone of a surface wave's path."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from bench import ENDS, Bench, Check, panels, places, vectors
from cmcrameri import cm
from scipy.special import eval_legendre

import tomo
from tomo.operators import GreatCircle, InfluenceZone

KM = np.radians(6371)
STATIONS = {"CAN": (-35.32, 149.0), "NWAO": (-32.93, 117.24)}
#: In the Banda Sea.
SOURCE = (-7.0, 130.0)


def run(bench: Bench) -> Iterator[Check]:
    yield from fresnel_areas(bench)
    yield zone_average()
    yield from hotspot(bench)
    if not bench.quick:
        yield from physical_rays(bench)


def beside(ray: xr.Dataset, offsets: np.ndarray) -> np.ndarray:
    """The latitudes and longitudes of points some km to the left of each node."""
    points = vectors(ray["latitude"].values, ray["longitude"].values)
    left = np.cross(points, np.gradient(points, axis=0))
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    return places(
        np.cos(offsets / 6371)[..., None] * points + np.sin(offsets / 6371)[..., None] * left
    )


def outline(ray: xr.Dataset, name: str) -> np.ndarray:
    """Longitudes and latitudes around a zone."""
    left, right = beside(ray, np.array([[1], [-1]]) * ray[name].values)
    return np.vstack([left, right[::-1], left[:1]]).T[::-1]


def fresnel_areas(bench: Bench) -> Iterator[Check]:
    """Fig. 6: 3000 km at 3.9 km/s."""
    figure, grid = panels(1, 3, 2.4, sharey=True)
    end, (east, north) = 3000 / KM, np.meshgrid(np.linspace(-2, 29, 300), np.linspace(-6, 6, 1201))
    detour = KM * (
        sum(np.degrees(np.arccos(vectors(north, east) @ vectors(0, each))) for each in (0, end))
        - end
    )
    for axes, period in zip(grid, (25, 40, 100), strict=True):
        tracer = tomo.RayTracer(lambda *_: 3.9, period, latitudes="geocentric")
        ray = tracer.shoot((0, 0), 90, 3000, step=10).isel(ray=0)
        axes.fill(*outline(ray, "fresnel_half_width"), color="0.8")
        axes.contour(east, north, detour, [3.9 * period / 2], colors="black", linewidths=1)
        axes.set(
            title=f"Fig. 6: {period} s, exact and paraxial", xlabel="longitude", aspect="equal"
        )
        exact = 6371 * np.arccos(np.cos((3000 + 3.9 * period / 2) / 2 / 6371) / np.cos(1500 / 6371))
        ratio = float(ray["fresnel_half_width"].max()) / exact
        yield Check.near(f"Fig. 6: paraxial over exact width, {period} s", "close", ratio, 1, 0.02)
        if period == 40:
            width = 2 * ray["influence_half_width"]
            yield Check.near(
                "Influence zone at mid-path (km), 40 s", "200", float(width.max()), 230.2, 0.3
            )
            yield Check.near("Its mean width (km)", "200", float(width.mean()), 180.4, 1)
    bench.save(figure, "fresnel")


def zone_average() -> Check:
    """The share of a zonal harmonic that is left in the mean over a zone along the equator."""
    basis, length = tomo.Harmonics(lmax=40, latitudes="geocentric"), 3000 / 6371
    path = pd.DataFrame([[0, 0, 0, np.degrees(length)]], columns=ENDS)
    rows = tomo.prepare(path, basis=basis, period=40, reference_velocity=3.9)
    model = 1.0 * ((basis.labels()["degree"] == 40) & (basis.labels()["order"] == 0))
    zone, ray = (
        tomo.assemble(each, basis, rows) @ model for each in (InfluenceZone(), GreatCircle())
    )
    shares = (np.arange(200) + 0.5) / 200
    spreading = np.sin(shares * length) * np.sin((1 - shares) * length) / np.sin(length)
    across = np.outer(np.sqrt(3.9 * 40 / 6371 * spreading) / 3, shares)
    expected = eval_legendre(40, np.sin(across)).mean() / eval_legendre(40, 0)
    return Check.near(
        "The zone's delay over the ray's, at degree 40", "–", zone[0] / ray[0], expected, 0.001
    )


def detours(tracer: tomo.RayTracer, points: np.ndarray, station: tuple[float, float]) -> np.ndarray:
    """The extra time (s) by way of each point. It comes from tracing both legs, not from a width."""
    listed = points.reshape(-1, 2)
    time = (
        tracer.between(SOURCE, listed)["time"].values
        + tracer.between(listed, station)["time"].values
    )
    return (time - tracer.between(SOURCE, station)["time"].values).reshape(points.shape[:-1])


def hotspot(bench: Bench) -> Iterator[Check]:
    """Fig. 7: a disc 4° in radius and 10 % slow. Rays need its edge smooth, here over about 1°."""
    figure, grid = panels(1, 4, 4.2, sharey=True)
    for (left, right), centre in zip(grid.reshape(2, 2), (-5, -10), strict=True):

        def speed(north: np.ndarray, east: np.ndarray, centre: float = centre) -> np.ndarray:
            apart = np.degrees(
                np.arccos(np.minimum(vectors(north, east) @ vectors(centre, 140), 1))
            )
            return 3.9 * (1 - 0.05 * (1 - np.tanh((apart - 4) / 0.5)))

        tracer = tomo.RayTracer(
            speed, 40, latitudes="geocentric", region=(105, 175, -36, 8), detail=0.25
        )
        fan = tracer.shoot((-1, 140), np.arange(90, 271, 3), 3000)
        left.plot(fan["longitude"].T, fan["latitude"].T, color="0.3", linewidth=0.5)
        rays = tracer.between((-1, 140), [(-27, 140), (-24, 130), (-20, 153)])
        for index in range(3):
            ray = rays.isel(ray=index).dropna("node", subset=["latitude"])
            right.fill(*outline(ray, "fresnel_half_width"), alpha=0.4)
        for axes, title in ((left, "rays"), (right, "Fresnel areas")):
            turn = np.linspace(0, 2 * np.pi)
            axes.plot(140 + 4 * np.cos(turn), centre + 4 * np.sin(turn), color="red")
            axes.set(xlim=(126, 156), ylim=(-29, 2), title=f"Fig. 7: {title}", aspect="equal")
        pair = tracer.shoot((-1, 140), [180, 180.01], 3000, step=10).isel(node=-1)
        exact = np.mean(3000 / speed(-1 - (np.arange(3000) + 0.5) / KM, np.array(140)))
        yield Check.near(
            f"Fig. 7: time (s) through the disc at {-centre}° S",
            "–",
            float(pair["time"][0]),
            exact,
            0.05,
        )
        gap = 6371 * np.linalg.norm(np.diff(vectors(pair["latitude"], pair["longitude"]), axis=0))
        ratio = abs(float(pair["spreading"][0])) * np.radians(0.01) / gap
        yield Check.near(
            "Fig. 7: its spreading over that of neighbouring rays", "–", ratio, 1, 0.01
        )
    bench.save(figure, "hotspot")


def physical_rays(bench: Bench) -> Iterator[Check]:
    """Figs 9–11, in the degree-40 map of Ekström's Rayleigh waves at 40 s."""
    config = {
        "latitudes": "geocentric",
        "data": {"dataset": "surface/ekstrom/wei_sum.02.R0040.1.txt", "errors": {"floor": 2}},
        "basis": {"type": "harmonics", "lmax": 40},
        "operators": {"ray": "great-circle"},
        "regularization": {"strength": {"trace": 800}},
        "output": {"report": False},
    }
    model = tomo.run(config, bench.file("rayleigh40"))["ray"]
    figure, ((field, cut, integral), maps) = panels(2, 3, 3.4)
    tracer = tomo.RayTracer(model, 40, latitudes="geocentric")
    shares = (np.arange(-30, 30) + 0.5) / 30
    for name, station in STATIONS.items():
        ray = tracer.between(SOURCE, station).isel(ray=0)
        inner = slice(ray.sizes["node"] // 5, -(ray.sizes["node"] // 5), 2)
        widths = ray["fresnel_half_width"].values
        wide = np.linspace(-2, 2, 61)
        points = beside(ray, wide[:, None] * widths)[:, 1:-1:2]
        periods = detours(tracer, points, station) / 40
        north, east = np.moveaxis(points, -1, 0)
        field.pcolormesh(
            east,
            north,
            np.cos(2 * np.pi * periods),
            cmap=cm.broc,
            vmin=-1,
            vmax=1,
            shading="gouraud",
        )
        edge = np.median(periods[np.isclose(abs(wide), 1)])
        what = f"Fig. 9a: detour (periods) at the Fresnel zone's edge, {name}"
        yield Check.near(what, "1/2", edge, 0.5, 0.025)
        points = beside(ray, shares[:, None] * widths)[:, inner]
        wave = np.exp(-2j * np.pi * detours(tracer, points, station) / 40)
        across = np.average(wave, axis=1, weights=widths[inner])
        means = np.cumsum(across[30:] + across[29::-1]) / np.arange(2, 61, 2)
        for axes, x, values in (
            (cut, shares, wave[:, wave.shape[1] // 2]),
            (integral, np.arange(1, 31) / 30, means),
        ):
            (line,) = axes.plot(x, values.real, label=name)
            axes.plot(x, values.imag, "--", color=line.get_color())
        yield Check.near(f"Fig. 10: Re I(1/3), {name}", "0.98", means[9].real, 0.98788, 0.005)
        yield Check.near(f"Fig. 10: Im I(1/3), {name}", "−0.1", means[9].imag, -0.11535, 0.015)
    cut.axvspan(-1 / 3, 1 / 3, color="0.9")
    integral.axvspan(0, 1 / 3, color="0.9")
    field.set(title="Fig. 9a: stationary phase", aspect="equal")
    cut.set(title="Fig. 9b: real and imaginary", xlabel="Fresnel half-widths")
    integral.set(title="Fig. 10: the mean over a zone", xlabel="its half-width")
    cut.legend()
    maps[2].set_axis_off()
    for axes, period in zip(maps, (40, 100), strict=False):
        local = model["velocity"].sel(latitude=slice(-42, 0), longitude=slice(108, 158))
        local.plot(ax=axes, cmap=cm.vik_r, cbar_kwargs={"label": "km/s", "shrink": 0.7})
        for station in STATIONS.values():
            ray = (
                tomo.RayTracer(model, period, latitudes="geocentric")
                .between(SOURCE, station)
                .isel(ray=0)
            )
            axes.fill(*outline(ray, "influence_half_width"), color="black", alpha=0.4)
            axes.plot(*outline(ray, "fresnel_half_width"), "--", color="black", linewidth=0.7)
        axes.set(title=f"Fig. 11: {period} s", aspect="equal", xlabel="", ylabel="")
    bench.save(figure, "zones")
