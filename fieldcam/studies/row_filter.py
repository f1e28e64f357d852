"""Which rows of a table count, by conditions such as `view=nadir`. Nothing is evaluated as code."""

import operator
import re
from collections.abc import Iterable, Sequence

import numpy as np

from fieldcam.errors import InputError, blamed
from fieldcam.names import some
from fieldcam.protocol.typed import parse_date, parse_number
from fieldcam.studies import spellings
from fieldcam.tables.columns import Columns, heading_words
from fieldcam.translation import _

_SIGN = re.compile(r"!=|<>|<=|>=|==|[=<>≠≤≥]")
_SAME_SIGN = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_VIEWS = ({"nadir", "zenith"}, {"nadir", "cenit"})
_MOST_VIEWS = 20
_VIEWS_IN_WORDS = ({"down", "up"}, {"abajo", "arriba"})


def passing(table: Columns, conditions: Sequence[str], notes: list[str]) -> np.ndarray:
    """Whether each row meets them all. A row with no value meets no condition on it."""
    kept = np.ones(len(table.lines), bool)
    for text in conditions:
        with blamed(text):
            kept &= _meets(table, *_parts(table, text))
    if conditions:
        about = {"where": "; ".join(conditions), "n": int(kept.sum()), "count": len(kept)}
        if not kept.any():
            raise InputError(_("No row has {where}.", **about))
        notes.append(_("{n} of {count} rows were kept, which have {where}.", **about))
    return kept


def view_columns(table: Columns, rows: Iterable[int] | None = None) -> dict[str, list[str]]:
    """The columns in which some `rows` have photos both up and down, each with its two words."""
    found, numbers = {}, range(len(table.lines)) if rows is None else list(rows)
    for name, cells in table.cells.items():
        if len(labels := {cells[row] for row in numbers}) > _MOST_VIEWS:
            continue
        words = {spellings.bare(label): label for label in labels}
        is_view = re.search(r"\b(view|vista|direction|direccion)\b", heading_words(name))
        for pair in (*_VIEWS, *(_VIEWS_IN_WORDS if is_view else ())):
            if pair <= set(words):
                found[name] = sorted(words[word] for word in pair)
    return found


def doubts(table: Columns, rows: np.ndarray, used: Sequence[str]) -> list[str]:
    """Warnings for `rows` that may not belong together. `used` are the columns of the model."""
    return _pooled(table, rows, used) + unfinished(table, rows)


def unfinished(table: Columns, rows: np.ndarray) -> list[str]:
    """A warning, if the table is one of fieldcam's exports and some `rows` are of such visits."""
    counts = ("slots", "measured", "skipped", "observed")
    if not all(name in table.cells and table.is_numeric(name) for name in counts):
        return []
    slots, *done = (np.nan_to_num(table.numbers(name)[rows]) for name in counts)
    count = int((sum(done) < slots).sum())
    return [_("Unfinished visits that count: {n}.", n=count)] if count else []


def _pooled(table: Columns, rows: np.ndarray, used: Sequence[str]) -> list[str]:
    """A warning if photos up and down are among the `rows`, and nothing `used` tells them apart."""
    views = view_columns(table, rows.tolist())
    if not views or set(views) & set(used):
        return []
    name, (one, other) = next(iter(views.items()))
    return [
        _(
            "Photos up and down are pooled, though they measure different layers. Keep only the "
            "rows with {one} or with {other}.",
            one=f"{name}={one}",
            other=f"{name}={other}",
        )
    ]


def _parts(table: Columns, text: str) -> tuple[str, str, str]:
    """The column, the sign and the value. A heading may itself hold a sign."""
    errors = []
    for sign in _SIGN.finditer(text):
        if value := _unquoted(text[sign.end() :]):
            try:
                name = table.find(_unquoted(text[: sign.start()]))
                return name, _SAME_SIGN.get(sign[0], sign[0]), value
            except InputError as error:
                errors.append(error)
    usage = _("Write a column, a sign and a value, as in view=nadir or elevation_m>2000.")
    raise errors[0] if errors else InputError(usage)


def _unquoted(text: str) -> str:
    return re.sub(r"""^(["'])([^"']*)\1$""", r"\2", " ".join(text.split()))


def _meets(table: Columns, name: str, sign: str, value: str) -> np.ndarray:
    cells = np.array(table.cells[name], object)
    if sign in _ORDERS and not table.is_numeric(name):
        return _ORDERS[sign](_days(table, name), np.datetime64(parse_date(value)))
    if sign in _ORDERS:
        return _ORDERS[sign](_as_written(table, name), _number(table, name, value))
    values = [value] if value in cells else [_unquoted(each) for each in value.split("|")]
    if table.is_numeric(name) and all(re.fullmatch(r"[-+−]?[\d.,]+ ?%?", v) for v in values):
        among = np.isin(_as_written(table, name), [_number(table, name, v) for v in values])
    else:
        wanted = {label for each in values for label in _spelt(table.cells[name], each)}
        among = np.array([cell in wanted for cell in cells])
    return (among if sign == "=" else ~among) & (cells != "")


def _as_written(table: Columns, name: str) -> np.ndarray:
    values = table.numbers(name)
    return (100 * values).round(9) if table.in_percent(name) else values


def _number(table: Columns, name: str, text: str) -> float:
    if text.endswith("%") and not table.in_percent(name):
        raise InputError(_("“{name}” has no % signs. Write the value as it does.", name=name))
    if text in table.cells[name]:
        return float(_as_written(table, name)[table.cells[name].index(text)])
    return parse_number(text.removesuffix("%"))


def _days(table: Columns, name: str) -> np.ndarray:
    days = dict[str, object]()
    for row, cell in enumerate(table.cells[name]):
        try:
            if cell not in days:
                days[cell] = parse_date(re.sub(r"[ T]\d\d?:.*", "", cell)) if cell else "NaT"
        except InputError as error:
            raise table.fault(
                name, row, _("Only numbers, and dates as 2026-06-30, take < or >.")
            ) from error
    return np.array([days[cell] for cell in table.cells[name]], "datetime64[D]")


def _spelt(cells: Sequence[str], value: str) -> list[str]:
    """The labels that a typed one means. One that means none is most likely a slip."""
    labels = set(cells) - {""}
    alike = [label for label in labels if spellings.bare(label) == spellings.bare(value)]
    if len(alike) > 1 and spellings.look_like_codes(alike):
        alike = [value] * (value in alike)
    if not alike:
        names = some(labels, 12)
        raise InputError(_("No row has “{value}”. There are: {names}.", value=value, names=names))
    return alike
