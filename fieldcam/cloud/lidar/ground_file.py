"""A copy of a file with its ground classified."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud import las
from fieldcam.cloud.lidar.ground import FILTERS
from fieldcam.cloud.lidar.tiles import LEAST_DENSITY, Tile, scratch_points
from fieldcam.extras import lab
from fieldcam.files import whole_file
from fieldcam.progress import Progress
from fieldcam.translation import _

_UNCLASSIFIED, _GROUND = 1, 2


def classify_ground(
    source: tuple[str, Path], out: Path, method: str, crs: str | None, progress: Progress
) -> dict[str, Any]:
    """The same points in the same order. Other classes stay, but the provider's ground does not."""
    with scratch_points(out.parent, {"number": "i8"}) as points:
        points.open([source], crs)
        (file,), numbered = points.files, 0

        def number(_file: las.LasFile, xyz: np.ndarray, _records: Any) -> dict[str, np.ndarray]:
            nonlocal numbered
            numbered += len(xyz)
            return {"number": np.arange(numbered - len(xyz), numbered)}

        def work(tile: Tile) -> np.ndarray:
            return tile.points["number"][FILTERS[method](tile)[1] & tile.in_core()]

        points.read(number, progress)
        ground = np.zeros(points.count, bool)
        for found in points.tiles(work, progress):
            ground[found] = True
        if (density := points.density()) < LEAST_DENSITY:
            points.notes.append(
                _(
                    "With {density} points a square metre at most, the ground is a guess.",
                    density=f"{density:.2g}",
                )
            )
    _write(file, out, ground, crs, {"ground_filter": method})
    counts = {
        "points": file.header.point_count,
        "ground": int(ground.sum()),
        "left_out": file.header.point_count - len(ground),
    }
    return counts | {"method": method, "warnings": points.notes}


def _write(
    file: las.LasFile, out: Path, ground: np.ndarray, crs: str | None, about: dict[str, str]
) -> None:
    laspy, header, done = lab("laspy"), copy.deepcopy(file.header), 0
    # A COPC index would point into the old file.
    header.vlrs = [record for record in header.vlrs if record.user_id != "copc"]
    header.evlrs, later = (
        None,
        [record for record in header.evlrs or [] if record.user_id != "copc"],
    )
    if header.version.minor == 0:
        header.version = laspy.header.Version(1, 1)
    if crs:
        later = [record for record in later if record.user_id != "LASF_Projection"]
        given = file.crs
        header.add_crs(given, keep_compatibility=bool(given.to_epsg()) and not given.is_compound)
    las.stamp(header, about)
    compress = out.suffix.lower() == ".laz"
    with (
        whole_file(out) as target,
        laspy.open(target, "w", header=header, do_compress=compress, closefd=False) as writer,
    ):
        for _xyz, records in file.chunks(everything=True):
            classes, usable = np.array(records.classification), las.usable(records)
            classes[classes <= _GROUND] = _UNCLASSIFIED
            classes[np.nonzero(usable)[0][ground[done : done + usable.sum()]]] = _GROUND
            done += int(usable.sum())
            records.classification = classes
            writer.write_points(records)
        if later:
            writer.write_evlrs(laspy.vlrs.vlrlist.VLRList(later))
