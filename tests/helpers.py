"""Paths, tables and witnesses that several tests share."""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import sph_harm_y
from typer.testing import CliRunner

import tomo
from tomo.cli import app
from tomo.errors import lines_of

ROOT = Path(__file__).parents[1]
COORDINATES = ["source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude"]


def table_of(paths, **columns):
    return pd.DataFrame(np.atleast_2d(paths).astype(float), columns=COORDINATES).assign(**columns)


def rows_of(paths, arc="minor", **settings):
    """Observations on a sphere with no flattening."""
    settings = {"period": 100, "reference_velocity": 4.5} | settings
    return tomo.prepare(table_of(paths, arc=arc), latitudes="geocentric", **settings)


def box_rows(points, dimensions, period=0.25, **settings):
    """Observations at a speed of 2, from sources and receivers that are each n × (x, y, z)."""
    columns = {
        f"{end}_{axis}": each[:, "xyz".index(axis)]
        for end, each in zip(("source", "receiver"), points, strict=True)
        for axis in ("xz" if dimensions == 2 else "xyz")
    }
    return tomo.prepare(pd.DataFrame(columns), reference_velocity=2, period=period, **settings)


def box_grid(dimensions, interpolation):
    """A grid that holds and resolves the kernels of such rows, if they end within 5 of the origin."""
    reach, size = (24, 0.2) if dimensions == 2 else (8, 0.16)
    return tomo.Grid(size=size, region=[-reach, reach] * dimensions, interpolation=interpolation)


def body_rows(paths, phase, depth=0.0, columns=None, **settings):
    table = table_of(paths, source_depth=depth, **(columns or {}))
    settings = {"earth_model": "iasp91", "period": 20} | settings
    return tomo.prepare(table, latitudes="geocentric", phase=phase, **settings)


def vectors(latitude, longitude):
    north, east = np.radians(latitude), np.radians(longitude)
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def degrees(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def random_paths(count, shortest=20, longest=140, seed=0):
    random = np.random.default_rng(seed)
    start, other = random.normal(size=(2, count, 3))
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    tangent = np.cross(start, other)
    tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
    length = np.radians(random.uniform(shortest, longest, (count, 1)))
    end = start * np.cos(length) + tangent * np.sin(length)
    return np.column_stack([*degrees(start), *degrees(end)])


def harmonic(degree, order, latitude, longitude):
    """scipy's harmonic in our convention. A negative order is a sine."""
    value = sph_harm_y(degree, abs(order), np.radians(90 - latitude), np.radians(longitude))
    scale = np.sqrt(4 * np.pi * (2 if order else 1)) * (-1) ** abs(order)
    return scale * (value.imag if order < 0 else value.real)


class Pattern:
    """A function of unit vectors, which a basis can project."""

    def __init__(self, function, spacing=0.03):
        self.function, self.spacing = function, spacing

    def sample(self, latitude, longitude):
        return self.function(vectors(latitude[:, None], longitude))

    def evaluate(self, points):
        return self.function(points)


def arrival_times(model, phase, depth, distance, **more):
    return tomo.arrivals(model, phase, depth, distance, **more)["time"].to_numpy()


def model_file(tmp_path, rows):
    (tmp_path / "model.nd").write_text("".join(f"{z} {v} {v / 2} 3\n" for z, v in rows))
    return tmp_path / "model.nd"


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def cli(*arguments):
    """A command's outcome. The warnings that it prints are raised again, for pytest to judge."""
    printed = []

    def recorded(caught):
        printed.extend(caught := list(caught))
        return lines_of(caught)

    with patch("tomo.cli.terminal.lines_of", recorded):
        outcome = CliRunner().invoke(app, [str(argument) for argument in arguments])
    for warning in printed:
        warnings.warn(warning, stacklevel=2)
    return outcome


def refusal(*arguments):
    """The one line with which a command refuses bad input."""
    outcome = cli(*arguments)
    assert outcome.exit_code == 2, outcome.output
    assert len(outcome.stderr.splitlines()) == 1, outcome.stderr
    return outcome.stderr


def python(*arguments, **options):
    """A Python process of its own, which can import the tests' helpers."""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")} | options.pop("env", {})
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, **streams | options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def expects(*messages):
    """A mark for the warnings that are true of a test's data. Any other TomoWarning fails it.

    Each message is a regular expression, without a colon, for some part of the warning.
    """
    return pytest.mark.filterwarnings(*(f"ignore:.*{text}:tomo.TomoWarning" for text in messages))


def two_speed_job(**more):
    """P delays through a vp that varies with latitude, and S through a vs that varies with longitude."""
    config = {
        "basis": {"type": "cells", "size": 20, "layers": 4},
        "operators": {"ray": "body-ray"},
        "regularization": {"strength": 10},
    }
    axes = {
        "depth": [0.0, 2891.0],
        "latitude": np.arange(-85.0, 90, 10),
        "longitude": np.arange(5.0, 360, 10),
    }
    grid = xr.DataArray(0.01, axes, list(axes), "dlnv")
    north, east = np.radians(grid["latitude"]), np.radians(grid["longitude"])
    patterns = {"P": grid * np.sin(north), "S": 2 * grid * np.cos(north) * np.sin(east)}
    sets = []
    for seed, (phase, pattern) in enumerate(patterns.items()):
        paths = table_of(random_paths(400, 30, 90, seed), source_depth=100)
        data = {"file": paths, "phase": phase}
        delay = tomo.predict(config | {"data": data}, pattern.rename("dlnv"))["predicted_ray"]
        sets.append(data | {"file": paths.assign(delay=delay.to_numpy(), error=0.5)})
    return config | {"data": sets, "unknowns": ["vp", "vs"]} | more


class StationSurvey:
    """Paths in the region [0, 8, 40, 48]: between `count` stations, or to them from as many events."""

    def __init__(self, count, are_pairs=True):
        self.places = np.random.default_rng(0).uniform([40.5, 0.5], [47.5, 7.5], (2 * count, 2))
        across = np.indices((count, count)).reshape(2, -1) + np.array([[0], [count]])
        self.ends = np.array(np.triu_indices(count, 1)) if are_pairs else across
        first, second = self.places[self.ends]
        self.table = table_of(np.hstack([first, second]))
        self.length = 6371 * np.arccos((vectors(*first.T) * vectors(*second.T)).sum(axis=1))
        north, east = np.linspace(first, second, 50).T
        self.time = self.length / 3.5 * (1 - 0.03 * (np.sin(north) * np.cos(east)).mean(axis=1))

    def draw(self, random, by_place=0.0):
        """Speeds whose times err by 0.5 s, and by `by_place` at each end."""
        shared = random.normal(0, by_place, len(self.places))[self.ends].sum(axis=0)
        time = self.time + shared + random.normal(0, 0.5, len(self.time))
        return self.table.assign(velocity=self.length / time)


def instead_of_drawing(monkeypatch, look):
    """Show each of a report's figures to `look(name, figure)`, and leave its file empty."""
    from tomo.report import page

    def chapters(*arguments, real=page.chapters):
        for chapter in real(*arguments):
            for name, figure in chapter.figures.items():
                look(name, figure)
            yield chapter

    monkeypatch.setattr(page, "chapters", chapters)
    monkeypatch.setattr(page, "as_png", lambda _, compressor: compressor.submit(bytes))
