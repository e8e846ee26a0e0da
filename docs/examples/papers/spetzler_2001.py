"""Spetzler & Snieder (2001): the effect of small-scale heterogeneity on arrival times. Lengths in m."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bench import Bench, Check, lobe_width, misfit, panels
from cmcrameri import cm
from scipy.integrate import solve_ivp

import tomo
from tomo import waves

SPEED = 4000.0


def run(bench: Bench) -> Iterator[Check]:
    yield from kernels(bench)
    yield from delays(bench)
    yield from caustics(bench)


def survey(
    bench: Bench, length: float, depths: Any, source: float | None, band: tuple[float, float]
) -> dict[str, Any]:
    """Receivers at one offset, for a point source at some depth or else a plane wave."""
    table = pd.DataFrame(
        {"source_x": 0, "source_z": source or depths, "receiver_x": length, "receiver_z": depths}
    )
    kernel = {"source": "point" if source else "plane", "half_band": (band[1] - band[0]) / 2}
    return {
        "length_unit": "m",
        "data": {"file": bench.table(table), "period": 2 / sum(band), "reference_velocity": SPEED},
        "basis": {"type": "grid", "size": 1},
        "operators": {"ray": "straight-ray", "kernel": {"type": "rytov-2d", **kernel}},
    }


def kernels(bench: Bench) -> Iterator[Check]:
    """Fig. 3. The paper's widths are those of the central frequency."""
    figure, axes = panels(1, 1)

    def cut(source: float | None, band: tuple[float, float], at: float) -> xr.DataArray:
        kernel = tomo.kernel(survey(bench, 100, [50], source, band), 0)["sensitivity"]
        return -SPEED * kernel.sel(operator="kernel", along=slice(at - 1.2, at + 1.2)).mean("along")

    for name, source, at in (
        ("plane wave, at its start", None, 2),
        ("point source, at mid-path", 50, 50),
    ):
        cut(source, (150, 250), at).plot(ax=axes, label=name)
    axes.set(
        title="Fig. 3: 150–250 Hz over 100 m",
        xlabel="across (m)",
        ylabel="kernel (1/m)",
        xlim=(-120, 120),
    )
    axes.legend()
    bench.save(figure, "kernels")
    for what, paper, case, width in [
        ("plane wave, 70 m from the receiver", "65", (None, (200, 200), 30), 64.8),
        ("point source, λ = 13.6 m", "31.9", (50, (SPEED / 13.6,) * 2, 50), 31.94),
    ]:
        kernel = cut(*case)
        ours = lobe_width(kernel["across"].values, kernel.values)
        yield Check.near(f"Fig. 3: central lobe (m), {what}", paper, ours, width, 0.01 * width)


def sweep(strength: float, spacing: float = 1.0) -> xr.DataArray:
    x, z = np.arange(spacing / 2, 100, spacing), np.arange(0, 600.001, spacing)
    values = np.outer(-np.sqrt(2) * strength * np.sin((z + 300) ** 4 / 1.5e10), (x > 20) & (x < 40))
    return xr.DataArray(values, {"z": z, "x": x}, ("z", "x"), name="dlnv")


def gaussian(width: int, depth: int, scale: float) -> xr.DataArray:
    medium = waves.random_medium((width, depth), 1, scale=scale, strength=0.025, seed=2001)
    return (medium - medium.mean()).assign_coords(x=medium["x"] + 0.5)


def delays(bench: Bench) -> Iterator[Check]:
    """Fig. 4, against finite differences. Each sweep has a limit on the misfit of kernels."""
    low, high, swept = (150, 250), (200, 400), np.arange(50, 551, 10 if bench.quick else 2)
    cases = [
        ("a: sweep of 0.017", sweep(0.017), swept, None, low, 0.13),
        ("b: sweep of 0.035", sweep(0.035), swept, None, low, 0.18),
        ("c: Gaussian, plane wave", gaussian(200, 230, 7), np.arange(15, 216, 2), None, low, None),
        ("d: Gaussian, point source", gaussian(100, 130, 3), np.arange(15, 116), 65, high, None),
    ]
    figure, grid = panels(1, 4, 5)
    for axes, (name, medium, depths, source, band, most) in zip(
        grid, cases[: 1 if bench.quick else 4], strict=False
    ):
        depth, width = medium.shape
        config = survey(bench, width, depths, source, band)
        config["basis"] |= {"region": [0, width, -0.5, depth - 0.5], "interpolation": "linear"}
        rows = tomo.simulate(config, medium, plane=not source, half_band=(band[1] - band[0]) / 2)
        for label, column in (
            ("ray", "predicted_ray"),
            ("Rytov", "predicted_kernel"),
            ("waves", "simulated"),
        ):
            axes.plot(1e3 * rows[column], depths, label=label, linewidth=1)
        axes.set(title=f"Fig. 4{name}", xlabel="delay (ms)", ylim=(depth, 0))
        axes.title.set_size(10)
        ray, kernel = (
            misfit(rows[f"predicted_{label}"], rows["simulated"]) for label in ("ray", "kernel")
        )
        if most is None:
            yield Check(f"Fig. 4{name}, kernels' misfit over rays'", "less", kernel / ray, high=0.5)
            continue
        yield Check(f"Fig. 4{name}, misfit of rays", "fail", ray, low=0.7)
        yield Check(f"Fig. 4{name}, misfit of kernels", "fit", kernel, high=most)
        ours = rows["simulated"].corr(rows["predicted_kernel"])
        yield Check(f"Fig. 4{name}, correlation of kernels", "fit", ours, low=0.985)
    grid[0].set(ylabel="depth (m)")
    grid[0].legend()
    bench.save(figure, "delays")


