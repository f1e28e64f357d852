"""From a table's columns to a mixed model, with everything that was dropped on the way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import natural_key
from fieldcam.progress import Progress
from fieldcam.stats import mixed
from fieldcam.studies import aspects, row_filter, spellings
from fieldcam.tables.columns import Columns
from fieldcam.translation import _

INTERCEPT, RESIDUAL = "Intercept", "Residual"
MOST_CATEGORIES = 60
_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Request:
    response: str
    fixed: Sequence[str] = ()
    groups: Sequence[str] = ()
    """From the outermost."""
    categorical: Sequence[str] = ()
    """Predictors whose numbers are only labels."""
    ml: bool = False
    scale: bool = False
    most_inflation: float | None = None
    """Screen out predictors above this. None keeps them all."""
    where: Sequence[str] = ()
    """Conditions that a row must meet."""


@dataclass(frozen=True, eq=False)
class _Term:
    labels: list[str]
    columns: np.ndarray


def explain(table: Columns, asked: Request, progress: Progress | None = None) -> dict[str, Any]:
    """The fit as JSON values. Predictors may be the parts of an aspect that `aspects` offers."""
    own, table = table, aspects.widened(table)
    names = [asked.response, *asked.fixed, *asked.groups]
    for name in names:
        if names.count(name) > 1:
            raise InputError(_("“{name}” is used twice. Give each column one role.", name=name))
        if name in (INTERCEPT, RESIDUAL) and name != asked.response:
            raise InputError(_("Rename the column “{name}”: the model uses that name.", name=name))
    notes = list(table.notes)
    kept = row_filter.passing(table, asked.where, notes)
    rows = complete_rows(table, names, notes, kept)
    notes += row_filter.doubts(table, rows, names)
    y = table.numbers(asked.response)[rows]
    notes += [
        _("The percentages in “{name}” were read as fractions.", name=name)
        for name in (asked.response, *asked.fixed)
        if table.in_percent(name) and table.is_numeric(name)
    ]
    terms = {name: _term(table, name, rows, asked, notes) for name in asked.fixed}
    groups = nested(table, asked.groups, rows, notes)
    if np.ptp(y) == 0:
        raise InputError(_("“{name}” is the same in every row.", name=asked.response))
    inflation, screened = _screen(terms, asked.most_inflation, notes)
    notes += aspects.doubts(own, [n for n, term in terms.items() if term.labels == [n]])
    _require_estimable(y, terms, groups, asked.groups)
    whole = mixed.fit(y, _design(terms, len(y)), groups, ml=asked.ml)
    notes += doubts([whole], asked.groups)
    labels = [INTERCEPT, *(label for term in terms.values() for label in term.labels)]
    return {
        "aic": whole.aic,
        "r2_marginal": whole.r2[0],
        "r2_conditional": whole.r2[1],
        "coefficients": dict(zip(labels, whole.coefficients.tolist(), strict=True)),
        "variances": dict(zip([*asked.groups, RESIDUAL], whole.variances.tolist(), strict=True)),
        "standard_errors": dict(zip(labels, whole.standard_errors.tolist(), strict=True)),
        "tests": dict(zip(labels, whole.tests(), strict=True)),
        "log_likelihood": float(whole.log_likelihood),
        "method": "ML" if asked.ml else "REML",
        "scaled": asked.scale,
        "drop_one": _drop_one(y, terms, groups, whole if asked.ml else None, notes, progress),
        "vif": inflation,
        "screened_out": screened,
        "groups": {name: int(g.max()) + 1 for name, g in zip(asked.groups, groups, strict=True)},
        "rows": len(y),
        "rows_dropped": int(kept.sum()) - len(y),
        "rows_filtered_out": int((~kept).sum()),
        "converged": whole.converged,
        "singular": bool(whole.singular.any()),
        "warnings": notes,
        "residuals": [
            {"line": table.lines[row], "fitted": value - residual, "residual": residual}
            for row, value, residual in zip(rows, y.tolist(), whole.residuals.tolist(), strict=True)
        ],
    }


def doubts(fits: Sequence[mixed.Fit], groups: Sequence[str]) -> list[str]:
    """Warnings for fits that did not converge, or that found no variance between some groups."""
    notes = []
    if not all(each.converged for each in fits):
        notes.append(_("The fit did not converge. Do not rely on its figures."))
    return notes + [
        _("The fit is singular: the variance between groups of “{name}” is zero.", name=name)
        for k, name in enumerate(groups)
        if any(each.singular[k : k + 1].any() for each in fits)
    ]


def complete_rows(
    table: Columns, names: Sequence[str], notes: list[str], kept: np.ndarray | None = None
) -> np.ndarray:
    """The numbers of the rows that have every column, among those that a filter has `kept`."""
    rows = np.arange(len(table.lines)) if kept is None else np.nonzero(kept)[0]
    filled = np.array([[bool(cell) for cell in table.cells[name]] for name in names])[:, rows]
    whole = filled.all(axis=0)
    gaps = ", ".join(name for name, each in zip(names, filled, strict=True) if not each.all())
    if not whole.any():
        raise InputError(_("Every row lacks a value of: {names}.", names=gaps))
    if not whole.all():
        lines = [str(table.lines[row]) for row in rows[~whole]]
        notes.append(
            _(
                "{n} of {count} rows were dropped for a missing value of {names}: lines {lines}.",
                n=len(lines),
                count=len(rows),
                names=gaps,
                lines=", ".join(lines[:12]) + "…" * (len(lines) > 12),
            )
        )
    return rows[whole]


def nested(
    table: Columns, names: Sequence[str], rows: np.ndarray, notes: list[str]
) -> list[np.ndarray]:
    """Each row's group at each level. The same label under two parents is two groups."""
    levels, parent = [], np.zeros(len(rows), int)
    for name in names:
        own = _categories(table, name, rows, notes)[1]
        level = np.unique(parent * len(rows) + own, return_inverse=True)[1]
        if level.max() == parent.max():
            raise InputError(_("“{name}” does not divide the rows. Leave it out.", name=name))
        if level.max() == len(rows) - 1:
            raise InputError(_("Each group of “{name}” has one row. Leave it out.", name=name))
        levels.append(parent := level)
    return levels


