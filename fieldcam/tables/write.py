"""Writing tables in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any, NamedTuple, TextIO

_FORMULA_STARTS = ("=", "+", "-", "@")
NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SHEET_ROWS = 1_048_575


class Column(NamedTuple):
    name: str
    type: str
    """TEXT, INTEGER or REAL."""
    meaning: str


def inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> int:
    """Write a header and the rows, and return their number. None becomes an empty cell."""
    writer = csv.writer(file)
    writer.writerow(map(inert, columns))
    count = 0
    for row in rows:
        writer.writerow([inert(row.get(column)) for column in columns])
        count += 1
    return count


def csv_bytes(rows: Sequence[Mapping[str, Any]], headings: Sequence[str] = ()) -> bytes:
    """A small table. Its headings are the first row's keys, unless they are given."""
    write_csv(text := io.StringIO(), headings or list(rows[0]), rows)
    return text.getvalue().encode("utf-8-sig")


def write_csv_file(
    file: IO[bytes], name: str, columns: Sequence[Column], rows: Iterable[Mapping[str, Any]]
) -> int:
    """UTF-8 with a byte-order mark, which Excel needs to show accents."""
    text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    count = write_csv(text, [column.name for column in columns], rows)
    text.detach()
    return count


def write_xlsx(
    file: IO[bytes], name: str, columns: Sequence[Column], rows: Iterable[Mapping[str, Any]]
) -> int:
    """The rows on one sheet, or more if Excel's limit needs, and their dictionary on another."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)

    def add(sheet: Any, values: Iterable[Any]) -> None:
        cells = []
        for value in values:
            if isinstance(value, str):
                value = WriteOnlyCell(sheet, NOT_XML.sub("", value))
                value.data_type = "s"  # Never a formula, whatever it starts with.
            cells.append(value)
        sheet.append(cells)

    def start(title: str, headings: Sequence[str]) -> Any:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        add(sheet, headings)
        return sheet

    names, count = [column.name for column in columns], 0
    sheet = start(name, names)
    for count, row in enumerate(rows, 1):
        if count % _SHEET_ROWS == 0:
            sheet = start(name, names)
        add(sheet, map(row.get, names))
    sheet = start("dictionary", Column._fields)
    for column in columns:
        add(sheet, column)
    book.save(file)
    return count
