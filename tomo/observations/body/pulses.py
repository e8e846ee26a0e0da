"""Find the pulse on which each row of body waves was measured."""

import numpy as np
import pandas as pd

from ...earth.pulse import Pulse
from ...errors import SettingError
from ...support.arrays import Indices
from ...support.text import TextFile
from ..columns import refuse
from ..fields import headless
from ..settings import Preparation


def pulses_of(table: pd.DataFrame, settings: Preparation) -> tuple[Indices, list[Pulse]]:
    """Each row's index among the pulses, or −1 if it has none; and the pulses.

    A band's own spectrum comes first, and then the reference pulse at the row's or the set's period.
    """
    if isinstance(settings.spectra, str):
        return np.zeros(len(table), dtype=int), [_read_pulse("the spectrum", settings.spectra)]
    index, pulses = np.full(len(table), -1), list[Pulse]()
    for band, pulse in _spectra(table, settings).items():
        if (own := table["band"].astype(str) == band).any():
            index[own] = len(pulses)
            pulses.append(pulse)
    period = table.get("period", pd.Series(np.nan, table.index)).fillna(settings.period or np.nan)
    code, periods = pd.factorize(period.where(index < 0))
    index = np.where(code < 0, index, len(pulses) + code)
    return index, pulses + [Pulse.reference(each) for each in periods]


def _spectra(table: pd.DataFrame, settings: Preparation) -> dict[str, Pulse]:
    """By band: those that the config lists, or else those that the file of data holds."""
    if not isinstance(settings.spectra, dict):
        return dict(table.attrs.get("spectra", {}))
    if "band" not in table:
        cause = "several spectra need a column `band` to choose among them"
        raise SettingError(cause, ("spectra",))
    unlisted = ~table["band"].astype(str).isin(settings.spectra)
    refuse(table, unlisted, "band", "which data.spectra does not list")
    return {band: _read_pulse(band, file) for band, file in settings.spectra.items()}


def _read_pulse(name: str, file: str) -> Pulse:
    source = TextFile(file)
    fields = headless(source, 2)
    table = fields.table(["frequency", "gain"])
    frequency, gain = (source.numbers(list(table[key]), fields.lines, key) for key in table)
    return Pulse.checked(name, source, fields.lines, 2 * np.pi * frequency, gain)
