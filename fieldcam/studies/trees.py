"""Tree lists: plot, azimuth, distance and DBH."""

import re
from collections import defaultdict

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.protocol.typed import parse_bearing
from fieldcam.studies.stands import Stand
from fieldcam.tables.columns import Columns, read_roles
from fieldcam.translation import _

MOST_TREES = 2000
_HEADINGS = {
    "plot": "(plot|site|parcela|sitio)( ?(id|code|no|number))?|code|clave",
    "azimuth": "(azimuth|azimut|az|bearing|rumbo)( deg(rees)?| grados)?",
    "distance": "(distance|distancia|dist)( [cm]?m| ft)?",
    "dbh": "(dbh|dap|dn|diameter|diametro( normal)?)( [cm]?m| in)?",
}
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "ft": 0.3048}


def read_trees(data: bytes, encoding: str | None = None) -> tuple[list[Stand], list[str]]:
    """The stands and any notes. A row with only a plot's name is a plot without trees."""
    table, found = read_roles(data, _HEADINGS, encoding)
    if not {"azimuth", "distance", "dbh"} <= set(found):
        raise InputError(
            _("No row of headings was found. It needs: {names}.", names=", ".join(_HEADINGS))
        )
    bearings = _bearings(table, found["azimuth"])
    distances = _lengths(table, found["distance"], "m", 0, 200)
    dbh = _lengths(table, found["dbh"], "cm", 0.1, 1200)
    names = table.cells[found["plot"]] if "plot" in found else ["1"] * len(dbh)
    bearings[(distances == 0) & np.isnan(bearings)] = 0
    gaps = np.isnan([bearings, distances, dbh])
    members: dict[str, list[int]] = defaultdict(list)
    shown: dict[str, str] = {}
    for row, name in enumerate(names):
        if not name or (gaps[:, row].any() and not gaps[:, row].all()):
            column = "plot" if not name else [*_HEADINGS][1 + gaps[:, row].argmax()]
            raise table.fault(found[column], row, _("The cell is empty. Fill it in."))
        members[shown.setdefault(name.casefold(), name)] += [] if gaps[0, row] else [row]
    if max(map(len, members.values())) > MOST_TREES:
        raise InputError(_("A plot has over 2,000 trees. Is the plot column missing?"))
    if not gaps.all() and np.nanmax(dbh) < 2.5:
        raise InputError(_("Every DBH is under 2.5 cm. If they are metres, head them “dbh (m)”."))
    angles = np.radians(bearings)
    places = distances[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
    return [Stand(name, places[rows], dbh[rows]) for name, rows in members.items()], table.notes


def _bearings(table: Columns, heading: str) -> np.ndarray:
    bearings = np.full(len(table.lines), np.nan)
    for row, cell in enumerate(table.cells[heading]):
        try:
            plain = re.sub(r"(?i)^\d+[.,]?\d*e[-+]?\d\d?$", _without_exponent, cell)
            bearings[row] = parse_bearing(plain) if cell else np.nan
        except InputError as error:
            raise table.fault(heading, row, error) from error
    return bearings


def _without_exponent(number: re.Match[str]) -> str:
    return f"{float(number[0].replace(',', '.')):f}"


def _lengths(table: Columns, heading: str, unit: str, low: float, high: float) -> np.ndarray:
    """In `unit`, from the unit that the heading names."""
    said = [word for word in re.findall("[a-z]+", fold(heading)) if word in _METRES]
    values = table.numbers(heading) * (_METRES[said[-1]] / _METRES[unit] if said else 1)
    for row in np.nonzero((values < low) | (values > high))[0]:
        problem = _(
            "It must be from {low} to {high}, not {value}.",
            low=low,
            high=f"{high} {unit}",
            value=f"{values[row]:g}",
        )
        raise table.fault(heading, int(row), problem)
    return values
