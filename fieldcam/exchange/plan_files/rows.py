"""A plan's file as rows of cells, whether it is a table or a layer of features."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fieldcam.exchange.plan_files import cells
from fieldcam.exchange.plan_files.cells import Written
from fieldcam.exchange.plan_files.headings import NAMING, role_of
from fieldcam.geo.geometry import Spot
from fieldcam.geo.layer_files import WhichLayerError, read_layer
from fieldcam.geo.layers import Feature, Layer
from fieldcam.geo.waypoints import no_points
from fieldcam.tables import read
from fieldcam.translation import _

_NAMED = 20
_PLACING = {"latitude", "y", "northing", "place"}


@dataclass(frozen=True)
class Row:
    line: int
    """A feature's is its number in the layer."""
    cells: dict[str, str]
    geometry: Written | Spot | None = None
    own: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    headings: list[str]
    rows: list[Row]
    notes: list[str]
    unread: list[str] = field(default_factory=list)
    is_layer: bool = False
    by_commas: bool = False
    remarks: list[str] = field(default_factory=list)
    """The titles and footers."""
    elsewhere: list[str] = field(default_factory=list)
    """The sheet's name, and the first lines of the sheets that have no plots."""


def read_sheet(data: bytes, layer: str | None, encoding: str | None) -> Sheet:
    if found := read_layer(data, layer, encoding):
        return _of_layer(found)
    notes: list[str] = []
    grids = read.grids(data, encoding, notes)
    book = list(grids) if read.is_workbook(data) else []
    named = [each for each in book if layer and read.name_of(each).casefold() == layer.casefold()]
    grid, header = read.find_headings(named or book or grids, role_of, [NAMING], notes)
    if book and not named:
        _ask_for_sheet(book, grid, layer)
    table = read.below(
        grid, header, lambda _heading: None, notes, keep_all=True, keep_unheaded=True
    )
    rows = [Row(line, row) for line, row in table.written.items()]
    headings = list(rows[0].cells) if rows else [cell.strip() for cell in grid[header]]
    by_commas = isinstance(grid, read.TextGrid) and grid.separator == ","
    around = grid[:header] + grid[rows[-1].line if rows else header :]
    of_notes = (each for each in book if each is not grid and not _has_plots(each))
    notices = [row for each in of_notes for row in each[: read.TITLE_ROWS]]
    return Sheet(
        headings,
        rows,
        notes,
        table.problems,
        by_commas=by_commas,
        remarks=_lines(around),
        elsewhere=[read.name_of(grid), *_lines(notices)],
    )


def _lines(rows: read.Grid) -> list[str]:
    return [" ".join(filter(None, row))[:2000].strip() for row in rows if any(row)]


def _has_plots(grid: read.Grid) -> bool:
    roles = (set(map(role_of, row)) for row in grid[:-1][: read.TITLE_ROWS])
    return any(each & set(NAMING) and each & _PLACING for each in roles)


def _ask_for_sheet(book: list[read.Grid], fullest: read.Grid, wanted: str | None) -> None:
    """The first sheet of plots and the one with most headings may be a new plan and an old one."""
    rivals = [grid for grid in book if grid is fullest or _has_plots(grid)]
    if wanted or rivals[0] is not fullest:
        raise WhichLayerError([read.name_of(grid) for grid in rivals], are_sheets=True)


def listed(names: list[str]) -> str:
    more = len(names) - _NAMED
    return ", ".join(names[:_NAMED]) + (f" (+{more})" if more > 0 else "")


def _of_layer(layer: Layer) -> Sheet:
    """Beside points, an area is a boundary. In a layer that has none, areas are the plots."""
    passed = ("line", "area") if layer.has("point") else ("line",)
    rows, others, notes = [], [], list(layer.notes)
    for number, feature in enumerate(layer.features, 1):
        values = {str(name): _text(str(name), value) for name, value in feature.values.items()}
        if feature.spot and feature.spot.kind in passed:
            others.append(_label(feature, values) or f"#{number}")
        else:
            geometry = feature.spot and cells.of_spot(feature.spot, layer.system)
            rows.append(Row(number, values, geometry, feature.own))
    if not rows:
        raise no_points()
    if others:
        notes.append(_("Lines and areas were passed over: {names}.", names=listed(others)))
    if "area" not in passed and layer.has("area"):
        notes.append(_("Each area's centre was taken as its plot's position."))
    headings = list(dict.fromkeys(heading for row in rows for heading in row.cells))
    return Sheet(headings, rows, notes, is_layer=True)


def _label(feature: Feature, values: Mapping[str, str]) -> str:
    named = (text for role in NAMING for name, text in values.items() if role_of(name) == role)
    return next(filter(None, (feature.own.get("code"), *named)), "")[:60]


def _text(name: str, value: Any) -> str:
    """These formats have one way to write numbers, so 2.450 is not in doubt here."""
    if isinstance(value, float) and abs(value) < 1e15:
        if role_of(name) in ("elevation", "slope", "aspect"):
            return cells.digits(value, 2)
        if role_of(name):
            return cells.digits(value)
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else re.sub(r"^\s+|\0+$", "", str(value)).rstrip()
