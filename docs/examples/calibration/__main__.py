"""Print the tables of docs/calibration.md, and fail on a miss."""

import argparse
import sys
import warnings

import crusts
import models
import strengths
import verdicts

import tomo

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("words", nargs="*", help="run only the rows whose names hold one of these")
parser.add_argument("--draws", type=int, default=40, help="at most this many for each row")
asked = parser.parse_args()
warnings.simplefilter("ignore", tomo.TomoWarning)

missed = 0
for part in (strengths, models, crusts, verdicts):
    for row, is_met in part.table(
        lambda name: any(word in name for word in asked.words or [""]), asked.draws
    ):
        print(row if is_met else f"{row} MISSED", flush=True)
        missed += not is_met
    print()
sys.exit(bool(missed))
