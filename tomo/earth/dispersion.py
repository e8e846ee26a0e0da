"""Speeds of fundamental-mode surface waves in PREM."""

from functools import cache
from importlib.resources import files

import pandas as pd


@cache
def _table() -> pd.DataFrame:
    with files("tomo.data").joinpath("prem_dispersion.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream, comment="#", index_col="period")


def prem_periods() -> tuple[float, float]:
    """The shortest and longest period (s) of the table."""
    return float(_table().index[0]), float(_table().index[-1])


def prem_velocity(wave: str | None, measurement: str, period: float | None) -> float | None:
    """The phase or group speed (km/s) of a Love or Rayleigh wave, or None if it is not known."""
    shortest, longest = prem_periods()
    if wave is None or period is None or not shortest <= period <= longest:
        return None
    from scipy.interpolate import CubicSpline

    return float(CubicSpline(_table().index, _table()[f"{wave}_{measurement}"])(period))
