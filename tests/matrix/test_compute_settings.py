"""`compute.cache` is a switch or a folder, and neither is taken for the other."""

from pathlib import Path

import pytest

from tomo import InputError
from tomo.matrix.settings import Compute


@pytest.mark.parametrize(("given", "kept"), [(False, False), ("no", "no"), (Path("a"), "a")])
def test_a_cache_is_kept_as_given(given, kept):
    assert Compute(cache=given).model_dump(warnings="error")["cache"] == kept


@pytest.mark.parametrize("given", [1, None, " ", "a\0", b"a", ["a"]])
def test_anything_else_gets_one_message(given):
    with pytest.raises(InputError, match=r"^cache: must be true, false or a folder$"):
        Compute(cache=given)
