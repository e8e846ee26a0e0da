"""What a run may use: its estimated memory, how much of G it holds, the cache, and any cluster."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import psutil

from ..appraisal.settings import Appraisal
from ..bases import Basis
from ..config.schema import Config
from ..errors import SettingError
from ..forward.differences import problem_of
from ..forward.operator import Work
from ..forward.recipes import BLOCK_ROWS
from ..forward.theory import Theory
from ..inversion.solvers.choice import EXACT_UNKNOWNS, WEAKEST, Shape, solver_name
from ..inversion.solvers.sketch import Sketch
from ..inversion.unknowns import Unknowns
from ..matrix.builders import DENSE_ALLOWANCE, Builder, LocalBuilder, warn_of_failure
from ..matrix.cache import Cache
from ..observations.rows import Observations
from ..stages.theory_comparison import is_compared, to_judge
from ..support.threads import thread_count
from .study import Study

#: Bytes that Python and the libraries take: without a report, more with one, and in a worker.
_LIBRARIES, _DRAWING, _WORKER = 3e8, 2e8, 3e8
#: Bytes for each row of the tables and their copies.
_PER_ROW = 1100
#: Bytes for each number in the sketch of an iterative solver, while that is made.
_SKETCH = 40
#: Bytes for each unknown in the factors of a prior that is learned in depth.
_PRIOR_IN_DEPTH = 30_000
#: G may fill this part of what is left, since the estimates are rough.
_MARGIN = 0.6
#: The bootstrap holds about this many sets of data at once.
_RESAMPLINGS = 128
#: The most bytes of matrices and factors that wait for the verdict, rather than be made again.
_MOST_KEPT = 1.5e9


@dataclass(frozen=True)
class Budget:
    """Bytes: that a run may use, that it needs beside G, of its largest G, and of G in memory.

    `kept` are those of all the verdict's fits, if there is room to hold them at once; or else 0.
    """

    limit: float
    fixed: float
    matrix: float
    room: float
    held: float
    kept: float

    @property
    def peak(self) -> float:
        return self.fixed + max(self.held, self.kept)


def budget(study: Study, cache: Cache | None) -> Budget:
    config, compute = study.config, study.config.compute
    limit = min(machine_memory(), (compute.memory or np.inf) * 1e9)
    table = _PER_ROW * study.rows_read
    sizes = [
        _sizes(config, config.basis, parts, theory)
        for parts in study.maps
        for theory in config.operators.values()
    ]
    judged, kept = _verdict_sizes(study)
    matrix, solver, building = np.max(sizes + judged, axis=0)
    maps = _map_bytes(study)
    waves = max(
        (work for works in solving(study).values() for work in works), default=Work(0, 0, "")
    )
    if waves.memory > max(limit - _LIBRARIES, 0):
        cause = (
            f"{waves.words} needs {waves.memory / 1e9:.3g} GB, and {limit / 1e9:.3g} GB may be used"
        )
        raise SettingError(f"{cause}; {waves.remedy}", ("basis",))
    fixed = _LIBRARIES + _DRAWING * config.output.report + table + solver + maps
    fixed += waves.memory * (1 + (compute.workers or 0))
    fixed += _WORKER * (compute.workers or 0) + building * (not compute.scheduler)
    if fixed > limit:
        raise _too_large(config, fixed, limit, solver > table, maps > max(solver, table))
    room, on_disk = _MARGIN * (limit - fixed), cache.room() if cache else 0.0
    held = 0.0 if compute.scheduler else min(matrix, room)
    if not config.basis.is_sparse:
        held = min(held, max(DENSE_ALLOWANCE * (compute.workers or 1), matrix - on_disk))
    elif matrix > room + on_disk and not compute.scheduler:
        # Dense rows are few passes' work, but an iterative solver would rebuild these at each step.
        remedy = "raise it with `tomo cache --limit`" if cache else "turn compute.cache on"
        raise SettingError(
            f"the matrix needs about {matrix / 1e9:.3g} GB, but memory has room for "
            f"{room / 1e9:.2g} GB and the cache for {on_disk / 1e9:.2g} GB; {remedy}, use a coarser "
            "basis or fewer rows, or join a cluster with compute.scheduler",
            ("basis",),
        )
    keeps = not compute.is_cluster and kept <= min(room - held, _MOST_KEPT)
    if any(size[0] > room for size in judged) and len(config.operators) > 1:
        room /= 2
    return Budget(limit, fixed, matrix, room, held, kept * keeps)


def solving(study: Study) -> dict[str, Sequence[Work]]:
    """For each theory that solves for waves, what each part costs in one map."""
    waves = {
        label: study.problem(label, study.parts).cost().waves for label in study.config.operators
    }
    return {label: works for label, works in waves.items() if works}


def machine_memory() -> float:
    """The bytes that this process may use, within any limit of its container or address space."""
    limits = [float(psutil.virtual_memory().total)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(float(Path("/sys/fs/cgroup", name).read_bytes()))
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(space - process.memory_info().vms + process.memory_info().rss)
    return min(limits)


def _verdict_sizes(study: Study) -> tuple[list[list[float]], float]:
    """The `_sizes` of each of the verdict's fits, and the bytes that they would take together.

    It inverts again under `auto`, on a smooth basis, whose rows may be full, and holds two theories
    at once.
    """
    if not is_compared(study.job, study.config.output.report):
        return [], 0.0
    config = study.config.at_its_best().model_copy(update={"appraisal": Appraisal()})
    job, sizes, kept = to_judge(study.job), [], 0.0
    basis, at_once = job.basis, min(len(job.theories), 2)
    for parts, theory in product(job.maps, job.theories.values()):
        matrix, solver, building = _sizes(config, basis, parts, theory)
        # Full rows are built again if they cannot be kept, so they never set the run's room.
        held = 0.0 if basis.is_sparse else min(matrix, DENSE_ALLOWANCE)
        sizes.append(
            [
                at_once * matrix * basis.is_sparse,
                (at_once + 1) / 2 * solver + at_once * held,
                building,
            ]
        )
        # Under half of a solver's memory outlasts its work.
        kept += matrix + solver / 2
    return sizes, kept


def _map_bytes(study: Study) -> float:
    """Of maps on the result grid: those that every result keeps, and those that making one takes."""
    config, asked = study.config, study.config.appraisal
    fields, experiments = len(config.fields()), len(config.experiments)
    kept = 3 + 2 * asked.resolution + 4 * asked.uncertainty + bool(asked.bootstrap)
    kept += asked.posterior_samples + 3 * experiments + 2 * len(asked.points)
    kept += (2 + len(asked.points)) * bool(asked.sola)
    results = fields * kept * len(study.maps) * len(config.operators)
    probed = asked.resolution and not asked.is_exact(fields * config.basis.unknowns)
    passing = max(
        asked.posterior_samples,
        3 * asked.probes * probed,
        6 * experiments,
        10 * config.output.report,
        # Joining the periods copies them.
        results * (len(study.maps) > 1),
    )
    return 8.0 * math.prod(map(len, config.basis.axes.values())) * (results + passing)


def _columns(config: Config, unknowns: int) -> int:
    """The most sets of data that the appraisal solves for at once."""
    asked = config.appraisal
    estimates = asked.resolution or asked.uncertainty or asked.sola
    probes = asked.probes if estimates and not asked.is_exact(unknowns) else 0
    resamplings = min(asked.bootstrap.samples, _RESAMPLINGS) if asked.bootstrap else 0
    return max(probes, asked.posterior_samples, resamplings, len(config.experiments))


def _sizes(
    config: Config, basis: Basis, parts: Sequence[Observations], theory: Theory
) -> list[float]:
    """The bytes of G, of the solver's work on it, and of the blocks that are being built."""
    rows = sum(map(len, parts))
    fields, is_flat = len(config.fields()), basis.space.dimensions == 2
    members = config.terms_for(parts)
    eliminated = Unknowns(basis, parts, members).eliminated_count if members else 0
    terms = (
        sum(member.size for member in [*config.theory_errors(basis, parts), *members]) - eliminated
    )
    cost = problem_of(theory, basis, parts, config.fields()).cost()
    unknowns, entries, row = fields * basis.unknowns + terms, cost.entries / rows, cost.bytes / rows
    shape = Shape(rows, unknowns, entries, basis.is_sparse, is_flat)
    workload = config.fit_options.workload(unknowns)
    # How weak a given strength is shows only with G. At its weakest it may need a direct solver.
    name = solver_name(
        config.solver, shape, workload, 1.0 if workload.strength is None else WEAKEST
    )
    filled = min(1, rows * entries**2 / (2 * unknowns**2))
    squares = {"dense": 1.05, "cholmod": 4 * filled, "lsmr": 0.0}[name]
    if unknowns <= EXACT_UNKNOWNS or config.appraisal.exact:
        squares += 5
    # The probes of the trace go through the solver together.
    learns = config.fit_options.rule.learns
    vectors = (6000 if is_flat else 8000) * unknowns + 700 * rows * (name == "lsmr" or learns)
    # A row that is a difference has two sources, whose columns are held in several forms.
    vectors += 500 * sum(len(part) * (1 + bool(part.pairing)) for part in parts) * config.relocates
    vectors += _SKETCH * unknowns * (name == "lsmr") * Sketch.rank(cost.entries, unknowns)
    if name == "lsmr" and learns and basis.lateral is not basis and basis.is_sparse:
        vectors += _PRIOR_IN_DEPTH * fields * basis.unknowns * (not config.regularization.penalty)
    # Each column has a few copies as data, and more as a model and as its roughness.
    vectors += 8 * _columns(config, unknowns) * (3 * rows + 12 * (unknowns + eliminated))
    if name == "dense" or unknowns <= EXACT_UNKNOWNS:
        # The eliminated errors are full rows of N, which are copied to be eliminated.
        vectors += 8 * 3 * eliminated * unknowns
    copies = 2 if theory.steps > 1 else 1
    building = (2 + thread_count()) * min(rows, BLOCK_ROWS) * row
    return [copies * rows * row, 8 * squares * unknowns**2 + vectors, building]


