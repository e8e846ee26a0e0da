"""The versions of installed packages."""

from functools import cache
from importlib.metadata import version


@cache
def version_of(package: str) -> str:
    """Asking costs a search of the path, and the parsing of the package's whole description."""
    return version(package)
