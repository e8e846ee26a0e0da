"""The tables of a run folder: residuals, events, local dispersion curves, and the experiments' data."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..appraisal.aliasing import Aliasing
from ..appraisal.estimator import Estimator
from ..appraisal.settings import Appraisal
from ..appraisal.uncertainty import posterior_draws
from ..bases.sites import Sites
from ..config.schema import Config
from ..errors import warn
from ..footprints import Points
from ..forward.coverage import count_in_cells
from ..geometry.sphere import coordinates, unit_vectors
from ..inversion.estimate import Estimate
from ..models.events import event_table
from ..observations.rows import Observations, by_part, stacked, with_columns
from ..readers.frames import words
from ..readers.table_schema import ABSOLUTE, COORDINATES, NUMERIC, UNITS
from ..stages.inverting import OperatorRun
from ..support.arrays import Array
from .study import Study

#: About 60 MB of text.
MOST_ROWS = 1_000_000
#: Up to this many places, a solve for each gives exact errors. More share random draws.
_MOST_SOLVES = 48
#: With up to this many unknowns, solves for all the cells still take under a second.
_FEW_UNKNOWNS = 1500


def residual_table(study: Study, inverted: Mapping[str, Sequence[OperatorRun]]) -> pd.DataFrame:
    tables, theories = [], study.config.operators
    falling = {label for label, theory in theories.items() if theory.falls_back(study.parts).any()}
    for period, parts in enumerate(study.maps):
        for part, rows in zip(parts, by_part(np.arange(sum(map(len, parts))), parts), strict=True):
            columns = {"distance": part.distance, "observed_delay": part.delay}
            columns |= {"delay_error": part.error, **part.further_columns()}
            for label, runs in inverted.items():
                predicted, noise = runs[period].predicted[rows], runs[period].noise
                columns[f"predicted_{label}"] = part.as_observable(predicted)
                columns[f"residual_{label}"] = part.delay - predicted
                if label in falling:
                    columns[f"fallback_{label}"] = theories[label].falls_back([part]).astype(int)
                if noise.is_learned or (noise.row_error != noise.stated).any():
                    columns[f"error_{label}"] = noise.row_error[rows]
                if any(np.ndim(run.noise.weight) for run in runs):
                    columns[f"weight_{label}"] = (noise.weight * np.ones(len(noise.stated)))[rows]
            named = {"part": study.part_name(part)} if len(study.parts) > 1 else {}
            tables.append(columns | named)
    return with_lines(study.in_order(tables))


def with_lines(table: pd.DataFrame) -> pd.DataFrame:
    """The file and line of each row as its first two columns."""
    places = {name: table.index.get_level_values(name) for name in ("file", "line")}
    table = with_columns(table, places).reset_index(drop=True)
    return table[[*places, *table.columns.drop(list(places))]]


def relocated_events(results: Mapping[str, xr.Dataset]) -> pd.DataFrame | None:
    """Each label's events, one catalogue under another."""
    tables = [table for table in map(event_table, results.values()) if table is not None]
    return pd.concat(tables, ignore_index=True) if tables else None


def has_curves(study: Study) -> bool:
    return len(study.maps) > 1 and set(study.config.basis.axes) == {"latitude", "longitude"}


def profile_points(study: Study) -> list[tuple[float, float]]:
    """For a model in depth, those of `output.points` that lie in its region."""
    return _points_inside(study.config) if "depth" in study.config.basis.axes else []


def _points_inside(config: Config) -> list[tuple[float, float]]:
    """A warning names each of the others."""
    basis, inside = config.basis, []
    for north, east in dict.fromkeys(config.output.points or ()):
        if basis.extent.contains(unit_vectors([north], [east], basis.latitudes))[0]:
            inside.append((north, east))
        else:
            warn(f"output.points: ({north:g}, {east:g}) is outside the region")
    return inside


