"""First arrivals: a field against eikonalfm, a refraction line against pyGIMLi, and many earthquakes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import eikonalfm
import numpy as np
import pandas as pd
import xarray as xr
from measuring import DATA, HERE, as_process, here, in_turns, job, one_thread, warm
from table import Cost, Row

import tomo

KOENIGSEE = DATA / "local/koenigsee/koenigsee.sgt"


def slowness(depth: np.ndarray) -> np.ndarray:
    return 0.25 - 0.0025 * depth


def peers_field(shape: tuple[int, ...], source: tuple[int, ...], step: float) -> np.ndarray:
    speed, steps = np.ones(shape) / slowness(step * np.arange(shape[-1])), (step,) * len(shape)
    distance = eikonalfm.distance(shape, steps, source, indexing="ij")
    return distance * eikonalfm.factored_fast_marching(speed, source, steps, 2)


def one_field() -> Iterator[Row]:
    """101³ nodes 0.5 km apart. Ours includes the mesh and the rays. The truth is a section at 0.025 km."""
    random = np.random.default_rng(0)
    sources, receivers = (random.integers([10, 10, 12], [90, 90, 52], (n, 3)) for n in (10, 40))
    sources[:, 2] = 30
    ends = np.array([*product(sources, receivers)]) / 2
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
    config = {
        "data": {
            "file": pd.DataFrame(ends.reshape(-1, 6), columns=names).assign(delay=0.0),
            "reference_velocity": 4,
        },
        "basis": {"type": "grid", "size": 10, "region": [0, 50] * 3, "interpolation": "linear"},
        "operators": {"it": {"type": "eikonal", "spacing": 0.5}},
        "compute": {"cache": False},
    }
    axis = np.linspace(5, 45, 5)
    dlnv = np.broadcast_to(1 - 4 * slowness(axis)[:, None, None], (5, 5, 5))
    model = xr.DataArray(dlnv, dict.fromkeys("zyx", axis), name="dlnv", attrs={"units": "1"})
    chord = ends[:, 1] - ends[:, 0]

    def ours() -> np.ndarray:
        return tomo.predict(config, model)["predicted_it"] + np.linalg.norm(chord, axis=1) / 4

    def theirs() -> np.ndarray:
        fields = (peers_field((101,) * 3, tuple(source), 0.5) for source in sources)
        return np.concatenate([field[tuple(receivers.T)] for field in fields])

    section = xr.DataArray(
        peers_field((2401, 1601), (0, 600), 0.025),
        {"r": np.linspace(0, 60, 2401), "z": np.linspace(0, 40, 1601)},
    )
    true = section.interp(r=xr.DataArray(np.hypot(*chord.T[:2])), z=xr.DataArray(ends[:, 1, 2]))
    sides = here(ours, len(sources)), here(theirs, len(sources))
    warm(sides[0])
    with one_thread():
        alone, peer = in_turns(*sides)
    errors = [1e3 * np.sqrt(np.mean((side.result - true.values) ** 2)) for side in (alone, peer)]
    accuracy = "{:.2f} ms rms; eikonalfm's {:.2f}".format(*errors), errors[0] < 2 * errors[1]
    work = "A field of first arrivals on 101³ nodes"
    yield Row(f"{work}, on one thread", "eikonalfm", alone, peer, 2, True, "s", accuracy, True)
    yield Row(f"{work}, on two", "one thread", in_turns(sides[0])[0], alone, 1.5)


def refraction() -> Iterator[Row]:
    def gimli() -> Cost:
        with TemporaryDirectory() as folder:
            cost = as_process(folder, HERE / "gimli_job.py", KOENIGSEE, "model.npz")
            return replace(cost, result=np.load(Path(folder, "model.npz"))["residual"])

    side = job({"data": {"file": KOENIGSEE}})
    warm(side)
    ours, theirs = in_turns(side, gimli, turns=2)
    fits = ours.result.summary["operators"]["model"]["rms_residual"], np.std(theirs.result)
    words = f"residuals of {1e3 * fits[0]:.2f} ms with shot terms; pyGIMLi's {1e3 * fits[1]:.2f}"
    yield Row(
        "The whole Koenigsee job", "pyGIMLi's", ours, theirs, 3, accuracy=(words, fits[0] < fits[1])
    )
