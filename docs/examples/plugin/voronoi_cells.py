"""A basis in a package of its own: the Voronoi cells of a Fibonacci lattice."""

from functools import cached_property

import numpy as np
from pydantic import Field
from scipy import sparse
from scipy.spatial import KDTree, SphericalVoronoi

import tomo


class Voronoi(tomo.Basis):
    """dlnv is that of the nearest of `count` nodes, spread evenly over the globe."""

    is_sparse = True
    blocky = True

    count: int = Field(ge=12)

    @property
    def unknowns(self) -> int:
        return self.count

    @property
    def spacing(self) -> float:
        return float(np.sqrt(4 * np.pi / self.count))

    @cached_property
    def nodes(self) -> KDTree:
        """Equal steps along the Earth's axis, each turned from the last by the golden angle."""
        index = np.arange(self.count)
        z, longitude = 1 - (2 * index + 1) / self.count, np.pi * (3 - np.sqrt(5)) * index
        x, y = np.sqrt(1 - z**2) * [np.cos(longitude), np.sin(longitude)]
        return KDTree(np.column_stack([x, y, z]))

    def functions_at(self, points: np.ndarray) -> sparse.csr_array:
        nearest, rows = self.nodes.query(points)[1], len(points)
        return sparse.csr_array((np.ones(rows), nearest, np.arange(rows + 1)), (rows, self.count))

    def penalty(self, kind: str) -> sparse.csr_array:
        """By finite volumes: the flux through a wall is its length times the slope across it."""
        area, difference, conductance = self.finite_volumes
        roots = {
            "norm": sparse.diags_array(np.sqrt(area)),
            "gradient": sparse.diags_array(np.sqrt(conductance)) @ difference,
            "laplacian": sparse.diags_array(area**-0.5) @ (difference.T * conductance) @ difference,
        }
        return sparse.csr_array(roots[kind] / np.sqrt(4 * np.pi))

    @cached_property
    def finite_volumes(self) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """The cells' areas; and for each wall, the difference across it and its length ÷ the gap."""
        cells = SphericalVoronoi(self.nodes.data)
        cells.sort_vertices_of_regions()
        sides: dict[tuple[int, int], list[int]] = {}
        for cell, corners in enumerate(cells.regions):
            for wall in zip(corners, np.roll(corners, 1), strict=True):
                sides.setdefault((min(wall), max(wall)), []).append(cell)
        walls, pairs = np.array(list(sides)), np.array(list(sides.values()))
        each = sparse.eye_array(self.count, format="csr")
        conductance = angles(cells.vertices[walls]) / angles(cells.points[pairs])
        return cells.calculate_areas(), each[pairs[:, 0]] - each[pairs[:, 1]], conductance

    def refined(self) -> "Voronoi":
        return self.changed(count=4 * self.count)

    def describe(self) -> str:
        return f"{self.count} Voronoi cells"


def angles(pairs: np.ndarray) -> np.ndarray:
    """The angle between each of n × 2 unit vectors."""
    return 2 * np.arcsin(np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1) / 2)
