"""The code of the manual's figures. Each function draws one from a run's folder; copy any of them.

python docs/examples/figures.py [--runs FOLDER] [--fresh] [NAME ...] redraws docs/figures.
"""

import argparse
import os
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import tomo


def love150(run: Path) -> Figure:
    figure, grid = plt.subplots(2, 2, figsize=(9, 5.4), layout="constrained", height_ratios=[3, 2])
    for ax, label, theory in zip(grid[0], ["ray", "scattering"], ["Rays", "Kernels"], strict=True):
        image = tomo.plot.map(run / f"{label}.nc", ax=ax, vmax=5, colorbar=False)
        ax.set_title(f"{theory}: {ax.get_title()}")
        tomo.plot.spectrum(run / f"{label}.nc", ax=grid[1, 0], label=theory)
    figure.colorbar(image, ax=grid[0], label="dlnv (%)", shrink=0.7, pad=0.02, extend="both")
    tomo.plot.spectrum(run / "ray.nc", run / "scattering.nc", ax=grid[1, 1], ylim=(-0.2, 1.03))
    grid[1, 0].legend()
    return figure


def appraisal(run: Path) -> Figure:
    figure, grid = plt.subplots(4, 2, figsize=(9, 9), layout="compressed")
    rows: dict[str, dict[str, Any]] = {
        "30° checkerboard": {"experiment": "coarse", "vmax": 3},
        "12° checkerboard": {"experiment": "fine", "vmax": 3},
        "resolution length": {"variable": "resolution_length", "vmin": 400, "vmax": 1400},
        "posterior standard deviation": {"variable": "posterior_std", "vmin": 0.3, "vmax": 1.5},
    }
    for (left, right), (title, choices) in zip(grid, rows.items(), strict=True):
        tomo.plot.map(run / "ray.nc", ax=left, **choices)
        tomo.plot.map(run / "scattering.nc", ax=right, **choices)
        left.set_title(f"Rays: {title}")
        right.set_title(f"Kernels: {title}")
    figure.suptitle("Love phase velocity at 151 s")
    return figure


def barmin(run: Path) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    tomo.plot.map(run / "ray.nc", ax=left, vmax=8)
    tomo.plot.coverage(run / "ray.nc", ax=right, stations=False)
    return figure


def australia(run: Path) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4.8), layout="constrained")
    tomo.plot.map(run / "ray.nc", ax=left, stations=False)
    tomo.plot.coverage(run / "ray.nc", ax=right)
    return figure


def alps(run: Path) -> Figure:
    figure, grid = plt.subplots(2, 2, figsize=(9, 7), layout="compressed")
    theories = {"straight": "Straight rays", "bent": "Bent rays"}
    theories |= {"kernel": "Rytov kernels", "wave": "Wave equation"}
    for ax, (label, theory) in zip(grid.flat, theories.items(), strict=True):
        image = tomo.plot.map(run / f"{label}.nc", ax=ax, vmin=3.1, vmax=3.7, colorbar=False)
        ax.set_title(theory)
    label = "Rayleigh phase velocity at 20 s (km/s)"
    figure.colorbar(image, ax=grid, label=label, location="bottom", shrink=0.4, extend="both")
    return figure


def taipei(run: Path) -> Figure:
    figure, axes = plt.subplot_mosaic("abc;ddd", figsize=(9, 6.4), height_ratios=[3, 2])
    figure.set_layout_engine("constrained")
    for panel, period in zip("abc", [0.8, 1.4, 2.4], strict=True):
        tomo.plot.map(run / "ray.nc", ax=axes[panel], period=period)
    table = pd.read_csv(run / "dispersion.csv")
    for (north, east), _ in table.groupby(["latitude", "longitude"]):
        (line,) = tomo.plot.curves(table, (north, east), ax=axes["d"])
        line.set_label(f"{north:.2f}°N, {east:.2f}°E")
    axes["d"].set_title("Local dispersion curves, with one standard deviation")
    axes["d"].legend()
    return figure


def greenland(run: Path) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
    for ax, label, theory in zip(axes, ["ray", "scattering"], ["Rays", "Kernels"], strict=True):
        tomo.plot.map(run / f"{label}.nc", ax=ax, period=30, vmin=3.1, vmax=3.65)
        ax.set_title(f"{theory}: {ax.get_title()}")
    return figure


