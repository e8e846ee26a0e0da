import numpy as np
import pytest
from helpers import random_paths, table_of


@pytest.fixture
def job(tmp_path):
    """A config as a mapping, whose 5,000 rows make five blocks."""
    paths = np.tile(random_paths(200, 30, 150), (25, 1))
    paths[:, 1] += np.random.default_rng(0).uniform(-5, 5, 5000)
    paths = paths.round(3)
    delay = 10 * np.sin(np.radians(paths[:, 0] + paths[:, 2])) + np.cos(np.arange(5000))
    names = {"station": [f"S{row % 200}" for row in range(5000)]}
    table = table_of(paths, delay=delay.round(3), error=1 + np.arange(5000) % 3, **names)
    table.to_csv(tmp_path / "paths.csv", index=False)
    return {
        "data": {"file": str(tmp_path / "paths.csv"), "period": 100, "reference_velocity": 4.5},
        "basis": {"type": "cells", "size": 15},
        "operators": {"ray": {"type": "great-circle"}},
        "regularization": {"strength": 100},
        "output": {"directory": str(tmp_path / "out"), "report": False},
    }
