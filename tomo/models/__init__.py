"""Maps from files, whoever made them."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import xarray as xr

from ..earth.crust import PUBLISHED, is_crust
from ..earth.reading import BUILT_IN, is_1d_model
from ..errors import InputError
from ..geometry.sphere import Latitudes
from ..observations.rows import RADIAL
from ..readers.finding import find_companion
from ..support.netcdf import read_netcdf
from ..support.text import TextFile
from .box_model import BoxModel
from .choices import Choices, Kind, Reference
from .conversion import from_dataset, speeds_of_dataset
from .crustal_columns import crust_as_grid
from .harmonic_files import read_ab, read_gsh, read_sh, read_sph
from .node_files import read_nodes
from .raster import read_mesh
from .shell_model import ShellModel
from .sphere_model import SphereModel
from .xyz import read_xyz

Model = SphereModel | ShellModel | BoxModel
ModelSource = str | PathLike[str] | xr.Dataset | xr.DataArray | Model

_TEXT_READERS: dict[str, Callable[[TextFile], SphereModel | ShellModel]] = {
    ".sph": read_sph,
    ".sh": read_sh,
    ".gsh": read_gsh,
    ".ab": read_ab,
}
_ONE_DIMENSIONAL = "this is a 1-D model, and not a map or a 3-D model; give it as data.earth_model"


def read_model(
    source: ModelSource,
    *,
    period: float | None = None,
    latitudes: Latitudes = "geographic",
    speed: str | None = None,
    variable: str | None = None,
    units: str | None = None,
    reference: Reference | None = None,
    experiment: str | None = None,
    use_as: str | None = None,
    ratio: float | None = None,
    origin: str | None = None,
) -> Model:
    """Read a model of wave velocity, to pass to other functions.

    Every keyword but `latitudes` may also follow a file's name, wherever a model is named:
    `model.nc?variable=vsv&reference=prem`, or as in GMT `model.nc?vsv`.

    Parameters
    ----------
    source
        A result or its file, a netCDF grid, a file of harmonics, a SeisLib npz, the `MOD` of
        SIMULPS or DSurfTomo, `lon lat [depth] value` text, or "crust1.0" or "crust2.0".
    period
        Which of several maps (s).
    latitudes
        The kind that a grid has, unless it says: "geographic" or "geocentric".
    speed
        Which of several velocities: "vp", "vs", "vsv" or "vsh". An isotropic vs stands for the last
        two.
    variable
        Which variable or column holds the model.
    units
        "km/s", "m/s", "%" or "1", in place of what the file says.
    reference
        For a 3-D model of absolute velocities: a 1-D Earth model, or "mean" for its own mean at each
        depth. By default it is a run's own Earth model, and outside a run the mean.
    experiment
        Read this experiment's output from a result.
    use_as, ratio
        Use the model's dlnv, times `ratio`, as that of another velocity: "vp" or "rayleigh-group".
    origin
        What places a `MOD`, if that is not beside it: SIMULPS's station file or DSurfTomo's `.in`
        file. For SIMULPS it may be "latitude,longitude,rotation", in degrees north and east.

    Returns
    -------
    Model
        What `predict`, `project`, `compare` and `export` take.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import tomo
    >>> axes = {"latitude": np.arange(-90.0, 91, 10), "longitude": np.arange(0.0, 360, 10)}
    >>> fast = xr.DataArray(np.full((19, 36), 0.01), axes, name="dlnv", attrs={"units": "1"})
    >>> fast.to_netcdf("fast.nc")
    >>> model = tomo.read_model("fast.nc")
    """
    choices = Choices(variable, units, reference, experiment, period, speed, use_as, ratio, origin)
    return Opened(source, latitudes, choices).model()


class Opened:
    """A source, read once, from which a velocity can then be taken."""

    def __init__(
        self, source: "ModelSource | Opened", latitudes: Latitudes, choices: Choices
    ) -> None:
        self.latitudes, self.choices = latitudes, choices
        self.name: str
        self.content: xr.Dataset | Model
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or "dlnv")
        if isinstance(source, Opened):
            self.name, self.content = source.name, source.content
            self.choices = choices.and_those(source.choices)
        elif isinstance(source, xr.Dataset):
            self.name, self.content = source.attrs.get("label", "model"), source
        elif isinstance(source, Model):
            self.name, self.content = source.name, source
        else:
            path, self.choices = choices.and_those_of(source)
            self.name, self.content = str(source), self._read(path)

    def _read(self, path: Path) -> xr.Dataset | Model:
        if str(path).lower() in PUBLISHED and not path.exists():
            path = find_companion(f"body/{str(path).lower()}", Path(), ())
        if is_crust(path):
            return crust_as_grid(path)
        if path.is_dir():
            raise InputError("this is a folder; name one of the .nc files of a run", path)
        if str(path).lower() in BUILT_IN and not path.exists():
            raise InputError(_ONE_DIMENSIONAL, path)
        file = TextFile(path)
        is_plain = not (file.is_netcdf or file.is_npz or file.suffix in _TEXT_READERS)
        if is_plain and (nodes := read_nodes(file, self.choices.origin)) is not None:
            return nodes
        if is_plain and is_1d_model(file):
            raise file.error(_ONE_DIMENSIONAL)
        if self.choices.origin is not None:
            raise file.error("an origin is given, but this is not a MOD of SIMULPS or DSurfTomo")
        if file.is_netcdf:
            return read_netcdf(path)
        if file.is_npz:
            return read_mesh(file, self.latitudes)
        if file.suffix in _TEXT_READERS:
            return _TEXT_READERS[file.suffix](file)
        return read_xyz(file, self.choices)

    @property
    def speeds(self) -> list[str]:
        """The velocities that the source names, or the one that has been chosen."""
        choices = self.choices
        if not isinstance(self.content, xr.Dataset) or any(
            (choices.variable, choices.speed, choices.use_as)
        ):
            named = self.model().kind.speed
            return [named[:2]] if named else []
        return speeds_of_dataset(self.content)

    def model(self, speed: str | None = None) -> Model:
        """The model. `speed` picks one of several, unless the user has chosen."""
        choices, model = self.choices, self.content
        if isinstance(model, xr.Dataset):
            held = speeds_of_dataset(model)
            may_choose = len(held) > 1 or (
                speed in RADIAL and held == ["vs"] and not choices.use_as
            )
            if speed and may_choose and not (choices.speed or choices.variable):
                choices = replace(choices, speed=speed)
            model = from_dataset(model, self.name, self.latitudes, choices)
        elif choices.variable or choices.units or choices.experiment:
            raise InputError(
                "this format has no choice of variable, units or experiment", self.name
            )
        elif choices.speed and not _serves_as(model, choices.speed):
            raise one_speed_only(model)
        if choices.reference is not None:
            if not isinstance(model, ShellModel) or model.absolute is None:
                raise InputError("a reference is for a 3-D model of absolute speeds", self.name)
            if choices.use_as and not model.kind.speed:
                model = replace(model, kind=Kind.stated(choices.use_as))
            model = replace(model.relative_to(choices.reference), keeps_reference=True)
        if choices.use_as is None and choices.ratio is None:
            return model
        kind = Kind.stated(choices.use_as) if choices.use_as else model.kind
        if isinstance(model, ShellModel) and model.absolute and kind.speed and not model.speeds:
            model = replace(model, speeds={kind.speed: model.absolute})
        return model.used_as(kind, 1.0 if choices.ratio is None else choices.ratio)


def _serves_as(model: Model, speed: str) -> bool:
    return speed == model.kind.speed or (speed in RADIAL and model.kind.speed in (None, "vs"))


def one_speed_only(model: Model) -> InputError:
    which = f"which is {model.kind.speed}" if model.kind.speed else "and does not say which"
    return InputError(f"this model holds one speed, {which}; give each unknown its own", model.name)


def read_map(
    source: ModelSource, period: float | None, latitudes: Latitudes, wave: str | None = None
) -> SphereModel:
    """A map. If a `wave` is to travel in it, even an "unknown" one, it must be of phase velocity."""
    model = read_model(source, period=period, latitudes=latitudes)
    if not isinstance(model, SphereModel):
        kind = "has depths" if isinstance(model, ShellModel) else "is Cartesian"
        raise InputError(
            f"this model {kind}, but a map of surface-wave speed is needed", model.name
        )
    if wave:
        model.kind.check_is(Kind.of({"wave": wave, "measurement": "phase"}), model.name)
    return model