def mantle(run: Path) -> Figure:
    figure, grid = plt.subplots(4, 2, figsize=(9, 8.6), layout="compressed")
    for row, (depth, limit) in zip(grid[:3], [(240, 3), (1200, 1.5), (2800, 2)], strict=True):
        for ax, label in zip(row, ["ray", "kernel"], strict=True):
            image = tomo.plot.map(
                run / f"{label}.nc", ax=ax, depth=depth, vmax=limit, colorbar=False
            )
            ax.set_title(f"{label.title()}s: {ax.get_title().splitlines()[0]}")
        figure.colorbar(image, ax=row, label="dlnv (%)", shrink=0.8, pad=0.02, extend="both")
    for ax, label in zip(grid[3], ["ray", "kernel"], strict=True):
        file = run / f"{label}.nc"
        cut = tomo.plot.section(file, (-45, -10), (25, 55), ax=ax, vmax=1.5, colorbar=False)
        ax.set_title(f"{label.title()}s: under Africa, {ax.get_title().splitlines()[-1]}")
    figure.colorbar(cut, ax=grid[3], label="dlnv (%)", shrink=0.8, pad=0.02, extend="both")
    return figure


def hengill(run: Path) -> Figure:
    figure, axes = plt.subplot_mosaic("abc;ddd", figsize=(9, 5.4), height_ratios=[2, 1])
    figure.set_layout_engine("constrained")
    file, marks = run / "ray.nc", {"earthquakes": True, "stations": False}
    shown: dict[str, Any] = {"depth": 3, "region": (-21.7, -21.0, 63.9, 64.2), **marks}
    tomo.plot.map(file, "vp", ax=axes["a"], **shown)
    tomo.plot.map(file, "vpvs", ax=axes["b"], **shown)
    tomo.plot.map(
        file, "experiment_output", ax=axes["c"], experiment="checkerboard", speed="vp", **shown
    )
    for panel, title in zip("abc", ["vp", "vp/vs", "A checkerboard's image"], strict=True):
        axes[panel].set_title(f"{title} at 3 km")
    tomo.plot.section(
        file, (64.05, -21.7), (64.05, -21.0), "vp", ax=axes["d"], earthquakes=True, contours=True
    )
    return figure


def koenigsee(run: Path) -> Figure:
    figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
    tomo.plot.map(run / "model.nc", ax=ax)
    return figure


def s40rts(run: Path) -> Figure:
    rows = pd.read_csv(run / "predictions.csv")
    phases = rows["file"].str.extract(r"database\.(\w+)\.0", expand=False)
    figure, axes = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
    for ax, (phase, some) in zip(axes, rows.groupby(phases), strict=True):
        predicted, delay = some["predicted_ray"], some["delay"]
        ax.hexbin(predicted, delay, extent=(-20, 20, -20, 20), bins="log", cmap="Blues")
        ax.axline((0, 0), slope=1, color="black", linewidth=0.7)
        ax.set_title(f"{phase}: {len(some):,} rows, r = {predicted.corr(delay):.3f}")
        ax.set(xlabel="S40RTS predicts (s)", ylabel="measured (s)", aspect="equal")
    return figure


def mantle_checker(run: Path) -> Figure:
    figure, grid = plt.subplots(3, 3, figsize=(9, 5.4), layout="compressed")
    columns = {
        "Input": ("ray", "input"),
        "Rays": ("ray", "output"),
        "Kernels": ("kernel", "output"),
    }
    choices: dict[str, Any] = {"experiment": "checker", "vmax": 2, "colorbar": False}
    for row, depth in zip(grid, [600, 1500, 2500], strict=True):
        for ax, (title, (label, part)) in zip(row, columns.items(), strict=True):
            file, variable = run / f"{label}.nc", f"experiment_{part}"
            image = tomo.plot.map(file, variable, ax=ax, depth=depth, **choices)
            ax.set_title(f"{title}: {ax.get_title().splitlines()[0]}")
    figure.colorbar(image, ax=grid, label="dlnv (%)", location="bottom", shrink=0.3, pad=0.03)
    return figure


