"""Rerun the experiments of docs/papers.md: print its tables, draw its figures, and fail on a miss."""

import argparse
import importlib
import sys
import time
import warnings
from pathlib import Path

from bench import Bench

import tomo

PAPERS = ["spetzler_2002", "yoshizawa_2002", "spetzler_2001", "baig_2004", "tian_2007", "beyond"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("papers", nargs="*", help=f"some of {', '.join(PAPERS)}")
parser.add_argument("--size", choices=["quick", "reduced", "paper"], default="reduced")
parser.add_argument("--output", type=Path, default=Path("out/papers"))
arguments = parser.parse_args()
for name in set(arguments.papers) - set(PAPERS):
    parser.error(f"there is no paper {name}")

warnings.simplefilter("ignore", tomo.TomoWarning)
missed = 0
for name in arguments.papers or PAPERS:
    print(f"\n## {name}\n\n| Quantity | Paper | Ours | Must be |\n|---|---|---|---|")
    started = time.perf_counter()
    for check in importlib.import_module(name).run(Bench(arguments.output, name, arguments.size)):
        print(check, flush=True)
        missed += not check.met
    print(f"\n({time.perf_counter() - started:.0f} s)")
sys.exit(f"Checks missed: {missed}" if missed else 0)
