"""A file format in a package of its own: speeds between stations, at one period.

SURVEY love 100
ANMO  34.95 -106.46  HRV  42.51 -71.56  4612
"""

import pandas as pd

import tomo

HEADINGS = ["event", "lat1", "lon1", "station", "lat2", "lon2", "velocity (m/s)"]


class Survey(tomo.Format):
    def recognises(self, file: tomo.TextFile) -> bool:
        return file.lines[0].startswith("SURVEY")

    def read(self, file: tomo.TextFile) -> pd.DataFrame:
        words = file.lines[0].split()
        if len(words) != 3:
            raise file.error("expected SURVEY, the wave and the period", 1)
        return self.table(file, HEADINGS, after=1).assign(wave=words[1], period=words[2])
