"""A class raster against validation points, and a regular grid of such points."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fieldcam.errors import InputError
from fieldcam.geo import footprints, rasters
from fieldcam.geo.footprints import Circle, Located
from fieldcam.names import some
from fieldcam.progress import Progress
from fieldcam.protocol.coordinates import parse_latitude, parse_longitude
from fieldcam.stats.confusion import Confusion
from fieldcam.studies import accuracy, recoding
from fieldcam.studies.areas import Areas
from fieldcam.studies.models import complete_rows
from fieldcam.studies.recoding import Rule
from fieldcam.tables import headings
from fieldcam.tables.columns import Columns, heading_words, read_columns, role_of
from fieldcam.translation import N_, _

MOST_POINTS = 100_000
_NO_TREES = "not_tree"
_BY_COVER = ("forest", "lowvegetation", "baresoil"), ("tree",)
_HEADINGS = {
    **headings.MAP,
    **headings.DEGREES,
    "reference": f"{accuracy.HEADINGS['reference']}|class|clase|label",
}


class Seen(NamedTuple):
    """What the survey found on a plot."""

    place: Located
    land_use: str
    overstory: float | None
    understory: float | None


def is_raster(head: bytes) -> bool:
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def read_points(data: bytes, encoding: str | None = None) -> Columns:
    return read_columns(data, partial(role_of, _HEADINGS), encoding)


def against_points(path: Path, table: Columns) -> tuple[Confusion, list[str]]:
    """Points have the raster's x and y, or degrees. Their classes are codes or names."""
    mapped = any(re.fullmatch(_HEADINGS["x"], heading_words(name)) for name in table.cells)
    roles = ("x", "y") if mapped else ("longitude", "latitude")
    names = [accuracy.column_for(table, role, _HEADINGS[role]) for role in (*roles, "reference")]
    notes = list(table.notes)
    rows = complete_rows(table, names, notes)
    with _opened(path) as file:
        if mapped:
            x, y = (table.numbers(name)[rows] for name in names[:2])
        elif not file.crs:
            raise InputError(_("{name} has no CRS, so the points need x and y.", name=path.name))
        else:
            degrees = _degrees(table, names[0], names[1], rows)
            x, y = np.array(rasters.library().warp.transform("EPSG:4326", file.crs, *degrees))
        codes, legend = _codes_at(file, x, y), _legend(file)
    pairs = [
        (table.cells[names[2]][row], code)
        for row, code in zip(rows, codes, strict=True)
        if code is not None
    ]
    if not pairs:
        raise InputError(_("No point falls on the raster's data. Are they in the same CRS?"))
    if len(pairs) < len(rows):
        notes.append(_("Points off the raster's data, left out: {n}.", n=len(rows) - len(pairs)))
    spelt = {_bare(name): name for name in legend.values()}
    reference = [
        legend.get(label) or spelt.get(_bare(label), label)
        for label in (re.sub(r"^(-?\d+)[.,]0+$", r"\1", typed) for typed, _code in pairs)
    ]
    predicted = [legend.get(str(code), str(code)) for _label, code in pairs]
    return accuracy.tally(reference, predicted, notes), notes


