"""A 3D plot's files, tables and pictures."""

from dataclasses import asdict
from functools import partial

import numpy as np

from fieldcam.cloud import las, ply
from fieldcam.cloud.plot import pictures
from fieldcam.cloud.plot.cover import Result
from fieldcam.cloud.plot.prepare import Settings
from fieldcam.cloud.plot.summary import Row
from fieldcam.display import percent
from fieldcam.findings import Findings
from fieldcam.translation import N_, _

CLASSES_PICTURE = "classes.png"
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
    level, pixel, shown = shape.plane.level(xyz), 1.1 * summary["spacing"], pictures.brightened(rgb)
    classes = np.where(vegetation[:, None], pictures.VEGETATION, pictures.OTHER)
    covers = [row["cover_3d"] for row in rows]
    above, oblique = partial(pictures.from_above, level), xyz @ pictures.OBLIQUE.T
    out.figure("above.png", partial(above, shown, pixel, shape, None), N_("From above"))
    out.figure(
        CLASSES_PICTURE,
        partial(above, classes, pixel, shape, covers),
        N_("Classes, and each plot's 3D cover"),
    )
    out.figure("oblique.png", partial(pictures.picture, oblique, shown, 0.8 * pixel), N_("Oblique"))
    if summary["importances"]:
        out.bars(
            "importances.png", summary["importances"], _("Importance"), N_("What the forest used")
        )
    return out