def measured_curves(
    study: Study,
    inverted: Mapping[str, Sequence[OperatorRun]],
    with_outliers: Sequence[Observations],
) -> pd.DataFrame | None:
    """For a model in depth, each surface wave's `velocity` (km/s), its `path`, and its result's `curve`.

    Rows that were `rejected` as outliers are among them. The first theory says which are `weighed_down`.
    """
    tables, noise = [], next(iter(inverted.values()))[0].noise
    whole = {(rows.name, rows.curve_name): rows for rows in with_outliers}
    for curve, used in enumerate(rows for rows in study.parts if rows.curve_name):
        rows = whole[used.name, used.curve_name]
        wild = rows[~np.isin(rows.position, used.position) & np.isfinite(rows.delay)]
        is_weak = by_part(noise.are_weighed_down, study.parts)[curve]
        for some, flags in (used, (False, is_weak)), (wild, (True, False)):
            if len(some):
                table = pd.DataFrame(some.ends.reshape(len(some), -1), columns=COORDINATES)
                velocity = some.length / (some.reference_time + some.delay)
                table = table.assign(curve=curve, velocity=velocity)
                tables.append(table.assign(rejected=flags[0], weighed_down=flags[1]))
    if not tables:
        return None
    table = pd.concat(tables, ignore_index=True)
    return table.assign(path=table.groupby(list(COORDINATES)).ngroup())


def local_speeds(
    config: Config, estimate: Estimate, label: str, aliasing: Aliasing
) -> pd.DataFrame:
    """One map at `output.points`, or else in the middle of each cell that its paths cross."""
    unknowns, basis = estimate.unknowns, estimate.unknowns.basis
    sites, first = Sites(basis), unknowns.parts[0]
    count = count_in_cells(sites, unknowns.parts)
    if config.output.points:
        latitude, longitude = np.array(list(dict.fromkeys(config.output.points)), dtype=float).T
        points = unit_vectors(latitude, longitude, basis.latitudes)
        count = np.nan_to_num(sites.cells.evaluate(count, points))
    else:
        points, count = sites.points[count > 0], count[count > 0]
        latitude, longitude = coordinates(points, basis.latitudes)
        latitude, longitude = latitude.round(6), _in_region(longitude, config).round(6)
    dlnv, deviation = np.full((2, len(points)), np.nan)
    if count.any():
        dlnv[count > 0], deviation[count > 0] = _at(
            points[count > 0], estimate, config.appraisal, aliasing
        )
    slowness = np.where(dlnv < 1, 1 - dlnv, np.nan) / first.reference_velocity
    is_assumed = any(part.error_is_assumed for part in unknowns.parts)
    return pd.DataFrame(
        {
            "operator": label,
            "latitude": latitude,
            "longitude": longitude,
            "period": first.period,
            "velocity": 1 / slowness,
            "error": deviation / (first.reference_velocity * slowness**2),
            "path_count": count.round().astype(int),
            "data_errors": "learned"
            if estimate.noise.is_learned
            else "assumed"
            if is_assumed
            else "stated",
            "wave": first.wave or "unknown",
            "measurement": first.measurement,
        }
    )


def _in_region(longitude: Array, config: Config) -> Array:
    """Longitudes as the result's grid has them."""
    region = config.basis.extent
    return region.west + region.offset(longitude)


def _at(
    points: Array, estimate: Estimate, settings: Appraisal, aliasing: Aliasing
) -> tuple[Array, Array]:
    """dlnv at unit vectors, and its posterior standard deviation."""
    basis, count = estimate.unknowns.basis, len(points)
    field, columns = next(iter(estimate.unknowns.velocities.items()))
    estimator = Estimator(estimate, settings, columns, aliasing.of(field))
    values = basis.integrate(Points(np.arange(count), points, np.ones(count)), count)
    if count <= _MOST_SOLVES or estimator.system.retained_count <= _FEW_UNKNOWNS:
        functionals = estimator.padded(sparse.csr_array(values).toarray().T.astype(float))
        spread = np.sum(functionals * estimator.apply_inverse(functionals), axis=0)
        aliased = values @ estimator.aliased(settings.probes)
        variance = estimator.scale**2 * spread + np.square(aliased).mean(axis=1)
    else:
        variance = np.square(values @ posterior_draws(estimator, settings.probes)).mean(axis=1)
    return values @ estimate.model[columns], np.sqrt(np.maximum(variance, 0))


