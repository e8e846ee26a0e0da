"""1-D models by name or from a file: as tables of rows, and as layers to trace rays in."""

from functools import cache
from importlib.resources import files
from os import PathLike
from pathlib import Path

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS
from ..support.text import TextFile
from .columns import Columns
from .layer_tables import parse_layers
from .model import EarthModel, P, S
from .profiles import Profile, layered, smooth_pieces
from .tables import ModelTable, parse_table

BUILT_IN = ("ak135", "iasp91", "prem")
_PREM_MOHO, _PREM_CORE = 24.4, 2891.0


def read_earth_model(model: str | PathLike[str] | EarthModel) -> EarthModel:
    """Read a 1-D Earth model.

    Parameters
    ----------
    model
        "prem", "iasp91" or "ak135"; or a `.tvel`, `.nd`, MINEOS, AxiSEM or raydyntrace file, or a
        table of layers. An anisotropic one gives its Voigt average, with a warning.

    Returns
    -------
    EarthModel
        It has a `name`, and `speed(wave, radius)` in km/s at a radius in km, where P is wave 0 and
        S is 1.

    Examples
    --------
    >>> import tomo
    >>> tomo.read_earth_model("IASP91").name
    'iasp91'
    """
    if isinstance(model, EarthModel):
        return model
    if isinstance(model, str) and model.lower() in BUILT_IN:
        return _built_in(model.lower())
    table = read_model_table(model)
    if table.is_anisotropic:
        warn(f"{model} is anisotropic; its isotropic (Voigt) average is used")
    return earth_of_table(str(model), table)


def earth_of_table(name: str, table: ModelTable) -> EarthModel:
    return _from_profile(name, _profile(table))


def read_model_table(model: str | PathLike[str]) -> ModelTable:
    """A model's rows as they were given, before they are made isotropic and smoothed.

    iasp91 is polynomials, so its rows are their values at the top and bottom of each thin layer.
    """
    if isinstance(model, str) and model.lower() in BUILT_IN:
        name = model.lower()
        return _sampled(_built_in(name)) if name == "iasp91" else parse_table(bundled(name))
    source = model_file(model)
    layers = parse_layers(source)
    return parse_table(source) if layers is None else _over_prem(layers)


def model_file(model: str | PathLike[str]) -> TextFile:
    if not Path(model).exists():
        raise InputError(
            f"there is no such file, and the built-in models are {', '.join(BUILT_IN)}", model
        )
    return TextFile(model, limit=2**22)


def _over_prem(layers: Columns) -> ModelTable:
    """A whole Earth for rays: the half-space ends where PREM's mantle is as fast in vp and vs."""
    prem = _prem()
    values = prem.vp, prem.vs, prem.density, prem.vp, prem.vs, np.ones_like(prem.vp)
    below = np.array([EARTH_RADIUS - prem.radius, *values])[:, ::-1]
    below[0] = below[0].round(6)
    names = "depth", "vpv", "vsv", "density", "vph", "vsh", "eta"
    own = np.concatenate([getattr(layers, name) for name in names])
    top = max(own[0, -1], _PREM_MOHO)
    depths = np.append(top, np.arange(np.floor(top) + 1, _PREM_CORE))
    mantle = np.array([np.interp(depths + 1e-9, below[0], values) for values in below[1:]])
    faster = (mantle[:2] >= own[1:3, -1:]).all(axis=0)
    if not faster.any():
        cause = "rays need a whole Earth, but PREM's mantle is nowhere as fast as this half-space"
        raise InputError(cause, layers.name)
    join = depths[faster.argmax()]
    warn(f"{layers.name} ends in a half-space; for rays, PREM takes its place below {join:g} km")
    own = np.column_stack([own, [join, *own[1:, -1]]]) if join > own[0, -1] else own[:, :-1]
    rows = np.column_stack([own, [join, *mantle[:, faster.argmax()]], below[:, below[0] > join]])
    depth, vpv, vsv, density, vph, vsh, eta = rows[:, ::-1]
    return ModelTable(EARTH_RADIUS - depth, vpv, vph, vsv, vsh, eta, density)


def _sampled(earth: EarthModel) -> ModelTable:
    bottoms, tops = earth.radii[:-1], earth.radii[1:]
    radius = np.column_stack([bottoms, tops]).ravel()
    vp, vs = (
        np.column_stack([earth.speed(wave, bottoms, above=True), earth.speed(wave, tops)]).ravel()
        for wave in (P, S)
    )
    kept = (np.diff(radius, prepend=-1) > 0) | np.isin(radius, earth.discontinuities)
    return ModelTable(radius[kept], vp[kept], vp[kept], vs[kept], vs[kept], np.ones(kept.sum()))


def bundled(name: str) -> TextFile:
    return TextFile(str(files("tomo.data") / f"{name}.csv"))


@cache
def _prem() -> Profile:
    return _profile(read_model_table("prem"))


@cache
def _built_in(name: str) -> EarthModel:
    if name != "iasp91":
        return earth_of_table(name, read_model_table(name))
    table = np.loadtxt(bundled(name).lines[2:], delimiter=",")
    radii, speeds = np.append(table[:, 0], EARTH_RADIUS), []
    for columns in (table[:, 2:6], table[:, 6:10]):
        local = [
            Polynomial(row)(Polynomial([bottom, 1]) / EARTH_RADIUS).coef
            for row, bottom in zip(columns, radii, strict=False)
        ]
        speeds.append(
            scipy.interpolate.PPoly(
                np.array([np.pad(c, (0, 4 - len(c)))[::-1] for c in local]).T, radii
            )
        )
    return layered(name, (speeds[0], speeds[1]), None, _prem())


def _from_profile(name: str, profile: Profile) -> EarthModel:
    speeds = smooth_pieces(profile.radius, profile.vp), smooth_pieces(profile.radius, profile.vs)
    return layered(name, speeds, profile, _prem())


def _profile(table: ModelTable) -> Profile:
    vp, vs = table.isotropic_speeds()
    return Profile(table.radius, vp, vs, table.density, table.q_p, table.q_mu, table.period)
