"""The built-in 1-D models, and files of them: TauP's two formats, MINEOS, AxiSEM and raydyntrace."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from ..support.text import TextFile, is_numeric
from .model import EarthModel
from .profiles import Profile, layered, smooth_pieces

BUILT_IN = ("ak135", "iasp91", "prem")
MOST_ROWS = 3000

_TAUP = ["depth", "vp", "vs", "density", "qp", "qs"]
_MINEOS = ["radius", "density", "vp", "vs", "qkappa", "qs", "vph", "vsh", "eta"]
_RAYDYNTRACE = ["radius", "density", "vp", "vs", "qs"]
_AXISEM = {"rho": "density", "vpv": "vp", "vsv": "vs", "qka": "qkappa", "qmu": "qs"}
_LABELS = {"mantle", "moho", "outer-core", "cmb", "inner-core", "icocb", "iocb", "crust"}

Row = tuple[int, list[str]]


def read_earth_model(model: str | PathLike[str] | EarthModel) -> EarthModel:
    """`prem`, `iasp91` or `ak135`, or a file: `.tvel`, `.nd`, MINEOS, AxiSEM or raydyntrace."""
    if isinstance(model, EarthModel):
        return model
    if isinstance(model, str) and model.lower() in BUILT_IN:
        return _built_in(model.lower())
    if not Path(model).exists():
        raise InputError(
            f"there is no such file, and the built-in models are {', '.join(BUILT_IN)}", model
        )
    return _from_profile(str(model), _profile(TextFile(model, limit=2**22)))


def _bundled(name: str) -> TextFile:
    return TextFile(str(files("tomo.data") / f"{name}.csv"))


@cache
def _prem() -> Profile:
    return _profile(_bundled("prem"))


@cache
def _built_in(name: str) -> EarthModel:
    if name != "iasp91":
        return _from_profile(name, _profile(_bundled(name)))
    table = np.loadtxt(_bundled(name).lines[2:], delimiter=",")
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


def _profile(source: TextFile) -> Profile:
    rows = [(number, _words(line)) for number, line in source.statements()]
    rows = [(number, words) for number, words in rows if words]
    keywords = {words[0].upper(): words[1:] for _, words in rows if not is_numeric(words[0])}
    numeric = [
        index
        for index, (_, words) in enumerate(rows)
        if len(words) > 1 and all(map(is_numeric, words[:2]))
    ]
    if not numeric:
        raise source.error("the file holds no rows of depths and speeds", 1)
    rows, period, scale = rows[numeric[0] :], 1.0, 1.0
    if "COLUMNS" in keywords:
        names = [_AXISEM.get(word.lower(), word.lower()) for word in keywords["COLUMNS"]]
        scale = 1.0 if [word.lower() for word in keywords.get("UNITS", [])] == ["km"] else 1e-3
    elif len(rows) > 3 and len(rows[0][1]) == 3 and rows[1][1][0].isdigit() and _in_metres(rows[2]):
        (stated,) = source.numbers(rows[0][1][1:2], [rows[0][0]], "the reference period")
        count = int(rows[1][1][0])
        rows = rows[2:]
        period = stated if stated > 0 else 1.0
        scale = 1e-3
        if len(rows) != count:
            raise source.error(
                f"the header promises {count} rows, but there are {len(rows)}", rows[-1][0]
            )
        names = _RAYDYNTRACE if len(rows[0][1]) == 5 else _MINEOS[: max(6, len(rows[0][1]))]
    else:
        rows = [row for row in rows if len(row[1]) > 1 or row[1][0].lower() not in _LABELS]
        names = _TAUP[: max(3, len(rows[0][1]))]
    return _checked(
        source, _columns(source, rows, names, scale), [line for line, _ in rows], period
    )


def _words(line: str) -> list[str]:
    text = line.partition("#")[0].replace('"', " ")
    blank_separated = ";" in text or (
        "." not in text and len(text.split()) > 2 and ", " not in text
    )
    return (text.replace(";", " ") if blank_separated else text.replace(",", " ")).split()


def _in_metres(row: Row) -> bool:
    return len(row[1]) >= 5 and is_numeric(row[1][2]) and len(row[1][2].partition(".")[0]) >= 4


def _columns(
    source: TextFile, rows: Sequence[Row], names: list[str], scale: float
) -> dict[str, Array]:
    lines = [line for line, _ in rows]
    if len(rows) > MOST_ROWS:
        raise source.error(f"a model may have at most {MOST_ROWS} rows", lines[MOST_ROWS])
    if not ({"vp", "vs"} <= set(names) and {"radius", "depth"} & set(names)):
        raise source.error("the columns must include radius or depth, vpv and vsv", lines[0])
    for line, words in rows:
        if len(words) != len(names):
            raise source.error(f"expected {len(names)} numbers: {', '.join(names)}", line)
    columns = {
        name: source.numbers([words[index] for _, words in rows], lines, name)
        * (1 if name.startswith("q") else scale)
        for index, name in enumerate(names)
    }
    if "vph" in columns and not np.allclose(columns["vph"], columns["vp"], rtol=1e-4):
        warn(f"{source.path} is anisotropic; its isotropic (Voigt) average is used")
        a, c, n, shear = (columns[name] ** 2 for name in ("vph", "vp", "vsh", "vs"))
        f = columns["eta"] / scale * (a - 2 * shear)
        columns["vp"] = np.sqrt((8 * a + 3 * c + 4 * f + 8 * shear) / 15)
        columns["vs"] = np.sqrt(np.maximum(a + c - 2 * f + 5 * n + 6 * shear, 0) / 15) * (shear > 0)
    return columns


def _checked(
    source: TextFile, columns: Mapping[str, Array], lines: list[int], period: float
) -> Profile:
    def refuse(wrong: Any, cause: str) -> None:
        if wrong.any():
            raise source.error(cause, lines[int(wrong.argmax())])

    refuse(np.isnan(list(columns.values())).any(axis=0), "a value is missing")
    radius = columns["radius"] if "radius" in columns else EARTH_RADIUS - columns["depth"]
    outward = "radius" in columns and radius[0] < radius[-1]
    step = np.diff(radius, prepend=radius[0]) * (1 if outward else -1)
    refuse(step < 0, f"the {'radii' if 'radius' in columns else 'depths'} are out of order")
    vp, vs = columns["vp"], columns["vs"]
    refuse((vp <= 0) | (vp > 30), "vp must be positive and in km/s")
    refuse((vs < 0) | (vs >= vp), "vs must be from 0 to less than vp")
    refuse((step > 0) & ((vs == 0) != np.roll(vs == 0, 1)), "a fluid must begin and end at a jump")
    lowest, highest = radius == radius.min(), radius == radius.max()
    refuse(lowest & (radius > 0.01), f"the model stops {radius.min():g} km short of the centre")
    refuse(lowest & (radius < -0.01), "the model goes past the centre, which is 6371 km deep")
    refuse(
        highest & (np.abs(radius - EARTH_RADIUS) > 0.01),
        "the model must reach depth 0, at a radius of 6371 km",
    )
    radius = np.where(lowest, 0, np.where(highest, EARTH_RADIUS, radius.round(6)))
    qp, qs = columns.get("qp"), columns.get("qs")
    if qp is None and qs is not None:
        share = 4 / 3 * (vs / vp) ** 2
        loss = share / np.where(qs > 0, qs, np.inf)
        if "qkappa" in columns:
            loss += (1 - share) / np.where(columns["qkappa"] > 0, columns["qkappa"], np.inf)
        qp = np.divide(1, loss, out=np.zeros_like(loss), where=loss > 0)
    density = columns.get("density")
    density = density if density is not None and (density > 0).all() else None
    rows = slice(None, None, 1 if outward else -1)
    density, qp, qs = (None if each is None else each[rows] for each in (density, qp, qs))
    return Profile(
        radius[rows], vp[rows], vs[rows], density, None if qs is None else qp, qs, period
    )
