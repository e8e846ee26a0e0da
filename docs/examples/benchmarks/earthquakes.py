"""Local studies under the defaults: many earthquakes, many differential times, and a second run."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import Config, Saved, as_process, in_turns, job, warm
from scale import tenfold_rows
from scipy.spatial import KDTree
from table import Accuracy, Cost, Row

STATIONS, NEIGHBOURS, KM = 20, 25, 111.195


def picks(events: int) -> pd.DataFrame:
    """Exact times of P in v = 4 + 0.2 z, from listed places that are 100 m off."""
    random = np.random.default_rng(0)
    receivers = random.uniform([-11, -11, 0], [11, 11, 0], (STATIONS, 3))
    sources = random.uniform([-9, -9, 2], [9, 9, 7], (events, 3))
    one, other = np.array([*product(sources, receivers)]).transpose(1, 2, 0)
    time = 5 * np.arccosh(1 + np.square(one - other).sum(axis=0) / (200 * (4 + 0.2 * one[2])))
    listed = np.repeat(random.normal(sources, 0.1), STATIONS, axis=0).T
    names = "source_latitude source_longitude source_depth receiver_latitude receiver_longitude"
    columns = [*listed[:2] / KM, listed[2], *other[:2] / KM]
    event, station = np.divmod(np.arange(len(time)), STATIONS)
    table = pd.DataFrame(dict(zip(names.split(), columns, strict=True)))
    return table.assign(event=event, station=station, traveltime=time)


def noisy(table: pd.DataFrame, column: str, error: float) -> pd.DataFrame:
    return table.assign(**{column: np.random.default_rng(1).normal(table[column], error)})


def study(folder: str, table: pd.DataFrame) -> Config:
    table.to_csv(file := Path(folder, f"{len(table)}.csv"), index=False, float_format="%.6f")
    region = [-0.12, 0.12, -0.12, 0.12]
    return {
        "latitudes": "geocentric",
        "data": {"file": file, "phase": "P", "earth_model": "ak135"},
        "basis": {"type": "cells", "size": 0.03, "region": region, "layers": [0, 2, 4, 6, 9]},
        "terms": ["hypocentre"],
    }


def with_picks(folder: str, events: int) -> Config:
    return study(folder, noisy(picks(events), "traveltime", 0.01))


def with_pairs(folder: str, events: int) -> Config:
    """Beside the picks, times between each event and its nearest neighbours, with 2 ms of noise."""
    exact = picks(events)
    places = exact.iloc[::STATIONS, :3].to_numpy() * [KM, KM, 1]
    near = KDTree(places).query(places, NEIGHBOURS + 1)[1][:, 1:]
    ends = np.repeat(np.arange(events), NEIGHBOURS), near.ravel()
    one, other = (
        exact.iloc[(STATIONS * end[:, None] + np.arange(STATIONS)).ravel()].reset_index(drop=True)
        for end in ends
    )
    pairs = one.join(other.filter(regex="source|event").add_prefix("other_"))
    pairs["differential_time"] = pairs.pop("traveltime") - other["traveltime"]
    config, paired = (
        with_picks(folder, events),
        study(folder, noisy(pairs, "differential_time", 0.002)),
    )
    return config | {"data": [config["data"], paired["data"]]}


def fits(cost: Cost) -> Accuracy:
    left = cost.result.summary["operators"]["model"]["rms_residual"]
    return f"residuals of {1e3 * left:.1f} ms, for picks with 10 ms of noise", left < 0.02


def many_events() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        sides = [job(with_picks(folder, events)) for events in (1000, 100)]
        warm(sides[1])
        many, few = in_turns(*sides, turns=1)
    yield Row("1,000 local earthquakes, relocated", "100", many, few, 5, True, "s", fits(many))


def ten_thousand_events() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        configs = [with_picks(folder, events) for events in (10_000, 1000)]
        work = "10,000 local earthquakes, relocated"
        yield from tenfold_rows(work, "1,000", *configs, fits)


def million_pairs() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        configs = [with_pairs(folder, events) for events in (2000, 200)]
        work = "A million differential times"
        yield from tenfold_rows(work, "100,000", *configs, fits)


def write_quakeml(folder: str, events: int) -> None:
    """P and S, which is 1.75 times slower."""
    from obspy import Catalog, UTCDateTime
    from obspy.core.event import Event, Origin, Pick, WaveformStreamID

    table, catalog, random = picks(events), Catalog(), np.random.default_rng(1)
    for number, rows in table.groupby("event"):
        north, east, depth = rows.iloc[0, :3]
        time = UTCDateTime(2024, 1, 1) + 3600 * number
        origin = Origin(time=time, latitude=north, longitude=east, depth=1e3 * depth)
        catalog.append(event := Event(origins=[origin]))
        for row, (phase, ratio) in product(rows.itertuples(), [("P", 1), ("S", 1.75)]):
            arrival = time + ratio * random.normal(row.traveltime, 0.01)
            code = WaveformStreamID("XX", f"S{row.station}")
            event.picks.append(Pick(time=arrival, phase_hint=phase, waveform_id=code))
    catalog.write(Path(folder, "events.xml"), "QUAKEML")
    places = table.iloc[:STATIONS, 3:5].set_axis(["latitude", "longitude"], axis=1)
    codes = [f"S{n}" for n in range(STATIONS)]
    places.assign(network="XX", station=codes).to_csv(Path(folder, "stations.csv"), index=False)


def second_run() -> Iterator[Row]:
    """Both draw their reports, and the second draws its slices at other depths."""
    data = {"file": "events.xml", "stations": "stations.csv", "earth_model": "ak135"}
    config = {"data": data | {"phase": ["first-P", "first-S"]}, "terms": ["hypocentre"]}
    with TemporaryDirectory() as folder:
        write_quakeml(folder, 700)
        size = Path(folder, "events.xml").stat().st_size / 1e6
        Path(folder, "job.yaml").write_text(json.dumps(config))
        first, second = (
            replace(
                as_process(folder, "-m", "tomo", "run", "job.yaml", "-o", "run", *changes),
                result=Saved.of(Path(folder, "run")).results["model"],
            )
            for changes in ([], ["--set", "output.depths=[2, 5]"])
        )
    work = f"A second run from {size:.1f} MB of QuakeML, with one figure changed"
    accuracy = "the same model", first.result.equals(second.result)
    yield Row(work, "the first", second, first, 10, accuracy=accuracy)
