"""The folders that the environment names."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def data_folder() -> Path | None:
    """The user's own copies of published files."""
    given = os.environ.get("TOMO_DATA")
    return Path(given).expanduser().resolve() if given else None


def cache_folder() -> Path:
    """For blocks of G, and for downloads."""
    return Path(os.environ.get("TOMO_CACHE") or user_cache_path("fresnel-tomo")).expanduser()
