"""Errors that are coherent over each period's map, in a global model in depth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import random_paths, table_of
from scipy import sparse
from scipy.linalg import block_diag

import tomo
from tomo.matrix.block_matrix import BlockMatrix
from tomo.matrix.factored import Factored
from tomo.matrix.local_blocks import LocalBlocks

RAYS = tomo.operators.GreatCircle()


@pytest.mark.parametrize("size", [0, 0.003])
def test_each_periods_own_error_is_learned_and_not_mapped(size):
    flat, depths = tomo.Harmonics(lmax=4), np.array([24.4, 90, 160, 240, 400, 670])
    basis = tomo.Layered(surface=flat, layers=depths.tolist(), interpolation="linear")
    table = pd.concat(
        table_of(random_paths(300, seed=period), wave="rayleigh", period=period)
        for period in (40, 50, 75, 100, 150, 200, 250)
    )
    parts, random = tomo.prepare_curves(table, basis=basis), np.random.default_rng(0)
    matrix = tomo.assemble(RAYS, basis, parts)
    profiles = np.column_stack([np.exp(-depths / 300), np.sin(depths / 150) / 2])
    true = (profiles @ random.normal(0, 0.004, (2, flat.unknowns))).ravel()
    delays = np.split(matrix @ true + random.normal(0, 0.3, len(table)), len(parts))
    for part, own in zip(parts, delays, strict=True):
        error = random.normal(0, size / flat.unknowns**0.5, flat.unknowns)
        own += tomo.assemble(RAYS, flat, part.lateral) @ error
    parts = [replace(part, delay=own) for part, own in zip(parts, delays, strict=True)]
    result = tomo.invert(matrix, basis, parts)
    assert result["theory_error"].item() == pytest.approx(size, rel=0.25, abs=1e-4)
    assert result["error_scale"].item() == pytest.approx(0.3, rel=0.1)
    missed = np.linalg.norm(result["coefficients"].values - true) / np.linalg.norm(true)
    assert missed < (0.5 if size else 0.15)


@pytest.mark.parametrize("held_as", [np.asarray, sparse.csr_array])
def test_the_curves_maps_join_the_matrix_beside_body_waves(held_as):
    random = np.random.default_rng(0)
    phase, group, body, further = (random.normal(size=(5, each)) for each in (3, 6, 6, 2))
    slopes, further = random.normal(size=(3, 1, 2)), np.tile(further, (3, 1))
    laterals = [LocalBlocks([held_as(each)]) for each in (phase, group)]
    stores = Factored(laterals, [slopes[:1], slopes[1:]]), LocalBlocks([held_as(body)])
    errors = Factored(laterals, [np.array([[[1.0, 0]]]), np.array([[[0, 1.0]], [[0, 0]]])])
    matrix = BlockMatrix(stores).beside([errors, sparse.csr_array(further)])

    curves = block_diag(phase, group) @ np.kron(slopes[:, 0], np.eye(3))
    own = np.pad(block_diag(phase, group[:, :3]), [(0, 5), (0, 0)])
    whole, weights = np.hstack([np.vstack([curves, body]), own, further]), random.random(15)
    normal = whole.T @ (weights[:, None] * whole)
    for found, expected in [
        (matrix @ np.eye(14), whole),
        (matrix.T @ np.eye(15), whole.T),
        (sparse.csr_array(matrix.to_scipy()).toarray(), whole),
        (matrix.summed(sparse.eye_array(15, format="csr")), whole[:, :12]),
        (np.triu(matrix.normal(weights)), np.triu(normal)),
        (matrix.sparse_normal(weights).toarray(), normal),
        # The model's own diagonal leaves out the product of a curve's two maps.
        (matrix.normal_diagonal(weights)[6:], np.diag(normal)[6:]),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-10)
