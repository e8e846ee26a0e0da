"""Which variable of a netCDF grid is the model."""

import xarray as xr

from ..errors import InputError, suggest
from ..observations.rows import RADIAL
from .choices import Choices
from .quantities import Label
from .radial import both_speeds


def label_of(variable: xr.DataArray) -> Label:
    names = (str(variable.attrs.get(key, "")) for key in ("long_name", "display_name"))
    units = variable.attrs.get("units", variable.attrs.get("unit", ""))
    return Label(str(variable.name), str(units), " ".join(names).strip())


def maps_in(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """The variables that have the most axes, by their names in lower case.

    A model with only vsv and vsh also has their Voigt average as vs, and likewise for vp.
    One with only vs and xi also has vsv and vsh.
    """
    most = max((each.squeeze().ndim for each in dataset.data_vars.values()), default=0)
    maps = {
        str(key).lower(): each
        for key, each in dataset.data_vars.items()
        if each.squeeze().ndim == most
    }
    for speed, share in (("vs", 2 / 3), ("vp", 1 / 5)):
        if speed not in maps and {f"{speed}v", f"{speed}h"} <= maps.keys():
            vertical, horizontal = maps[f"{speed}v"], maps[f"{speed}h"]
            unit = label_of(vertical).unit
            if unit in ("km/s", "m/s") and unit == label_of(horizontal).unit:
                squares = share * vertical.astype(float) ** 2
                mean = (squares + (1 - share) * horizontal.astype(float) ** 2) ** 0.5
                maps[speed] = mean.rename(speed).drop_attrs().assign_attrs(units=unit)
    return maps | _from_xi(maps)


def _from_xi(maps: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """vs must be absolute, and xi must be ξ itself, rather than its change."""
    if not {"vs", "xi"} <= maps.keys() or maps.keys() & set(RADIAL):
        return {}
    vs, xi, unit = maps["vs"], maps["xi"], label_of(maps["vs"]).unit
    if unit not in ("km/s", "m/s") or label_of(xi).unit == "%" or not 0.5 < xi.median() < 2:
        return {}
    speeds = both_speeds(vs.astype(float), xi.astype(float).where(vs != 0, 1.0))
    return {
        name: each.rename(name).drop_attrs(deep=False).assign_attrs(units=unit)
        for name, each in speeds.items()
    }


def speeds_in(dataset: xr.Dataset) -> list[str]:
    """Which of vp and vs a grid names."""
    labels = map(label_of, maps_in(dataset).values())
    return sorted({each.kind.speed[:2] for each in labels if each.is_speed and each.kind.speed})


def _of_speed(speeds: dict[str, str], wanted: str) -> list[str]:
    """The variables of a speed. An isotropic model stands for both vsv and vsh."""
    if wanted in RADIAL and set(speeds.values()).isdisjoint(RADIAL):
        isotropic = "vs" if any(speeds.values()) else ""
        return [key for key, speed in speeds.items() if speed == isotropic]
    return [key for key, speed in speeds.items() if speed.startswith(wanted)]


def chosen_variable(dataset: xr.Dataset, choices: Choices, name: str) -> xr.DataArray:
    """The variable that is asked for, or else the only one that could be meant."""
    maps = maps_in(dataset)
    if choices.variable:
        maps |= {str(key).lower(): each for key, each in dataset.data_vars.items()}
        if choices.variable.lower() not in maps:
            advice = suggest(choices.variable, maps)
            raise InputError(f"there is no variable '{choices.variable}'; {advice}", name)
        return maps[choices.variable.lower()]
    labels = {key: label_of(each) for key, each in maps.items()}
    keys = [key for key in maps if labels[key].is_speed] or list(maps)
    if speed := choices.speed:
        keys = _of_speed({key: labels[key].kind.speed or "" for key in keys}, speed)
        if not keys:
            cause = f"there is no variable dlnv_{speed} or d{speed} or {speed}"
            raise InputError(f"{cause}, only: {', '.join(maps)}", name)
    if choices.reference is not None:
        keys = [key for key in keys if labels[key].unit in ("km/s", "m/s")] or keys
    if "dlnv" in keys:
        return maps["dlnv"]
    if "velocity" in keys and "depth" not in dataset.dims:
        return maps["velocity"]
    if len({(labels[key].kind.speed or "")[:2] for key in keys} - {""}) < 2:
        keys = [key for key in keys if labels[key].kind.speed in ("vp", "vs")] or keys
        keys = [key for key in keys if labels[key].is_change] or keys
        keys = [key for key in keys if key in ("velocity", "v", "dv", "dvs", "dvp")] or keys
    if len(keys) != 1:
        cause = (
            f"name the variable to read, as in ?{next(iter(keys), 'dlnv')} after the file's name"
        )
        raise InputError(f"{cause}; there are: {', '.join(maps)}", name)
    return maps[keys[0]]
