"""Give a regional model in depth its crust: a Moho to solve for, and any start in three dimensions."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from ..bases import Basis
from ..bases.relief import Relief
from ..bases.sizing import SIDES
from ..earth.crust import is_crust
from ..earth.curves import FITTED
from ..earth.layered_models import Columns
from ..earth.moho import fit_crust, moho_of, with_moho_at
from ..errors import InputError, SettingError, warn
from ..forward.depth_kernels import in_earth, mean_speeds
from ..forward.local_dispersion import has_columns
from ..geometry.sphere import unit_vectors
from ..models import Opened, ShellModel
from ..models.choices import Choices
from ..models.crustal_columns import starting_columns
from ..observations.depth import DepthObservations
from ..readers.moho_depths import read_moho_depths
from ..support.paths import split_query
from .depth import deepened
from .job import Job
from .unknown_settings import MohoSettings

#: The Moho is sensed if this share of some kernel lies below this depth (km).
_SENSED, _BELOW = 0.05, 30.0
#: The layers reach at least this many times its depth.
_ROOM = 2.0
#: It takes the place of a boundary that is within this share of its depth.
_NEAR = 0.03
_ITERATIONS = 6


def solves_for_moho(job: Job) -> bool:
    """By default wherever it can. A Moho that is asked for and cannot be had is refused."""
    asked, obstacle = job.plan.moho, _obstacle_to_columns(job) or _obstacle_to_moho(job)
    if asked and obstacle:
        raise SettingError(obstacle, ("moho",))
    return asked is not False and not obstacle


def known_depths(job: Job) -> pd.DataFrame | None:
    """Those that `moho.depths` gives within the region."""
    if not (isinstance(asked := job.plan.moho, MohoSettings) and asked.depths):
        return None
    table, extent = read_moho_depths(asked.depths), job.basis.extent
    is_inside = extent.contains(
        unit_vectors(table["latitude"], table["longitude"], extent.latitudes)
    )
    if not is_inside.any():
        raise InputError("none of these depths lies in the region", asked.depths)
    if not is_inside.all():
        line = table.index[is_inside.argmin()][1]
        warn(
            f"{asked.depths.name}: {(~is_inside).sum():,} depths lie outside the region and are not "
            f"used, the first on line {line}"
        )
    return table[is_inside]


def _curves(job: Job) -> list[DepthObservations]:
    return [cast(DepthObservations, rows) for rows in job.parts if rows.curve_name]


def _obstacle_to_columns(job: Job) -> str | None:
    curves = _curves(job)
    if not curves or job.basis.extent.is_global or not has_columns(job.basis):
        return "this is for surface waves in a region, on cells or splines with layers"
    if len(curves) < len(job.parts):
        return "body waves cross the 1-D model's Moho, so it cannot be solved for beside them"
    if any(rows.crust for rows in curves):
        return "the data are corrected for a crust, so its Moho cannot also be solved for"
    if any(np.isnan(rows.delay).any() for rows in curves):
        return "with no measurements there is no Moho to find"
    return None


def _obstacle_to_moho(job: Job) -> str | None:
    curves = _curves(job)
    if not job.plan.learns_all:
        return "its trade-off with the speeds needs the prior that auto learns; state no penalty or strength"
    if job.plan.iterations == 1:
        return "speeds are far from linear in its depth, so it takes more than one iteration"
    if max(rows.kernel.sizes[rows.kernel.depths > _BELOW].sum() for rows in curves) < _SENSED:
        return f"these periods hardly sense depths below {_BELOW:g} km"
    earth = curves[0].earth
    if not (earth.name == FITTED or moho_of(earth) or job.plan.starting_model):
        return f"{earth.name} has no jump to the mantle's vs; give it one, or leave earth_model out"
    return None


def with_crust(job: Job) -> Job:
    """The job with layers that stretch, if it solves for a Moho or starts from a model that has one."""
    is_free, source = solves_for_moho(job), None if _obstacle_to_columns(job) else _start(job)
    if not is_free and not (isinstance(source, Path) or (source and source["vs"].earth.relief)):
        return job
    curves, plan = _curves(job), job.plan
    earth, scaling = _with_a_moho(curves, job.basis), curves[0].speeds
    basis = _deep_enough(job.basis, moho_of(earth) or 0) if is_free else job.basis
    if started := source and starting_columns(source, basis, scaling, earth):
        (earth, relief), plan = started, plan.model_copy(update={"starting_model": None})
    elif is_free:
        surface = float(earth.solid("vs").depth[0])
        relief = Relief(moho_of(earth) or 0, basis.space.boundaries[-1], True, surface=surface)
    else:
        return job
    basis = _around(basis, relief.moho)
    parts = [
        replace(rows, relief=replace(relief, is_free=is_free))
        for rows in in_earth(curves, earth, scaling, basis)
    ]
    for rows, before in zip(parts, curves, strict=True):
        if len(rows) < len(before):
            raise SettingError(
                f"a model with a Moho has no {rows.curve}; leave out that curve, or set moho: false",
                ("data",),
            )
    steps = plan.iterations or _ITERATIONS
    theories = {label: replace(theory, iterations=steps) for label, theory in job.theories.items()}
    return replace(
        job, plan=plan, basis=basis, maps=[parts], theories=theories, moho_depths=known_depths(job)
    )


def _start(job: Job) -> Path | dict[str, ShellModel] | None:
    """The folder of a crust, or by velocity the models of a start that is in km/s."""
    if (given := job.plan.starting_model) is None:
        return None
    if is_crust(folder := Path(split_query(given)[0])):
        return folder
    opened = Opened(given, job.basis.latitudes, Choices())
    model = opened.model("vs")
    if not isinstance(model, ShellModel) or model.gain is not None:
        return None
    held = model.earth.velocities or list(model.speeds)
    return dict.fromkeys(held, model) if "vs" in held else None


def _with_a_moho(curves: list[DepthObservations], basis: Basis) -> Columns:
    """The 1-D model that the data name, or else a crust and a mantle that fit their mean curves."""
    if curves[0].earth.name != FITTED and moho_of(curves[0].earth):
        return curves[0].earth
    earth = fit_crust(mean_speeds(curves), curves[0].earth)
    moho, edges = earth.depth[0, 1:][np.diff(earth.depth[0]) == 0][0], basis.space.boundaries
    nearest = edges[np.abs(edges - moho).argmin()]
    return with_moho_at(earth, moho, nearest if abs(nearest / moho - 1) < _NEAR else round(moho))


def _deep_enough(basis: Basis, moho: float) -> Basis:
    deeper = deepened(basis, [_ROOM * moho])
    if deeper is not basis:
        warn(
            f"the Moho lies near {moho:.0f} km, so the layers are taken down to "
            f"{deeper.space.boundaries[-1]:g} km"
        )
    return deeper


def _around(basis: Basis, moho: float) -> Basis:
    """With a map on each side of the Moho."""
    edges = basis.space.boundaries
    if not edges[0] + SIDES < moho < edges[-1]:
        return basis
    sides = [round(moho - SIDES, 6), moho] if len(edges) == len(basis.axes["depth"]) else [moho]
    return basis.changed(layers=np.union1d(edges[np.abs(edges - moho) > 2 * SIDES], sides))