def joined_curves(tables: Sequence[pd.DataFrame | None], config: Config) -> pd.DataFrame | None:
    """The maps' velocities as one table, with each operator's curve at each place in one run of rows."""
    if not (given := [table for table in tables if table is not None]):
        return None
    table = pd.concat(given, ignore_index=True)
    _points_inside(config)
    place = table.groupby(["latitude", "longitude"], sort=not config.output.points).ngroup()
    order = np.lexsort((table["period"], place, pd.factorize(table["operator"])[0]))
    if len(table) > MOST_ROWS:
        order = order[np.isin(place[order], _best_crossed(table, place))]
    return table.iloc[order].reset_index(drop=True)


def _best_crossed(table: pd.DataFrame, place: pd.Series) -> pd.Index:
    """The places with most paths, as many as the file has room for."""
    counts = table.groupby(place)["path_count"].agg(["sum", "size"])
    counts = counts.sort_values("sum", ascending=False, kind="stable")
    kept = counts.index[counts["size"].cumsum() <= MOST_ROWS]
    warn(
        f"dispersion.csv holds only the {len(kept):,} best crossed of {len(counts):,} cells; "
        "output.points chooses others"
    )
    return kept


def synthetic_files(study: Study) -> dict[str, list[str]]:
    """By experiment, a file for each data set. They are numbered as the figures are."""
    count = len({part.name for part in study.parts})
    endings = [f"-data-{number + 1}" for number in range(count)] if count > 1 else [""]
    return {
        name: [f"experiment-{number}{ending}.csv" for ending in endings]
        for number, name in enumerate(study.config.experiments, 1)
    }


def synthetic_tables(
    study: Study, inverted: Mapping[str, Sequence[OperatorRun]]
) -> dict[str, list[pd.DataFrame]]:
    """By experiment, a table for each data set, with the row weights of the operator that made it.

    For simulated waves, they are the first operator's.
    """
    tables = {}
    for column, (name, experiment) in enumerate(study.config.experiments.items()):
        periods = inverted.get(str(experiment.forward)) or next(iter(inverted.values()))
        made = [run.synthetics for run in periods if run.synthetics]
        delay = np.concatenate([data.offset[:, column] + data.delays[:, column] for data in made])
        delay[~np.concatenate([data.is_measured[:, column] for data in made])] = np.nan
        error = np.concatenate([run.noise.stated / np.sqrt(run.noise.weight) for run in periods])
        pieces = by_part(delay, study.parts), by_part(error, study.parts)
        read = [piece for piece in zip(study.parts, *pieces, strict=True) if not piece[0].is_formed]
        tables[name] = _by_data_set([part for part, *_ in read], [_table(*piece) for piece in read])
    return tables


def _table(part: Observations, delay: Array, error: Array) -> pd.DataFrame:
    """Reading a table applies the data set's weight to its errors, so here that is undone."""
    columns: dict[str, Array | float] = {
        part.observable: part.as_observable(delay),
        "time_error": error * np.sqrt(part.weight),
    }
    if part.observable in ABSOLUTE and np.isfinite(part.reference_velocity):
        # Otherwise the reference would be the mean of these data, and not of the real ones.
        columns["reference_velocity"] = part.phase_velocity
        if part.measurement == "group":
            columns["reference_group_velocity"] = part.group_velocity
    table = part.table.drop(columns=[*UNITS, "error", "time_error"], errors="ignore")
    texts = table.select_dtypes(exclude="number").columns.difference(NUMERIC)
    return table.assign(**{name: words(table[name]) for name in texts}, **columns)


def _by_data_set(
    parts: Sequence[Observations], tables: Sequence[pd.DataFrame]
) -> list[pd.DataFrame]:
    """The periods of each data set together, with the sets and their rows in the order of reading."""
    joined = []
    for name in dict.fromkeys(
        part.name for part in sorted(parts, key=lambda part: part.position[0])
    ):
        indices = [index for index, part in enumerate(parts) if part.name == name]
        order = np.argsort(stacked([parts[index] for index in indices], "position"), kind="stable")
        table = pd.concat([tables[index] for index in indices]).iloc[order].reset_index(drop=True)
        table.attrs = parts[indices[0]].table.attrs
        joined.append(table)
    return joined
