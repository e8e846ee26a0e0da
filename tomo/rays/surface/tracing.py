"""Trace surface-wave rays through a field, on all cores."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...geometry.sphere import Arcs
from ...support import progress
from ...support.arrays import Array, Indices, Mask
from ...support.threads import thread_count, threaded
from .field import Field
from .paths import Rays
from .shooting import FEWEST_STEPS, Q1, Q2, STATE, first_arrivals, follow

_BLOCK = 256


@dataclass(frozen=True)
class Traced:
    """Rays, with each node's whole `state` (see `integration`), and how many rays each path has."""

    rays: Rays
    state: Array
    arrivals: Indices


def two_point(field: Field, arcs: Arcs) -> Iterator[Traced]:
    """The earliest ray between the ends of each arc, in blocks."""
    size = min(_BLOCK, len(arcs) // (2 * thread_count()) + _BLOCK // 8)

    def trace(first: int) -> Traced:
        block = arcs[first : first + size]
        # Towards an antipode rays of any direction converge, so the fan widens.
        spread = np.abs(np.sin(block.length)) / np.minimum(block.length, 1)
        fans = np.minimum((1.7 * field.bending + 0.02) / np.maximum(spread, 0.05), np.radians(75))
        firsts = first_arrivals(
            field.charts, _frames(block), block.length, field.step, fans, field.fan_gap
        )
        angle, length, arrivals = (np.ascontiguousarray(column) for column in firsts.T)
        traced = initial_value(field, Arcs(block.start, block.tangent, length), angle)
        traced.rays.position[np.cumsum(traced.rays.counts) - 1] = block.end
        return Traced(traced.rays, traced.state, arrivals.astype(int) * traced.arrivals)

    with progress.task("Tracing rays", len(arcs)) as advance:
        for traced in threaded(trace, range(0, len(arcs), size)):
            advance(len(traced.rays))
            yield traced


def initial_value(field: Field, arcs: Arcs, angle: Array, step: float | None = None) -> Traced:
    """The rays that leave at `angle` to the left of each arc, for as far as it is long."""
    counts = np.ceil(arcs.length / (step or field.step)).astype(int).clip(min=FEWEST_STEPS) + 1
    starts = np.concatenate([[0], np.cumsum(counts)])
    state = np.empty((starts[-1], STATE + 1))
    follow(field.charts, _frames(arcs), angle, arcs.length, starts, state)
    slowness = state[:, STATE].copy()
    alive = slowness[starts[1:] - 1] > 0
    slowness[slowness <= 0] = 1
    # Yoshizawa & Kennett's K needs the spreading from both ends. Q₁ and Q₂ give the second.
    last, first = np.repeat(starts[1:] - 1, counts), np.repeat(starts[:-1], counts)
    q1, q2 = state[:, Q1], state[:, Q2]
    from_receiver = np.abs(q1 * q2[last] - q2 * q1[last]) / np.maximum(np.abs(q2[last]), 1e-12)
    fresnel = np.abs(q2) * from_receiver * slowness / slowness[first]
    position = state[:, :3] / np.linalg.norm(state[:, :3], axis=1, keepdims=True)
    return Traced(Rays(counts, position, slowness, fresnel), state, alive.astype(int))


def first_rays(field: Field, arcs: Arcs) -> tuple[Rays, Indices]:
    """The earliest rays, and the number of rays of each path."""
    blocks = [(traced.rays, traced.arrivals) for traced in two_point(field, arcs)]
    return Rays.joined([rays for rays, _ in blocks]), np.concatenate([n for _, n in blocks])


def all_nodes(rays: Rays, condition: Mask) -> Mask:
    """Whether a condition holds at every node of each ray."""
    return np.logical_and.reduceat(condition, np.cumsum(rays.counts) - rays.counts)


def _frames(arcs: Arcs) -> Array:
    return np.stack([arcs.start, arcs.tangent, arcs.pole], axis=1)
