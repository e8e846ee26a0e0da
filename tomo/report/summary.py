"""What `summary.json` holds, and what `tomo.check` gives. The manual's page on outputs has the meanings."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

from ..appraisal.differences import Difference
from ..appraisal.theory_error import MeasuredError
from ..appraisal.verdict import PeriodScan
from ..inversion.solve import Step
from ..models.comparison import Likeness
from ..observations.rows import Description
from ..stages.theory_comparison import Judgement


class RowCounts(TypedDict):
    read: int
    used: int
    rejected: int
    averaged: int
    deselected: int


class BasisFacts(TypedDict):
    description: str
    unknowns: int
    speeds: NotRequired[list[str]]
    region: Sequence[float] | None
    chosen: NotRequired[dict[str, float | list[float]]]
    shortest_wavelength_km: NotRequired[float]


class OperatorFigures(TypedDict, total=False):
    """`check` gives only `type`, `why` it was chosen, and `fallback_rows`.

    Over several periods, `strength` is the median, `trace` the mean and `measured_error` the worst.
    """

    type: str
    why: str
    start: str
    mesh: str
    expected_seconds: float
    fallback_rows: int
    variance_reduction: float
    chi2: float
    rms_residual: float
    skipped_cycles: int
    strength: float
    trace: float
    trace_error: float
    solver: str
    converged: bool
    iterations: int
    weight_outside_region: dict[str, float]
    measured_error: MeasuredError
    steps: list[Step]
    learned: dict[str, float]
    blocks: dict[str, int]
    seconds: dict[str, float]
    parts: dict[str, "OperatorFigures"]


class Recovered(TypedDict):
    """Of an experiment's pattern, where there are paths; `whole_*` also count the places with none.

    With several unknowns, `unknowns` has each, and the others' `leakage`. `separation` is that of this
    theory from the first, in the pattern.
    """

    correlation: float | None
    amplitude: float | None
    whole_correlation: float | None
    whole_amplitude: float | None
    axis_error: NotRequired[float | None]
    leakage: NotRequired[float | None]
    separation: NotRequired[float]
    unknowns: NotRequired[dict[str, "Recovered"]]


class PhaseFigures(TypedDict):
    """Of one phase in one data set; None stands for all. The last two are by operator."""

    data: str | None
    phase: str | None
    measure: str
    rows: int
    rms_before: float
    rms_after: dict[str, float]
    variance_reduction: dict[str, float]


class Relocation(TypedDict):
    """Medians over the events, of the sizes of the shifts and of their errors."""

    events: int
    horizontal_km: float | None
    horizontal_std_km: float | None
    depth_km: float | None
    depth_std_km: float | None
    time_s: float | None
    time_std_s: float | None


class MohoDepths(TypedDict):
    """Where paths sense it. `std_km` is the median posterior error, if the run has one."""

    is_solved: bool
    shallowest_km: float
    mean_km: float
    deepest_km: float
    std_km: float | None


class ComparedMaps(Likeness, total=False):
    difference: Difference


class Overview(TypedDict):
    title: str | None
    rows: RowCounts
    data: dict[str, Description]
    credits: list[str]
    basis: BasisFacts
    operators: dict[str, OperatorFigures]


class Checked(Overview):
    memory_gb: float
    matrix_gb: float


class Summary(Overview):
    comparisons: list[ComparedMaps]
    experiment_forward: dict[str, str]
    experiment_data: dict[str, list[str]]
    experiments: dict[str, dict[str, Recovered]]
    held_out_misfit: NotRequired[dict[str, float]]
    phases: NotRequired[list[PhaseFigures]]
    relocation: NotRequired[dict[str, Relocation]]
    moho: NotRequired[dict[str, MohoDepths]]
    verdicts: list[Judgement]
    period_scans: dict[str, PeriodScan]
    versions: dict[str, str]
    warnings: list[str]
