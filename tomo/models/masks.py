"""Which places of a result are shown."""

import xarray as xr

from .results import space_of


def shown(result: xr.Dataset) -> xr.DataArray:
    """A region of the Earth is shown only where paths go. The globe and a Cartesian grid are whole."""
    is_region = "latitude" in result.coords and not space_of(result).extent.is_global
    # An export that is read back knows where the paths go, but not how many.
    counts = result.get("path_count", result.get("is_crossed", xr.ones_like(result["dlnv"])))
    return (counts > 0) | (not is_region)