def against_plots(
    path: Path, truth: Sequence[Seen], rules: Sequence[Rule] = (), progress: Progress | None = None
) -> tuple[Confusion, list[str], list[dict[str, Any]]]:
    """The class that most of each plot has on the map, against what the survey found there.

    That is the plot's land use if it names one of the map's classes or a rule recodes it, or else
    its cover's class. The rows are recoded. The matrix is not yet, for `accuracy.assess` does that.
    """
    with _opened(path) as file:
        legend, seen = _legend(file), list[dict[str, float]]()
        for circle in footprints.circles(file, [plot.place for plot in truth]):
            seen.append(_classes_under(file, circle, legend))
            if progress:
                progress(len(seen), len(truth))
    notes, shares = list[str](), np.array([sum(each.values()) for each in seen])
    used = covered([plot.place for plot in truth], shares, {}, notes)
    if not len(used):
        raise InputError(_("No plot lies on this map. Check its CRS, and the plots' positions."))
    spelt = {_bare(name): name for name in legend.values()} | legend
    known = {*legend.values(), *(plot.land_use for plot in truth), *(n for s in seen for n in s)}
    on_map, truly = (recoding.renaming(rules, side, known, legend) for side in recoding.SIDES)
    by_cover = _cover_classes([*on_map.values(), *legend.values()])
    rows, pairs = list[dict[str, Any]](), []
    for k in used:
        plot, use, merged = truth[k], truth[k].land_use, defaultdict[str, float](float)
        for name, share in seen[k].items():
            merged[on_map.get(name, name)] += share
        mapped = max((merged[on_map.get(n, n)], share, n) for n, share in seen[k].items())[-1]
        reference = use if use in truly else spelt.get(_bare(use)) or spelt.get(use)
        reference = reference or (use if use.isdigit() or use in on_map.values() else None)
        if not reference and (reference := _by_cover(plot, by_cover)) and len(by_cover) == 1:
            mapped = mapped if by_cover[0] in (mapped, on_map.get(mapped)) else _NO_TREES
        pairs += [(reference, mapped)] if reference else []
        rows.append(
            {"plot": plot.place.code, "reference": reference and truly.get(reference, reference)}
            | {"predicted": on_map.get(mapped, mapped)}
            | {"overstory": plot.overstory, "understory": plot.understory}
            | {f"share {name}": float(seen[k].get(name, 0) / shares[k]) for name in legend.values()}
        )
    if not pairs:
        raise InputError(
            _(
                "No plot has a class of this map. Recode land uses to its classes, or recode its "
                "classes to Forest, Low vegetation and Bare soil, which follow from a plot's cover."
            )
        )
    if left := len(used) - len(pairs):
        notes.append(
            _("Plots whose land use and cover give no class of the map, left out: {n}.", n=left)
        )
    return accuracy.tally([a for a, _b in pairs], [b for _a, b in pairs], notes), notes, rows


def covered(
    plots: Sequence[Located], shares: np.ndarray, left_out: dict[str, list[str]], notes: list[str]
) -> np.ndarray:
    """The numbers of the plots with data under half of their circle or more. Others are named."""
    enough = shares > 0.5 - 1e-6
    for reason, which, note in (
        ("off_raster", shares == 0, N_("Plots off the raster's data, left out: {n} ({names}).")),
        (
            "little_data",
            (shares > 0) & ~enough,
            N_("Plots with data under less than half of their circle, left out: {n} ({names})."),
        ),
        (
            None,
            enough & (shares < 0.999),
            N_("Plots with data under only part of their circle, which count: {n} ({names})."),
        ),
    ):
        if codes := [plots[k].code for k in np.nonzero(which)[0].tolist()]:
            notes.append(_(note, n=len(codes), names=some(codes)))
            left_out |= {reason: codes} if reason else {}
    return np.nonzero(enough)[0]


def assess(
    path: Path,
    found: Confusion,
    notes: Sequence[str],
    rules: Sequence[Rule],
    areas: Areas | None,
    *,
    own_areas: bool,
) -> accuracy.Assessment:
    """As `accuracy.assess`, with the raster's legend, and if asked its own areas."""
    with _opened(path) as file:
        legend = _legend(file)
        if own_areas:
            sizes, unit = footprints.areas_by_value(file)
            by_name = defaultdict[str, float](float)
            for code, size in sizes.items():
                by_name[legend.get(str(int(code)), str(int(code)))] += size
            areas = Areas(dict(by_name), unit)
    return accuracy.assess(found, notes, rules, areas, legend)


def _legend(file: Any) -> dict[str, str]:
    """The names of its codes, if fieldcam made it. Another program's tag may hold anything."""
    try:
        return {code: str(name) for code, name in json.loads(file.tags()["classes"]).items()}
    except (KeyError, ValueError, AttributeError):
        return {}


