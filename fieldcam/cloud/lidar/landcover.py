"""Forest, low vegetation, buildings, bare soil and water, from coloured airborne LiDAR."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud.las import LasFile
from fieldcam.cloud.lidar import colour, copies, grids, ground, maps, structure, water
from fieldcam.cloud.lidar.maps import Legend, Map, Piece
from fieldcam.cloud.lidar.tiles import Points, Tile, require_density, scratch_points
from fieldcam.errors import InputError
from fieldcam.findings import Findings
from fieldcam.progress import Progress
from fieldcam.translation import N_, _

LEGEND: Legend = {
    "forest": (N_("Forest"), (20, 100, 45)),
    "low_vegetation": (N_("Low vegetation"), (166, 217, 106)),
    "building": (N_("Building"), (190, 60, 90)),
    "bare_soil": (N_("Bare soil"), (232, 215, 180)),
    "water": (N_("Water"), (70, 140, 210)),
}
FOREST, LOW, BUILDING, BARE, WATER = 1, 2, 3, 4, 5
_IN_LAS = np.array([1, 5, 3, 6, 2, 9], np.uint8)
"""The LAS standard's class for each of those codes, from 0."""
_EXTRAS = {"landcover": "u1", "ndvi": "f4", "height": "f4"}
METHODS = ("auto", "paper")
CELLS_M = (1, 2, 4, 5, 10)
_EXG = 0.05
"""Assumed: what stands for the NDVI threshold where there is only RGB."""
_SHRUB_M = 0.5
_AREAS_IN_DOUBT = {
    "weak_m2": (
        100,
        N_(
            "About {area} m² is water on weak evidence. A dry pan, a sunken field or a car park "
            "can look the same, so check it."
        ),
    ),
    "doubtful_m2": (
        1000,
        N_(
            "About {area} m² of bare soil may be water: it is as level, has its colour, or lies "
            "dark between banks. Check it."
        ),
    ),
    "void_m2": (
        1000,
        N_(
            "About {area} m² inside the survey has no points, and is not mapped as water. It may "
            "be water that returned nothing, or a gap between strips."
        ),
    ),
}
"""For each tally, the least that is worth a warning."""


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    ground: str | None = None
    """By default the paper has its cloth, and `auto` the better filter."""
    cell_m: int = 2
    high_m: float = 3.0
    ndvi: float = 0.1
    crs: str | None = None
    ortho: Path | None = None
    bands: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Outputs:
    classes: Path
    terrain: Path
    height: Path
    clouds: Path | None = None
    """A folder for a classified copy of each file."""


@dataclass(frozen=True)
class Result:
    classes: Map
    terrain: Map
    height: Map
    clouds: list[Path]
    notes: list[str]
    problems: list[str]


@dataclass(frozen=True, eq=False)
class _Found:
    """Of one tile."""

    pieces: list[Piece]
    """Classes, terrain and height."""
    tally: Counter[str]
    numbers: np.ndarray | None
    points: dict[str, np.ndarray]


