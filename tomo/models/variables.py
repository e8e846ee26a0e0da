"""Which variable of a grid is the model, and what its numbers are, from its name and unit."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from ..errors import InputError, suggest, warn
from ..observations.rows import RADIAL
from ..support.arrays import Array
from .choices import Choices, Kind
from .earth_state import both_speeds

Measure = Literal["dlnv", "dc/c", "velocity"]

FASTEST = 20.0
_PER_SECOND = r"\s*(/\s*s|per[ _]s|[.* ]\s*s(ec)?\s*(\^|\*\*)?[{(]?[-−⁻])"
_UNITS = {
    "%": r"%|per[ _]?cent|\bpct\b",
    "km/s": rf"(?<![a-z])(km|kilomet(er|re)s?){_PER_SECOND}|\bkmps\b|\bkms-1",
    "m/s": rf"(?<![a-z])(m|met(er|re)s?){_PER_SECOND}|\bmps\b|\bms-1",
    "1": r"^(1|fraction(al)?|dimensionless|unitless)$",
}
_SCALES = {"%": 0.01, "km/s": 1.0, "m/s": 0.001, "1": 1.0}
_DLNV = re.compile(r"dlnv(_v[ps][vh]?)?|experiment_(in|out)put(_v[ps][vh]?)?")
_CHANGE = re.compile(r"^(d|delta)_?(ln)?_?(v[ps]?[vh]?|c|u)(?![a-z])|perturb|anomal")
_SPEED = re.compile(r"(?<![a-z])(v[ps]?[vh]?|c|u|vel)(?![a-z])|veloc|speed")
_OTHER_NAME = re.compile(
    r"(?<![a-z])(d?(xi|phi|eta|rho)|q[a-z]{0,5}|std|stdev|sd|sig|sigma|err|unc|count|hits?|mask"
    r"|depth|vp.?vs|ref|reference|weight|period)(?![a-z])|[24]psi"
)
_OTHER_LABEL = re.compile(
    r"\bxi\b|anisotropic param|^(radial |azimuthal )?anisotropy|density|uncertaint|standard dev"
    r"|\berror|\bratio\b|vp ?/ ?vs|attenuation|^moho|thickness|topograph|elevation|temperature"
    r"|resolution(?![a-z ]*veloc)"
)


def unit_in(text: str) -> str | None:
    """`%`, `km/s`, `m/s` or `1`, however it is spelt."""
    text = text.strip().lower()
    return next((unit for unit, form in _UNITS.items() if re.search(form, text)), None)


@dataclass(frozen=True)
class Label:
    """How a file describes some numbers."""

    name: str
    units: str = ""
    long_name: str = ""

    @property
    def unit(self) -> str | None:
        return unit_in(self.units) or unit_in(self.long_name) or unit_in(self.name)

    @property
    def kind(self) -> Kind:
        return Kind.named_in(self.long_name) | Kind.named_in(self.name)

    @property
    def is_dlnv(self) -> bool:
        return bool(_DLNV.fullmatch(self.name.lower()))

    @property
    def is_change(self) -> bool:
        """Whether it is named as a perturbation."""
        return self.is_dlnv or any(_CHANGE.search(text) for text in self._texts)

    @property
    def is_other(self) -> bool:
        """Whether it is named as something that is no velocity, such as ξ or an error."""
        if _OTHER_NAME.search(self.name.lower()) or _OTHER_LABEL.search(self.name.lower()):
            return True
        plain = self.is_dlnv or Kind.named_in(self.name).speed
        return not plain and bool(_OTHER_LABEL.search(self.long_name.lower()))

    @property
    def is_speed(self) -> bool:
        """Whether it is named as a velocity, or a perturbation of one."""
        named = self.is_change or any(_SPEED.search(text) for text in self._texts)
        return named and not self.is_other

    @property
    def _texts(self) -> tuple[str, str]:
        return self.name.lower(), self.long_name.lower()


def measured(
    label: Label, values: Array, file: str, has_depths: bool, stated: str | None = None
) -> tuple[Measure, Array]:
    """The values as fractions or in km/s, and which they are. `stated` is the user's unit."""
    if stated is not None and not unit_in(stated):
        raise InputError(f"the units '{stated}' are unknown; choose from km/s, m/s, %, 1", file)
    if label.is_other and stated is None:
        about = f"{label.name} ({label.long_name})" if label.long_name else label.name
        raise InputError(f"{about} is not a speed, nor a perturbation of one", file)
    unit = unit_in(stated or "") or label.unit or _assumed(label, values, file, has_depths)
    values = values * _SCALES[unit]
    if unit in ("%", "1"):
        is_ours = label.is_dlnv or not (has_depths or label.is_change or unit == "%")
        return "dlnv" if is_ours else "dc/c", values
    if (label.is_change and np.nanmin(values) <= 0) or (
        label.is_change and np.nanmedian(values) < 1
    ):
        raise InputError(
            f"{label.name} is a difference in {unit}, which is no fraction, and the file does not "
            "say from what",
            file,
        )
    return "velocity", values


