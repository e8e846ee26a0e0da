"""The one stage between a table and any operator: a table becomes delays on paths."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ..bases import Basis
from ..earth.reading import BUILT_IN
from ..errors import InputError, SettingError, about, suggest, under, warn
from ..forward.operator import Operator
from ..forward.theory import Theory, offered_kinds
from ..geometry.cartesian import KM_PER_UNIT
from ..geometry.spaces import Survey
from ..geometry.sphere import Arcs, Latitudes
from ..observations.averaging import averaged
from ..observations.kinds import convert
from ..observations.rows import Observations, Setup
from ..observations.selection import by_wavelengths
from ..observations.settings import Preparation
from ..rays.body.phases import phase_or_file
from ..readers.differences import DataSource, linked
from ..readers.finding import find_companion
from ..readers.frames import as_table
from ..readers.obspy_files import is_catalog
from ..readers.table_schema import DIFFERENCE
from .plan import Plan
from .screening import screened
from .unknown_settings import kept_apart


def prepare(
    table: pd.DataFrame,
    *,
    basis: Basis | None = None,
    operators: Iterable[Operator] = (),
    latitudes: Latitudes | None = None,
    length_unit: str | None = None,
    speeds: str | Mapping[str, float] | None = None,
    unknowns: Sequence[str] | Mapping[str, Mapping[str, object] | None] | None = None,
    terms: Sequence[str] | Mapping[str, float | None] | None = None,
    picks: pd.DataFrame | None = None,
    **settings: Any,
) -> Observations:
    """Turn a table of one period into delays, and set aside the rows that cannot be used.

    The later stages remember `speeds`, `unknowns`, `terms`, and any region that the basis leaves to
    these data.

    Parameters
    ----------
    table
        Measurements, from `read_observations` or with a file's headings; or an ObsPy `Catalog`.
    basis
        Paths that leave its region are set aside. Body waves and Cartesian data need it.
    operators
        Rows for which any of these theories fails are set aside. By default none is asked.
    latitudes
        "geographic" or "geocentric". By default the basis's, or else geographic.
    length_unit
        For Cartesian data: "km", "m", "cm" or "mm". By default the basis's.
    speeds
        Short for one unknown: "vp", "vs", or a tie such as `{"vs": 1, "vp": 0.5}`.
    unknowns
        With layers, the speeds to map, such as `["vp", "vs"]` or `["vsv", "vsh"]`, or a mapping
        from each to its settings. By default the one speed that the data sense.
    terms
        Static terms to solve for, of "event", "station" and "hypocentre", or a mapping from each to
        its expected size (s, or km for hypocentres). By default none.
    picks
        For differential times that only name their events, the table of picks that gives their
        places, or an ObsPy `Catalog`. Without `stations`, it gives those of the stations too.
    **settings
        The keys of a config's `data`, listed below.

    Other Parameters
    ----------------
    observable
        The column to invert, if the table has several: "delay", "traveltime", "velocity",
        "slowness", "relative_phase" or "log_amplitude".
    wave
        "love" or "rayleigh". By default the table's.
    measurement
        Whether surface waves are measured by their "phase" (the default) or "group" velocity.
    mode
        0 for the fundamental mode, or an overtone's number. By default the table's only mode, or 0.
    period
        In s. If the table has several, it picks one.
    reference_velocity
        The phase velocity c₀ (km/s) that the map perturbs. By default the table's; failing that,
        PREM's for delays and relative phases, and the data's mean for other observables.
    group_velocity
        The reference (km/s) of group data. For phase data, it sets the dispersion across a kernel's
        band.
    earth_model
        The 1-D Earth of body waves and of models in depth: "prem", "iasp91", "ak135" or a file.
        Body waves take PREM by default.
    phase
        The seismic phase of body waves, such as "P", "ScS-S" or "first-P", or a list of them. By
        default the table's.
    corrections
        Which to take off the delays: "ellipticity", "crust", "elevation", "dispersion". By default
        none, but travel times go to the stations' heights.
    crust
        The folder of CRUST2.0 or CRUST1.0 for the crustal correction. By default the published
        CRUST2.0.
    spectra
        The file of the body-wave pulse's spectrum, or a mapping from bands to files. By default the
        pulse is a Gaussian's derivative of the `period`.
    polarisation
        "sh" or "sv", for S waves in a radially anisotropic model. By default a ray with only S legs
        is SH.
    relative
        Whether body-wave delays are demeaned per event. By default they are if most are teleseisms
        from outside the region.
    pairs
        Whether both ends of a path are stations, as for ambient noise. By default the format or the
        places show it.
    differences
        "events" or "stations", or in a config both: the double differences to form from the picks
        of neighbours. A run uses them beside the picks, and `prepare` gives them alone.
    shots, blasts
        The names of the events whose places are known, or True for all. A shot's time is known too.
    weight
        A factor on this data set's squared misfit. By default 1.
    average
        Merge the paths whose ends share boxes of this many degrees. By default none are merged.
    errors
        "file" (the default) takes the table's, "none" makes them equal, and `{"floor": x}` sets the
        least error, in the observable's unit.
    select
        The rows to keep: a mapping from "distance" (°), "distance_km", "wavelengths" or any column
        to a range `[lowest, highest]` or to a list of values. By default all.
    stations
        For data that only name their stations, the file of their places or an ObsPy `Inventory`.

    Returns
    -------
    Observations
        The usable rows, with delays and errors in s. Its `rejected` lists the others, with reasons.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table, wave="love", period=100, errors={"floor": 1.0})
    >>> rows.delay.round(1).tolist()
    [-1.5, 2.0, 0.5]
    """
    if (stations := settings.pop("stations", None)) is not None:
        unit = length_unit or getattr(basis, "length_unit", None)
        table = as_table(table, length_unit=unit, stations=stations)
    chosen = Preparation(**settings)
    plan = Plan.of(speeds=speeds, unknowns=unknowns, terms=terms)
    sources: list[DataSource] = []
    if picks is not None:
        sources = [
            (as_table(picks, "picks", stations=stations if is_catalog(picks) else None), None)
        ]
    return _prepared(
        table, chosen, plan, basis, operators, latitudes, length_unit, is_one=True, picks=sources
    )[0]


def prepare_curves(
    table: pd.DataFrame,
    *,
    basis: Basis,
    operators: Iterable[Operator] = (),
    unknowns: Sequence[str] | Mapping[str, Mapping[str, object] | None] | None = None,
    scaling: str | Mapping[str, float] | None = None,
    terms: Sequence[str] | Mapping[str, float | None] | None = None,
    **settings: Any,
) -> list[Observations]:
    """Turn dispersion curves into delays for a model in depth.

    Parameters
    ----------
    table
        Surface-wave measurements at any number of periods, as for `prepare`.
    basis
        A basis with layers. If the waves sense greater depths, this and the later stages add layers.
    operators
        Rows for which any of these theories fails are set aside. By default none is asked.
    unknowns
        With layers, the speeds to map, such as `["vp", "vs"]` or `["vsv", "vsh"]`, or a mapping
        from each to its settings. By default the one speed that the data sense.
    scaling
        How vp and density follow vs: "brocher" (Brocher 2005), the default in a region, or their d
        ln for a unit of d ln vs, by default `{"vp": 0.5, "density": 0.3}` on the globe.
    terms
        Static terms to solve for, of "event", "station" and "hypocentre", or a mapping from each to
        its expected size (s, or km for hypocentres). By default none.
    **settings
        The keys of a config's `data`, as for `prepare`.

    Returns
    -------
    list of Observations
        One for each wave, mode, measurement and period. `assemble` and `invert` take the list as
        one problem.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"period": [50, 100], "velocity": [3.95, 4.09], "error": 0.02})
    >>> table = table.assign(lat1=0, lon1=0, lat2=10, lon2=60)
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=2), layers=[0, 100, 300])
    >>> [rows.period for rows in tomo.prepare_curves(table, basis=basis, wave="rayleigh")]
    [50.0, 100.0]
    """
    if not has_layers(basis):
        raise SettingError("a model in depth needs a basis with layers", ("basis",))
    plan = Plan.of(unknowns=unknowns, scaling=scaling, terms=terms)
    return _prepared(
        table, Preparation(**settings), plan, basis, operators, None, None, is_one=False
    )


def _prepared(
    table: pd.DataFrame,
    settings: Preparation,
    plan: Plan,
    basis: Basis | None,
    operators: Iterable[Operator],
    latitudes: Latitudes | None,
    length_unit: str | None,
    is_one: bool,
    picks: Sequence[DataSource] = (),
) -> list[Observations]:
    latitudes = latitudes or (basis.latitudes if basis else "geographic")
    if basis is not None and basis.latitudes != latitudes:
        raise InputError(
            f"the basis has {basis.latitudes} latitudes, and the table {latitudes} ones"
        )
    with under("operators"):
        theories = {
            theory.name + " " * n: theory for n, theory in enumerate(map(Theory.of, operators))
        }
    chosen, layered = with_paths(settings, Path()), has_layers(basis)
    unit = length_unit or getattr(basis, "length_unit", None) or "km"
    if unit not in KM_PER_UNIT:
        raise InputError(f"unknown length_unit '{unit}'; {suggest(unit, KM_PER_UNIT)}")
    table = linked(as_table(table, length_unit=unit), picks)
    if picks and DIFFERENCE not in table:
        raise SettingError(f"this is for a table that has a {DIFFERENCE}", ("picks",))
    parts, rejected = convert(
        table, chosen, offered_kinds(theories, basis), latitudes, unit, layered
    )
    parts = merged(parts, chosen, plan, basis)
    parts = _one_kind(parts, chosen) if is_one else parts
    if is_one and len(parts) > 1:
        remedy = ", or take them all with `prepare_curves`" if layered else ""
        raise InputError(f"the table holds {len(parts)} periods; pick one with `period`{remedy}")
    plan = plan.with_usual_speeds(parts, basis)
    parts, survey = by_wavelengths(parts, chosen.select), None
    if parts and basis is not None and not basis.is_settled:
        with under("basis"):
            basis = basis.settled(survey := Survey.joined([part.survey for part in parts]))
    local_paths = Arcs.joined([part.local_paths for part in parts]) if parts else None
    fitted, maps, rejected = screened(parts, {"": rejected}, {"": chosen}, plan, basis, theories)
    deepest = 0.0 if fitted is None or fitted is basis else fitted.space.boundaries[-1]
    setup = Setup(survey, plan.unknowns, plan.terms, deepest, local_paths)
    return [replace(part, rejected=rejected, setup=setup) for some in maps for part in some]


def _one_kind(parts: list[Observations], settings: Preparation) -> list[Observations]:
    """Of picks and their double differences, those that `differences` names; or else the first."""
    if not any(part.pairing for part in parts):
        return parts
    if len(kinds := settings.differences or ()) > 1:
        raise SettingError("`prepare` gives one kind of row, so call it for each", ("differences",))
    if kinds:
        return [next(part for part in parts if part.pairing.endswith(kinds[0]))]
    for part in parts[1:]:
        kind = part.pairing.split()[-1]
        warn(
            f"{len(part):,} differences {part.pairing} are left out; differences='{kind}' gives those"
        )
    return parts[:1]


def has_layers(basis: Basis | None) -> bool:
    return basis is not None and basis.lateral is not basis


def merged(
    parts: list[Observations], settings: Preparation, plan: Plan, basis: Basis | None
) -> list[Observations]:
    """One data set's periods, with repeated paths averaged if that is asked for."""
    if not settings.average:
        return parts
    if any(part.pairing for part in parts):
        raise SettingError("double differences cannot be averaged", ("average",))
    periods = []
    for rows in parts:
        apart, is_relative = kept_apart(plan.terms or {}), rows.is_relative
        if basis is not None and not rows.stays_inside:
            is_relative = rows.is_relative_in(basis.settled(rows.survey).space)
        with about(period=rows.period if len(parts) > 1 else None):
            periods.append(
                averaged(rows, settings.average, apart | {"event"} if is_relative else apart)
            )
    return periods


Chosen = TypeVar("Chosen", bound=Preparation)


def with_paths(settings: Chosen, folder: Path) -> Chosen:
    """The settings with every further file that they name found, counting from a folder."""
    paths: dict[str, Any] = {}
    for key in ("periods", "stations", "crust", "spectra", "earth_model"):
        name = getattr(settings, key, None)
        if isinstance(name, dict):
            paths[key] = {
                band: str(find_companion(file, folder, (key, band))) for band, file in name.items()
            }
        elif isinstance(name, str) and not (key == "earth_model" and name.lower() in BUILT_IN):
            if key == "earth_model" and name.isalnum() and not (folder / name).exists():
                raise SettingError(f"unknown model '{name}'; {suggest(name, BUILT_IN)}", (key,))
            paths[key] = str(find_companion(name, folder, (key,)))
    if settings.phase:
        paths["phase"] = [phase_or_file(name, folder) for name in settings.phase]
    return settings.model_copy(update=paths)
