"""Tables with any headings, and columns that are read as a whole."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.tables import read
from fieldcam.translation import _

_MISSING = re.compile(r"(?i)|n/?a|nan|null|s/d|[-–—.?]|#n/[ad]|#div/0!|#value!")
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d{1,3})?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?!\d|\{mark}).*") for mark in ".,"
}
_LOOKED_AT = 50


@dataclass(frozen=True)
class Columns:
    cells: dict[str, list[str]]
    """By heading. What is missing is ''."""
    lines: list[int]
    notes: list[str] = field(default_factory=list)
    more: int = 0
    """Of an `outline`, how many rows it leaves out."""

    def find(self, name: str) -> str:
        """The heading that a typed name means."""
        for key in (str, _plain, _loose):
            found = [heading for heading in self.cells if key(heading) == key(name)]
            if len(found) == 1:
                return found[0]
        raise InputError(
            _(
                "There is no column “{name}”. The table has: {names}.",
                name=name,
                names=", ".join(self.cells),
            )
        )

    def split(self, text: str, mark: str) -> list[str]:
        """The headings in a list such as `a,b`. A heading may itself hold the mark."""
        parts, found, known = text.split(mark), [], set(map(_loose, self.cells))
        while parts:
            fits = (n for n in range(len(parts), 0, -1) if _loose(mark.join(parts[:n])) in known)
            taken = next(fits, 1)
            if name := mark.join(parts[:taken]).strip():
                found.append(self.find(name))
            parts = parts[taken:]
        return found

    def is_numeric(self, name: str) -> bool:
        """Whether most of it is numbers, so that a slip does not turn a measure into categories."""
        filled = list(filter(None, self.cells[name]))
        numbers = (
            cell for cell in filled if _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_bare(cell))
        )
        return any(islice(numbers, len(filled) // 2, None))

    def in_percent(self, name: str) -> bool:
        return any(cell.endswith("%") for cell in self.cells[name])

    def numbers(self, name: str) -> np.ndarray:
        """NaN for what is missing. Cells with a % sign become fractions."""
        cells = self.cells[name]
        bare = [_bare(cell) for cell in cells]
        thousands = self._thousands_mark(name, bare)
        values = np.full(len(cells), np.nan)
        in_percent = self.in_percent(name)
        for row, text in enumerate(bare):
            if not cells[row]:
                continue
            try:
                digits = re.sub(rf"[' {thousands}](?=\d{{3}}(?!\d))", "", text).replace(",", ".")
                values[row] = float(digits if _NUMBER.fullmatch(text) else "")
                if not abs(values[row]) < 1e100:
                    raise ValueError(text)
            except ValueError:
                problem = _("“{text}” is not a number.", text=cells[row][:40])
                raise self.fault(name, row, problem) from None
            if in_percent and values[row] and not cells[row].endswith("%"):
                raise self.fault(name, row, _("Other cells have a % sign, and this one has none."))
        return values / 100 if in_percent else values

    def fault(self, name: str, row: int, problem: object) -> InputError:
        return InputError(
            _("Line {line}, {name}: {problem}", line=self.lines[row], name=name, problem=problem)
        )

    def _thousands_mark(self, name: str, bare: Sequence[str]) -> str:
        """A mark that is always followed by three digits is settled by the rest of the table."""
        marked = {mark: [text for text in bare if mark in text] for mark in ".,"}
        could = [m for m in ".," if marked[m] and all(map(_GROUPED[m].fullmatch, marked[m]))]
        if not could:
            return ""
        mark, other = could[0], "," if could[0] == "." else "."
        if len(could) == 1 and (marked[other] or any(text.count(mark) > 1 for text in bare)):
            return mark
        decimal = set(_decimal_marks(self.cells))
        if len(could) == 1 and (mark in decimal or (mark == "." and not decimal)):
            return ""
        problem = _(
            "“{text}” could have decimals or thousands. Save it without thousands separators.",
            text=marked[mark][0],
        )
        raise self.fault(name, bare.index(marked[mark][0]), problem)


def read_columns(
    data: bytes, wanted: Callable[[str], object] | None = None, encoding: str | None = None
) -> Columns:
    """The headings are the row with most `wanted` cells, or else the fullest row of words."""
    notes: list[str] = []
    best: tuple[tuple[float, ...], read.Grid, int] = ((), [], 0)
    for order, grid in enumerate(read.grids(data, encoding, notes)):
        widths = Counter(len(row) for row in grid[:500] if row)
        if not widths:
            continue
        usual, count = widths.most_common(1)[0]
        regular = usual > 1 and count >= 0.6 * widths.total()
        for number, row in enumerate(grid[:_LOOKED_AT]):
            words = [cell for cell in row if cell.strip() and not _NUMBER.fullmatch(_bare(cell))]
            hits = len({_loose(cell) for cell in row if wanted and wanted(cell.strip())})
            # Commas come first among the separators, and are the only ones that numbers hold.
            rank = order > 0 and not read.is_workbook(data)
            score = (hits, regular, regular and rank, len(words))
            if score > best[0]:
                best = (score, grid, number)
    if not best[0] or not (best[0][0] or best[0][-1]):
        raise InputError(_("No row of headings was found. Put each column's name above it."))
    not_by_commas = best[0][2]
    headings = [cell.strip() for cell in best[1][best[2]]]
    twice = [name for name, count in Counter(headings).items() if name and count > 1]
    if twice:
        raise InputError(_("Two columns are called “{name}”. Rename one.", name=twice[0]))
    table = read.below(best[1], best[2], lambda heading: _plain(heading) or None, notes)
    if table.problems:
        raise InputError(table.problems[0])
    rows = _without_units(table.rows, notes)
    if not rows:
        raise InputError(_("The table has headings but no rows."))
    cells = {
        name: ["" if _MISSING.fullmatch(row[name]) else _plain(row[name]) for _line, row in rows]
        for name in table.headings
    }
    if not_by_commas and (doubtful := _decimals_or_thousands(cells)):
        notes.append(
            _(
                "The point in “{text}” was read as a decimal point. If it marks thousands, save "
                "the table without thousands separators.",
                text=doubtful,
            )
        )
    return Columns(cells, [line for line, _row in rows], notes)


def read_roles(
    data: bytes, patterns: Mapping[str, str], encoding: str | None = None
) -> tuple[Columns, dict[str, str]]:
    """A table, and the heading of each role that it has. `patterns` match `heading_words`."""
    table, found = read_columns(data, partial(role_of, patterns), encoding), dict[str, str]()
    for heading in table.cells:
        if (role := role_of(patterns, heading)) and found.setdefault(role, heading) != heading:
            raise read.same_meaning(found[role], heading)
    return table, found


def role_of(patterns: Mapping[str, str], heading: str) -> str | None:
    words = heading_words(heading)
    return next((role for role, pattern in patterns.items() if re.fullmatch(pattern, words)), None)


def from_rows(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Columns that hold nothing are left out."""
    names = dict.fromkeys(chain.from_iterable(rows))
    cells = {name: [written(row.get(name)) for row in rows] for name in names}
    filled = {name: column for name, column in cells.items() if any(column)}
    return Columns(filled, list(range(2, len(rows) + 2)))