def _assumed(label: Label, values: Array, file: str, has_depths: bool) -> str:
    """The unit of numbers that state none that we know."""
    if label.is_dlnv:
        return "1"
    if label.units.strip().lower() not in ("", "none", "-", "z") and not label.is_speed:
        raise InputError(f"{label.name} is in '{label.units}', which is no unit of speed", file)
    middle, advice = np.nanmedian(values), "add ?units= to its name if that is wrong"
    if has_depths and not label.is_change and np.nanmin(values) >= 0 and middle > 1.5:
        warn(f"{file}: {label.name} has no unit, and is read as a speed in km/s; {advice}")
        return "km/s"
    if has_depths:
        warn(f"{file}: {label.name} has no unit, and is read as δv/v in per cent; {advice}")
        return "%"
    if label.is_change:
        warn(f"{file}: {label.name} has no unit, and is read as a fraction; {advice}")
        return "1"
    if middle > 0.25 or (label.name.lower() == "velocity" and np.nanmin(values) > 0):
        return "km/s"
    warn(f"{file}: the values are too small for km/s, so they are read as dlnv")
    return "1"


def label_of(variable: xr.DataArray) -> Label:
    names = (str(variable.attrs.get(key, "")) for key in ("long_name", "display_name"))
    units = variable.attrs.get("units", variable.attrs.get("unit", ""))
    return Label(str(variable.name), str(units), " ".join(names).strip())


def maps_in(dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """The variables that have the most axes, by their names in lower case.

    A model with only vsv and vsh also has their Voigt average as vs, and likewise for vp.
    One with only vs and xi also has vsv and vsh.
    """
    most = max((array.squeeze().ndim for array in dataset.data_vars.values()), default=0)
    maps = {
        str(key).lower(): array
        for key, array in dataset.data_vars.items()
        if array.squeeze().ndim == most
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
        name: array.rename(name).drop_attrs(deep=False).assign_attrs(units=unit)
        for name, array in speeds.items()
    }


def speeds_in(dataset: xr.Dataset) -> list[str]:
    """Which of vp and vs a grid names."""
    labels = map(label_of, maps_in(dataset).values())
    return sorted({label.kind.speed[:2] for label in labels if label.is_speed and label.kind.speed})


def _of_speed(speeds: dict[str, str], wanted: str) -> list[str]:
    """The variables of a velocity. An isotropic model stands for both vsv and vsh."""
    if wanted in RADIAL and set(speeds.values()).isdisjoint(RADIAL):
        isotropic = "vs" if any(speeds.values()) else ""
        return [key for key, speed in speeds.items() if speed == isotropic]
    return [key for key, speed in speeds.items() if speed.startswith(wanted)]


def chosen_variable(dataset: xr.Dataset, choices: Choices, name: str) -> xr.DataArray:
    """The variable that is asked for, or else the only one that could be meant."""
    maps = maps_in(dataset)
    if choices.variable:
        maps |= {str(key).lower(): array for key, array in dataset.data_vars.items()}
        if choices.variable.lower() not in maps:
            advice = suggest(choices.variable, maps)
            raise InputError(f"there is no variable '{choices.variable}'; {advice}", name)
        return maps[choices.variable.lower()]
    labels = {key: label_of(array) for key, array in maps.items()}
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
