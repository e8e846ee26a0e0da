"""A sheet of an xlsx workbook as lines of text, so that every text format reads it."""

import csv
import io
import warnings
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ..errors import InputError, suggest

#: Bytes of XML. A sheet of a million rows of ten numbers has 400 million.
LARGEST_WORKBOOK = 600_000_000
#: Excel's own limit on rows, and ours on cells.
_MOST_ROWS, _MOST_CELLS = 2**20, 30_000_000


def sheet_lines(content: bytes, path: Path, sheet: str | None) -> list[str]:
    """Line n is row n, with tabs between its cells. A formula gives its saved value."""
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
