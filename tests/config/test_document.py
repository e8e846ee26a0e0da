"""A config's words become the values that their writer meant."""

import pytest

from tomo import InputError
from tomo.config.document import load_document


def load(tmp_path, text, *overrides):
    (tmp_path / "job.yaml").write_text(text, encoding="utf-8")
    return load_document(tmp_path / "job.yaml", overrides).values


@pytest.mark.parametrize("word", ["007", "1D2", "3d1", "0x1F", "2020-01-01", "1,5", "NA", "no"])
def test_names_stay_text(tmp_path, word):
    assert load(tmp_path, f"{word}: {word}", f"other={word}") == {word: word, "other": word}


def test_numbers_are_numbers(tmp_path):
    assert load(tmp_path, "a: [1e-3, .5e3, −5, 1_000]") == {"a": [0.001, 500, -5, 1000]}


def test_an_override_changes_one_use_of_an_alias(tmp_path):
    values = load(tmp_path, "a: &x {n: 1}\nb: *x\nc: {<<: *x, <<: {m: 3}}", "b.n=2")
    assert values == {"a": {"n": 1}, "b": {"n": 2}, "c": {"n": 1, "m": 3}}


def test_aliases_cannot_expand_without_limit(tmp_path):
    lines = [f"k{n}: &k{n} [{f'*k{n - 1}, ' * 10}]" for n in range(1, 9)]
    with pytest.raises(InputError, match="holds over 50,000 values"):
        load(tmp_path, "\n".join(["k0: &k0 1", *lines]))
