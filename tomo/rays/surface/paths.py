"""Traced rays, as chains of nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...geometry.sphere import Arcs
from ...support.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Rays:
    """Rays on the unit sphere. Indexing picks rays.

    counts: each ray's number of nodes. The other arrays run over the nodes of all rays in turn.
    position: unit vectors.
    slowness: 1 − dlnv.
    fresnel: K, such that the first Fresnel zone's half-width is √(λ K).
    """

    counts: Indices
    position: Array
    slowness: Array
    fresnel: Array

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rays: slice | Indices | Mask) -> Self:
        counts = self.counts[rays]
        shift = (np.cumsum(self.counts) - self.counts)[rays] - (np.cumsum(counts) - counts)
        nodes = np.arange(counts.sum()) + np.repeat(shift, counts)
        return type(self)(counts, self.position[nodes], self.slowness[nodes], self.fresnel[nodes])

    @classmethod
    def joined(cls, pieces: Sequence["Rays"]) -> Self:
        names = ("counts", "position", "slowness", "fresnel")
        return cls(*(np.concatenate([getattr(rays, name) for rays in pieces]) for name in names))

    @classmethod
    def along(cls, arcs: Arcs, step: float = 0.02) -> Self:
        """The rays of a uniform sphere."""
        counts = np.ceil(arcs.length / step).astype(int).clip(min=16) + 1
        ray = np.repeat(np.arange(len(arcs)), counts)
        node = np.arange(len(ray)) - (np.cumsum(counts) - counts)[ray]
        length = arcs.length[ray]
        along = length * node / (counts[ray] - 1)
        fresnel = np.abs(fresnel_parameter(along, length))
        return cls(counts, arcs[ray].at(along), np.ones(len(ray)), fresnel)

    def where(self, keep: Mask, others: "Rays") -> Self:
        """These rays where `keep` is true, and elsewhere the others."""
        if keep.all():
            return self
        return self.joined([self, others])[np.arange(len(self)) + len(self) * ~keep]

    @cached_property
    def segments(self) -> tuple[Indices, Indices, Arcs]:
        """The great-circle arcs between nodes, after the ray and the first node of each."""
        node = np.delete(np.arange(len(self.position)), np.cumsum(self.counts) - 1)
        ray = np.repeat(np.arange(len(self)), self.counts - 1)
        return ray, node, Arcs.between(self.position[node], self.position[node + 1])

    @property
    def length(self) -> Array:
        """Each ray's length (rad)."""
        ray, _, arcs = self.segments
        return np.bincount(ray, arcs.length, len(self))


def fresnel_parameter(along: Array, distance: Array | float) -> Array:
    """K on a uniform sphere: the detour by way of a point b from the path is b² / 2K."""
    return np.sin(along) * np.sin(distance - along) / np.sin(distance)


def fresnel_half_width(fresnel: Array, wavelength: Array | float) -> Array:
    """The half-width (rad) at which the detour is λ/2, for a wavelength in radians.

    At the ends and at caustics, where the paraxial width vanishes, the true one is λ/2.
    """
    return np.maximum(np.sqrt(wavelength * fresnel), wavelength / 2)


def influence_half_width(fresnel: Array, wavelength: Array | float) -> Array:
    """The same for a detour of λ/18: a third of the Fresnel zone, but λ/18 beside the ends."""
    return fresnel_half_width(fresnel, wavelength / 9)
