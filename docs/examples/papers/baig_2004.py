"""Baig & Dahlen (2004): statistics of travel times and amplitudes in random media.

Lengths are in wavelengths and times in periods, so the speed is 1. The paper's are 200 km and 25 s.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from bench import Bench, Check, panels
from cmcrameri import cm
from scipy.ndimage import laplace

import tomo
from tomo import waves
from tomo.operators import Born3D, StraightRay

KINDS = ("gaussian", "exponential")
OBSERVABLES = ("delay", "log_amplitude")
COLUMNS = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
SPACING = 1 / 6
#: Nodes on a side, distances, receivers at each, and the media's kinds, scales and strengths.
SIZES = {
    "quick": (80, [5.0], 60, [("gaussian", 0.75, 0.01)]),
    "reduced": (
        192,
        [7.5, 15.0],
        400,
        [*product(KINDS, (0.75, 1.5, 2.25), [0.01]), *product(KINDS, [1.5], (0.02, 0.03, 0.04))],
    ),
    "paper": (
        256,
        [7.5, 15.0, 22.5, 30.0],
        200,
        list(product(KINDS, (0.75, 1.5, 2.25, 3), (0.01, 0.02, 0.03, 0.04))),
    ),
}


def run(bench: Bench) -> Iterator[Check]:
    yield from kernels(bench)
    rows = experiments(*SIZES[bench.size])
    rows.to_csv(bench.file("rows.csv"), index=False)
    fits = rows.groupby(["kind", "scale", "strength", "distance"]).apply(fitted).reset_index()
    fits["doughnut"] = fits["scale"] / np.sqrt(fits["distance"])
    if not bench.quick:
        scatter(bench, rows)
    yield from variances(bench, fits[fits["strength"] == 0.01])
    yield from slopes(bench, fits)


def kernels(bench: Bench) -> Iterator[Check]:
    """Fig. 3."""
    figure, grid = panels(1, 2, 2)
    path = bench.table(pd.DataFrame([[0, 0, 0, 15, 0, 0]], columns=COLUMNS))
    for axes, observable in zip(grid, OBSERVABLES, strict=True):
        data = {"file": path, "period": 1, "reference_velocity": 1, "observable": observable}
        config = {
            "data": data,
            "basis": {"type": "grid", "size": 1},
            "operators": {"born": "born-3d"},
        }
        config["basis"]["region"] = [0, 15, -4, 4, -4, 4]
        kernel = -tomo.kernel(config, 0)["sensitivity"][0]
        middle = kernel.sel(along=slice(6.5, 8.5)).mean("along")
        kernel.plot(ax=axes, cmap=cm.broc, vmax=2 * float(middle.max()), cbar_kwargs={"label": ""})
        axes.set(title=f"Fig. 3: the kernel of {observable}", aspect="equal", xlabel="", ylabel="")
        on_ray = float(middle.sel(across=0) / middle.max())
        paper = int(observable != "delay")
        yield Check.near(
            f"Fig. 3: {observable} kernel on the ray, over its peak",
            str(paper),
            on_ray,
            paper,
            0.06,
        )
    bench.save(figure, "kernels")


def experiments(nodes: int, distances: list[float], count: int, media: list[tuple]) -> pd.DataFrame:
    """A row for each medium and receiver, with what is measured and what each theory predicts."""
    side, is_fan = nodes * SPACING, max(distances) > nodes * SPACING / 2
    x = 1 - (np.arange(count) + 0.5) / count * (0.05 if is_fan else 2)
    turn = np.sqrt(1 - x**2) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(count))
    source = np.array([5 if is_fan else side / 2, side / 2, side / 2])
    receivers = source + np.vstack(
        [each * np.column_stack([x, turn.real, turn.imag]) for each in distances]
    )
    table = pd.DataFrame(np.hstack(np.broadcast_arrays(source, receivers)), columns=COLUMNS)
    basis = tomo.Grid(
        size=SPACING, region=[-SPACING / 2, side - SPACING / 2] * 3, interpolation="linear"
    )
    matrices = {
        f"{observable}_{name}": tomo.assemble(
            operator,
            basis,
            tomo.prepare(table, period=1, reference_velocity=1, observable=observable),
        )
        for observable in OBSERVABLES
        for name, operator in (("ray", StraightRay()), ("kernel", Born3D()))
    }
    record = {"period": 1, "duration": max(distances) + 1.2, "step": 0.04}
    reference = None
    tables = []
    for seed, (kind, scale, strength) in enumerate(media):
        dlnv = waves.random_medium(
            [nodes] * 3, SPACING, scale=scale, strength=strength, kind=kind, seed=seed
        )
        reference = reference or waves.acoustic(xr.ones_like(dlnv), source, receivers, **record)
        labels = {"kind": kind, "scale": scale, "strength": strength}
        labels["distance"] = np.repeat(distances, count)
        # One source's surroundings shift all its delays, and with the second-order shift that would
        # tilt a slope through the origin. The opposite medium is as likely, and cancels it.
        for medium in (dlnv, -dlnv) if strength == 0.01 and len(media) > 1 else (dlnv,):
            observed = waves.acoustic(1 / (1 - medium), source, receivers, **record)
            # The solver's medium is smooth between nodes. This undoes the blur of straight lines.
            model = (medium.values - laplace(medium.values, mode="wrap") / 12).ravel()
            predicted = {name: matrix @ model for name, matrix in matrices.items()}
            tables.append(waves.measure(observed, reference).assign(**labels, **predicted))
    return pd.concat(tables)


def fitted(rows: pd.DataFrame) -> pd.Series:
    """Slopes through the origin of the measurements on each prediction, and their mean squares."""
    kept, found = rows.dropna(), {"rejected": rows["delay"].isna().mean()}
    for observable in OBSERVABLES:
        found[observable] = (kept[observable] ** 2).mean()
        for name in (f"{observable}_ray", f"{observable}_kernel"):
            found[name] = kept[name] @ kept[observable] / (kept[name] @ kept[name])
    return pd.Series(found)


def scatter(bench: Bench, rows: pd.DataFrame) -> None:
    """Figs 4 and 5."""
    figure, grid = panels(2, 4, 2.8)
    cases = [(4, "delay", 0.75, 7.5), (5, "log_amplitude", 2.25, min(22.5, rows["distance"].max()))]
    for row, (number, observable, scale, distance) in zip(grid, cases, strict=True):
        for axes, (kind, name) in zip(row, product(KINDS, ("ray", "kernel")), strict=True):
            some = rows.query(
                f"kind == '{kind}' and scale == {scale} and distance == {distance} and strength == 0.01"
            )
            slope = fitted(some)[f"{observable}_{name}"]
            axes.plot(some[f"{observable}_{name}"], some[observable], ".", markersize=2)
            axes.axline((0, 0), slope=slope, color="0.4", linestyle="--")
            axes.set(
                title=f"Fig. {number}: {kind}\nslope {slope:.2f}",
                xlabel=name,
                ylabel=f"measured {observable}",
            )
    bench.save(figure, "scatter")


def variances(bench: Bench, fits: pd.DataFrame) -> Iterator[Check]:
    """Figs 7 and 8: the ensembles' curves, and single media as dots."""
    figure, (left, right) = panels(1, 2)
    for kind in KINDS:
        curve = waves.ensemble(np.geomspace(0.08, 2, 4 if bench.quick else 20), kind)
        own = fits[fits["kind"] == kind]
        # The theory is for paths of many scales.
        is_long = (own["distance"] >= 5 * own["scale"]).values
        for number, axes, name, measured in [
            (7, left, "delay", own["delay"] / (own["scale"] * own["distance"])),
            (8, right, "amplitude", own["log_amplitude"] * (own["scale"] / own["distance"]) ** 3),
        ]:
            (line,) = axes.loglog(curve[f"{name}_variance"], label=kind)
            axes.plot(own["doughnut"], measured / 0.01**2, "o", color=line.get_color())
            if is_long.any():
                theory = waves.ensemble(own["doughnut"][is_long], kind)[f"{name}_variance"]
                ratio = np.mean(measured.values[is_long] / 0.01**2 / theory.values)
                what = f"Fig. {number}: simulated variance of {name}s over the theory's, {kind}"
                yield Check.near(what, "near 1", ratio, 1, 0.3)
    left.set(title="Fig. 7: variance of delays / ε²σ²aL", xlabel="D")
    right.set(title="Fig. 8: variance of amplitudes / ε²(L/a)³", xlabel="D")
    left.legend()
    bench.save(figure, "variances")
    gaussian, exponential = (waves.ensemble(30, kind).iloc[0] for kind in KINDS)
    yield Check.near("Fig. 7: limit, Gaussian", "√π", gaussian["delay_variance"], np.pi**0.5, 0.002)
    yield Check.near("Fig. 7: limit, exponential", "2", exponential["delay_variance"], 2, 0.002)
    yield Check.near(
        "Fig. 8: limit, Gaussian",
        "4√π/15",
        gaussian["amplitude_variance"],
        4 * np.pi**0.5 / 15,
        5e-4,
    )
    yield Check.near(
        "Fig. 8: limit over D², exponential",
        "1.42",
        exponential["amplitude_variance"] / 900,
        1.415,
        0.002,
    )


