"""Travel times from scikit-fmm: on Mercator's projection the sphere is a plane problem."""

import numpy as np
import skfmm
from helpers import degrees, vectors
from scipy.interpolate import RectBivariateSpline


def _marched(speed, source, receivers, region, nodes):
    west, east, south, north = np.radians(region)
    gap = (east - west) / nodes
    x = np.arange(west, east, gap)
    y = np.arange(np.arcsinh(np.tan(south)), np.arcsinh(np.tan(north)), gap)
    latitude, longitude = np.degrees(np.arctan(np.sinh(y)))[:, None], np.degrees(x)
    # The front starts on a small circle, inside which rays are as good as straight.
    start, points = vectors(*source), vectors(latitude, longitude)
    distance = np.arccos(np.clip(points @ start, -1, 1))
    middle = points + start
    near = 6371 * distance / speed(*degrees(middle))
    first = 6371 * 0.02 * (east - west) / speed(*source)
    on_chart = speed(latitude, longitude) * np.cosh(y)[:, None] / 6371
    times = skfmm.travel_time(near - first, on_chart, float(gap), order=2) + first
    north, east = np.radians(receivers).T
    return RectBivariateSpline(y, x, times).ev(np.arcsinh(np.tan(north)), east)


def eikonal_times(speed, source, receivers, region, nodes):
    """Times (s), and their change when the grid is halved."""
    coarse, fine = (_marched(speed, source, receivers, region, n) for n in (nodes // 2, nodes))
    return fine, np.abs(fine - coarse)
