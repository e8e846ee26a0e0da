"""Print the table of docs/performance.md, and fail on a miss.

Arguments name some benchmarks. `plan`, which needs Dask, gives the costs in docs/large-problems.md.
"""

import sys
import warnings

import appraisal
import body_waves
import jobs
import modes
import plan
import scale
import surface_rows
import wave_equation

import tomo

BENCHMARKS = [
    surface_rows.cell_rows,
    jobs.against_seislib,
    surface_rows.harmonic_rows,
    jobs.against_blas,
    surface_rows.bent_rays,
    wave_equation.alpine_iteration,
    body_waves.arrivals,
    body_waves.kernel_rows,
    modes.curve_with_kernels,
    modes.taipei,
    appraisal.experiments,
    appraisal.strengths,
    scale.ten_times,
    scale.large_jobs,
    jobs.compiling,
]

warnings.simplefilter("ignore", tomo.TomoWarning)
print("| Work | Against | Ours | Theirs | Ratio | Target | Accuracy |\n" + "|---" * 7 + "|")
missed = 0
for benchmark in BENCHMARKS:
    if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
        for row in benchmark():
            print(row, flush=True)
            missed += not row.met
if "plan" in sys.argv:
    print("\n| Measured | |\n|---|---|")
    for what, value in plan.costs().items():
        print(f"| {what} | {float(f'{value:.3g}'):,g} |")
sys.exit(f"Targets missed: {missed}" if missed else 0)