def two_speeds(run: Path) -> Figure:
    figure, axes = plt.subplot_mosaic("ac;bc", figsize=(9, 6), width_ratios=[3, 2])
    figure.set_layout_engine("constrained")
    tomo.plot.map(run / "ray.nc", ax=axes["a"], speed="vs", depth=1000, vmax=1)
    tomo.plot.map(run / "ray.nc", ax=axes["b"], speed="vp", depth=1000, vmax=0.5)
    model = tomo.open_result(run / "ray.nc")
    crossed = (model["path_count_vp"] > 0) & (model["path_count_vs"] > 0)
    area = crossed * np.cos(np.radians(model["latitude"]))
    rms = model[["dlnv_vs", "dlnv_vp"]].weighted(area).std(["latitude", "longitude"])
    axes["c"].plot(rms["dlnv_vs"] / rms["dlnv_vp"], model["depth"], "o-")
    axes["c"].set(xlabel="R = rms dlnvs / rms dlnvp", ylabel="depth (km)", ylim=(2891, 0), xlim=0)
    return figure


def multiband(run: Path) -> Figure:
    kernels = tomo.kernel(run / "config.yaml", 0)
    figure, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained", width_ratios=[5, 2])
    tomo.plot.kernel(kernels, "kernel", ax=axes[0], colorbar=False)
    tomo.plot.kernel(kernels, "kernel", ax=axes[1], across=True)
    axes[0].set_title("{phase} at {period:.3g} s, over {distance:.0f}°".format(**kernels.attrs))
    return figure


def tasmania(run: Path) -> Figure:
    figure, axes = plt.subplot_mosaic("ab;cc", figsize=(9, 7.4), layout="constrained")
    for panel, depth in ("a", 30), ("b", 105):
        tomo.plot.map(run / "ray.nc", ax=axes[panel], depth=depth, vmax=3, colorbar=False)
    tomo.plot.section(run / "ray.nc", (-41.4, 144.4), (-41.4, 148.6), ax=axes["c"], vmax=3)
    return figure


def taipei_depth(run: Path) -> Figure:
    figure, axes = plt.subplot_mosaic("abc;dde", figsize=(9, 7), layout="constrained")
    for panel, depth in zip("abc", [0.2, 0.6, 1.1], strict=True):
        tomo.plot.map(run / "ray.nc", ax=axes[panel], depth=depth)
        axes[panel].set_title(axes[panel].get_title().split(", ")[0])
    tomo.plot.section(run / "ray.nc", (25.06, 121.4), (25.06, 121.58), ax=axes["d"], bottom=1.8)
    model = tomo.open_result(run / "ray.nc")
    axes["e"].plot(model["curve_period"], model["curve_rms_before"], ".-", label="1-D start")
    axes["e"].plot(model["curve_period"], model["curve_rms_after"], ".-", label="final model")
    axes["e"].set(xlabel="period (s)", ylabel="rms residual (s)", ylim=0)
    axes["e"].legend()
    return figure


def himalaya_depth(run: Path) -> Figure:
    figure, axes = plt.subplot_mosaic("ab;cd;ee", figsize=(9, 9.6), layout="constrained")
    for panel, depth in zip("abc", [10, 30, 50], strict=True):
        tomo.plot.map(run / "ray.nc", ax=axes[panel], speed="vsv", depth=depth)
    tomo.plot.map(run / "ray.nc", "xi", ax=axes["d"], depth=30)
    tomo.plot.section(run / "ray.nc", (30, 91), (30, 98.5), ax=axes["e"], speed="vsv", bottom=62)
    return figure


def upper_mantle(run: Path) -> Figure:
    figure, grid = plt.subplots(3, 2, figsize=(9, 6.6), layout="compressed")
    for row, (depth, limit) in zip(grid, [(90, 6), (160, 5), (340, 2)], strict=True):
        for ax, label in zip(row, ["ray", "kernel"], strict=True):
            image = tomo.plot.map(
                run / f"{label}.nc", ax=ax, depth=depth, vmax=limit, colorbar=False
            )
            ax.set_title(f"{label.title()}s: {ax.get_title()}")
        figure.colorbar(image, ax=row, label="dlnv (%)", shrink=0.8, pad=0.02, extend="both")
    return figure


