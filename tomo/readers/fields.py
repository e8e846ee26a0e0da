"""Cut lines into fields, and fields into typed columns. Every text format shares this."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from ..errors import warn
from ..support.arrays import Mask
from ..support.text import TextFile, is_numeric, parse_number
from .table_schema import NUMERIC

#: None stands for any run of blanks.
SEPARATORS = ("\t", ";", "|", ",", None)
_QUOTED_OR_BARE = re.compile(r'"([^"]*)"|(\S+)')
_COMMENTED = re.compile(r"^\s*[#%!]+\s*(columns\s*[:=])?", re.IGNORECASE)
_BLANK_BEFORE_UNIT = re.compile(r"(?<=\w) +(?=[([])")
#: No file has this many lines of title.
LONGEST_PREAMBLE = 200
AMBIGUOUS_COMMA = (
    "but other numbers have a decimal point, so its comma is ambiguous; use one decimal mark, and "
    "none for thousands"
)
#: A line's number, and its words.
NumberedWords = tuple[int, list[str]]
_COMMENT_MARK = re.compile(r"\s*(?:[#%!]+|//)\s*")
#: How many rows show what a row looks like, to tell one that is behind a comment's mark.
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Fields:
    """Rows of words, and the line on which each row begins."""

    file: TextFile
    lines: list[int]
    rows: list[list[str]]

    def table(self, names: Sequence[str], ragged: bool = False) -> pd.DataFrame:
        """The columns under these names. With `ragged`, anything further on a line is a remark."""
        width, rows = len(names), self.rows
        if not rows:
            raise self.file.error("the file holds no rows of data")
        if set(map(len, rows)) != {width}:
            rows = [
                self._fit(row, line, names, ragged)
                for row, line in zip(rows, self.lines, strict=True)
            ]
        words = dict(zip(names, zip(*rows, strict=True), strict=True))
        self._check_decimal_marks({name: words[name] for name in names if name in NUMERIC})
        columns = {
            name: self.file.numbers(column, self.lines, name)
            if name in NUMERIC
            else as_names(column)
            for name, column in words.items()
        }
        return frame(self.file.path, self.lines, columns)

    def stacked(
        self, names: Sequence[str], layers: Sequence[tuple[Sequence[int], Sequence[str]]]
    ) -> "Fields":
        """For each row under these names, a row for each layer: some fields, then some words."""
        pairs = zip(self.rows, self.lines, strict=True)
        whole = [self._fit(row, line, names, False) for row, line in pairs]
        # A period written here must not seem to be a second decimal mark.
        mark = (
            "," if any(re.fullmatch(r"\s*-?\d+,\d+\s*", w) for row in whole for w in row) else "."
        )
        marked = [(places, [w.replace(".", mark) for w in words]) for places, words in layers]
        rows = [[*(row[at] for at in places), *words] for row in whole for places, words in marked]
        return Fields(self.file, np.repeat(self.lines, len(layers)).tolist(), rows)

    def _fit(self, row: list[str], line: int, names: Sequence[str], ragged: bool) -> list[str]:
        if len(row) < len(names) or (not ragged and "".join(row[len(names) :]).strip()):
            raise self.file.error(
                f"the row has {len(row)} field{'' if len(row) == 1 else 's'}, but there are {len(names)} "
                "columns: " + ", ".join(names)[:300],
                line,
            )
        return row[: len(names)]

    def _check_decimal_marks(self, words: Mapping[str, Sequence[str]]) -> None:
        """Beside decimal points, a comma may well mark thousands."""
        joined = {name: "".join(column) for name, column in words.items()}
        if not any("." in text for text in joined.values()):
            return
        for name in (name for name, text in joined.items() if "," in text):
            line, word = next(
                pair for pair in zip(self.lines, words[name], strict=True) if "," in pair[1]
            )
            raise self.file.error(f"{name} is '{word.strip()[:40]}', {AMBIGUOUS_COMMA}", line)


def frame(file: str | Path, lines: Any, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table whose index is the file and line of each row."""
    numbers, codes = np.unique(np.asarray(lines, dtype=int), return_inverse=True)
    index = pd.MultiIndex(
        [[str(file)], numbers], [np.zeros(len(codes), int), codes], names=["file", "line"]
    )
    return pd.DataFrame(columns, index=index)


def as_names(words: Iterable[str]) -> list[str]:
    """Unicode has two ways to write a letter such as é, and they must not make two stations."""
    names = [word.strip() for word in words]
    return names if "".join(names).isascii() else [normalize("NFC", name) for name in names]


def uncommented(line: str) -> str:
    return _COMMENTED.sub("", line)


def heading_text(line: str) -> str:
    """A line as a header: out of any comment, and with each unit joined to its heading."""
    return _BLANK_BEFORE_UNIT.sub("", uncommented(line))


def split_line(line: str, separator: str | None) -> list[str]:
    if separator is not None:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    if '"' in line:
        return [quoted or bare for quoted, bare in _QUOTED_OR_BARE.findall(line)]
    return line.split()


def split(file: TextFile, statements: Iterable[tuple[int, str]], separator: str | None) -> Fields:
    """The fields of numbered lines. Between separators, a quoted field may run over lines."""
    numbered = list(statements)
    if separator is None:
        rows = [split_line(line, None) for _, line in numbered]
        return Fields(file, [number for number, _ in numbered], rows)
    texts = (line + "\n" for _, line in numbered)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    lines, rows, done = [], [], 0
    try:
        for row in reader:
            if any(row):
                lines.append(numbered[done][0])
                rows.append(row)
            done = reader.line_num
    except csv.Error:
        raise file.error("a quotation mark is not closed properly", numbered[done][0]) from None
    return Fields(file, lines, rows)


