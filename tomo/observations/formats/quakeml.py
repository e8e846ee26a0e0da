"""Origins and picks in QuakeML (Schorlemmer et al. 2011)."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ...support.text import TextFile
from ..catalogues import catalogue_table, name_of
from ..obspy_files import has_xml_root, read_with_obspy, xml_lines
from .format import Format


class QuakeML(Format):
    rank = 0
    options = ("stations",)

    def recognises(self, file: TextFile) -> bool:
        return has_xml_root(file, "quakeml")

    def read(self, file: TextFile) -> pd.DataFrame:
        lines = xml_lines(file)

        def naming(_: int, event: Any) -> tuple[str, Callable[[Any], int]]:
            own = str(event.resource_id)
            return name_of(event), lambda element: lines.get((own, str(element.resource_id)), 1)

        catalog = read_with_obspy(file, "read_events", "QUAKEML", "QuakeML")
        return catalogue_table(catalog, file.path, self.stations, naming)