def _too_large(
    config: Config, needed: float, limit: float, by_solver: bool, by_maps: bool
) -> SettingError:
    remedies: dict[tuple[str, ...], str] = {}
    if by_maps:
        remedies["appraisal",] = "ask for fewer posterior samples, probes, experiments or periods"
    by_solver = by_solver or by_maps
    if by_solver and not by_maps and config.solver.type in ("dense", "cholmod"):
        remedies["solver",] = "set solver: lsmr"
    if limit < machine_memory():
        remedies["compute", "memory"] = "raise compute.memory"
    if (config.compute.workers or 0) > 1:
        remedies["compute", "workers"] = "use fewer compute.workers"
    remedies["basis" if by_solver else "data",] = (
        "use a coarser basis" if by_solver else "select fewer rows"
    )
    return SettingError(
        f"this run needs about {needed / 1e9:.3g} GB of memory, and {limit / 1e9:.3g} GB may be "
        f"used; {', or '.join(remedies.values())}",
        next(iter(remedies)),
    )


def cache_of(study: Study) -> Cache | None:
    setting = study.config.compute.cache
    if isinstance(setting, str):
        return Cache((study.document.folder / Path(setting).expanduser()).resolve())
    return Cache() if setting else None


@contextmanager
def computing(study: Study, room: float = 0.0) -> Iterator[Builder]:
    """A builder of blocks. In this process, a matrix holds up to `room` bytes of them."""
    settings, cache = study.config.compute, cache_of(study)
    if settings.is_cluster:
        from ..matrix.cluster import RemoteBuilder, open_cluster

        memory = min(machine_memory(), (settings.memory or float("inf")) * 1e9)
        with open_cluster(settings, memory) as cluster:
            yield RemoteBuilder(cluster, cache)
    else:
        yield LocalBuilder(cache, room)
    if cache:
        warn_of_failure(cache.failure if cache.limit else None)
        # Runs that write at once each see only their own growth.
        with suppress(OSError):
            cache.trim(cache.limit)
