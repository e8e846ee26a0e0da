"""What a reader may need to be told, beyond the file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """columns: names for a table with no header, or a mapping from headings to names."""

    columns: Sequence[str] | Mapping[str, str] | None = None
