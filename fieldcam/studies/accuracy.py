"""A classification's accuracy, from pairs of reference and predicted classes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import fold, some
from fieldcam.stats.area_adjusted import Stratified
from fieldcam.stats.confusion import Confusion, confusion, in_order
from fieldcam.studies import recoding, spellings
from fieldcam.studies.areas import SHARES, Areas
from fieldcam.studies.models import complete_rows
from fieldcam.studies.recoding import SIDES, Rule
from fieldcam.tables.columns import Columns, heading_words, read_columns, role_of
from fieldcam.translation import _

MOST_CLASSES = 100
_FEW_POINTS = 20
HEADINGS = {
    "reference": "(reference|referencia|ref|(ground )?truth|observed|observado|actual)( class)?",
    "predicted": "(predicted|prediction|predicho|prediccion|classified|clasificado|map)( class)?",
}


@dataclass(frozen=True)
class Assessment:
    matrix: Confusion
    figures: dict[str, Any]
    """As JSON values. Those under `adjusted` allow for the mapped areas."""
    notes: list[str]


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
    classes = spellings.alike([*predicted, *reference], spellings.bare_class)
    if len(classes) > MOST_CLASSES:
        raise InputError(_("There are over 100 classes. Are these columns measurements?"))
    in_both = set(reference) & set(predicted)
    meant, said = spellings.joined(classes, lambda labels: len(in_both & set(labels)) > 1)
    notes += said
    return confusion(
        *([meant.get(label, label) for label in each] for each in (reference, predicted))
    )


def assess(
    found: Confusion,
    notes: Sequence[str],
    rules: Sequence[Rule] = (),
    areas: Areas | None = None,
    legend: Mapping[str, str] | None = None,
) -> Assessment:
    """Recode the classes, and work out their figures. `legend` names a raster's codes."""
    notes, legend = list(notes), legend or {}
    sizes = _by_class(areas, found.classes, legend) if areas else {}
    known = {*found.classes, *legend.values(), *sizes}
    on_map, truly = (recoding.renaming(rules, side, known, legend, notes) for side in SIDES)
    matrix = found.renamed(on_map, truly)
    if not (matrix.counts.sum(axis=0) * matrix.counts.sum(axis=1)).any():
        notes.append(_("No class is on both sides. Do they use the same names?"))
    figures = matrix.with_intervals()
    if rules:
        figures["recoded"] = dict(zip(SIDES, (on_map, truly), strict=True))
    if areas:
        notes += areas.notes
        sample = _stratified(found.renamed({}, truly), matrix.classes, on_map, sizes, notes)
        figures["adjusted"] = _adjusted(sample, matrix.classes, areas.unit, notes)
    return Assessment(matrix, figures, notes)


def class_rows(found: Confusion) -> list[dict[str, Any]]:
    return [{"class": name, **figures} for name, figures in found.by_class().items()]


def _by_class(areas: Areas, classes: Sequence[str], legend: Mapping[str, str]) -> dict[str, float]:
    """Each area under the name that the points have for it, if they have one."""
    labels = {name: label for label, name in areas.named({*classes, *legend.values()}).items()}
    found = dict[str, float]()
    for name, size in areas.by_name.items():
        if (label := labels.get(name) or legend.get(name, name)) in found:
            raise InputError(_("“{name}” is there twice.", name=label))
        found[label] = size
    return {label: size for label, size in found.items() if size}


def _stratified(
    found: Confusion,
    classes: Sequence[str],
    on_map: Mapping[str, str],
    sizes: Mapping[str, float],
    notes: list[str],
) -> Stratified:
    """Merged classes stay strata of their own where they can, for each had its own rate."""
    columns = np.array([[name == each for each in classes] for name in found.classes], int)
    points = {
        n: row for n, row in zip(found.classes, found.counts @ columns, strict=True) if row.any()
    }
    strata, unsized, unseen = [], list[str](), list[str]()
    for merged in in_order(on_map.get(name, name) for name in (*points, *sizes)):
        seen, sized = ([n for n in each if on_map.get(n, n) == merged] for each in (points, sizes))
        lacking = [name for name in seen if name not in sizes]
        as_one = sized == [merged] or (sized and lacking == [merged])
        if not seen:
            unseen += sized
        elif lacking and not as_one:
            unsized += lacking
        elif set(seen) == set(sized):
            strata += [(points[name], classes.index(merged), sizes[name]) for name in seen]
        else:
            area = sum(sizes[name] for name in sized)
            strata.append((sum(points[name] for name in seen), classes.index(merged), area))
            notes.append(
                _(
                    "“{name}” was taken as one stratum of {area}, since its parts do not each have "
                    "an area and points. That is right only if they were sampled alike.",
                    name=merged,
                    area=f"{area:.10g}",
                )
            )
    if unsized:
        raise InputError(
            _(
                "These classes of the map have points but no area: {names}. The areas are of: "
                "{others}.",
                names=some(unsized),
                others=some(sizes, 20),
            )
        )
    if unseen:
        raise InputError(
            _(
                "These classes of the map have an area but no points: {names}. Add points, merge "
                "them with another class, or give a table of areas without them.",
                names=some(unseen),
            )
        )
    return Stratified(*map(np.array, zip(*strata, strict=True)))


def _adjusted(
    sample: Stratified, classes: Sequence[str], unit: str, notes: list[str]
) -> dict[str, Any]:
    scale = 100 / sample.areas.sum() if unit == SHARES else 1
    total, by_class = float(sample.areas.sum() * scale), {}
    for number, name in enumerate(classes):
        each = sample.of_class(number)
        each["mapped_area"] = float(sample.areas[sample.mapped == number].sum() * scale)
        for end in ("", "_se", "_low", "_high"):
            each[f"area{end}"] = (share := each[f"share{end}"]) and share * total
        by_class[name] = each
    sizes = sample.counts.sum(axis=1)
    if alone := {classes[k] for k in sample.mapped[sizes == 1]}:
        notes.append(
            _("One point gives no interval, so add points to: {names}.", names=some(alone))
        )
    sure = (sizes > 1) & ((sizes < _FEW_POINTS) | (sample.counts.max(axis=1) == sizes))
    if thin := {classes[k] for k in sample.mapped[sure]}:
        notes.append(
            _(
                "The adjusted intervals may be too narrow. These classes have under 20 points, or "
                "points that are all alike: {names}.",
                names=some(thin),
            )
        )
    return sample.overall() | {"total_area": total, "unit": unit, "classes": by_class}
