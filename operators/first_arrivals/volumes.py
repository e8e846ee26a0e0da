"""The compiled loop of a Fresnel volume: the cells of a mesh that lie within a period's detour."""

import numpy as np

from tomo.rays.eikonal.descent import between, chord_to, slowness_at
from tomo.rays.eikonal.mesh import Nodes
from tomo.support.arrays import Array, Mask
from tomo.support.compiling import njit

#: The slices along a ray that are each normalised. The weight exp(−8 d / period) does that, since a
#: slice's signed sum can vanish.
_SLICES, _DECAY = 16, 8.0


@njit(nogil=True, error_model="numpy", _nrt=False)
def _time(mesh: Nodes, field: tuple[Array, Array], k: int, x: float, y: float, z: float) -> float:
    tau, origin = field
    return chord_to(mesh.radius, origin, x, y, z)[0] * between(mesh, tau, k, k + 1, k, x, y, z)[0]


@njit(cache=True, nogil=True, error_model="numpy")
def _cells_within(
    mesh: Nodes, own: Array, other: Array, slowness: Array, is_air: Mask, latest: float
) -> Array:
    """(k, j, i) of the cells of rock in which the two fields' times may sum to under the `latest`."""
    nz, ny, nx = own.shape
    cells, count, beside = np.empty((nz * ny * nx, 3), np.int32), 0, 1 if ny > 1 else 0
    step = max(mesh.x[1] - mesh.x[0], np.diff(mesh.z).max())
    for k in range(nz - 1):
        plane = mesh.sides[k, 1]
        for j in range(ny - beside):
            for i in range(nx - 1):
                reach = slowness[plane, j, i] * step
                if own[k, j, i] + other[k, j, i] > latest + 3.5 * reach:
                    continue
                least = np.inf
                for a in (k, k + 1):
                    for b in (j, j + beside):
                        least = min(
                            least,
                            own[a, b, i] + other[a, b, i],
                            own[a, b, i + 1] + other[a, b, i + 1],
                        )
                if least < latest + 0.1 * reach and not is_air[min(plane, len(is_air) - 1), j, i]:
                    cells[count, 0], cells[count, 1], cells[count, 2] = k, j, i
                    count += 1
    return cells[:count]


@njit(cache=True, nogil=True, error_model="numpy")
def volume(
    mesh: Nodes,
    own: tuple[Array, Array],
    other: tuple[Array, Array],
    own_times: Array,
    other_times: Array,
    slowness: Array,
    reference: Array,
    is_air: Mask,
    profile: Array,
    times: Array,
    cuts: int,
    keeps_cuts: bool,
) -> tuple[Array, float]:
    """Rows of (x, y, z) and the kernel times the `reference`; and what it summed to with the `slowness`.

    It is scaled to sum to the ray's time. What a slice then lacks of its share is added near the ray.

    Each field is its τ and its origin. `times` are the ray's, its part within the mesh, and the period.
    Each side of a cell is cut so many times, and unless it `keeps_cuts` the cell has their sum.
    """
    time, inside, period = times[0], times[1], times[2]
    is_solid, is_point = len(mesh.y) > 1, not np.isnan(own[1][0])
    cells = _cells_within(mesh, own_times, other_times, slowness, is_air, time + period)
    across, dx, dy = (
        cuts if is_solid else 1,
        mesh.x[1] - mesh.x[0],
        mesh.y[1] - mesh.y[0] if is_solid else 0.0,
    )
    most = len(cells) * (cuts * cuts * across if keeps_cuts else 1)
    found, slices, count = np.zeros((most + 1, 5)), np.empty(most + 1, np.int64), 0
    norms, sums = np.zeros(_SLICES), np.zeros(_SLICES)
    for cell in range(len(cells)):
        k, j, i = cells[cell, 0], cells[cell, 1], cells[cell, 2]
        dz, is_used = mesh.z[k + 1] - mesh.z[k], False
        size = dx * dz / cuts**2
        if is_solid:
            size *= dy / cuts * (1 - mesh.z[k] / mesh.radius) ** 2 * np.cos(mesh.y[j] / mesh.radius)
        for sample in range(cuts * cuts * across):
            x, z = (
                mesh.x[i] + dx * (sample % cuts + 0.5) / cuts,
                mesh.z[k] + dz * (sample // cuts % cuts + 0.5) / cuts,
            )
            y = mesh.y[j] + dy * (sample // (cuts * cuts) + 0.5) / across
            first, second = _time(mesh, own, k, x, y, z), _time(mesh, other, k, x, y, z)
            detour = max(first + second - time, 0.0) / period
            if detour >= 1:
                continue
            s = slowness_at(mesh, slowness, k, x, y, z)
            least = s * dx / (4 * cuts)
            spread = s * s * (1 / max(second, least) + is_point / max(first, least))
            spread = size * (spread if is_solid else np.sqrt(spread))
            if keeps_cuts or not is_used:
                along = (second - first + time) / (2 * inside)
                slices[count] = min(max(int(_SLICES * along), 0), _SLICES - 1)
                found[count, 0], found[count, 1], found[count, 2] = x, y, z
                count, is_used = count + 1, True
                if not keeps_cuts:
                    found[count - 1, 0], found[count - 1, 1] = (
                        mesh.x[i] + dx / 2,
                        mesh.y[j] + dy / 2,
                    )
                    found[count - 1, 2] = mesh.z[k] + dz / 2
            kernel = spread * profile[int(detour * (len(profile) - 1) + 0.5)]
            core, known = (
                spread * np.exp(-_DECAY * detour),
                slowness_at(mesh, reference, k, x, y, z),
            )
            found[count - 1, 3] += kernel * known
            found[count - 1, 4] += core * known
            sums[slices[count - 1]] += kernel * s
            norms[slices[count - 1]] += core * s
    # In a uniform medium, a slice's norm is this much for each second of the ray.
    usual = period / _DECAY if is_solid else np.sqrt(period / _DECAY)
    factors = np.where(norms > 0, usual * inside / _SLICES / norms, 0.0)
    total, filled = (sums * factors).sum(), (norms > 0).sum()
    factors *= inside / total
    lacking = np.where(norms > 0, (inside / filled - sums * factors) / norms, 0.0)
    at, found = slices[:count], found[:count]
    found[:, 3] = found[:, 3] * factors[at] + found[:, 4] * lacking[at]
    return found[:, :4], total
