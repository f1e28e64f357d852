"""Aspect is a circle, so a model takes its northness and eastness, and not its degrees."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from fieldcam.errors import InputError
from fieldcam.protocol.typed import parse_bearing
from fieldcam.tables.columns import Columns, heading_words
from fieldcam.translation import _

_HEADING = r"\b(aspecto?|asp|exposi[ct]ion|exposure|orienta[ct]ion|azimuth?)(deg)?\b(?! ratio)"
_PARTS = {"northness": math.cos, "eastness": math.sin}
_MOST_CODES = 17
"""Aspects that all stay under this are radians or numbered compass points, and no degrees."""


def offered(table: Columns) -> dict[str, list[str]]:
    """For each column of aspects in degrees or compass points, the names of its two parts."""
    found = [
        name
        for name, cells in table.cells.items()
        if re.search(_HEADING, heading_words(name)) and _are_bearings(cells)
    ]
    if len(found) == 1 and not set(_PARTS) & set(map(heading_words, table.cells)):
        return {found[0]: list(_PARTS)}
    return {name: [f"{part}({name})" for part in _PARTS] for name in found}


def widened(table: Columns) -> Columns:
    """With the columns that are `offered`. They are blank where the aspect is no direction."""
    added = {}
    for name, names in offered(table).items():
        angles = _bearings(table.cells[name])
        for new, part in zip(names, _PARTS.values(), strict=True):
            # With an exponent, these say nothing of the decimal mark in the table's own columns.
            text = {cell: f"{round(part(math.radians(a)), 12):.12e}" for cell, a in angles.items()}
            added[new] = [text.get(cell, "") for cell in table.cells[name]]
    return replace(table, cells=table.cells | {k: added[k] for k in added if k not in table.cells})


def doubts(table: Columns, measures: Sequence[str]) -> list[str]:
    """Warnings for the aspects among a model's numeric predictors. `table` is not `widened`."""
    notes, parts = [], offered(table)
    for name in measures:
        if name in parts:
            notes.append(
                _(
                    "“{name}” was fitted as a straight line, on which 359° is far from 1°. That "
                    "can hide a difference between north and south. Use the predictors {north} "
                    "and {east} instead.",
                    name=name,
                    north=parts[name][0],
                    east=parts[name][1],
                )
            )
        elif (
            name in table.cells
            and re.search(_HEADING, heading_words(name))
            and (abs(table.numbers(name)) > 2).any()
        ):
            notes.append(
                _(
                    "“{name}” was fitted as a straight line. If it is an aspect, give it in "
                    "degrees from 0 to 360, and use its northness and eastness.",
                    name=name,
                )
            )
    return notes


def _bearings(cells: Sequence[str]) -> dict[str, float]:
    found = {}
    for cell in set(cells) - {""}:
        with suppress(InputError):
            found[cell] = parse_bearing(cell)
    return found


def _are_bearings(cells: Sequence[str]) -> bool:
    """A GIS gives flat ground −1, so a few cells may be none. Angles about 0 are not from north."""
    angles = _bearings(cells)
    signed = any(re.fullmatch(r"[-−]([2-9]|\d\d|1\d\d)([.,]\d*)?°?", cell) for cell in set(cells))
    mostly = 2 * sum(cell in angles for cell in cells) > sum(map(bool, cells))
    return mostly and not signed and max(angles.values()) > _MOST_CODES
