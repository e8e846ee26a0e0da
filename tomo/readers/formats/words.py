"""Lines as lists of words, for the formats whose lines are not all alike."""

from collections.abc import Iterable, Iterator
from itertools import dropwhile

from ...support.text import TextFile, is_numeric
from ..fields import numeric_words

#: A line's number, and its words.
NumberedWords = tuple[int, list[str]]


def words_of(line: str) -> list[str]:
    """The words before any `#`. An empty field between two others stays, as a missing value."""
    text = line.partition("#")[0]
    if not any(mark in text for mark in (",", ";", "|", '"')):
        return text.split()
    words = [word.strip() for word in numeric_words(text)[1]]
    while words and not words[-1]:
        words.pop()
    return list(dropwhile(lambda word: not word, words))


def rows_of_words(file: TextFile) -> Iterator[NumberedWords]:
    """Each line that is not blank or a comment."""
    return ((number, words) for number, line in file.statements() if (words := words_of(line)))


def numbers_in(words: Iterable[str]) -> int:
    return sum(map(is_numeric, words))


def past_titles(rows: Iterable[NumberedWords]) -> Iterator[NumberedWords]:
    """The rows from the first of which at least half is numbers."""
    return dropwhile(lambda row: 2 * numbers_in(row[1]) < len(row[1]), rows)


def count_of(file: TextFile, line: int, word: str, what: str) -> int:
    """A word as a whole number from 0 up."""
    value = file.numbers([word], [line], what)[0]
    if not 0 <= value < 1e9 or value % 1:
        raise file.error(f"{what} is '{word[:20]}', but must be a whole number from 0 up", line)
    return int(value)
