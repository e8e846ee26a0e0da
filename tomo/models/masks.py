"""Which places of a result are shown."""

import xarray as xr

from .results import space_of


def shown(result: xr.Dataset) -> xr.DataArray:
    """A region of the Earth is shown only where paths go. The globe and a Cartesian grid are whole."""
    is_region = "latitude" in result.coords and not space_of(result).extent.is_global
    counts = result["path_count"] if "path_count" in result else xr.ones_like(result["dlnv"])
    return (counts > 0) | (not is_region)
