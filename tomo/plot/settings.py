"""What a user may choose of a figure, in Python, in the terminal or in a config."""

from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import StrictBool, field_validator, model_validator

from ..errors import SettingError, suggest
from ..geometry.region import RegionSetting
from ..support.validation import AnyCase, Count, Number, Settings, expecting

#: The names of projections, and their classes in cartopy.
PROJECTIONS = {
    "robinson": "Robinson",
    "mollweide": "Mollweide",
    "equal-earth": "EqualEarth",
    "plate-carree": "PlateCarree",
    "mercator": "Mercator",
    "lambert": "LambertAzimuthalEqualArea",
    "orthographic": "Orthographic",
    "stereographic": "Stereographic",
}


class Look(Settings):
    """None leaves a choice to the figure. `tomo.plot.map` has the meanings."""

    units: Annotated[Literal["km/s", "%", "percent"] | None, AnyCase] = None
    vmin: Number | None = None
    vmax: Number | None = None
    cmap: Any = None
    region: RegionSetting = None
    projection: Annotated[Any, AnyCase] = None
    mask: Annotated[StrictBool | Count, expecting("must be true, false or a count of paths")] = True

    @field_validator("units")
    @classmethod
    def _one_spelling(cls, units: str | None) -> str | None:
        return "%" if units == "percent" else units

    @field_validator("cmap")
    @classmethod
    def _known_colours(cls, cmap: Any) -> Any:
        if cmap is not None:
            colour_map(cmap)
        return cmap

    @field_validator("projection")
    @classmethod
    def _known_projection(cls, given: Any) -> Any:
        if not (given is None or hasattr(given, "boundary") or str(given) in PROJECTIONS):
            raise ValueError(
                f"there is no projection '{given}'; choose from {', '.join(PROJECTIONS)}"
            )
        return given

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            raise SettingError(f"must be below vmax, which is {self.vmax:g}", ("vmin",))
        return self


class Figures(Look):
    """A config's `output.figures`. It is saved with the run, so it holds only names.

    Parameters
    ----------
    units
        km/s or percent. By default km/s for regional maps, and percent for global ones.
    vmin, vmax
        The ends of the colour scale, in those units.
    cmap
        The name of a colour map, from matplotlib or Crameri (2018).
    region
        [west, east, south, north] (°) of the part to draw.
    projection
        The name of the maps' projection.
    mask
        Whether to grey out places that no path crosses, or the fewest paths that a place needs.
    format
        Of the figures' files: png, pdf or svg.
    """

    cmap: str | None = None
    projection: Annotated[str | None, AnyCase] = None
    format: Annotated[Literal["png", "pdf", "svg"], AnyCase] = "png"

    @model_validator(mode="after")
    def _limits_have_units(self) -> Self:
        if self.units is None and (self.vmin, self.vmax) != (None, None):
            raise SettingError("vmin and vmax need this key: km/s or percent", ("units",))
        return self

    def in_units(self, units: str) -> Self:
        """For a figure that is always in these units. Limits in others do not hold for it."""
        limits = {} if units == self.units else {"vmin": None, "vmax": None}
        return self.model_copy(update={"units": units, **limits})


def colour_map(name: Any) -> Any:
    """One of matplotlib's or of Crameri's (2018), by its name; or the colour map that is given."""
    import matplotlib as mpl
    from cmcrameri import cm

    if isinstance(name, mpl.colors.Colormap):
        return name
    known = dict(cm.cmaps) | dict(mpl.colormaps)
    if str(name) not in known:
        close = get_close_matches(str(name), known, n=1)
        hint = suggest(str(name), close or ["RdBu", "batlow", "roma", "seismic", "vik", "viridis"])
        raise ValueError(f"there is no colour map '{name}'; {hint}")
    return known[name]