def outline(rows: Sequence[Mapping[str, Any]], most: int = 1000) -> list[Mapping[str, Any]]:
    """Rows from all through a long table, and any more that show a column to have two values."""
    if len(rows) <= most:
        return list(rows)
    kept = set(range(0, len(rows), -(-len(rows) // most)))
    for name in dict.fromkeys(chain.from_iterable(rows)):
        seen: set[Any] = {None, ""}
        for number, row in enumerate(rows):
            if (value := row.get(name)) not in seen:
                seen.add(value)
                kept.add(number)
                if len(seen) > 3:
                    break
    return [rows[number] for number in sorted(kept)]


def named(names: Iterable[str]) -> Callable[[str], bool]:
    """For `read_columns`: whether a cell is one of the names in some typed lists."""
    typed = [_loose(name) for name in names]
    edge = r"\s*[,/]\s*"

    def wanted(cell: str) -> bool:
        pattern = rf"(^|{edge}){re.escape(_loose(cell[:200]))}($|{edge})"
        return bool(cell) and any(re.search(pattern, text) for text in typed)

    return wanted


def heading_words(heading: str) -> str:
    """In plain small letters, without units in brackets."""
    return " ".join(re.findall(r"[a-z]+", re.sub(r"\(.*?\)|\[.*?\]", "", fold(heading[:100]))))


def _decimal_marks(cells: Mapping[str, list[str]]) -> Iterator[str]:
    """The mark of each number in which it cannot stand for thousands."""
    for column in cells.values():
        for text in map(_bare, column[:2000]):
            found = re.fullmatch(r"[-+]?\d+([.,])\d+", text)
            if found and not _GROUPED[found[1]].fullmatch(text):
                yield found[1]


def _decimals_or_thousands(cells: Mapping[str, list[str]]) -> str | None:
    """A number such as 12.345 that nothing settles. Where commas separate, it is never in doubt."""
    if any(_decimal_marks(cells)):
        return None
    for column in cells.values():
        pointed = [text for text in column if "." in text or "," in text]
        if pointed and all(re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text) for text in pointed):
            return pointed[0]
    return None


def _without_units(
    rows: list[tuple[int, dict[str, str]]], notes: list[str]
) -> list[tuple[int, dict[str, str]]]:
    """Drop a row of units under the headings."""
    if len(rows) > 2:
        numeric = [
            name
            for name, cell in rows[1][1].items()
            if cell and all(_NUMBER.fullmatch(_bare(row[name] or "0")) for _n, row in rows[1:50])
        ]
        cells = [rows[0][1][name] for name in numeric]
        unit = r"[(\[].*[)\]]|%|°|deg(rees)?|grados|[cmk]?m[2²]?|m?s|in|ft|units?|"
        words = [cell for cell in cells if not (_MISSING.fullmatch(cell) or re.search(r"\d", cell))]
        if len(words) == len(cells) > 1 or (
            any(cells) and all(re.fullmatch(unit, c) for c in cells)
        ):
            notes.append(_("Line {line} holds units or totals, and was left out.", line=rows[0][0]))
            return rows[1:]
    return rows


def written(value: Any) -> str:
    if isinstance(value, float):  # With four decimals, no point can be taken for thousands.
        if "e" in (text := float.__repr__(value)) or "." not in text:
            return np.format_float_positional(value, min_digits=4)
        return text.ljust(text.index(".") + 5, "0")
    return "" if value is None else str(value)


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").removesuffix("%").strip()


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


def _loose(text: str) -> str:
    return fold(_plain(text))
