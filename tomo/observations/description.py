"""What a run's summary says of one data set at one period."""

from typing import TypedDict


class Description(TypedDict, total=False):
    """Distances are in degrees or else `distance_unit`, periods in s, and speeds in km/s."""

    rows: int
    major_arcs: int
    station_pairs: bool
    distance: list[float]
    distance_unit: str
    observable: str | None
    rms_delay: float | None
    wave: str | None
    measurement: str | None
    mode: int
    errors: str
    period: float | None
    reference: str
    reference_velocity: float
    corrections: list[str]
    speed: str
    scaling: str
    data_set: str
    fresnel_width_km: float
    ray_limit_km: float
    ray_limit_degree: float | None
