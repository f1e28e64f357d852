"""Two methods' covers of the same plots (Niederheiser et al. 2021, 2.7)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.stats import mixed
from fieldcam.stats.intervals import t_95
from fieldcam.studies import models
from fieldcam.tables.columns import Columns
from fieldcam.translation import _


def agreement(
    table: Columns, reference: str, other: str, groups: Sequence[str] = ()
) -> dict[str, Any]:
    """Differences are `other` less `reference`, as fractions. `pairs` holds the covers used."""
    if reference == other:
        raise InputError(_("“{name}” is used twice. Give each column one role.", name=other))
    notes = list(table.notes)
    rows = models.complete_rows(table, [reference, other, *groups], notes)
    if len(rows) < 4:
        raise InputError(_("{n} rows are too few for this model.", n=len(rows)))
    x, y = (_cover(table, name, notes)[rows] for name in (reference, other))
    levels, ones, difference = (
        models.nested(table, groups, rows, notes),
        np.ones((len(x), 1)),
        y - x,
    )
    total = x.var() + y.var() + difference.mean() ** 2
    found: dict[str, Any] = {
        "rows": len(x),
        "bias": float(difference.mean()),
        "bias_low": float(difference.mean()),
        "bias_high": float(difference.mean()),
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
    if np.ptp(x) > 1e-9 and np.ptp(y) > 1e-9:
        exact = abs(np.corrcoef(x, y)[0, 1]) > 1 - 1e-12
        fits.append(line := mixed.fit(y, np.c_[ones, x], [] if exact else levels, ml=False))
        names = ("intercept", "slope", "r2_marginal", "r2_conditional")
        found |= dict(zip(names, [*line.coefficients.tolist(), *line.r2], strict=True))
    notes += models.doubts(fits, groups)
    return found | {"warnings": notes, "pairs": np.c_[x, y].tolist()}


def _cover(table: Columns, name: str, notes: list[str]) -> np.ndarray:
    """As a fraction. Crews write percentages, and fieldcam fractions."""
    values = table.numbers(name)
    if not table.in_percent(name) and ("%" in name or np.nanmax(values) > 2):
        notes.append(_("“{name}” was read as a percentage.", name=name))
        values = values / 100
    for row in np.nonzero((values < 0) | (values > 2))[0]:
        raise table.fault(name, int(row), _("That is not a cover from 0 to 200%."))
    return values
