"""Forest, low vegetation, buildings and bare soil, from coloured airborne LiDAR."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud.las import LasFile
from fieldcam.cloud.lidar import colour, grids, ground, structure
from fieldcam.cloud.lidar.maps import Legend, Map, Piece
from fieldcam.cloud.lidar.tiles import Points, Tile, require_density, scratch_points
from fieldcam.errors import InputError
from fieldcam.progress import Progress
from fieldcam.translation import N_, _

LEGEND: Legend = {
    "forest": (N_("Forest"), (20, 100, 45)),
    "low_vegetation": (N_("Low vegetation"), (166, 217, 106)),
    "building": (N_("Building"), (190, 60, 90)),
    "bare_soil": (N_("Bare soil"), (232, 215, 180)),
}
FOREST, LOW, BUILDING, BARE = 1, 2, 3, 4
METHODS = ("auto", "paper")
CELLS_M = (1, 2, 4, 5, 10)
_EXG = 0.05
"""Assumed: what stands for the NDVI threshold where there is only RGB."""
_SHRUB_M = 0.5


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
class Result:
    classes: Map
    notes: list[str]
    problems: list[str]


def landcover(
    sources: Sequence[tuple[str, Path]], out: Path, settings: Settings, progress: Progress
) -> Result:
    with scratch_points(
        out.parent, {"through": "?", **({} if settings.ortho else colour.FIELDS)}
    ) as points:
        ortho = (
            colour.Ortho(settings.ortho, settings.bands, points.notes) if settings.ortho else None
        )
        points.open(
            sources,
            settings.crs,
            ortho.crs if ortho and ortho.crs and ortho.crs.is_projected else None,
        )
        has_ndvi = bool(ortho and "nir" in ortho.bands)

        def fields(file: LasFile, _xyz: np.ndarray, records: Any) -> dict[str, np.ndarray]:
            nonlocal has_ndvi
            found = {} if ortho else colour.of_records(file, records)
            has_ndvi = has_ndvi or bool(found and np.isfinite(found["ndvi"]).any())
            # It goes on to a later return.
            return found | {
                "through": np.asarray(records.return_number) < np.asarray(records.number_of_returns)
            }

        def work(tile: Tile) -> tuple[Piece, Counter[str]]:
            found = ortho.indices(tile, points.system) if ortho else tile.points
            grid, tally = _classify(tile, found["ndvi"], found["exg"], settings)
            return Piece.of(tile, grid), tally

        points.read(fields, progress)
        density = require_density(points)
        if settings.method == "paper" and not has_ndvi:
            needs = _(
                "The paper's method needs near-infrared and red. Give an orthophoto that has "
                "them, or use auto."
            )
            raise InputError(" ".join([needs, *points.notes]))
        classes, tally = Map(points, settings.cell_m, LEGEND), Counter[str]()
        with classes.writing(out, asdict(settings)):
            for piece, more in points.tiles(work, progress):
                classes.add(piece)
                tally.update(more)
            if ortho and tally["colourless"] == tally["points"]:
                raise InputError(
                    _("The orthophoto does not cover the points. Are both CRSs right?")
                )
        _add_doubts(points, tally, density, settings)
        return Result(classes, points.notes, points.problems)


def _classify(
    tile: Tile, ndvi: np.ndarray, exg: np.ndarray, settings: Settings
) -> tuple[np.ndarray, Counter[str]]:
    paper = settings.method == "paper"
    height = ground.FILTERS[settings.ground or ("cloth" if paper else "smrf")](tile)[0]
    green = (ndvi - np.float32(settings.ndvi)) / 0.1
    if not paper:
        green = np.where(np.isnan(green), (exg.astype(np.float32) - _EXG) / 0.05, green)
    high, cells, shape = (
        height > settings.high_m,
        tile.cells(settings.cell_m),
        tile.shape(settings.cell_m),
    )
    if paper:
        parts = [~high & (green <= 0), ~high & (green > 0), high & (green <= 0), high & (green > 0)]
    else:
        built = np.zeros(len(height), bool)
        built[high] = structure.built(tile.only(high), green[high])
        # One green point does not make a lawn, so a cell goes by its mean.
        usual = grids.mean(cells[~high], green[~high], shape).take(cells)
        leafy = np.where(np.isnan(usual), height > _SHRUB_M, usual > 0)
        parts = [~high, ~high & leafy, built, high & ~built]
    grid = np.zeros(shape, np.uint8)
    for code, part in zip((BARE, LOW, BUILDING, FOREST), parts, strict=True):
        grid.reshape(-1)[cells[part]] = code
    core, crowns = tile.in_core(), high & tile.points["through"]
    masks = {
        "points": core,
        "colourless": np.isnan(green),
        "by_exg": np.isnan(ndvi) & ~np.isnan(green),
        "through": tile.points["through"],
        "green_crowns": crowns & (green > -1.5),
        "other_crowns": crowns & (green <= -1.5),
    }
    tally = Counter({name: int(np.count_nonzero(mask & core)) for name, mask in masks.items()})
    # The paper fills any cell that has a neighbour, which also widens every edge by a cell.
    return _gaps_filled(grid, 1) if paper else _gaps_filled(_gaps_filled(grid, 4), 5), tally


def _gaps_filled(grid: np.ndarray, fewest: int) -> np.ndarray:
    """An empty cell takes its neighbours' majority. A tie goes by the paper's order."""
    order = np.array([FOREST, BUILDING, LOW, BARE], np.uint8)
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
