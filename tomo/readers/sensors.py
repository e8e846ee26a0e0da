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

    def find_all(self, asked: Sequence[Codes], times: Array) -> list[tuple[str, Place] | str]:
        """`find` for many picks. A station with no network cannot stand for those of several."""
        networks, sensors = defaultdict[str, set[str]](set), [*chain(*self._by_station.values())]
        for codes in set(asked):
            networks[codes.station] |= {codes.network} - {"", _REGISTRY}
        # Between two changes of epoch the answer is the same.
        changes = np.unique([[sensor.start, sensor.end] for sensor in sensors])
        epochs = np.where(np.isnan(times), -1, np.searchsorted(changes, times, "right")).tolist()
        keys = list(zip(asked, epochs, strict=True))
        answers = {
            key: "several networks have a station of this code, and the stations name no network"
            if len(networks[key[0].station]) > 1 and self._lacks_network(key[0].station)
            else self.find(key[0], time)
            for key, time in dict(zip(keys, times.tolist(), strict=True)).items()
        }
        return [answers[key] for key in keys]

    def find(self, codes: Codes, time: float) -> tuple[str, Place] | str:
        """A station's whole name and its place, or why it has none. The time may be NaN."""
        named = self._by_station.get(codes.station, [])
        own = [each for each in named if each.codes.network in (codes.network, "")]
        if not codes.network or (not own and codes.network == _REGISTRY):
            own = named
        if not own:
            return "the station is not among the stations"
        running = [each for each in own if not (time < each.start or time >= each.end)]
        if not running:
            return "the station has no epoch at this time"
        best = _closest(running, codes)
        if not _are_together(best):
            return "the station is listed at more than one place"
        found = best[0].codes
        network = found.network or codes.network
        beside = [each for each in running if each.codes.channel and each.codes.network == network]
        # A borehole's sensor and the one above it must not share a station term.
        location = "" if _are_together(beside) else found.location
        return ".".join(filter(None, [network, found.station, location])), best[0].place


def _closest(sensors: Sequence[Sensor], codes: Codes) -> Sequence[Sensor]:
    """The sensors that share most of these codes."""
    channels = [each for each in sensors if each.codes.channel]
    stations = [each for each in sensors if not each.codes.channel]
    if not (codes.location or codes.channel):
        return channels if channels and _are_together(channels) else stations or channels
    located = [each for each in channels if each.codes.location == codes.location] or channels
    # A pick may be on a rotated component, such as HHT, which no inventory lists.
    alike = [each for each in located if each.codes.channel[:2] == codes.channel[:2]]
    exact = [each for each in alike if each.codes.channel == codes.channel]
    return exact or alike or located or stations


def _are_together(sensors: Sequence[Sensor]) -> bool:
    """Whether they are all within about 10 m."""
    places = np.nan_to_num([*{each.place for each in sensors}])
    return len(places) < 2 or bool((np.ptp(places, axis=0) <= [1e-4, 1e-4, 0.01, 0.01]).all())


def _of_station(network: str, station: Any) -> Iterator[Sensor]:
    codes = Codes(network.upper(), station.code.upper())
    start, end = _epoch(station, -np.inf, np.inf)
    place = Place(float(station.latitude), float(station.longitude), station.elevation / 1000, 0.0)
    yield Sensor(codes, place, start, end)
    for channel in station:
        depth = float(channel.depth or 0)
        # The standard asks for the sensor's elevation, but many files repeat the ground's.
        ground = channel.elevation + depth * (channel.elevation != station.elevation)
        place = Place(
            float(channel.latitude), float(channel.longitude), ground / 1000, depth / 1000
        )
        own = Codes.of("", "", channel.location_code, channel.code)
        own = own._replace(network=codes.network, station=codes.station)
        yield Sensor(own, place, *_epoch(channel, start, end))


def _epoch(node: Any, start: float, end: float) -> tuple[float, float]:
    return (
        start if node.start_date is None else node.start_date.timestamp,
        end if node.end_date is None else node.end_date.timestamp,
    )
