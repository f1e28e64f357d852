"""A copy of a file with its ground classified, and a map of the terrain."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from fieldcam.cloud.lidar import copies, grids
from fieldcam.cloud.lidar.ground import FILTERS
from fieldcam.cloud.lidar.maps import Map, Piece
from fieldcam.cloud.lidar.tiles import LEAST_DENSITY, Tile, scratch_points
from fieldcam.errors import InputError
from fieldcam.progress import Progress
from fieldcam.translation import _


def classify_ground(
    source: tuple[str, Path],
    out: Path,
    raster: Path,
    method: str,
    crs: str | None,
    progress: Progress,
) -> tuple[dict[str, Any], Map | None]:
    """Gives the counts, and the terrain if it could be written to `raster`."""
    with scratch_points(out.parent, copies.FIELDS) as points, ExitStack() as stack:
        points.open([source], crs)
        (file,), about, count = points.files, {"ground_filter": method}, 0
        copy = stack.enter_context(closing(copies.Copies(points.folder, {})))
        points.read(lambda file, xyz, _records: copy.numbers(file, len(xyz)), progress)
        if (density := points.density()) < LEAST_DENSITY:
            points.notes.append(
                _(
                    "With {density} points a square metre at most, the ground is a guess.",
                    density=f"{density:.2g}",
                )
            )
        cell = next((side for side in (1, 2, 5, 10) if density * side**2 >= 0.5), 20)
        try:
            terrain = Map(points, cell)
            stack.enter_context(terrain.writing(raster, about))
        except InputError as error:
            terrain = None
            points.notes.append(str(error))

        def work(tile: Tile) -> tuple[np.ndarray, Piece]:
            found, shape = FILTERS[method](tile), tile.shape(cell)
            filled = (grids.count(tile.cells(cell), shape) > 0).view(np.uint8)
            near = cv2.morphologyEx(filled, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
            heights = np.where(near > 0, grids.shrunk(found.terrain, shape), np.float32("nan"))
            return tile.points["number"][found.is_ground & tile.in_core()], Piece.of(tile, heights)

        for numbers, piece in points.tiles(work, progress):
            copy.keep(numbers, {"classification": copies.GROUND})
            count += len(numbers)
            if terrain:
                terrain.add(piece)
        copy.write(file, out, crs, about)
    total = file.header.point_count
    counts = {"points": total, "ground": count, "left_out": total - points.count}
    return counts | {"method": method, "warnings": points.notes}, terrain
