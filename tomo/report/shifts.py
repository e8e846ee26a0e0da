"""How far a result moved its sources, as a table and in a few figures."""

import numpy as np
import pandas as pd
import xarray as xr

from .summary import Relocation


def shifts_of(result: xr.Dataset) -> pd.DataFrame:
    """A row for each relocated event: `north`, `east`, `depth` (km), `time` (s), and their `_std`."""
    if "event_shift_north" not in result:
        return pd.DataFrame()
    names = {"latitude": "latitude", "longitude": "longitude", "catalogue_depth": "depth"} | {
        way + ending: f"shift_{way}{ending}"
        for way in ("north", "east", "depth", "time")
        for ending in ("", "_std")
    }
    held = {name: result.get(f"event_{own}") for name, own in names.items()}
    table = pd.DataFrame({name: np.nan if own is None else own.data for name, own in held.items()})
    return table.dropna(subset="north")


def relocation(shifts: pd.DataFrame) -> Relocation:
    def median(values: pd.Series) -> float | None:
        return float(values.abs().median()) if values.notna().any() else None

    return {
        "events": len(shifts),
        "horizontal_km": median(np.hypot(shifts["north"], shifts["east"])),
        "horizontal_std_km": median(np.hypot(shifts["north_std"], shifts["east_std"])),
        "depth_km": median(shifts["depth"]),
        "depth_std_km": median(shifts["depth_std"]),
        "time_s": median(shifts["time"]),
        "time_std_s": median(shifts["time_std"]),
    }
