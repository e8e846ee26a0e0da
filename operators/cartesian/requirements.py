"""What the Cartesian kernels ask of their rows."""

from tomo.errors import SettingError
from tomo.observations.cartesian import CartesianObservations
from tomo.support.arrays import Mask


def wavelength(rows: CartesianObservations, dimensions: int) -> float:
    """The rows' wavelength, for a kernel of so many dimensions."""
    if rows.dimensions != dimensions:
        cause = f"this kernel has {dimensions} dimensions, and the table's points have {rows.dimensions}"
        raise SettingError(cause, ("type",))
    if rows.period is None:
        raise SettingError("a kernel needs the data's period; set data.period", ("data",))
    return rows.period * rows.reference_velocity


def too_short(rows: CartesianObservations) -> dict[str, Mask]:
    reason = "shorter than a wavelength, where a far-field kernel is rough"
    return {reason: rows.length < wavelength(rows, rows.dimensions)}
