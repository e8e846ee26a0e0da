"""The dispersion files of MSNoise-Tomo: group speeds, unless the config says that they are phase.

A row is `station station period speed error distance`, in km or in metres. `stations` names a
second file, whose rows are `name network latitude longitude elevation`.
"""

from itertools import islice

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ...geometry.sphere import EARTH_RADIUS, separation, unit_vectors
from ...support.text import TextFile, is_numeric
from ..columns import COORDINATES, refuse_if_most, set_aside
from ..fields import headless, numeric_words
from .format import Format


class MSNoise(Format):
    rank = 11
    options = ("stations",)

    def recognises(self, file: TextFile) -> bool:
        rows = [numeric_words(line)[1] for _, line in islice(file.statements(), 20)]
        rows = [row for row in rows if sum(map(is_numeric, row)) >= 4]
        shaped = all(len(row) == 6 and all(map(is_numeric, row[2:])) for row in rows)
        return shaped and any(not is_numeric(row[0]) and not is_numeric(row[1]) for row in rows)

    def read(self, file: TextFile) -> pd.DataFrame:
        fields = headless(file, 4)
        if self.stations is None:
            cause = "the file only names its stations; give their file as data.stations"
            raise file.error(cause, fields.lines[0])
        table = fields.table(["event", "station", "period", "velocity", "error", "stated_km"])
        places = _stations(TextFile(self.stations))
        ends = []
        for column in ("event", "station"):
            missing = ~table[column].str.upper().isin(places)
            cause = f"is missing from {self.stations}"
            refuse_if_most(
                table[[column]].set_axis(["the station"], axis=1),
                missing,
                "the station",
                f"which {cause}",
            )
            table = set_aside(table, missing, f"the station {cause}") if missing.any() else table
            ends += list(
                np.transpose([places.get(name.upper(), (np.nan, np.nan)) for name in table[column]])
            )
        table = table.assign(**dict(zip(COORDINATES, ends, strict=True)))
        stated = file.numbers(list(table["stated_km"]), fields.lines, "the distance")
        length = EARTH_RADIUS * separation(unit_vectors(*ends[:2]), unit_vectors(*ends[2:]))
        if 2 * (np.abs(stated / 1000 - length) < 0.5 * length).sum() > (stated > 0).sum():
            stated = stated / 1000
            table["stated_km"] = [f"{value:.10g}" for value in stated]
        if (wrong := (stated > 0) & (np.abs(length - stated) > 0.03 * stated + 0.01)).any():
            warn(f"{file.path}: {wrong.sum():,} distances disagree with the stations' coordinates")
        if (table["error"] == 0).all():
            warn("the MSNoise errors are all zero, so they are taken as not stated")
            table = table.drop(columns="error")
        table.attrs.update(measurement="group", pairs=True)
        return table


def _stations(file: TextFile) -> dict[str, tuple[float, float]]:
    """Latitude and longitude by name in capitals, with and without the network."""
    names = ["station", "network", "receiver_latitude", "receiver_longitude"]
    table = headless(file, 3).table(names, ragged=True)
    wrong = ~(table["receiver_latitude"].abs() <= 90) | table["receiver_longitude"].isna()
    refuse_if_most(
        table, wrong, "receiver_latitude", "but a station needs a latitude and then a longitude"
    )
    places: dict[str, tuple[float, float]] = {}
    for (_, line), name, network, *place in table.itertuples():
        for key in (name, f"{network}.{name}", f"{network}_{name}"):
            if places.setdefault(key.upper(), (place[0], place[1])) != tuple(place):
                raise InputError(f"{name} is listed before at another place", file.path, line)
    return places
