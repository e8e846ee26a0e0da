"""Footprints that are made of others, whose shapes a basis may know."""

from abc import abstractmethod
from collections.abc import Iterator

from .points import Footprint, Points, Sampling


class Pieces(Footprint):
    """A sum of footprints that depend on the sampling."""

    @abstractmethod
    def pieces(self, sampling: Sampling) -> Iterator[Footprint]: ...

    def points(self, sampling: Sampling) -> Iterator[Points]:
        for piece in self.pieces(sampling):
            yield from piece.points(sampling)


def pieces_of(footprint: Footprint, sampling: Sampling) -> Iterator[Footprint]:
    return footprint.pieces(sampling) if isinstance(footprint, Pieces) else iter([footprint])