def whole_mantle(run: Path) -> Figure:
    figure, grid = plt.subplots(3, 2, figsize=(9, 9), layout="constrained")
    for ax, depth in zip(grid[:2].flat, [100, 500, 1100, 2650], strict=True):
        tomo.plot.map(run / "ray.nc", ax=ax, depth=depth)
    tomo.plot.section(run / "ray.nc", (-45, -10), (25, 55), ax=grid[2, 0], vmax=1.5)
    tomo.plot.section(run / "ray.nc", (40, 110), (-25, -140), ax=grid[2, 1], vmax=1.5)
    return figure


def dispersion() -> Figure:
    curves = tomo.dispersion("prem", [20, 30, 40, 60, 80, 100, 150, 200], kernels=True)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for speed in "phase", "group":
        left.plot(curves["period"], curves[speed], ".-", label=speed)
    left.set(xlabel="period (s)", ylabel="velocity (km/s)", title="Rayleigh waves in PREM")
    for period in 20, 40, 60, 100, 200:
        kernel = curves["phase_kernel"].sel(parameter=["vsv", "vsh"], period=period)
        right.plot(kernel.sum("parameter"), curves["depth"], label=f"{period} s")
    right.set(xlabel="kernel of phase velocity for vs (1/km)", ylabel="depth (km)", ylim=(600, 0))
    left.legend()
    right.legend()
    return figure


# The rest keeps docs/figures up to date.

ROOT = Path(__file__).parents[2]
OF_RUNS = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        *(love150, appraisal, barmin, australia, alps, taipei, greenland),
        *(mantle, s40rts, mantle_checker, two_speeds, multiband, tasmania, hengill, koenigsee),
        *(taipei_depth, himalaya_depth, upper_mantle, whole_mantle),
    )
}
STYLE: dict[Any, Any] = {"font.size": 8.5, "axes.titlesize": "medium", "legend.frameon": False}
PIXELS = 1100


def compute(name: str, folder: Path) -> None:
    """Run an example. `s40rts` is what that model predicts for the delays of `mantle`."""
    if name != "s40rts":
        tomo.run(ROOT / "configs" / f"{name}.yaml", folder)
        return
    model = Path(os.environ["TOMO_DATA"]) / "body/models3d/S40RTS.sph"
    changes = ["basis.size=2", "operators={ray: body-ray}"]
    rows = tomo.predict(ROOT / "configs/mantle.yaml", model, overrides=changes)
    folder.mkdir(parents=True, exist_ok=True)
    rows.to_csv(folder / "predictions.csv")


def keep(name: str, source: Figure | Path) -> None:
    """At the manual's width. A palette keeps the repository small."""
    file = BytesIO() if isinstance(source, Figure) else source
    if isinstance(source, Figure):
        source.savefig(file, dpi=200, bbox_inches="tight")
        plt.close(source)
    image = Image.open(file).convert("RGB")
    image = image.resize((PIXELS, image.height * PIXELS // image.width))
    image = image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    image.save(ROOT / "docs" / "figures" / f"{name}.png", optimize=True)


def redraw(name: str, runs: Path, fresh: bool) -> None:
    if name == "papers":
        for file in sorted(runs.glob("papers/*/*.png")):
            keep(f"{file.parent.name}-{file.stem}", file)
    elif name == "dispersion":
        keep(name, dispersion())
    else:
        if fresh or not (runs / name).exists():
            compute(name, runs / name)
        keep(name, OF_RUNS[name](runs / name))


def main() -> None:
    known = [*OF_RUNS, "dispersion", "papers"]
    parser = argparse.ArgumentParser(description="Redraw docs/figures.")
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(known)}; by default all")
    parser.add_argument("--runs", type=Path, default=ROOT / "out", help="holds a folder per run")
    parser.add_argument("--fresh", action="store_true", help="also run examples that have a folder")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no figure {', '.join(sorted(unknown))}; see --help")
    os.environ.setdefault("TOMO_DATA", str(ROOT.parent / "shared" / "data"))
    plt.switch_backend("agg")
    plt.rcParams.update(STYLE)
    for name in options.names or known:
        print(name, flush=True)
        redraw(name, options.runs, options.fresh)


if __name__ == "__main__":
    main()
