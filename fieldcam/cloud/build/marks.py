"""Points marked on the photos, as a table or as OpenDroneMap's gcp_list.txt."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from fieldcam.errors import InputError
from fieldcam.tables import headings
from fieldcam.tables.columns import Columns, read_roles, role_of
from fieldcam.tables.read import check_size, decode_text, is_workbook
from fieldcam.translation import _

_HEADINGS = {
    "photo": "(photo|image|file|foto|imagen)( ?name)?",
    "point": "point|name|gcp|label|punto|nombre",
    **headings.PIXEL,
    **headings.MAP,
    "z": f"{headings.HEIGHT}|altitud",
}
_ODM_LINE = re.compile(r"\s*" + r"([-+.\deE]+)\s+" * 5 + r"(.+?\.\w{3,4})(?:\s+(\S+).*)?\s*")


@dataclass(frozen=True)
class Mark:
    point: str
    photo: str
    u: float
    v: float
    """Pixels from the upright photo's top left corner."""


@dataclass(frozen=True)
class Control:
    marks: list[Mark] = field(default_factory=list)
    known: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """x, y and z of the points that have them."""
    lengths: list[tuple[str, str, float]] = field(default_factory=list)
    """Two points, and the metres between them."""
    crs: str | None = None


def read_marks(data: bytes, encoding: str | None = None) -> Control:
    """Columns photo, point, u and v; and x, y and z for control points. Names become capitals."""
    check_size(data)
    table, crs = (None, None) if is_workbook(data) else _odm(decode_text(data, encoding))
    table, found = (
        (table, {n: n for n in table.cells}) if table else read_roles(data, _HEADINGS, encoding)
    )
    if not {"photo", "u", "v"} <= set(found) or not ("point" in found or "x" in found):
        raise InputError(
            _("No row of headings was found. It needs: {names}.", names="photo, point, u, v")
        )
    empty = np.full(len(table.lines), np.nan)
    numbers = np.column_stack([table.numbers(found[n]) if n in found else empty for n in "uvxyz"])
    control = Control(crs=crs)
    for row, (u, v, *place) in enumerate(numbers.tolist()):
        photo = table.cells[found["photo"]][row]
        name = table.cells[found["point"]][row].upper() if "point" in found else ""
        gaps = list(map(math.isnan, place))
        if not photo or math.isnan(u + v) or any(gaps) != all(gaps) or (all(gaps) and not name):
            raise InputError(
                _(
                    "Line {line} lacks a value. A control point needs x, y and z.",
                    line=table.lines[row],
                )
            )
        name = name or " ".join(f"{value:.10g}" for value in place)
        if not any(gaps) and control.known.setdefault(name, tuple(place)) != tuple(place):
            raise InputError(
                _("Line {line} gives {name} another position.", line=table.lines[row], name=name)
            )
        control.marks.append(Mark(name, photo, u, v))
    return control


def _odm(text: str) -> tuple[Columns | None, str | None]:
    """A line with the CRS, then lines of x y z u v photo [point]."""
    lines = [
        (n, line)
        for n, line in enumerate(text.splitlines(), 1)
        if line.strip()[:1] not in ("", "#")
    ]
    if len(lines) < 2 or not _ODM_LINE.fullmatch(lines[1][1]):
        return None, None
    crs = None if _ODM_LINE.fullmatch(lines[0][1]) else lines.pop(0)[1].strip()
    if crs and role_of(_HEADINGS, crs.split()[0]):
        return None, None
    if crs and (utm := re.fullmatch(r"(?i)WGS ?84 UTM (\d+) ?([NS])", crs)):
        crs = f"EPSG:{(32600 if utm[2] in 'Nn' else 32700) + int(utm[1])}"
    rows = []
    for number, line in lines:
        if not (found := _ODM_LINE.fullmatch(line)):
            raise InputError(
                _("Line {line} lacks a value. A control point needs x, y and z.", line=number)
            )
        rows.append(found.groups(""))
    cells = dict(zip([*"xyzuv", "photo", "point"], map(list, zip(*rows, strict=True)), strict=True))
    return Columns(cells, [number for number, _line in lines]), crs
