"""Estimates from a table that a person gives, with a row for each plot."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import some
from fieldcam.reporting import layers
from fieldcam.reporting.estimate import Rows
from fieldcam.studies import estimates, row_filter
from fieldcam.studies.estimates import ANY, CHANGE, COVER, Design, Weighed
from fieldcam.tables.columns import Columns, heading_words
from fieldcam.translation import _

_OF_COVER = {"cover", "cobertura", "fvc", "fcover"}


@dataclass(frozen=True, eq=False)
class Sampled:
    title: str
    kind: str
    weighed: Weighed
    values: np.ndarray
    rows: Rows
    """The whole, and then each group."""
    notes: list[str]


def estimate(
    table: Columns, response: str, design: Design, by: str = "", minus: str = ""
) -> Sampled:
    """With `minus`, of the difference between two columns."""
    names, notes = [table.find(name) for name in (response, minus) if name], list(table.notes)
    columns = [table.numbers(name) for name in names]
    if len({table.in_percent(name) for name in names}) > 1:
        raise InputError(_("Only one of the two columns has % signs. Give both in one unit."))
    values = columns[0] - columns[1] if minus else columns[0]
    if not len(rows := np.nonzero(~np.isnan(values))[0]):
        raise InputError(_("No plot has this figure yet."))
    if blank := [str(table.lines[row]) for row in np.nonzero(np.isnan(values))[0].tolist()]:
        notes.append(
            _("Rows with no value, left out: {n} (lines {names}).", n=len(blank), names=some(blank))
        )
    is_cover = all(map(_is_cover, [table] * 2, names, (column[rows] for column in columns)))
    kind, limits = (
        ("number", ANY) if not is_cover else ("change", CHANGE) if minus else ("cover", COVER)
    )
    weighed = estimates.weigh(table, design.named(table.find), rows, notes)
    found = estimates.estimates(weighed, values[rows], None, limits)
    if by:
        cells = estimates.spelt_alike(table, table.find(by), notes)
        found += estimates.estimates(weighed, values[rows], [cells[r] for r in rows], limits)
    if weighed.unit is not None and not is_cover:
        notes.append(_("No area of cover is given, since the figure is not a cover from 0 to 1."))
    return Sampled(
        " − ".join(names), kind, weighed, values[rows], found, notes + _doubts(table, rows)
    )


def _is_cover(table: Columns, name: str, values: np.ndarray) -> bool:
    named = layers.is_cover(name.lower()) or _OF_COVER & set(heading_words(name).split())
    stated = "%" in name and not table.in_percent(name)
    fractions = values.min() >= 0 and values.max() <= 1 and not stated
    return bool((named or table.in_percent(name)) and fractions)


def _doubts(table: Columns, rows: np.ndarray) -> list[str]:
    """One of fieldcam's own exports can hold revisits, photos and unfinished visits."""
    notes = []
    for name in (each for each in table.cells if each.lower() in ("code", "plot")):
        counts = Counter(filter(None, (table.cells[name][row] for row in rows)))
        if twice := [code for code, count in counts.items() if count > 1]:
            notes.append(
                _(
                    "Each row counts as a plot, but these have several, so the intervals may be "
                    "too narrow: {names}.",
                    names=some(twice),
                )
            )
    return notes + row_filter.unfinished(table, rows)
