"""Reading tables as people save them: CSV in any usual encoding or dialect, xlsx and xls."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice
from typing import Any

from fieldcam.errors import InputError
from fieldcam.tables.delimited import Split
from fieldcam.tables.footers import footer_length
from fieldcam.tables.text import decode_text, unreadable
from fieldcam.translation import _

MAX_BYTES = 20_000_000
MAX_ROWS = 100_000
_MAX_UNPACKED_BYTES = 200_000_000
TITLE_ROWS = 50
_MAX_COLUMNS = 500
_UNHEADED = "\0"

Grid = list[list[str]]
Recognise = Callable[[str], str | None]
"""From a column's heading to the name it is wanted under, or None."""


class TextGrid(Grid):
    """A text's rows, as split by one separator."""

    separator = ""
    open_quote: int | None = None


class SheetGrid(Grid):
    """A workbook's sheet."""

    def __init__(self, name: str, rows: Grid) -> None:
        super().__init__(rows)
        self.name = name


def name_of(grid: Grid) -> str:
    return grid.name if isinstance(grid, SheetGrid) else ""


@dataclass(frozen=True)
class Table:
    headings: Mapping[str, str]
    """Each wanted column that is there, and its heading as written."""
    rows: list[tuple[int, dict[str, str]]]
    """Line numbers and cells. Empty rows are left out."""
    problems: list[str]
    """Rows that could not be read."""
    notes: list[str]
    written: Mapping[int, dict[str, str]] = field(default_factory=dict)
    """If asked for: each line's cells, wanted or not, under their headings as written."""


def read_table(
    data: bytes,
    recognise: Recognise,
    *,
    needed: Sequence[Sequence[str]],
    encoding: str | None = None,
    keep_all: bool = False,
) -> Table:
    """Find the row of headings, wherever it is, and read what is below it.

    `needed` lists the columns that must be there, each as the names that would do.
    """
    notes: list[str] = []
    grid, header = find_headings(grids(data, encoding, notes), recognise, needed, notes)
    return below(grid, header, recognise, notes, keep_all=keep_all)


def find_headings(
    among: Iterable[Grid], recognise: Recognise, needed: Sequence[Sequence[str]], notes: list[str]
) -> tuple[Grid, int]:
    """The grid, and the row in it, with the most known headings. Other such sheets are noted."""
    best: tuple[int, Grid, int] = (0, [], 0)
    sheets: dict[int, tuple[int, Grid]] = {}
    for sheet, grid in enumerate(among, 1):
        for number, row in enumerate(grid[:TITLE_ROWS]):
            names = set(map(recognise, row)) - {None}
            if not all(names.intersection(options) for options in needed):
                continue
            best = (len(names), grid, number) if len(names) > best[0] else best
            is_table = not isinstance(grid, TextGrid) and any(map(any, grid[number + 1 :]))
            if is_table and len(names) > sheets.get(sheet, (0,))[0]:
                sheets[sheet] = len(names), grid
    notes += [
        _(
            "The sheet “{name}” was read. “{other}” has such a table too, and was not.",
            name=name_of(best[1]),
            other=name_of(grid),
        )
        for count, grid in sheets.values()
        if grid is not best[1] and count >= min(best[0], 3)
    ]
    if not best[0]:
        raise InputError(
            _(
                "No row of headings was found. It needs: {names}.",
                names=", ".join(options[0] for options in needed),
            )
        )
    return best[1], best[2]


def grids(data: bytes, encoding: str | None, notes: list[str]) -> Iterable[Grid]:
    """A workbook's sheets, or a text split by each usual separator."""
    check_size(data)
    return _sheets(data) if is_workbook(data) else _dialects(decode_text(data, encoding, notes))


def check_size(data: bytes) -> None:
    if len(data) > MAX_BYTES:
        raise InputError(_("The file is over the limit of 20 MB. Split it."))
    if not data.strip():
        raise InputError(_("The file is empty."))
    if data.startswith(b"PK\3\4"):
        try:
            unpacked = sum(
                entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()
            )
        except Exception as error:  # zipfile passes on whatever a broken file trips.
            raise unreadable() from error
        if unpacked > _MAX_UNPACKED_BYTES:
            raise InputError(_("The file unpacks to over 200 MB. Split it."))


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(_("The table has over 100,000 rows. Split it."))


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))


def _dialects(text: str) -> Iterator[Grid]:
    """The text split in each usual way. The one that shows the most known headings is right."""
    for separator in ",;\t|":
        split = Split(text, separator)
        try:
            grid = TextGrid(_limited(split))
        except csv.Error:
            continue
        grid.separator, grid.open_quote = separator, split.open_quote
        yield grid


