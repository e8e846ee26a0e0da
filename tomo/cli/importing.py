"""Spare a command's own process the imports that it will not use."""

import sys


def import_xarray_alone() -> None:
    """Where Dask is installed, xarray's first array imports all of `dask.array`, to learn one type.

    That takes a tenth of a short run, and our arrays are never Dask's. xarray asks only once.
    """
    if "dask.array" in sys.modules:
        return
    import xarray

    sys.modules["dask.array"] = None  # type: ignore[assignment]
    try:
        xarray.Variable((), 0)
    finally:
        del sys.modules["dask.array"]
