"""Two methods' covers of the same plots (Niederheiser et al. 2021, 2.7)."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fieldcam.display import percent
from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.stats import mixed
from fieldcam.stats.intervals import t_95
from fieldcam.studies import models, row_filter
from fieldcam.tables.columns import Columns
from fieldcam.translation import _

FRACTION, PERCENT, OTHER = UNITS = "fraction", "percent", "other"
"""`OTHER` is any measure that is no cover, such as LAI."""
MOST_COVER = 2
"""Layers that are added up can pass 100%."""
_FAR_APART = 0.25
"""The difference in cover from which the paper counts two estimates as outliers."""


def agreement(
    table: Columns,
    reference: str,
    other: str,
    groups: Sequence[str] = (),
    *,
    units: Sequence[str | None] = (None, None),
    where: Sequence[str] = (),
) -> dict[str, Any]:
    """Differences are `other` less `reference`, covers as fractions. `pairs` holds the values used.

    A unit that is None is guessed, with a note. If one is `OTHER`, a guess at the second is too.
    """
    if reference == other:
        raise InputError(_("“{name}” is used twice. Give each column one role.", name=other))
    notes, names = list(table.notes), (reference, other)
    kept = row_filter.passing(table, where, notes)
    rows = models.complete_rows(table, [*names, *groups], notes, kept)
    if len(rows) < 4:
        raise InputError(_("{n} rows are too few for this model.", n=len(rows)))
    if OTHER in units and {FRACTION, PERCENT} & set(units):
        raise InputError(_("One column is a cover and the other is not, so they cannot agree."))
    (x, x_unit), (y, y_unit) = (
        measured(table, name, rows, OTHER if OTHER in units else unit, notes)
        for name, unit in zip(names, units, strict=True)
    )
    notes += row_filter.doubts(table, rows, ())
    found = figures(x, y, notes, models.nested(table, groups, rows, notes), groups)
    found |= {"reference_unit": x_unit, "other_unit": y_unit}
    found["share_far_apart"] = None if x_unit == OTHER else count_far_apart(x, y) / len(x)
    return found | {"warnings": notes, "pairs": np.c_[x, y].tolist()}


def count_far_apart(x: ArrayLike, y: ArrayLike) -> int:
    """How many pairs of covers differ by 25 points or more."""
    return int(np.count_nonzero(np.abs(np.subtract(y, x)) >= _FAR_APART - 1e-9))


def figures(
    x: np.ndarray,
    y: np.ndarray,
    notes: list[str],
    levels: Sequence[np.ndarray] = (),
    groups: Sequence[str] = (),
) -> dict[str, Any]:
    """How `y` differs from `x`, and its line on `x`. What too few pairs cannot give is None."""
    ones, difference = np.ones((len(x), 1)), y - x
    total = x.var() + y.var() + difference.mean() ** 2
    found: dict[str, Any] = {
        "rows": len(x),
        "bias": float(difference.mean()),
        **dict.fromkeys(("bias_low", "bias_high"), float(difference[0]) if len(x) > 1 else None),
        "mae": float(np.abs(difference).mean()),
        "rmse": float(np.sqrt(np.mean(difference**2))),
        "concordance": float(2 * np.cov(x, y, ddof=0)[0, 1] / total) if total > 1e-18 else None,
        **dict.fromkeys(("intercept", "slope", "r2_marginal", "r2_conditional")),
    }
    fits = []
    if np.ptp(difference) > 1e-9:
        fits.append(offset := mixed.fit(difference, ones, levels, ml=False))
        # The outermost groups that differ are the independent units.
        varied = [g for g, zero in zip(levels, offset.singular, strict=True) if not zero]
        margin = t_95(int(varied[0].max()) if varied else len(x) - 1) * offset.standard_errors[0]
        bias = float(offset.coefficients[0])
        found |= {"bias": bias, "bias_low": float(bias - margin), "bias_high": float(bias + margin)}
    if len(x) > 2 and np.ptp(x) > 1e-9 and np.ptp(y) > 1e-9:
        exact = abs(np.corrcoef(x, y)[0, 1]) > 1 - 1e-12
        fits.append(line := mixed.fit(y, np.c_[ones, x], [] if exact else levels, ml=False))
        names = ("intercept", "slope", "r2_marginal", "r2_conditional")
        found |= dict(zip(names, [*line.coefficients.tolist(), *line.r2], strict=True))
    notes += models.doubts(fits, groups)
    return found


def measured(
    table: Columns, name: str, rows: np.ndarray, unit: str | None, notes: list[str]
) -> tuple[np.ndarray, str]:
    """Some `rows` of a column, covers as fractions, and the unit that it was read in."""
    values, stated = table.numbers(name), unit == FRACTION
    if table.in_percent(name):
        if unit not in (None, PERCENT):
            raise InputError(_("“{name}” has % signs, so its unit is percent.", name=name))
        unit = PERCENT
    else:
        unit = unit or guessed(name, values[~np.isnan(values)], notes)
        values = values / 100 if unit == PERCENT else values
    for row in rows[(values[rows] < 0) | (values[rows] > MOST_COVER)] if unit != OTHER else ():
        problem = _("That is not a cover from 0 to 200%."), _("Check it, and the column's unit.")
        raise table.fault(name, int(row), " ".join(problem))
    if stated and (over := int((values[rows] > 1).sum())):
        notes.append(_("Covers above 100% in “{name}”: {n}. Is its unit right?", name=name, n=over))
    return values[rows], unit


def guessed(name: str, values: np.ndarray, notes: list[str]) -> str:
    """Crews write percentages, and fieldcam fractions. Small numbers could be either."""
    words = re.findall(r"[a-z]+|%", fold(name))
    said = {"%", "percent", "percentage", "pct", "porcentaje"} & set(words)
    if said or values.max() > MOST_COVER:
        notes.append(_("“{name}” was read as a percentage.", name=name))
        return PERCENT
    notes.append(
        _(
            "“{name}” was assumed to hold fractions, which makes its covers {low} to {high}. If it "
            "holds percentages, these figures are wrong: choose its unit.",
            name=name,
            low=percent(values.min()),
            high=percent(values.max()),
        )
    )
    return FRACTION
