import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def published():
    """Find a published file under TOMO_DATA, or skip the test."""
    folder = Path(os.environ.setdefault("TOMO_DATA", str(ROOT.parent / "shared" / "data")))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not under TOMO_DATA")
        return (folder / name).resolve()

    return find