def guess_separator(
    line: str, score: Callable[[list[str]], int], separators: Sequence[str | None] = SEPARATORS
) -> tuple[str | None, list[str]]:
    """The first of the separators whose fields score highest, and those fields."""
    options = ((separator, split_line(line, separator)) for separator in separators)
    return max(options, key=lambda option: score(option[1]))


def numeric_words(line: str) -> tuple[str | None, list[str]]:
    """The separator that finds the most numbers on a line, and the fields that it gives."""
    # Blanks come before commas, for "1,5 2,5" is two numbers; and tabs last, unless they leave
    # a field empty.
    order = ("\t", ";", "|", None, ",") if "\t\t" in line else (";", "|", None, ",", "\t")
    return guess_separator(line, numbers_in, (",", *order) if ", " in line else order)


def headless(file: TextFile, numbers: int, after: int = 0) -> Fields:
    """The rows past line `after` of a table with no header, and about `numbers` numbers a row.

    Titles are passed over. A damaged row must not be, so a line with over half of the numbers counts
    as a row if it is mostly numbers, or has the width of the row under it.
    """
    damaged: list[tuple[int, int]] = []
    for number, line in islice(file.statements(after), LONGEST_PREAMBLE):
        separator, words = numeric_words(line)
        count = numbers_in(words)
        if count >= numbers or (2 * count > numbers and 2 * count > len(words)):
            if "\t" in line and separator is None and len(line.split("\t")) < len(words):
                separator = "\t" if numbers_in(line.split("\t")) >= numbers else None
            while damaged and damaged[-1][1] == len(words):
                number, _ = damaged.pop()
            return split(file, file.statements(number - 1), separator)
        damaged = [*damaged, (number, len(words))] if 2 * count > numbers else []
    raise file.error(f"the file holds no rows of {numbers} numbers")


def words_before_comment(line: str) -> list[str]:
    """The words before any `#`. An empty field between two others stays, as a missing value."""
    text = line.partition("#")[0]
    if not any(mark in text for mark in (",", ";", "|", '"')):
        return text.split()
    words = [word.strip() for word in numeric_words(text)[1]]
    while words and not words[-1]:
        words.pop()
    return list(dropwhile(lambda word: not word, words))


def filled_words(line: str) -> list[str]:
    """The fields of a line that are not blank."""
    return [word.strip() for word in numeric_words(line)[1] if word.strip()]


def first_rows(file: TextFile) -> list[list[str]]:
    """The rows of data among the first lines, by which a format with no header is recognised."""
    rows = (numeric_words(line.rstrip(",;|"))[1] for _, line in islice(file.statements(), 20))
    return [row for row in rows if numbers_in(row) >= 4]


def rows_of_words(file: TextFile) -> Iterator[NumberedWords]:
    """Each line that is not blank or a comment."""
    return (
        (number, words)
        for number, line in file.statements()
        if (words := words_before_comment(line))
    )


def numbers_in(words: Iterable[str]) -> int:
    return sum(map(is_numeric, words))


def past_titles(rows: Iterable[NumberedWords]) -> Iterator[NumberedWords]:
    """The rows from the first of which at least half is numbers."""
    return dropwhile(lambda row: 2 * numbers_in(row[1]) < len(row[1]), rows)


def refuse_lines(file: TextFile, wrong: Mask, lines: Sequence[int], cause: str) -> None:
    """Raise an error about the first of the lines that is `wrong`, if there is one."""
    if wrong.any():
        raise file.error(cause, lines[int(wrong.argmax())])


def count_of(file: TextFile, line: int, word: str, what: str) -> int:
    """A word as a whole number from 0 up."""
    value = file.numbers([word], [line], what)[0]
    if not 0 <= value < 1e9 or value % 1:
        raise file.error(f"{what} is '{word[:20]}', but must be a whole number from 0 up", line)
    return int(value)


def warn_of_commented_rows(file: TextFile, table: pd.DataFrame) -> None:
    """Name the comments that have the fields of the table's rows, with numbers in the same places."""
    if file.is_npz or file.is_netcdf or not len(table):
        return
    marked = [
        (n, line[m.end() :])
        for n, line in enumerate(file.lines, 1)
        if (m := _COMMENT_MARK.match(line))
    ]
    if not marked:
        return
    is_of_file = table.index.get_level_values("file") == str(file.path)
    read = set(table.index.get_level_values("line")[is_of_file].tolist())
    sample = sorted(read)[:: max(1, len(read) // _SAMPLE_ROWS)]
    rows = [numeric_words(file.lines[n - 1])[1] for n in sample if 0 < n <= len(file.lines)]
    shapes = {_shape(row) for row in rows}
    lines = [n for n, text in marked if n not in read and _fits(numeric_words(text)[1], shapes)]
    if lines:
        count = (
            "1 line looks like a row" if len(lines) == 1 else f"{len(lines):,} lines look like rows"
        )
        warn(
            f"{file.path}:{lines[0]}: {count} behind a comment's mark, and went unread; if the "
            "mark is part of a name, put the name in quotes"
        )


def _shape(words: Sequence[str]) -> tuple[bool, ...]:
    return tuple(map(is_numeric, words))


def _fits(words: Sequence[str], shapes: set[tuple[bool, ...]]) -> bool:
    """A name may be a number, and a number may be missing."""
    if numbers_in(words) < 2:
        return False
    numbers = [parse_number(word) is not None for word in words]
    return any(
        len(shape) == len(words)
        and 2 * numbers_in(words) > sum(shape) > 1
        and all(has or not needs for has, needs in zip(numbers, shape, strict=True))
        for shape in shapes
    )
