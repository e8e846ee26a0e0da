"""Text files as people save them: any usual encoding, line ending and number, or as a workbook."""

import csv
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from charset_normalizer import from_bytes

from ..errors import InputError, suggest
from .arrays import Array

LARGEST_FILE = 2**30
LONGEST_LINE = 100_000
MOST_LINES = 20_000_000

#: A row that starts with a spreadsheet's error, such as #N/A or #DIV/0!, is not a comment.
_COMMENT = re.compile(r"\s*(%|!|//|#(?!(N/[A-Z]|NV|[¡¿]?[A-Z/0]+[!?])[\s,;|].*\d))")
_PIECE = 2**20
_MISSING = frozenset({"", "nan", "+nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([ed][+-]?[0-9]+)?")
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
#: Web services write XML on one line, however long.
_XML = b"<?xml"
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
#: Bytes of XML. A sheet of a million rows of ten numbers has 400 million.
LARGEST_WORKBOOK = 600_000_000
#: Excel's own limit on rows, and ours on cells.
_MOST_ROWS, _MOST_CELLS = 2**20, 30_000_000


class TextFile:
    """A file as a `Format` gets it: unpacked if it is gzipped, and decoded.

    `path` is where it is, `lines` is its text, and `error(cause, line)` makes an error that names
    it. A workbook's lines are its rows, with tabs between the cells. The rest is private.

    Parameters
    ----------
    path
        The file to read.
    limit
        The most bytes that it may hold, unpacked. By default 1 GiB.
    sheet
        Which sheet of a workbook, if several hold data.

    Examples
    --------
    >>> import tomo
    >>> from pathlib import Path
    >>> _ = Path("survey.txt").write_text("SURVEY love 100")
    >>> tomo.TextFile("survey.txt").lines[0]
    'SURVEY love 100'
    """

    def __init__(
        self, path: str | PathLike[str], limit: int = LARGEST_FILE, sheet: str | None = None
    ) -> None:
        self.path, self._sheet = Path(path), sheet
        try:
            with self.path.open("rb") as stream:
                zipped = stream.peek(2)[:2] == b"\x1f\x8b"
                self._check_size(self.path.stat().st_size, limit)
                self.content = self._read(
                    gzip.GzipFile(fileobj=stream) if zipped else stream, limit
                )
        except FileNotFoundError:
            raise self.error("there is no such file") from None
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise self.error("the gzip file is damaged or cut short") from None
        except OSError as error:
            raise self.error(f"the file cannot be read: {error.strerror or error}") from None
        if sheet is not None and not self.is_workbook:
            raise self.error("a sheet is asked for, but this is not an xlsx workbook")

    def _read(self, stream: io.BufferedIOBase, limit: int) -> bytes:
        """Piece by piece, so that a file past a limit is refused before it fills the memory."""
        content, lines = io.BytesIO(), 0
        piece = stream.read(_PIECE)
        is_text = not piece.startswith((_ZIP, _OLD_EXCEL, _XML, *_NETCDF_MARKS))
        while piece:
            endings = max(piece.count(b"\n"), piece.count(b"\r")) if is_text else 0
            if is_text and not endings and len(piece) == _PIECE:
                raise self._too_long(lines + 1)
            lines += endings
            if lines > MOST_LINES:
                raise self.error(f"the file has over {MOST_LINES:,} lines, which is the limit")
            self._check_size(content.tell() + content.write(piece), limit)
            piece = stream.read(_PIECE)
        return content.getvalue()

    def _check_size(self, size: int, limit: int) -> None:
        if size > limit:
            raise self.error(f"the file holds over {limit:,} bytes, which is the limit")

    def _too_long(self, line: int) -> InputError:
        return self.error(
            f"the line is longer than {LONGEST_LINE:,} characters, which is the limit", line
        )

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error to raise, which names this file and a line that counts from 1."""
        return InputError(cause, self.path, None if line is None else int(line))

    @property
    def suffix(self) -> str:
        """The ending of the name in lower case, without any `.gz`."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @property
    def opening(self) -> str:
        """The ASCII at the start, in any encoding, to recognise a large file without decoding it."""
        return self.content[:8192].replace(b"\0", b"").decode("ascii", "ignore")

    @cached_property
    def lines(self) -> list[str]:
        """Every line, without its ending."""
        if self.is_workbook:
            return sheet_lines(self.content, self.path, self._sheet)
        if self.content.startswith((_ZIP, _OLD_EXCEL)):
            raise self.error("this is not a text file; save a spreadsheet as xlsx or CSV")
        # Tables are not prose, so no sample is scored as language: the first encoding to fit wins.
        match = from_bytes(
            self.content, steps=1, chunk_size=0, cp_isolation=_ENCODINGS, preemptive_behaviour=False
        ).best()
        text = str(match).removeprefix("\ufeff").rstrip("\x1a")
        if "\0" in text:
            cause = "this is not a text file, or it is UTF-16 that is cut short or has no byte-order mark"
            raise self.error(cause, text.count("\n", 0, text.index("\0")) + 1)
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        longest = max(lines, key=len)
        if len(longest) > LONGEST_LINE:
            raise self._too_long(lines.index(longest) + 1)
        return lines

    def statements(self, after: int = 0) -> Iterator[tuple[int, str]]:
        """The number and text of each line past line `after` that is not blank or a comment."""
        for number, line in enumerate(self.lines[after:], after + 1):
            if line.strip(" \t,;|\xa0") and not _COMMENT.match(line):
                yield number, line

    @property
    def is_npz(self) -> bool:
        return self.content.startswith(_ZIP) and b".npy" in self.content[:300]

    @property
    def is_workbook(self) -> bool:
        return self.content.startswith(_ZIP) and b"xl/workbook" in self.content

    @property
    def is_netcdf(self) -> bool:
        return self.content.startswith(_NETCDF_MARKS) or self.suffix in (".nc", ".grd")

    def arrays(self, *names: str) -> list[Array]:
        """Arrays of numbers from an npz file. Pickled objects are never loaded."""
        try:
            with np.load(io.BytesIO(self.content), allow_pickle=False) as archive:
                for name in names:
                    if name not in archive:
                        raise self.error(f"there is no array {name}, only: {', '.join(archive)}")
                if sum(item.file_size for item in archive.zip.infolist()) > LARGEST_FILE:
                    raise self.error(
                        f"it unpacks to over {LARGEST_FILE:,} bytes, which is the limit"
                    )
                return [archive[name].astype(float) for name in names]
        except InputError:
            raise
        except (ValueError, TypeError, OSError, EOFError, MemoryError, BadZipFile, zlib.error):
            raise self.error(
                "the npz file is damaged, or holds other things than numbers"
            ) from None

    def numbers(self, words: Sequence[str], lines: Sequence[int], name: str) -> Array:
        """Words as finite numbers, or NaN where they are blank or say that they are missing."""
        joined = "".join(words)
        try:
            values = np.array(words, dtype=float)
            if joined.isascii() and "_" not in joined and not np.isinf(values).any():
                return values
        except ValueError:
            pass
        parsed = [parse_number(word) for word in words]
        if None in parsed:
            index = parsed.index(None)
            cause = f"{name} is '{words[index].strip()[:40]}', which is not a number"
            raise self.error(cause, lines[index])
        return np.array(parsed, dtype=float)


def parse_number(word: str) -> float | None:
    """A finite number, with a decimal point or comma and an exponent E or D.

    NaN if the word says that the value is missing, and None if it is anything else.
    """
    word = word.strip().lower().replace("−", "-")
    if word in _MISSING:
        return np.nan
    if not _NUMBER.fullmatch(word):
        return None
    value = float(word.replace("d", "e").replace(",", "."))
    return value if np.isfinite(value) else None


def is_numeric(word: str) -> bool:
    """Whether a word is a finite number."""
    value = parse_number(word)
    return value is not None and not np.isnan(value)


def leading_numbers(text: str) -> list[float]:
    """The numbers that start a line, before any remark, as Fortran's free format reads them."""
    words = takewhile(is_numeric, text.replace(",", " ").split())
    return [number for number in map(parse_number, words) if number is not None]


def sheet_lines(content: bytes, path: Path, sheet: str | None) -> list[str]:
    """An xlsx sheet as text, so that every text format reads it.

    Line n is row n, with tabs between its cells. A formula gives its saved value.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(content, path, sheet)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError("the workbook is damaged, or is not an xlsx file", path) from None
    if len(sheets) > 1:
        sheets = {name: rows for name, rows in sheets.items() if any(map(_is_data, rows))}
    if len(sheets) > 1:
        cause = f"the sheets {', '.join(sheets)} all hold data; pick one with data.sheet"
        raise InputError(cause, path)
    rows = next(iter(sheets.values()), [])
    used = sorted({index for row in rows for index, word in enumerate(row) if word})
    lines = [_line([row[index] if index < len(row) else "" for index in used]) for row in rows]
    return lines or [""]


def _sheets(content: bytes, path: Path, wanted: str | None) -> dict[str, list[list[str]]]:
    from openpyxl import load_workbook

    if sum(item.file_size for item in ZipFile(io.BytesIO(content)).infolist()) > LARGEST_WORKBOOK:
        raise InputError(f"it unpacks to over {LARGEST_WORKBOOK:,} bytes, which is the limit", path)
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    names = {sheet.title.lower(): sheet for sheet in book.worksheets}
    if wanted is not None and wanted.lower() not in names:
        raise InputError(f"there is no sheet '{wanted}'; {suggest(wanted, names)}", path)
    sheets: dict[str, list[list[str]]] = {}
    for sheet in [names[wanted.lower()]] if wanted else names.values():
        # Some programs state a wrong size.
        sheet.reset_dimensions()
        rows, cells = sheets.setdefault(sheet.title, []), 0
        for row in sheet.iter_rows():
            rows.append([_word(cell) for cell in row])
            cells += len(row)
            if len(rows) > _MOST_ROWS or cells > _MOST_CELLS:
                cause = f"a sheet is limited to {_MOST_ROWS:,} rows and {_MOST_CELLS:,} cells"
                raise InputError(cause, path, len(rows))
    return sheets


def _word(cell: Any) -> str:
    """A number formatted as 000, such as the station 007, is the text that it shows."""
    if cell.value is None:
        return ""
    if isinstance(cell.value, int) and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))
    return " ".join(str(cell.value).splitlines())


def _is_data(row: list[str]) -> bool:
    return sum(word[-1:].isdigit() for word in row) >= 4


def _line(words: list[str]) -> str:
    stream = io.StringIO()
    csv.writer(stream, delimiter="\t", lineterminator="").writerow(words)
    return stream.getvalue() if any(words) else ""


def depth_label(km: float) -> str:
    return f"{km:.0f} km" if km >= 100 else f"{km:.3g} km"
