"""Building a cloud from end to end."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fieldcam.cloud import colmap, las, ply
from fieldcam.cloud.build import fusion, placing, views
from fieldcam.cloud.build.marks import Control
from fieldcam.cloud.plot import pictures
from fieldcam.errors import InputError
from fieldcam.extras import lab
from fieldcam.files import make_folder
from fieldcam.findings import Findings
from fieldcam.geo import sheets
from fieldcam.geo.crs import System
from fieldcam.progress import Progress
from fieldcam.translation import N_, _

FORMATS = (".laz", ".las", ".ply")
MOST_PHOTOS = 1000
SIDE_PX = 2200
_DENSE_SCALE = 0.7


@dataclass(frozen=True, eq=False)
class Built:
    summary: dict[str, Any]
    sample: np.ndarray
    """Some of the points, for pictures."""
    sample_rgb: np.ndarray
    system: System


def build(
    photos: Sequence[tuple[str, Path]],
    out: Path,
    control: Control,
    side_px: int = SIDE_PX,
    progress: Progress | None = None,
) -> Built:
    """`photos` are names and files, in the order that they were taken."""

    def stage(start: int, end: int) -> views.ShareDone:
        return lambda share: (
            progress(round(start + share * (end - start)), 100) if progress else None
        )

    colmap.require()
    for module in ("laspy", "skimage"):  # Before the long work.
        lab(module)
    if not 3 <= len(photos) <= MOST_PHOTOS:
        raise InputError(_("A cloud takes from 3 to 1,000 photos, not {n}.", n=len(photos)))
    make_folder(out.parent)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".build") as name:
        folder, notes = Path(name), list[str]()
        ready, problems = views.prepare(photos, folder, side_px, stage(0, 5))
        if len(ready) < 3:
            raise InputError(
                " ".join(
                    [
                        _("A cloud takes from 3 to 1,000 photos, not {n}.", n=len(ready)),
                        *problems[:3],
                    ]
                )
            )
        control = placing.matched(control, ready, notes)
        model = views.orient(ready, folder, stage(5, 70))
        points = placing.locate(model, control.marks, notes)
        placed = placing.place(model, control, points, notes)
        xyz, rgb, normals = fusion.dense_cloud(model, folder, _DENSE_SCALE, stage(70, 97))
    joined = {view.photo.name for view in model.views}
    left = [photo.name for photo in ready if photo.name not in joined]
    if left:
        notes.append(
            _("These photos could not be joined to the rest: {names}.", names=", ".join(left))
        )
    xyz, normals = placed.apply(xyz), normals @ placed.turn.T.astype(np.float32)
    about = {
        "scaled": placed.scaled,
        "scale_error": placed.error,
        "oriented": placed.oriented,
        "marks": {key: placed.apply(place).tolist() for key, place in points.items()},
        "registered": len(joined),
        "reprojection_px": model.error_px,
        "side_px": side_px,
    }
    if out.suffix.lower() == ".ply":
        crs = placed.system.crs and placed.system.crs.to_wkt()
        ply.write_ply(out, ply.properties(xyz, rgb, normals), about | {"crs": crs})
    else:
        extras = dict(zip(("NormalX", "NormalY", "NormalZ"), normals.T, strict=True))
        las.write_las(out, xyz, rgb, placed.system.crs, about, extras)
    summary = about | {
        "points": len(xyz),
        "photos": len(photos),
        "unregistered": left,
        "residuals_m": placed.residuals_m,
        "problems": problems,
        "warnings": notes,
    }
    step = max(1, len(xyz) // 1_500_000)
    return Built(summary, xyz[::step].copy(), rgb[::step].copy(), placed.system)


def verdict(summary: dict[str, Any]) -> str:
    return _(
        "{n} of {count} photos were joined, with an error of {error} px, into {points} points.",
        n=summary["registered"],
        count=summary["photos"],
        error=f"{summary['reprojection_px']:.2f}",
        points=f"{summary['points']:,}",
    )


def report(out: Findings, built: Built) -> Findings:
    summary = built.summary
    out.summary["build"] = summary
    out.verdicts.append(verdict(summary))
    out.notes += [*summary["problems"], *summary["warnings"]]
    rows = [{"mark": name, "error_m": miss} for name, miss in summary["residuals_m"].items()]
    out.table("control.csv", rows, N_("How well the scale fits"))
    out.figure("cloud.png", partial(draw, built), N_("The whole cloud"))
    return out


def draw(built: Built, figure: Any) -> None:
    low, high = np.quantile(built.sample, [0.001, 0.999], axis=0)
    near = ((built.sample >= low) & (built.sample <= high)).all(axis=1)
    pixel = np.sqrt(np.prod((high - low)[:2]) / near.sum())
    image = pictures.render(built.sample[near], pictures.brightened(built.sample_rgb[near]), pixel)
    if built.summary["scaled"]:
        place = pictures.place_of(image, built.system if built.summary["oriented"] else None)
        sheets.picture_map(figure, place, image.rgb, [])
    else:
        pictures.picture(image, figure)
