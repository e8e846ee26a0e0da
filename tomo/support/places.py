"""The folders that the environment names."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


def data_folder() -> Path | None:
    """The user's own copies of published files."""
    given = os.environ.get("TOMO_DATA")
    return Path(given).expanduser().resolve() if given else None


def cache_folder() -> Path:
    """For blocks of G, and for downloads. A user with no home has one that lasts for this process."""
    try:
        return Path(os.environ.get("TOMO_CACHE") or user_cache_path("fresnel-tomo")).expanduser()
    except RuntimeError:
        return _passing_folder()


@cache
def _passing_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="fresnel-tomo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
