"""A dispersion curve with its depth kernels, against disba. Each side has one thread."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from disba import GroupSensitivity, PhaseSensitivity
from measuring import Row, require

import tomo

PARAMETERS = {"vs": "velocity_s", "vp": "velocity_p", "density": "density"}


def cpu_timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least of several CPU times, and the last result."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return min(times), result


def curve_with_kernels() -> Iterator[Row]:
    """Rayleigh waves at 30 periods in 40 layers: both speeds, and their kernels for vs, vp and ρ."""
    thickness, periods = np.append(np.linspace(1, 6, 39), 0), np.geomspace(5, 60, 30)
    tops = np.cumsum(thickness) - thickness
    vs = np.interp(tops, [0, 5, 35, 40, 140], [2.6, 3.4, 3.9, 4.4, 4.6])
    layers = np.array([thickness, 1.75 * vs, vs, 0.77 + 0.56 * vs])
    # disba's default step of 2.5 % costs the same, but its phase kernels are then less accurate.
    peers = PhaseSensitivity(*layers, dp=0.005), GroupSensitivity(*layers)

    def with_disba(periods: np.ndarray) -> list[Any]:
        return [
            [[peer(period, parameter=name) for period in periods] for name in PARAMETERS.values()]
            for peer in peers
        ]

    with_disba(periods[:1])
    theirs, (phase, _) = cpu_timed(lambda: with_disba(periods), 1)
    ours, found = cpu_timed(lambda: tomo.dispersion(layers.T, periods, flat=True, kernels=True), 5)
    speeds = np.array([each.velocity for each in phase[0]])
    error = np.abs(found["phase"].values / speeds - 1).max()
    require(error < 5e-5, "our phase speeds differ from disba's")
    in_layer = np.searchsorted(tops, found["depth"].values)[:, None] - 1 == np.arange(len(tops))
    kernels = (found["phase_kernel"] * found["thickness"]).sel(parameter="vs").values @ in_layer
    expected = np.array([each.kernel * vs / each.velocity for each in phase[0]])
    misfit = np.linalg.norm(kernels - expected) / np.linalg.norm(expected)
    require(misfit < 0.03, f"our kernels differ from disba's by {misfit:.1%}")
    accuracy = f"speeds within {error:.0e}, kernels {misfit:.1%}"
    work = "A dispersion curve with all its kernels"
    yield Row(work, "disba", ours, theirs, 200, accuracy=accuracy)


def taipei() -> Iterator[Row]:
    """Our whole job, against disba's kernels for as many columns. It does a sample of them."""
    config = Path(__file__).parents[3] / "configs" / "taipei-depth.yaml"
    changes = ["output.report=false", "compute.cache=false"]
    with TemporaryDirectory() as folder:
        tomo.run(config, folder, overrides=[*changes, "iterations=2", "basis.size=0.1"])
        ours, outcome = cpu_timed(lambda: tomo.run(config, folder, overrides=changes), 1)
    result, figures = outcome["ray"], outcome.summary["operators"]["ray"]
    require(figures["rms_residual"] <= 1.02, "Taipei does not fit as well as in DSurfTomo")
    start = result["starting_model"].to_pandas()
    middles = start[["vpv", "vsv", "density"]].rolling(2).mean()[1:].to_numpy()
    layers = np.column_stack([np.diff(start["depth"]), middles]).T

    def column() -> list[Any]:
        peer = PhaseSensitivity(*layers)
        periods = result["curve_period"].values
        return [peer(period, parameter=name) for period in periods for name in PARAMETERS.values()]

    column()
    columns = result.sizes["coefficient"] // result.sizes["depth"] * len(figures["steps"])
    theirs, work = columns * cpu_timed(column, 3)[0], "The whole Taipei job in depth"
    accuracy = f"residuals of {figures['rms_residual']:.2f} s"
    yield Row(
        work, f"disba's kernels for its {columns} columns", ours, theirs, 20, accuracy=accuracy
    )