def _classes_under(file: Any, circle: Circle, legend: Mapping[str, str]) -> dict[str, float]:
    found = defaultdict[str, float](float)
    for values, weights in footprints.under(file, 1, circle):
        codes, number = np.unique(values, return_inverse=True)
        if (codes % 1).any():
            raise InputError(_("The raster holds measurements, not whole class codes."))
        for code, share in zip(codes.tolist(), np.bincount(number, weights).tolist(), strict=True):
            found[legend.get(str(int(code)), str(int(code)))] += share
    return found


def _cover_classes(names: Sequence[str]) -> list[str]:
    """The map's names for forest, low vegetation and bare soil, or for trees alone, or none."""
    spelt = {_bare(name): name for name in names}
    wanted = (keys for keys in _BY_COVER if spelt.keys() >= set(keys))
    return [spelt[key] for key in next(wanted, ())]


def _by_cover(plot: Seen, classes: Sequence[str]) -> str | None:
    """Over half, as the land cover paper has it for its reference maps."""
    if plot.overstory is None or not classes:
        return None
    if plot.overstory > 0.5:
        return classes[0]
    if len(classes) == 1:
        return _NO_TREES
    if plot.understory is None:
        return None
    return classes[1] if plot.understory > 0.5 else classes[2]


def grid(path: Path, spacing_m: float) -> list[dict[str, Any]]:
    """Points on the raster's data. The map's class is not given, so that labelling is blind."""
    with _opened(path) as file:
        if file.crs and file.crs.is_geographic:
            raise InputError(_("{name} is in degrees. Reproject it to metres.", name=path.name))
        step = spacing_m / (file.crs.linear_units_factor[1] if file.crs else 1)
        (west, east), (south, north) = sorted(file.bounds[::2]), sorted(file.bounds[1::2])
        if not 0 < step < math.inf or (east - west) * (north - south) > MOST_POINTS * step**2:
            raise InputError(_("That spacing gives over 100,000 points. Widen it."))
        # Whole steps can land on the edges of cells, so each point moves to its cell's centre.
        x, y = np.meshgrid(
            np.arange(west + step / 2, east, step), np.arange(north - step / 2, south, -step)
        )
        cells = np.unique(np.floor(~file.transform @ (x.ravel(), y.ravel()))[::-1], axis=1)
        x, y = file.transform @ (cells[1] + 0.5, cells[0] + 0.5)
        known = np.array([code is not None for code in _codes_at(file, x, y)], bool)
        if not known.any():
            raise InputError(_("No point falls on the raster's data. Narrow the spacing."))
        columns = {"x": x[known].round(3).tolist(), "y": y[known].round(3).tolist()}
        if file.crs and file.crs.is_projected:
            degrees = rasters.library().warp.transform(file.crs, "EPSG:4326", *columns.values())
            columns |= dict(
                zip(("longitude", "latitude"), np.round(degrees, 7).tolist(), strict=True)
            )
    return [
        {"point": number, **dict(zip(columns, values, strict=True)), "reference": None}
        for number, values in enumerate(zip(*columns.values(), strict=True), 1)
    ]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with rasters.opened(path) as file:
        if file.count > 1:
            raise InputError(_("{name} is a picture, not one band of classes.", name=path.name))
        yield file


def _bare(name: str) -> str:
    """So that “Die-back reed” is dieback_reed, and “Trees” is tree."""
    return heading_words(name).replace(" ", "").removesuffix("s")


def _codes_at(file: Any, x: np.ndarray, y: np.ndarray) -> list[int | None]:
    (values,) = rasters.values_at(file, x, y, [1])
    if np.any(np.abs(values - values.round()) > 0):
        raise InputError(_("The raster holds measurements, not whole class codes."))
    return [int(value) if math.isfinite(value) else None for value in values]


def _degrees(
    table: Columns, east: str, north: str, rows: Sequence[int] | np.ndarray
) -> list[list[float]]:
    found: list[list[float]] = [[], []]
    for values, name, parse in zip(
        found, (east, north), (parse_longitude, parse_latitude), strict=True
    ):
        for row in rows:
            try:
                values.append(parse(table.cells[name][row]))
            except InputError as error:
                raise table.fault(name, row, error) from error
    return found
