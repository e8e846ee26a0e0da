"""Published data sets: whom to credit, and their download. Nothing else fetches anything."""

import logging
import os
import tomllib
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from pathlib import Path

from ..errors import InputError
from . import progress
from .paths import as_stored, cache_folder, data_folder, is_stored

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT = 30
#: Some of Ritsema's data sets come in three files, which are read together.
PIECES = (".dtprem", ".quakes", ".receiv")


@dataclass(frozen=True)
class Published:
    name: str
    address: str
    sha256: str
    credit: str


@cache
def catalogue() -> list[Published]:
    listed = tomllib.loads((files("tomo.data") / "published.toml").read_text(encoding="utf-8"))
    return [
        Published(
            f"{source['folder']}/{name}", f"{source['address']}/{name}", sha256, source["credit"]
        )
        for source in listed["source"]
        for name, sha256 in source["files"].items()
    ]


def matching(name: str) -> list[Published]:
    """The files of a name, a glob or a folder."""
    whole = next((name.removesuffix(end) for end in PIECES if name.endswith(end)), name)
    patterns = [name, f"{name.rstrip('/')}/*", *(whole + end for end in PIECES)]
    return [
        file for file in catalogue() if any(fnmatchcase(file.name, shape) for shape in patterns)
    ]


def unknown(name: str) -> str:
    """The end of a message about a name that matches nothing."""
    close = get_close_matches(name, [file.name for file in catalogue()], n=1)
    advice = f"did you mean '{close[0]}'?" if close else "`tomo fetch` lists them"
    return f"no published file is named {name}; {advice}"


def credits_of(*names: str) -> list[str]:
    return list(dict.fromkeys(file.credit for name in names for file in matching(name)))


def fetch(name: str) -> Path:
    """The folder under which a published name lies: TOMO_DATA, or else that of our downloads."""
    wanted, local = matching(name), data_folder()
    if local and all(is_stored(local / file.name) for file in wanted):
        return local
    folder = cache_folder().resolve() / "data"
    with progress.task(f"Fetching {name}", len(wanted)) as advance:
        for file in wanted:
            _download(file, folder / file.name)
            advance(1)
    return folder


def _download(file: Published, path: Path) -> None:
    """pooch keeps a copy whose checksum is right, and puts a new one in place only if its is."""
    import pooch

    if (stored := as_stored(path).name) != path.name:
        raise InputError(
            f"cannot download {file.name}: it would replace {stored} in {path.parent}, since this "
            "system ignores letter case"
        )
    address = f"{(os.environ.get('TOMO_MIRROR') or _HOST).rstrip('/')}/{file.address}"
    pooch.get_logger().setLevel(logging.ERROR)
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT, chunk_size=2**16)
        pooch.retrieve(address, f"sha256:{file.sha256}", path.name, path.parent, None, downloader)
        return
    except OSError as error:
        cause = _cause(error)
    except ValueError:
        cause = "its checksum is wrong, so it was discarded"
    raise InputError(
        f"cannot download {file.name} from {address}: {cause}; try again, or put the file under "
        "a folder that TOMO_DATA names"
    )


def _cause(error: OSError) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code}"
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the transfer broke off"
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "the server cannot be reached"
    return error.strerror or str(error)