def _categories(
    table: Columns, name: str, rows: np.ndarray, notes: list[str]
) -> tuple[list[str], np.ndarray]:
    cells = [table.cells[name][row] for row in rows]
    meant, said = spellings.joined(spellings.alike(cells), spellings.look_like_codes)
    notes += [f"{name}: {note}" for note in said]
    cells = [meant.get(cell, cell) for cell in cells]
    labels = sorted(set(cells), key=lambda label: (natural_key(label), label))
    number = {label: k for k, label in enumerate(labels)}
    return labels, np.array([number[cell] for cell in cells])


def _term(table: Columns, name: str, rows: np.ndarray, asked: Request, notes: list[str]) -> _Term:
    if table.is_numeric(name) and name not in asked.categorical:
        values = table.numbers(name)[rows]
        if asked.scale and np.ptp(values):
            values = (values - values.mean()) / values.std(ddof=1)
        term = _Term([name], values[:, None])
    else:
        labels, numbers = _categories(table, name, rows, notes)
        if len(labels) > MOST_CATEGORIES:
            raise InputError(_("“{name}” has over 60 categories. Use it as a group.", name=name))
        shown = [f"{name}[{label} − {labels[0]}]" for label in labels[1:]]
        term = _Term(shown, (numbers[:, None] == np.arange(1, len(labels))).astype(float))
    if not np.ptp(term.columns, axis=0).any():
        raise InputError(_("“{name}” is the same in every row.", name=name))
    return term


def _screen(
    terms: dict[str, _Term], most: float | None, notes: list[str]
) -> tuple[dict[str, float], dict[str, float]]:
    """Drop the most inflated predictor until none is above the limit. Of two alike, the later."""
    screened: dict[str, float] = {}
    while True:
        factors = dict(
            zip(terms, mixed.inflation([t.columns for t in terms.values()]), strict=True)
        )
        worst = max(
            reversed(factors), key=lambda name: round(math.log(factors[name]), 3), default=""
        )
        if most is None or not worst or factors[worst] <= most:
            return factors, screened
        screened[worst] = factors[worst]
        del terms[worst]
        notes.append(
            _(
                "“{name}” was screened out: its variance inflation is {factor}.",
                name=worst,
                factor=f"{factors[worst]:.3g}",
            )
        )


def _require_estimable(
    y: np.ndarray, terms: dict[str, _Term], groups: Sequence[np.ndarray], names: Sequence[str]
) -> None:
    so_far = np.zeros((len(y), 0))
    if len(y) < sum(len(term.labels) for term in terms.values()) + len(groups) + 3:
        raise InputError(_("{n} rows are too few for this model.", n=len(y)))
    for name, columns in [*((name, t.columns) for name, t in terms.items()), (None, y[:, None])]:
        so_far = np.hstack([so_far, (columns - columns.mean(axis=0)) / columns.std(axis=0)])
        if np.linalg.svd(so_far, compute_uv=False)[-1] < 1e-6 * len(y) ** 0.5:
            raise InputError(
                _("“{name}” follows exactly from the other predictors. Leave it out.", name=name)
                if name
                else _("The predictors give the response exactly, so there is nothing to fit.")
            )
    if groups and np.allclose(
        (np.bincount(groups[-1], y) / np.bincount(groups[-1]))[groups[-1]], y, 0, 1e-9 * y.std()
    ):
        raise InputError(
            _("The response does not vary within “{name}”. Leave it out.", name=names[-1])
        )
    if len(groups) > 1:
        inner = np.bincount(groups[0][np.unique(groups[-1], return_index=True)[1]])
        if inner @ np.bincount(groups[0]) > _MOST_CELLS or inner.max() > 1000:
            raise InputError(
                _("“{name}” has too many groups inside it. Make it a predictor.", name=names[0])
            )


def _design(terms: dict[str, _Term], count: int, without: str | None = None) -> np.ndarray:
    kept = [term.columns for name, term in terms.items() if name != without]
    return np.hstack([np.ones((count, 1)), *kept])


def _drop_one(
    y: np.ndarray,
    terms: dict[str, _Term],
    groups: Sequence[np.ndarray],
    whole: mixed.Fit | None,
    notes: list[str],
    progress: Progress | None,
) -> dict[str, dict[str, float]]:
    """Always by maximum likelihood: REML cannot compare models with other predictors."""
    found: dict[str, dict[str, float]] = {}
    for name in terms:
        whole = whole or mixed.fit(y, _design(terms, len(y)), groups, ml=True)
        less = mixed.fit(y, _design(terms, len(y), name), groups, ml=True)
        delta = float(less.aic - whole.aic)
        found[name] = {"delta_aic": delta, "relative_likelihood": math.exp(min(-delta / 2, 700))}
        if not (whole.converged and less.converged):
            notes.append(_("A fit behind the ΔAIC of “{name}” did not converge.", name=name))
        if progress:
            progress(len(found), len(terms))
    return found
