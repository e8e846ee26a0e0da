"""A dispersion curve with its depth kernels, against disba. Each side has one thread."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from disba import GroupSensitivity, PhaseSensitivity
from measuring import ROOT, here, in_turns, one_thread, warm
from table import Row

import tomo

PARAMETERS = {"vs": "velocity_s", "vp": "velocity_p", "density": "density"}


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

    curve = here(lambda: tomo.dispersion(layers.T, periods, flat=True, kernels=True))
    with one_thread():
        warm(curve, here(lambda: with_disba(periods[:1])))
        # disba takes each period alone, so a third of them stand for all.
        ours, theirs = in_turns(curve, here(lambda: with_disba(periods[1::3]), 1 / 3))
    found, phase = ours.result.isel(period=slice(1, None, 3)), theirs.result[0]
    speeds = np.array([each.velocity for each in phase[0]])
    error = np.abs(found["phase"].values / speeds - 1).max()
    in_layer = np.searchsorted(tops, found["depth"].values)[:, None] - 1 == np.arange(len(tops))
    kernels = (found["phase_kernel"] * found["thickness"]).sel(parameter="vs").values @ in_layer
    expected = np.array([each.kernel * vs / each.velocity for each in phase[0]])
    misfit = np.linalg.norm(kernels - expected) / np.linalg.norm(expected)
    words = f"speeds within {error:.0e}, kernels {misfit:.1%}"
    work, accuracy = (
        "A dispersion curve with all its kernels",
        (words, error < 5e-5 and misfit < 0.03),
    )
    yield Row(work, "disba", ours, theirs, 200, accuracy=accuracy, one_thread=True)


def taipei() -> Iterator[Row]:
    """Our whole job, against disba's kernels for as many columns. It does a sample of them."""

    def run() -> Any:
        with TemporaryDirectory() as folder:
            changes = ["output.report=false", "compute.cache=false"]
            return tomo.run(ROOT / "configs/taipei-depth.yaml", folder, overrides=changes)

    outcome = run()
    result, figures = outcome["ray"], outcome.summary["operators"]["ray"]
    start = result["starting_model"].to_pandas()
    middles = start[["vpv", "vsv", "density"]].rolling(2).mean()[1:].to_numpy()
    layers = np.column_stack([np.diff(start["depth"]), middles]).T

    def column() -> list[Any]:
        peer = PhaseSensitivity(*layers)
        periods = result["curve_period"].values
        return [peer(period, parameter=name) for period in periods for name in PARAMETERS.values()]

    column()
    columns = result.sizes["coefficient"] // result.sizes["depth"] * len(figures["steps"])
    with one_thread():
        peer = here(lambda: [column() for _ in range(5)], 5 / columns)
        ours, theirs = in_turns(here(run), peer, turns=2)
    # DSurfTomo leaves 1.02 s.
    accuracy = f"residuals of {figures['rms_residual']:.2f} s", figures["rms_residual"] <= 1.02
    work, against = "The whole Taipei job in depth", f"disba's kernels for its {columns} columns"
    yield Row(work, against, ours, theirs, 40, accuracy=accuracy, one_thread=True)
