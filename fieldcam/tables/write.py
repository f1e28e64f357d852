"""Writing tables in which users' text stays text."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

_FORMULA_STARTS = ("=", "+", "-", "@")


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
