"""What the numbers of a variable or a column are, from its name, unit and long name."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..errors import InputError, warn
from ..support.arrays import Array
from .kinds import Kind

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
        return self.is_dlnv or any(_CHANGE.search(each) for each in self._texts)

    @property
    def is_other(self) -> bool:
        """Whether it is named as something that is no speed, such as ξ or an error."""
        if _OTHER_NAME.search(self.name.lower()) or _OTHER_LABEL.search(self.name.lower()):
            return True
        plain = self.is_dlnv or Kind.named_in(self.name).speed
        return not plain and bool(_OTHER_LABEL.search(self.long_name.lower()))

    @property
    def is_speed(self) -> bool:
        """Whether it is named as a speed, or a perturbation of one."""
        named = self.is_change or any(_SPEED.search(each) for each in self._texts)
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
