"""A 3D plot's files, tables and pictures."""

import json
from dataclasses import asdict
from functools import partial

import numpy as np
from PIL import Image

from fieldcam.cloud import las, ply
from fieldcam.cloud.plot import pictures
from fieldcam.cloud.plot.above import Above
from fieldcam.cloud.plot.cover import Result
from fieldcam.cloud.plot.prepare import Settings
from fieldcam.cloud.plot.summary import Row
from fieldcam.display import percent
from fieldcam.files import whole_path
from fieldcam.findings import Findings
from fieldcam.geo import rasters
from fieldcam.translation import N_, _

CLASSES_PICTURE = "classes.png"
_ORTHO, _PLAIN = "ortho.tif", "ortho.png"
_LOW_VEGETATION, _GROUND = 3, 2


def verdict(summary: Row) -> str:
    return _(
        "Of {area} m² of surface, {green} m² is vegetated: {cover}. Seen flat, the cover is "
        "{flat}.",
        area=f"{summary['surface_area']:.2f}",
        green=f"{summary['vegetated_area']:.2f}",
        cover=percent(summary["cover_3d"]),
        flat=percent(summary["cover_2d"]),
    )


def report(out: Findings, found: Result, name: str, settings: Settings) -> Findings:
    summary, cloud, shape = found.summary, found.cloud, found.outline
    out.summary |= summary
    out.notes += summary["warnings"]
    out.verdicts.append(verdict(summary))
    rows = [{"cluster": name, **row, "elevation": summary["elevation"]} for row in summary["plots"]]
    for row in rows:
        row["ground_seen"] = row.pop("ground_seen")  # The released columns keep their places.
    out.made_with(**asdict(settings))
    out.table("plots.csv", rows, N_("The nine plots"))
    inside = shape.depth(cloud.xyz) > -1e-3
    about = asdict(settings) | {
        key: summary[key] for key in ("oriented", "scale_error", "mesh_cell")
    }
    xyz, rgb, vegetation = cloud.xyz[inside], cloud.rgb[inside], found.vegetation[inside]
    las.write_las(
        out.file("classified.laz"),
        found.system.to_map(xyz + cloud.origin),
        rgb,
        found.system.crs,
        about,
        {key: values[inside] for key, values in found.features.items()},
        np.where(vegetation, _LOW_VEGETATION, _GROUND),
    )
    counted = shape.depth(found.mesh.vertices)[found.mesh.triangles].mean(axis=1) > 0
    mesh, used = found.mesh.only(counted)
    ply.write_ply(
        out.file("mesh.ply"),
        ply.properties(
            found.system.to_map(mesh.vertices + cloud.origin), cloud.rgb[found.nearest[used]]
        ),
        about,
        mesh.triangles,
        {"vegetation": found.vegetated[counted].astype("u1")},
    )
    pixel, shown = 1.1 * summary["spacing"], pictures.brightened(rgb)
    view, seen_from = found.above.view(xyz), found.above
    _write_orthoimage(out, seen_from, pictures.render(view, rgb, pixel / seen_from.unit_m), about)
    classes = np.where(vegetation[:, None], pictures.VEGETATION, pictures.OTHER)
    for file, colours, covers, title in (
        ("above.png", shown, None, N_("From above")),
        (
            CLASSES_PICTURE,
            classes,
            [r["cover_3d"] for r in rows],
            N_("Classes, and each plot's 3D cover"),
        ),
    ):
        image = pictures.render(view, colours, pixel / seen_from.unit_m)
        out.figure(file, partial(pictures.from_above, image, seen_from, shape, covers), title)
        if not covers:
            with whole_path(out.file(_PLAIN)) as temporary:
                Image.fromarray(image.rgb).save(temporary, "PNG")
            out.summary["ortho"] = {"file": _ORTHO, "picture": _PLAIN, "extent": image.extent}
    oblique = pictures.render(xyz @ pictures.OBLIQUE.T, shown, 0.8 * pixel)
    out.figure("oblique.png", partial(pictures.picture, oblique), N_("Oblique"))
    if summary["importances"]:
        out.bars(
            "importances.png", summary["importances"], _("Importance"), N_("What the forest used")
        )
    return out


def _write_orthoimage(out: Findings, above: Above, image: pictures.Rendered, about: Row) -> None:
    place = pictures.place_of(image, above.on_map)
    grid = rasters.Raster(
        image.rgb, rasters.library().Affine(*place.transform), place.crs and place.crs.to_wkt()
    )
    colours = np.dstack([image.rgb, image.known * np.uint8(255)])
    rasters.write_raster(out.file(_ORTHO), colours, grid, {"settings": json.dumps(about)})
