"""Tables of control points, field plots and places to follow."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fieldcam.errors import InputError
from fieldcam.protocol.coordinates import parse_latitude, parse_longitude
from fieldcam.protocol.typed import parse_number
from fieldcam.tables import headings
from fieldcam.tables.columns import role_of
from fieldcam.tables.footers import is_summary
from fieldcam.tables.read import Table, read_table
from fieldcam.translation import _

Place = dict[str, Any]
"""A name, perhaps a cover, and x and y, or u and v, or latitude and longitude."""

_HEADINGS = {
    **headings.MAP,
    "z": f"{headings.HEIGHT}|altitud|elevacion",
    **headings.PIXEL,
    **headings.DEGREES,
    "cover": "cover|fvc|cobertura|(vegetation|field) cover",
    "name": "name|nombre|code|plot|parcela|clave",
}
_recognise = partial(role_of, _HEADINGS)
_PAIRS = (("x", "y"), ("u", "v"), ("latitude", "longitude"))


def read_control_points(data: bytes) -> np.ndarray:
    """(n, 5) rows of x, y, z, u, v."""
    table = read_table(data, _recognise, needed=[[name] for name in "xyzuv"])
    return np.array([[row[name] for name in "xyzuv"] for row in _numbers(table, "xyzuv")]).reshape(
        -1, 5
    )


def read_position(text: str) -> tuple[float, float, float]:
    """X,Y,Z; or with decimal commas, X; Y; Z."""
    parts = re.split(";" if ";" in text else r"\s*,\s*|\s+", text.strip())
    if len(parts) != 3:
        raise InputError(_("Type the camera's position as X, Y, Z."))
    x, y, z = (parse_number(part, thousands=False) for part in parts)
    return x, y, z


def read_places(data: bytes, *, with_cover: bool) -> list[Place]:
    """Cover is in percent if its heading or a cell has a % sign, or if any value is above 2."""
    table = read_table(
        data, _recognise, needed=[*zip(*_PAIRS, strict=True), *[["cover"]] * with_cover]
    )
    columns = [name for pair in _PAIRS if set(pair) <= set(table.headings) for name in pair]
    places = _numbers(table, [*columns, *["cover"] * with_cover])
    if with_cover and places:
        marked = "%" in table.headings["cover"] + "".join(row["cover"] for _line, row in table.rows)
        scale = 100 if marked or max(place["cover"] for place in places) > 2 else 1
        if min(place["cover"] for place in places) < 0:
            raise InputError(_("A cover is negative. Leave out plots that were not measured."))
        places = [place | {"cover": place["cover"] / scale} for place in places]
    return places


def _numbers(table: Table, columns: Sequence[str]) -> list[Place]:
    if table.problems:
        raise InputError(table.problems[0])
    places: list[Place] = []
    for line, cells in table.rows:
        units = not places and not any(re.search(r"\d", cells[name]) for name in columns)
        if units or is_summary(cells.get("name", "")):
            continue
        try:
            place: Place = {name: _number(name, cells[name]) for name in columns}
        except InputError as error:
            raise InputError(_("Line {line}: {problem}", line=line, problem=error)) from error
        places.append(place | {"name": cells.get("name") or str(len(places) + 1)})
    if not places:
        raise InputError(_("The table has headings but no rows."))
    return places


def _number(column: str, text: str) -> float:
    if column in ("latitude", "longitude"):
        return (parse_latitude if column == "latitude" else parse_longitude)(text)
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?[eE][-+]?\d\d?", text):
        return float(text.replace(",", "."))
    # One mark is always the decimal one, as surveyors give three decimals.
    grouped = bool(re.search(r"\d[.,]\d+[.,]\d|\d\s\d", text))
    return parse_number(text.removesuffix("%"), thousands=grouped)
