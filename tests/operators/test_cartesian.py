"""The Cartesian operators and the grid, against closed forms."""

import numpy as np
import pytest
from helpers import Pattern, box_grid, box_rows

import tomo
from tomo.operators import Born3D, Rytov2D, StraightRay


@pytest.mark.parametrize("source", ["point", "plane"])
def test_a_wave_across_the_path_is_damped_as_the_closed_form_says(source):
    """A wavenumber κ across the path is sensed as the mean of cos(κ² / 2kG)."""
    basis = box_grid(2, "linear")
    rows = box_rows(np.array([[[-5, 0, 0.0]], [[5, 0, 0]]]), 2)
    found = tomo.assemble(Rytov2D(source=source), basis, rows) @ basis.project(
        Pattern(lambda p: np.cos(3 * p[:, 2]), 1)
    )
    x, k = (np.arange(1000) + 0.5) / 100, 2 * np.pi / 0.5 * np.linspace(0.8, 1.2, 201)[:, None]
    factor = np.cos(9 * (10 - x) * (x / 10 if source == "point" else 1) / (2 * k)).mean()
    assert found == pytest.approx(-5 * factor, abs=0.05)


def test_amplitudes():
    """A uniform change does nothing, and a lens focuses by ∫ l (L − l) ∇⊥² m dl / 2L."""
    basis = box_grid(3, "linear")
    rows = box_rows(np.array([[[-5, 0.1, 0]], [[5, 0.1, 0]]]), 3, 0.1, observable="log_amplitude")
    lens = basis.project(Pattern(lambda p: 1e-3 * (p[:, 1] ** 2 + 2 * p[:, 2] ** 2), 1))
    for operator in (StraightRay(), Born3D()):
        matrix = tomo.assemble(operator, basis, rows)
        assert matrix @ (0.01 * basis.uniform()) == pytest.approx(0, abs=1e-5)
        assert matrix @ lens == pytest.approx(6e-3 * 100 / 12, rel=0.03)