def landcover(
    sources: Sequence[tuple[str, Path]], out: Outputs, settings: Settings, progress: Progress
) -> Result:
    kept = {"through": "?", "intensity": "u2"} | ({} if settings.ortho else colour.FIELDS)
    kept |= copies.FIELDS if out.clouds else {}
    with scratch_points(out.classes.parent, kept) as points, ExitStack() as stack:
        copy = stack.enter_context(closing(copies.Copies(points.folder, _EXTRAS)))
        ortho = (
            colour.Ortho(settings.ortho, settings.bands, points.notes) if settings.ortho else None
        )
        points.open(
            sources,
            settings.crs,
            ortho.crs if ortho and ortho.crs and ortho.crs.is_projected else None,
        )
        has_ndvi = bool(ortho and "nir" in ortho.bands)

        def fields(file: LasFile, xyz: np.ndarray, records: Any) -> dict[str, np.ndarray]:
            nonlocal has_ndvi
            found = {} if ortho else colour.of_records(file, records)
            has_ndvi = has_ndvi or bool(found and np.isfinite(found["ndvi"]).any())
            # It goes on to a later return.
            through = np.asarray(records.return_number) < np.asarray(records.number_of_returns)
            found |= {"through": through, "intensity": np.asarray(records.intensity)}
            return found | (copy.numbers(file, len(xyz)) if out.clouds else {})

        def work(tile: Tile) -> _Found:
            found = ortho.indices(tile, points.system) if ortho else tile.points
            return _of_tile(tile, found["ndvi"], found["exg"], settings)

        points.read(fields, progress)
        density = require_density(points)
        if settings.method == "paper" and not has_ndvi:
            needs = _(
                "The paper's method needs near-infrared and red. Give an orthophoto that has "
                "them, or use auto."
            )
            raise InputError(" ".join([needs, *points.notes]))
        classes, terrain, height = (Map(points, settings.cell_m, key) for key in (LEGEND, {}, {}))
        for sheet, path in ((classes, out.classes), (terrain, out.terrain), (height, out.height)):
            stack.enter_context(sheet.writing(path, asdict(settings)))
        tally = Counter[str]()
        for found in points.tiles(work, progress):
            for sheet, piece in zip((classes, terrain, height), found.pieces, strict=True):
                sheet.add(piece)
            tally.update(found.tally)
            if found.numbers is not None:
                copy.keep(found.numbers, found.points)
        if ortho and tally["colourless"] == tally["points"]:
            raise InputError(_("The orthophoto does not cover the points. Are both CRSs right?"))
        clouds: list[Path] = []
        if out.clouds:
            for file in points.files:
                clouds.append(copies.path_for(points.names[file.path], out.clouds, clouds))
                copy.write(file, clouds[-1], settings.crs, asdict(settings))
        _add_doubts(points, tally, density, settings)
    return Result(classes, terrain, height, clouds, points.notes, points.problems)


def report_heights(out: Findings, found: Result, prefix: str = "") -> None:
    maps.report_terrain(out, found.terrain, f"{prefix}terrain.png")
    maps.report_layer(out, found.height, f"{prefix}height.png", N_("Height above the ground, m"))


def _of_tile(tile: Tile, ndvi: np.ndarray, exg: np.ndarray, settings: Settings) -> _Found:
    paper = settings.method == "paper"
    floor = ground.FILTERS[settings.ground or ("cloth" if paper else "smrf")](tile)
    green = (ndvi - np.float32(settings.ndvi)) / 0.1
    if not paper:
        green = np.where(np.isnan(green), (exg.astype(np.float32) - _EXG) / 0.05, green)
    cells, shape = tile.cells(settings.cell_m), tile.shape(settings.cell_m)
    wet, water_cells = water.find(tile, floor, ndvi), tile.cells(water.CELL_M)
    on_water, weak, doubtful = (
        each.take(water_cells) & floor.is_ground for each in (wet.found, wet.weak, wet.doubtful)
    )
    codes = _codes(tile, floor.height, green, on_water & (not paper), settings)
    grid = np.zeros(shape, np.uint8)
    for code in (BARE, LOW, BUILDING, FOREST):
        grid.reshape(-1)[cells[codes == code]] = code
    if paper:
        # The paper fills any cell that has a neighbour, which also widens every edge by a cell.
        grid = _gaps_filled(grid, 1)
    else:
        # Water has few points, so it takes a cell by its area.
        share = grids.shrunk(grids.enlarged(wet.found, tile.shape(1)).astype(np.float32), shape)
        answered = grids.count(cells[codes == WATER], shape) > 0
        grid[((grid == 0) & answered) | ((share >= 0.5) & np.isin(grid, (0, BARE, LOW)))] = WATER
        grid = _gaps_filled(_gaps_filled(grid, 4), 5)
    top = grids.extreme(np.maximum, cells, floor.height.clip(0), shape)
    top[np.isnan(top) & (grid == WATER)] = 0
    heights = grids.shrunk(floor.terrain, shape), grids.filled(top)
    core, crowns = tile.in_core(), (floor.height > settings.high_m) & tile.points["through"]
    masks = {
        "points": core,
        "colourless": np.isnan(green),
        "by_exg": np.isnan(ndvi) & ~np.isnan(green),
        "through": tile.points["through"],
        "green_crowns": crowns & (green > -1.5),
        "other_crowns": crowns & (green <= -1.5),
    }
    tally = Counter({name: int(np.count_nonzero(mask & core)) for name, mask in masks.items()})
    doubts = {"weak_m2": weak & (not paper), "doubtful_m2": doubtful & (codes == BARE)}
    for name, chosen in ({"water_m2": on_water} | doubts).items():
        tally[name] = len(np.unique(water_cells[chosen & core])) * water.CELL_M**2
    tally["void_m2"] = int(tile.crop(wet.void).sum()) * water.CELL_M**2
    layers = [grid, *(np.where(grid > 0, each, np.float32("nan")) for each in heights)]
    pieces = [Piece.of(tile, layer) for layer in layers]
    if "number" not in (tile.points.dtype.names or ()):
        return _Found(pieces, tally, None, {})
    standard = np.where((codes == BARE) & ~floor.is_ground, copies.UNCLASSIFIED, _IN_LAS[codes])
    each = {"classification": standard, "landcover": codes, "ndvi": ndvi, "height": floor.height}
    return _Found(pieces, tally, tile.points["number"][core], {k: v[core] for k, v in each.items()})


