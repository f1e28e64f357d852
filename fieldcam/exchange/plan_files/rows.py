"""A plan's file as rows of cells, whether it is a table or a layer of features."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fieldcam.exchange.plan_files import cells
from fieldcam.exchange.plan_files.cells import Written
from fieldcam.exchange.plan_files.headings import NAMING, datum_in, role_of
from fieldcam.geo.geometry import Spot
from fieldcam.geo.layer_files import read_layer
from fieldcam.geo.layers import Feature, Layer
from fieldcam.geo.waypoints import no_points
from fieldcam.tables import read
from fieldcam.translation import _

_NAMED = 20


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
    datum: str = ""
    """One that a title or a footer names."""


def read_sheet(data: bytes, layer: str | None, encoding: str | None) -> Sheet:
    if found := read_layer(data, layer, encoding):
        return _of_layer(found)
    notes: list[str] = []
    grid, header = read.find_headings(read.grids(data, encoding, notes), role_of, [NAMING], notes)
    table = read.below(
        grid, header, lambda _heading: None, notes, keep_all=True, keep_unheaded=True
    )
    rows = [Row(line, row) for line, row in table.written.items()]
    headings = list(rows[0].cells) if rows else [cell.strip() for cell in grid[header]]
    by_commas = isinstance(grid, read.TextGrid) and grid.separator == ","
    around = grid[:header] + grid[rows[-1].line if rows else header :]
    remarks = " ".join(cell for line in around for cell in line)
    if (datum := datum_in(remarks)) and re.search(r"(?i)wgs\W*84", remarks):
        notes.append(
            _("A title or a footer names both {name} and WGS 84, which was used.", name=datum)
        )
        datum = ""
    return Sheet(headings, rows, notes, table.problems, by_commas=by_commas, datum=datum)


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