def traced_foci(strength: float) -> tuple[np.ndarray, np.ndarray]:
    """The depths at which a plane wave's rays start, and the x at which each meets its neighbour.

    The rays obey the eikonal equation in the slab, and are straight beyond it.
    """

    def bending(x: float, state: np.ndarray) -> np.ndarray:
        z, vertical = state.reshape(2, -1)
        phase, size = (z + 300) ** 4 / 1.5e10, np.sqrt(2) * strength
        slowness, gradient = 1 + size * np.sin(phase), size * np.cos(phase) * 4 * phase / (z + 300)
        return (
            np.array([vertical, slowness * gradient]) / np.sqrt(slowness**2 - vertical**2)
        ).ravel()

    start = np.arange(0, 600, 0.05)
    rays = solve_ivp(bending, (20, 40), np.append(start, 0 * start), max_step=0.5, t_eval=[40])
    z, vertical = rays.y.reshape(2, -1)
    closing = -np.gradient(vertical / np.sqrt(1 - vertical**2))
    return start, 40 + np.gradient(z) / np.where(closing > 0, closing, np.nan)


def caustics(bench: Bench) -> Iterator[Check]:
    """Figs 5 and 6, and Table 1."""
    z = np.arange(0, 600, 0.02)
    bend = -np.sqrt(2) * np.gradient(np.gradient(np.sin((z + 300) ** 4 / 1.5e10), z), z)
    focus = {strength: waves.focal_distance(strength * bend, 20, 20) for strength in (0.035, 0.071)}
    traced = {strength: traced_foci(strength) for strength in focus}
    # The paper's formula is of first order. The next term puts the focus further by a sixth of the slab.
    for strength, paper in ((0.035, "–"), (0.071, "40–60")):
        what = f"Fig. 5: nearest focus (m), sweep of {strength}"
        expected = np.nanmin(traced[strength][1]) - 20 / 6
        yield Check.near(what, paper, focus[strength].min(), expected, 0.8)
    first, (start, meeting) = z[np.argmax(focus[0.035] < 100)], traced[0.035]
    expected = start[np.argmax(meeting < 100)]
    yield Check.near("First caustic's depth (m), sweep of 0.035", "480", first, expected, 0.8)
    for source, paper, expected in (("plane", "6.1", 6.08), ("point", "13.1", 13.10)):
        ours = waves.caustic_distance(1, 0.025, source)
        yield Check.near(
            f"Table 1: L/a of the first caustics, {source}, ε = 0.025", paper, ours, expected, 0.02
        )
    width = waves.regime(20, 7, 0.025, 200, "plane").fresnel_width
    yield Check.near("Table 1: Fresnel width (m) of Fig. 4c", "110", width, 109.5, 0.1)
    scales = {"ray": 300, "scattering": 50, "triplication": 7}
    right = sum(waves.regime(20, a, 0.025, 200, "plane").name == n for n, a in scales.items())
    yield Check("Table 1: regimes named rightly, for a = 300, 50 and 7 m", "3", right, low=3)
    if bench.quick:
        return
    figure, (left, *grid) = panels(1, 6, 5, sharey=True)
    left.plot(focus[0.071].clip(max=200), z)
    left.axvline(100, color="black", linestyle="--")
    left.set(
        title="Fig. 5: focus", xlim=(0, 120), ylim=(600, 300), xlabel="x (m)", ylabel="depth (m)"
    )
    # A pulse of 4 m shows the folds, which one of 20 m blurs.
    velocity = SPEED / (1 - sweep(0.071, 0.4).sel(z=slice(280, None)))
    times = [0.005, 0.01, 0.015, 0.02, 0.024]
    record = waves.acoustic(
        velocity, (0, 450), (99, 450), period=1e-3, duration=0.025, plane=True, snapshots=times
    )
    for axes, field, time in zip(grid, record["snapshot"], times, strict=True):
        axes.pcolormesh(field["x"], field["z"], field, cmap=cm.broc, vmin=-1.5, vmax=1.5)
        axes.axvspan(20, 40, color="black", alpha=0.08)
        axes.set(title=f"Fig. 6: {1e3 * time:g} ms", xlabel="x (m)")
    bench.save(figure, "caustics")
