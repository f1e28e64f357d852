"""A classification's accuracy, from pairs of reference and predicted classes."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fieldcam.display import decimals, percent
from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.names import fold
from fieldcam.stats.confusion import Confusion, confusion
from fieldcam.studies import spellings
from fieldcam.studies.models import complete_rows
from fieldcam.tables.columns import Columns, heading_words, read_columns, role_of
from fieldcam.translation import N_, _

MOST_CLASSES = 100
HEADINGS = {
    "reference": "(reference|referencia|ref|(ground )?truth|observed|observado|actual)( class)?",
    "predicted": "(predicted|prediction|predicho|prediccion|classified|clasificado|map)( class)?",
}


def read_pairs(data: bytes, encoding: str | None = None) -> tuple[Confusion, list[str]]:
    table = read_columns(data, partial(role_of, HEADINGS), encoding)
    names, notes = [column_for(table, role, HEADINGS[role]) for role in HEADINGS], list(table.notes)
    rows = complete_rows(table, names, notes)
    reference, predicted = ([table.cells[name][row] for row in rows] for name in names)
    return tally(reference, predicted, notes), notes


def column_for(table: Columns, role: str, pattern: str) -> str:
    found = [name for name in table.cells if re.fullmatch(pattern, heading_words(name))]
    exact = [name for name in found if fold(name) == role]
    if len(found) > 1 and len(exact) != 1:
        raise InputError(
            _(
                "The columns “{a}” and “{b}” mean the same. Rename or remove one.",
                a=found[0],
                b=found[1],
            )
        )
    return (exact or found or [table.find(role)])[0]


def tally(reference: Sequence[str], predicted: Sequence[str], notes: list[str]) -> Confusion:
    """Spellings of one class are joined, unless both columns tell them apart, as VSA and VSa."""
    classes = spellings.alike(
        [*predicted, *reference],
        lambda label: re.sub(r"^(\d+)[.,]0+$", r"\1", spellings.bare(label)),
    )
    if len(classes) > MOST_CLASSES:
        raise InputError(_("There are over 100 classes. Are these columns measurements?"))
    in_both = set(reference) & set(predicted)
    meant, said = spellings.joined(classes, lambda labels: len(in_both & set(labels)) > 1)
    notes += said
    found = confusion(
        *([meant.get(label, label) for label in each] for each in (reference, predicted))
    )
    if not (found.counts.sum(axis=0) * found.counts.sum(axis=1)).any():
        notes.append(_("No class is on both sides. Do they use the same names?"))
    return found


def verdict(found: Confusion) -> str:
    return _(
        "Overall accuracy is {overall} and kappa {kappa}, from {n} pairs.",
        overall=percent(found.overall),
        kappa=decimals(found.kappa, 3),
        n=found.n,
    )


def class_rows(found: Confusion) -> list[dict[str, Any]]:
    return [{"class": name, **figures} for name, figures in found.by_class().items()]


def report(
    out: Findings, found: Confusion, notes: Sequence[str], plots: Sequence[dict[str, Any]] = ()
) -> Findings:
    out.summary |= found.summary()
    out.notes += notes
    out.verdicts.append(verdict(found))
    out.figure("matrix.png", partial(draw_matrix, found), N_("Confusion matrix"))
    out.table("classes.csv", class_rows(found), N_("User's and producer's accuracy"), shown=100)
    out.table("matrix.csv", found.rows(), N_("Confusion matrix"), shown=100)
    out.table("plots.csv", plots, N_("Each plot, and its share of each class"))
    return out


def draw_matrix(found: Confusion, figure: Any) -> None:
    count = len(found.classes)
    figure.set_size_inches([min(14, max(5.6, 2.4 + 0.5 * count))] * 2)
    axes, shares = figure.subplots(), found.counts / np.maximum(1, found.counts.sum(axis=0))
    axes.imshow(shares, cmap="Greens", vmin=0, vmax=1)
    for row, column in zip(*np.nonzero(found.counts * (count <= 25)), strict=True):
        ink = "white" if shares[row, column] > 0.6 else "black"
        axes.text(
            column, row, f"{found.counts[row, column]:,}", ha="center", va="center", color=ink
        )
    names = [name[:22] for name in found.classes]
    axes.set_xticks(range(count), names, rotation=40, ha="right")
    axes.set_yticks(range(count), names)
    axes.set(xlabel=_("Reference"), ylabel=_("Predicted"))
