"""Where a sensor was at a time: the networks, epochs and channels of a list of stations."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..support.arrays import Array

#: The ISC's QuakeML gives this network, its International Registry, to every station.
_REGISTRY = "IR"


class Place(NamedTuple):
    """The ground's `elevation`, and the sensor's `depth` under it, are in km."""

    latitude: float
    longitude: float
    elevation: float
    depth: float


class Site(NamedTuple):
    """A station's whole `name` and its `place`, or else the `fault` for which it has none."""

    name: str = ""
    place: Place = Place(np.nan, np.nan, np.nan, np.nan)
    fault: str = ""


class Codes(NamedTuple):
    network: str
    station: str
    location: str = ""
    channel: str = ""

    @classmethod
    def of(cls, name: str, network: str = "", location: str = "", channel: str = "") -> "Codes":
        """A name may hold the other codes, as CH.DAVOX, CH_DAVOX and CH.DAVOX..HHZ do."""
        parts = name.split("." if "." in name else "_", 3)
        given = [network, name] if len(parts) == 1 or network not in ("", parts[0]) else parts
        given += [location, channel][len(given) - 2 :]
        return cls(*(code.strip().upper().replace("--", "") for code in given))


class Sensor(NamedTuple):
    """One epoch, in seconds since 1970, of a channel or, with no such code, of a whole station."""

    codes: Codes
    place: Place
    start: float = -np.inf
    end: float = np.inf


class Sensors:
    def __init__(self, sensors: Iterable[Sensor]) -> None:
        self._by_station: dict[str, list[Sensor]] = defaultdict(list)
        for sensor in sensors:
            self._by_station[sensor.codes.station].append(sensor)

    @classmethod
    def of_inventory(cls, inventory: Any) -> "Sensors":
        return cls(
            sensor
            for network in inventory
            for station in network
            for sensor in _of_station(network.code, station)
        )

    @classmethod
    def of_table(cls, places: pd.DataFrame) -> "Sensors":
        """From names and coordinates; and any network, location, channel, start and end."""
        codes = places.reindex(columns=["name", "network", "location", "channel"], fill_value="")
        numbers = places.reindex(columns=[*Place._fields, "start", "end"])
        numbers = numbers.fillna({"depth": 0.0, "start": -np.inf, "end": np.inf})
        return cls(
            Sensor(Codes.of(*words), Place(*row[:4]), *row[4:])
            for words, row in zip(
                codes.to_numpy(dtype=str), numbers.to_numpy().tolist(), strict=True
            )
        )

    def _lacks_network(self, station: str) -> bool:
        """Whether a station is listed, and only by its own code."""
        return {sensor.codes.network for sensor in self._by_station.get(station, [])} == {""}

    def find_all(self, asked: Sequence[Codes], times: Array) -> list[Site]:
        """`find` for many picks. A station with no network cannot stand for those of several."""
        networks, sensors = defaultdict[str, set[str]](set), [*chain(*self._by_station.values())]
        for codes in set(asked):
            networks[codes.station] |= {codes.network} - {"", _REGISTRY}
        # Between two changes of epoch the answer is the same.
        changes = np.unique([[sensor.start, sensor.end] for sensor in sensors])
        epochs = np.where(np.isnan(times), -1, np.searchsorted(changes, times, "right")).tolist()
        keys = list(zip(asked, epochs, strict=True))
        shared = "several networks have a station of this code, and the stations name no network"
        answers = {
            key: Site(fault=shared)
            if len(networks[key[0].station]) > 1 and self._lacks_network(key[0].station)
            else self.find(key[0], time)
            for key, time in dict(zip(keys, times.tolist(), strict=True)).items()
        }
        return [answers[key] for key in keys]

    def find(self, codes: Codes, time: float) -> Site:
        """Where a station was at a time, which may be NaN."""
        named = self._by_station.get(codes.station, [])
        in_network = [sensor for sensor in named if sensor.codes.network in (codes.network, "")]
        if not codes.network or (not in_network and codes.network == _REGISTRY):
            in_network = named
        if not in_network:
            return Site(fault="the station is not among the stations")
        running = [
            sensor for sensor in in_network if not (time < sensor.start or time >= sensor.end)
        ]
        if not running:
            return Site(fault="the station has no epoch at this time")
        best = _closest(running, codes)
        if not _are_together(best):
            return Site(fault="the station is listed at more than one place")
        listed = best[0].codes
        network = listed.network or codes.network
        beside = [
            sensor for sensor in running if sensor.codes.channel and sensor.codes.network == network
        ]
        # A borehole's sensor and the one above it must not share a station term.
        location = "" if _are_together(beside) else listed.location
        return Site(".".join(filter(None, [network, listed.station, location])), best[0].place)


def _closest(sensors: Sequence[Sensor], codes: Codes) -> Sequence[Sensor]:
    """The sensors that share most of these codes."""
    channels = [sensor for sensor in sensors if sensor.codes.channel]
    stations = [sensor for sensor in sensors if not sensor.codes.channel]
    if not (codes.location or codes.channel):
        return channels if channels and _are_together(channels) else stations or channels
    located = [sensor for sensor in channels if sensor.codes.location == codes.location] or channels
    # A pick may be on a rotated component, such as HHT, which no inventory lists.
    alike = [sensor for sensor in located if sensor.codes.channel[:2] == codes.channel[:2]]
    exact = [sensor for sensor in alike if sensor.codes.channel == codes.channel]
    return exact or alike or located or stations


def _are_together(sensors: Sequence[Sensor]) -> bool:
    """Whether they are all within about 10 m."""
    places = np.nan_to_num([*{sensor.place for sensor in sensors}])
    return len(places) < 2 or bool((np.ptp(places, axis=0) <= [1e-4, 1e-4, 0.01, 0.01]).all())


def _of_station(network: str, station: Any) -> Iterator[Sensor]:
    codes = Codes(network.upper(), station.code.upper())
    start, end = _epoch(station, -np.inf, np.inf)
    place = Place(float(station.latitude), float(station.longitude), station.elevation / 1000, 0.0)
    yield Sensor(codes, place, start, end)
    for channel in station:
        depth = float(channel.depth or 0)
        # The standard asks for the sensor's elevation, but many files repeat the ground's.
        ground = channel.elevation + (0 if channel.elevation == station.elevation else depth)
        place = Place(
            float(channel.latitude), float(channel.longitude), ground / 1000, depth / 1000
        )
        location, code = Codes.of("", "", channel.location_code, channel.code)[2:]
        yield Sensor(
            codes._replace(location=location, channel=code), place, *_epoch(channel, start, end)
        )


def _epoch(node: Any, start: float, end: float) -> tuple[float, float]:
    return (
        start if node.start_date is None else node.start_date.timestamp,
        end if node.end_date is None else node.end_date.timestamp,
    )