def slopes(bench: Bench, fits: pd.DataFrame) -> Iterator[Check]:
    """Figs 9–12."""
    figure, grid = panels(2, 4, sharey=True)
    cases = [
        (9, "delay_ray", "delay_slope", 0.12),
        (10, "delay_kernel", None, 0.03),
        (11, "log_amplitude_ray", "amplitude_slope", 0.12),
        (12, "log_amplitude_kernel", None, 0.06),
    ]
    for row, (kind, own) in zip(grid, fits.groupby("kind", sort=False), strict=False):
        curve = waves.ensemble(np.linspace(0.15, 0.9, 4 if bench.quick else 16), kind)
        weak = own[own["strength"] == 0.01]
        theory = waves.ensemble(weak["doughnut"], kind)
        for axes, (number, name, column, within) in zip(row, cases, strict=True):
            axes.plot(curve.index, curve[column] if column else np.ones(len(curve)), color="black")
            for strength, some in own.groupby("strength"):
                axes.plot(some["doughnut"], some[name], "o", label=f"ε = {strength}")
            label = " on ".join(name.removeprefix("log_").split("_"))
            axes.set(title=f"Fig. {number}: {kind}", xlabel="D", ylabel=label)
            worst = np.abs(weak[name].values - (theory[column].values if column else 1)).max()
            what = f"Fig. {number}: {label}, worst slope less {'theory' if column else '1'}"
            yield Check(f"{what}, {kind}", "near 0", worst, high=within)
        if not bench.quick:
            strong = own[(own["strength"] == 0.04) & (own["distance"] == 15)][
                "log_amplitude_kernel"
            ].mean()
            yield Check(
                f"Fig. 12: slope at ε = 0.04 and 15λ, {kind}", "well below 1", strong, high=0.9
            )
    grid[0, 0].legend()
    bench.save(figure, "slopes")
