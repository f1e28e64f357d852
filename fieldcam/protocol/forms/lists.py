"""A form's lists, such as its species: reading one from a file, and looking things up in it."""

import math
import re
from collections import defaultdict
from collections.abc import Collection

from fieldcam.errors import InputError
from fieldcam.protocol.forms.values import Node, Scalar, scalars, to_number, to_text
from fieldcam.tables.read import read_table
from fieldcam.translation import _

Cells = dict[str, str]
_WITH_COMMA = re.compile(r"-?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")


class Cell(Node):
    def __init__(self, parent: Node, text: str) -> None:
        self.parent, self.text = parent, text

    def value(self) -> Scalar:
        return self.text


class Item(Node):
    def __init__(self, cells: Cells, parent: Node | None = None, position: int = 0) -> None:
        self.cells, self.parent, self.position = cells, parent, position

    def children(self, tag: str) -> list[Node]:
        return [Cell(self, self.cells[tag])] if tag in self.cells else []

    def is_true(self) -> bool:
        return True


class Lookup(Node):
    """What `instance()` gives: its items are at /root/item."""

    def __init__(self, rows: list[Cells]) -> None:
        self.items: list[Node] = [Item(cells, self, n) for n, cells in enumerate(rows, 1)]
        self._indexes: dict[str, Index] = {}

    def children(self, tag: str) -> list[Node]:
        return [self] if tag == "root" else self.items if tag in ("item", "*") else []

    def index(self, column: str) -> "Index":
        if column not in self._indexes:
            self._indexes[column] = Index(self.items, column)
        return self._indexes[column]


class Index:
    """Finds the rows that could have a value in a column, without reading them all."""

    def __init__(self, rows: list[Node], column: str) -> None:
        self._rows = rows
        self._by_value: dict[float | str | None, list[Node]] = defaultdict(list)
        for row in rows:
            for value in dict.fromkeys(map(_likeness, scalars(row.children(column)) or [""])):
                self._by_value[value].append(row)

    def near(self, value: Scalar) -> list[Node]:
        """With 7 come 007 and 7.0."""
        like = _likeness(value)
        return (
            self._rows if like is None or None in self._by_value else self._by_value.get(like, [])
        )


def _likeness(value: Scalar) -> float | str | None:
    """None for a truth, which equals too many things."""
    if isinstance(value, bool):
        return None
    return to_text(value) if math.isnan(number := to_number(value)) else float(f"{number:.14g}")


def read_list(
    data: bytes, needed: Collection[str], spellings: Collection[str]
) -> tuple[list[Cells], list[str]]:
    """A table's rows and notes. A heading is spelled as in `needed` or `spellings`, if there."""
    known = {_bare(name): name for name in (*spellings, *needed)}
    table = read_table(
        data,
        lambda heading: known.get(_bare(heading)),
        needed=[[name] for name in needed],
        keep_all=True,
    )
    if table.problems:
        raise InputError(table.problems[0])
    names = {heading: name for name, heading in table.headings.items()}
    rows = [
        {names.get(heading, heading): text for heading, text in cells.items() if heading}
        for cells in table.written.values()
    ]
    if not rows:
        raise InputError(_("The table has no rows."))
    notes = list(table.notes)
    for column in rows[0]:
        notes += _with_decimal_points(rows, column)
    return rows, notes


def _bare(heading: str) -> str:
    return re.sub(r"[\s_]+", "_", heading.strip().casefold())


def _with_decimal_points(rows: list[Cells], column: str) -> list[str]:
    """Change the commas in a column of numbers, and say so if they could mark thousands."""
    commas = [row for row in rows if "," in row[column]]
    if not commas or not all(_WITH_COMMA.fullmatch(row[column]) for row in commas):
        return []
    first = commas[0][column]
    is_doubtful = all(re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", row[column]) for row in commas)
    for row in commas:
        row[column] = row[column].replace(",", ".")
    note = _(
        "In the column “{column}”, {text} was read as {number}. If that is wrong, save it without "
        "thousands separators.",
        column=column,
        text=first,
        number=commas[0][column],
    )
    return [note] * is_doubtful
