"""What a reader may need to be told, beyond the file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike


@dataclass(frozen=True)
class Options:
    """The config's keys of the same names.

    columns: names for a table with no header, or a mapping from headings to names.
    periods: for a format that only numbers its periods, their list or the file that has it.
    stations: for a format that only names its stations, the file of their places.
    length_unit: for a Cartesian table, that to which columns with a stated unit are converted.
    """

    columns: Sequence[str] | Mapping[str, str] | None = None
    periods: Sequence[float] | str | PathLike[str] | None = None
    stations: str | PathLike[str] | None = None
    length_unit: str | None = None