def _codes(
    tile: Tile, height: np.ndarray, green: np.ndarray, on_water: np.ndarray, settings: Settings
) -> np.ndarray:
    """Each point's class. With the paper's method, one that has no colour has none."""
    high = height > settings.high_m
    if settings.method == "paper":
        parts = [high & (green > 0), high & (green <= 0), green > 0, green <= 0]
    else:
        built, cells = np.zeros(len(height), bool), tile.cells(settings.cell_m)
        built[high] = structure.built(tile.only(high), green[high])
        # One green point does not make a lawn, so a cell goes by its mean.
        usual = grids.mean(cells[~high], green[~high], tile.shape(settings.cell_m)).take(cells)
        leafy = np.where(np.isnan(usual), height > _SHRUB_M, usual > 0)
        parts = [high & ~built, built, leafy, ~leafy]
    return np.select([on_water, *parts], [WATER, FOREST, BUILDING, LOW, BARE]).astype(np.uint8)


def _gaps_filled(grid: np.ndarray, fewest: int) -> np.ndarray:
    """An empty cell takes its neighbours' majority. A tie goes by the paper's order."""
    order = np.array([FOREST, BUILDING, LOW, BARE, WATER], np.uint8)
    votes = np.array([grids.box_sum((grid == code).view(np.uint8)) for code in order])
    return np.where((grid == 0) & (votes.sum(axis=0) >= fewest), order[votes.argmax(axis=0)], grid)


def _add_doubts(points: Points, tally: Counter[str], density: float, settings: Settings) -> None:
    notes, share = points.notes, f"{tally['colourless'] / tally['points']:.0%}"
    if tally["by_exg"] > 0.01 * tally["points"]:
        notes.append(_("There is no near-infrared, so ExG from RGB was used in place of NDVI."))
    if tally["colourless"] > 0.02 * tally["points"]:
        notes.append(
            _("{share} of the points have no colour, and were left out.", share=share)
            if settings.method == "paper"
            else _(
                "{share} of the points have no colour. There, grass counts as bare soil, and only"
                " shrubs as low vegetation. Give an orthophoto.",
                share=share,
            )
        )
    if settings.method == "paper":
        seen = _("About {area} m² of this map looks like water.", area=f"{tally['water_m2']:,}")
        lacking = _("The paper's method has no class for water, which it takes for land.")
        notes.append(f"{lacking} {seen}" if tally["water_m2"] else lacking)
    for name, (least, words) in _AREAS_IN_DOUBT.items():
        if tally[name] >= least:
            notes.append(_(words, area=f"{tally[name]:,}"))
    if tally["other_crowns"] > max(100, 2 * tally["green_crowns"]):
        notes.append(
            _("Most crowns do not look green. Check the order of the bands, and the season.")
        )
    if not tally["through"] and settings.method == "auto":
        notes.append(
            _(
                "No pulse has a second return, so roofs and crowns are told apart by shape and "
                "colour alone."
            )
        )
    if density * settings.cell_m**2 < 2:
        notes.append(
            _(
                "With {density} points a square metre, many cells are empty. Use larger cells.",
                density=f"{density:.2g}",
            )
        )
