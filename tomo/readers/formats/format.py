"""What a format of data files must define."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import ClassVar

import pandas as pd

from ...support.text import TextFile
from ..fields import headless
from ..headings import Headings
from ..table_schema import NUMERIC

Columns = Sequence[str] | Mapping[str, str]
Periods = Sequence[float] | str | PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Format(ABC):
    """A layout of data files. Subclass it, and register it in the entry-point group `tomo.formats`.

    Its fields are the config's keys of the same names, or None where they are not given.

    Parameters
    ----------
    columns
        Names for a table with no header, or a mapping from headings to names.
    periods
        For a format that only numbers its periods, their list (s) or the file that has it.
    stations
        For a format that only names its stations, the file of their places.
    length_unit
        For a Cartesian table, the unit to which columns that state theirs are converted.

    Examples
    --------
    >>> import tomo
    >>> from pathlib import Path
    >>> class Survey(tomo.Format):
    ...     def read(self, file):
    ...         return self.table(file, ["lat1", "lon1", "lat2", "lon2", "velocity (m/s)"])
    >>> _ = Path("survey.txt").write_text("0 0 10 20 3500")
    >>> Survey().read(tomo.TextFile("survey.txt"))["velocity"].tolist()
    [3.5]
    """

    #: Which of those keys the format uses. To give it another is an error.
    options: ClassVar[tuple[str, ...]] = ()
    #: Lower ranks are tried first on a file of unknown format, but always after the built-in ones.
    rank: ClassVar[int] = 100
    #: Whether a line that starts with `#` is a comment, which may be a row that went unread.
    _has_comments: ClassVar[bool] = True

    columns: Columns | None = None
    periods: Periods | None = None
    stations: str | PathLike[str] | None = None
    length_unit: str | None = None

    def recognises(self, file: TextFile) -> bool:
        """Whether a file is in this format. By default none is, and the format must be named."""
        return False

    @abstractmethod
    def read(self, file: TextFile) -> pd.DataFrame:
        """The file's measurements, one to a row. The caller checks their values."""

    def table(self, file: TextFile, headings: Sequence[str], after: int = 0) -> pd.DataFrame:
        """The rows past line `after` under these headings, indexed by file and line.

        The headings may have aliases and units, as in "vel (m/s)"; the table has our names and
        units. Titles and comments are passed over, and a bad row is an error that names its line.
        """
        listed = Headings(headings, file.path, listed=self.columns is not None)
        names, units = listed.meanings({})
        table = headless(file, sum(name in NUMERIC for name in names), after).table(names)
        return listed.in_our_units(listed.without_empty(table), units, self.length_unit)
