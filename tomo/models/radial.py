"""Radial anisotropy: vsv and vsh, or their Voigt average vs and ξ (Babuška & Cara 1991)."""

import xarray as xr

#: The shares of vsv² and vsh² in vs². To first order they are also those of their dlnv.
VOIGT = (2 / 3, 1 / 3)


def voigt_average(vsv: xr.DataArray, vsh: xr.DataArray) -> xr.DataArray:
    return (VOIGT[0] * vsv**2 + VOIGT[1] * vsh**2) ** 0.5


def anisotropy_of(vsv: xr.DataArray, vsh: xr.DataArray) -> xr.DataArray:
    """ξ = (vsh / vsv)², which is 1 in a fluid."""
    return ((vsh / vsv.where(vsv != 0)) ** 2).where(vsv != 0, 1.0)


def both_speeds(vs: xr.DataArray, xi: xr.DataArray) -> dict[str, xr.DataArray]:
    """vsv and vsh, from their Voigt average and ξ."""
    vsv = vs / (VOIGT[0] + VOIGT[1] * xi) ** 0.5
    return {"vsv": vsv, "vsh": vsv * xi**0.5}