def _sheets(data: bytes) -> list[Grid]:
    try:
        if data.startswith(b"PK"):
            import openpyxl

            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                return [SheetGrid(sheet.title, _xlsx_grid(sheet)) for sheet in book.worksheets]
        import xlrd

        sheets = xlrd.open_workbook(file_contents=data, logfile=io.StringIO()).sheets()
        return [
            SheetGrid(s.name, _limited([_shown(c.value) for c in row] for row in s.get_rows()))
            for s in sheets
        ]
    except InputError:
        raise
    except Exception as error:  # Both libraries raise whatever a broken file trips.
        raise unreadable() from error


def _xlsx_grid(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    return _limited([_shown(c.value, c.number_format) for c in row] for row in sheet.iter_rows())


def _shown(value: Any, number_format: str | None = None) -> str:
    """A cell as its owner sees it: 7 in the format 000 is 007."""
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if number_format and number_format.endswith("%"):
        return f"{100 * value:.10g}%"
    if value == int(value):
        return str(int(value)).zfill(
            len(number_format or "") if set(number_format or "") == {"0"} else 0
        )
    return trimmed(f"{value:.10f}")


def trimmed(decimal: str) -> str:
    """Without its last zeros, but never with three decimals, which look like thousands."""
    text = decimal.rstrip("0")
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text


def _limited(rows: Any) -> Grid:
    grid: Grid = []
    filled = 0
    for row in islice(rows, 1_100_000):  # A sheet's formatting can reach its last row.
        grid.append(row[:_MAX_COLUMNS] if any(row) else [])
        filled += any(row)
        check_rows(filled - TITLE_ROWS)
    return grid


def below(
    grid: Grid,
    header: int,
    recognise: Recognise,
    notes: list[str],
    *,
    keep_all: bool = False,
    keep_unheaded: bool = False,
) -> Table:
    if isinstance(grid, TextGrid) and grid.open_quote:
        raise InputError(
            _(
                'Line {line} opens a quote (") that is not closed there, so rows would be lost. '
                "Close it or remove it.",
                line=grid.open_quote,
            )
        )
    headings = [_clean(cell) for cell in grid[header]]
    columns: dict[str, int] = {}
    for column, heading in enumerate(headings):
        name = recognise(heading)
        if name in columns:
            raise same_meaning(headings[columns[name]], heading)
        if name:
            columns[name] = column
    unused = [heading for heading in headings if heading and not recognise(heading)]
    if unused and not keep_all:
        notes.append(_("These columns were not used: {names}.", names=", ".join(unused)))
    rows, problems, written = [], [], {}
    labels = [
        f"{heading} ({count + 1})"
        if heading and (count := headings[:n].count(heading))
        else heading or f"{_UNHEADED}{n + 1}" * keep_unheaded
        for n, heading in enumerate(headings)
    ]
    for line, cells in _body(grid, header, notes):
        if any(cells[len(headings) :]):
            problems.append(
                _("Line {line} has more cells than headings. Is a comma inside a value?", line=line)
            )
            continue
        cells += [""] * len(headings)
        rows.append((line, {name: cells[column] for name, column in columns.items()}))
        if keep_all:
            written[line] = dict(zip(labels, cells, strict=False))
    wanted = {name: headings[column] for name, column in columns.items()}
    return Table(wanted, rows, problems, notes, written)


def _body(grid: Grid, header: int, notes: list[str]) -> list[tuple[int, list[str]]]:
    """The lines under the headings, less empty ones, comments and the footer."""
    headings, body = [_clean(cell) for cell in grid[header]], []
    for line, raw in enumerate(grid[header + 1 :], header + 2):
        cells = [_clean(cell) for cell in raw]
        if any(cells) and cells != headings:
            is_comment = cells[0].startswith("# ") or cells[0] == "```"
            body += [] if is_comment and not any(cells[1:]) else [(line, cells)]
    end = len(body) - footer_length(body)
    notes += [left_out(line, next(filter(None, cells))) for line, cells in body[end:]]
    return body[:end]


def unheaded(label: str) -> bool:
    """Whether a key of `Table.written` stands for a column that has no heading."""
    return label.startswith(_UNHEADED)


def same_meaning(a: str, b: str) -> InputError:
    return InputError(
        _("The columns “{a}” and “{b}” mean the same. Rename or remove one.", a=a, b=b)
    )


def left_out(line: int, text: str) -> str:
    return _(
        "Line {line} (“{text}”) holds totals or a remark, and was left out.",
        line=line,
        text=text[:40],
    )


def _clean(cell: str) -> str:
    """Trim, and undo the two ways of keeping text from a spreadsheet: ="007" and '=x."""
    cell = cell.replace("\u200b", "").strip()
    return re.sub(r"""^(?:="(.*)"|'([-=+@].*))$""", r"\1\2", cell)
