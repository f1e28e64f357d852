"""Tables of greenness by date: a camera's season, or a file of the PhenoCam network."""

import re
from collections import defaultdict
from datetime import date

import numpy as np

from fieldcam.errors import InputError
from fieldcam.names import fold
from fieldcam.protocol.typed import parse_date
from fieldcam.series.phenology import SNOW, Curve
from fieldcam.tables.columns import Columns, read_columns
from fieldcam.translation import _

_DATES, _VALUES, _REGIONS = ("date", "fecha"), ("gcc_90", "gcc", "gcc_mean"), ("region",)


def read_curves(data: bytes, column: str | None = None) -> tuple[dict[str, Curve], list[str]]:
    """Each region's GCC by day, and notes. With no column of regions, the one name is ''."""
    table = read_columns(data, lambda cell: cell.lower() in (*_DATES, *_VALUES))
    dates, region = _first(table, _DATES) or table.find(_DATES[0]), _first(table, _REGIONS)
    name = table.find(column or _first(table, _VALUES) or "gcc")
    days = _year_first([re.sub(r"[T ]\d\d?:\d\d.*", "", cell) for cell in table.cells[dates]])
    snow = table.numbers(SNOW) if SNOW in table.cells else np.zeros(len(days))
    grouped: dict[str, dict[date, list[tuple[float, float]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for row, value in enumerate(table.numbers(name).tolist()):
        if np.isnan(value) or value == -9999:
            continue
        if not 0 <= value <= 1:
            raise table.fault(name, row, _("A GCC lies between 0 and 1."))
        try:
            day = parse_date(days[row])
        except InputError as error:
            raise table.fault(dates, row, error) from error
        grouped[table.cells[region][row] if region else ""][day].append(
            (value, np.nan_to_num(snow[row]))
        )
    notes = list(table.notes)
    if any(len(values) > 1 for own in grouped.values() for values in own.values()):
        notes.append(_("Some days have several rows. Each took their 90th percentile."))
    curves: dict[str, Curve] = {}
    for name, own in grouped.items():
        usual = np.array([np.percentile(values, 90, axis=0) for values in own.values()])
        curves[name] = list(zip(own, usual[:, 0].tolist(), usual[:, 1].tolist(), strict=True))
    return curves or {"": []}, notes


def _year_first(cells: list[str]) -> list[str]:
    """A spreadsheet saves the year last. Any day after the 12th shows which part is the month."""
    parts = [re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", cell) for cell in cells]
    days = [k for k in (1, 2) if any(found and int(found[k]) > 12 for found in parts)]
    if len(days) != 1:
        return cells
    return [
        f"{found[3]}-{found[3 - days[0]]}-{found[days[0]]}" if found else cell
        for found, cell in zip(parts, cells, strict=True)
    ]


def _first(table: Columns, names: tuple[str, ...]) -> str | None:
    found = {fold(heading): heading for heading in table.cells}
    return next((found[name] for name in names if name in found), None)
