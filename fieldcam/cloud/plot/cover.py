"""From a cloud to the cover of a cluster and its nine plots."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from fieldcam.cloud import colmap
from fieldcam.cloud.plot import features, floor, noise, sight, surface
from fieldcam.cloud.plot.above import Above
from fieldcam.cloud.plot.classify import Seeds, classify
from fieldcam.cloud.plot.outline import CORNERS, PLOTS, Outline
from fieldcam.cloud.plot.prepare import Settings, prepare
from fieldcam.cloud.plot.summary import Row, doubts, figures
from fieldcam.cloud.points import Cloud, Source
from fieldcam.errors import InputError
from fieldcam.geo.crs import System
from fieldcam.progress import Progress
from fieldcam.translation import _

_BRIDGED_CELLS = 10
"""A gap is meshed over as far as this from the nearest point."""
_STEPS = 6


@dataclass(frozen=True, eq=False)
class Result:
    summary: Row
    system: System
    outline: Outline
    above: Above
    cloud: Cloud
    features: dict[str, np.ndarray]
    vegetation: np.ndarray
    """For each point."""
    mesh: surface.Mesh
    nearest: np.ndarray
    """Each vertex's nearest point."""
    vegetated: np.ndarray
    """For each triangle."""


def measure(
    path: Path,
    settings: Settings,
    scratch: Path,
    progress: Progress | None = None,
) -> Result:
    from scipy.spatial import cKDTree

    tell = progress or (lambda _done, _count: None)
    colmap.require()
    source = Source(path, settings.crs)
    cloud, shape, floating = prepare(source, settings)
    notes, tree = source.notes, cKDTree(cloud.xyz)
    spacing = max(settings.voxel_m, noise.spacing(tree))
    scatter = noise.scatter(tree, 5 * spacing)
    cell = settings.cell_m or noise.cell_for(spacing, scatter)
    neighbours = float(features.neighbour_counts(tree, settings.radius_m).mean())
    oriented = source.about.get("oriented", True)
    above = Above(shape.plane, cloud.origin, source.system, oriented)
    seeds = Seeds(
        settings.green_above,
        settings.other_below,
        above.marked(cloud.xyz, settings.vegetation_at, spacing),
        above.marked(cloud.xyz, settings.other_at, spacing),
    )
    tell(1, _STEPS)
    smooth, given = noise.smoothed(cloud, settings.voxel_m, cell, scatter)
    smooth_tree, grain = cKDTree(smooth), max(spacing, 0.8 * cell)
    normals = sight.outward_normals(smooth_tree, given, shape.plane, grain)
    tell(2, _STEPS)
    with ThreadPoolExecutor(1) as pool:
        job = partial(surface.poisson, smooth, normals, cell, settings.point_weight, scratch)
        meshing = pool.submit(copy_context().run, job)
        found, patches = features.topography(cloud.xyz, cloud.rgb, settings.radius_m, neighbours)
        tell(3, _STEPS)
        vegetation, how = classify(cloud.rgb, patches, found, notes, seeds)
        latitude, elevation = _position(source, cloud, settings)
        if latitude is not None:
            sun = sight.irradiation(
                smooth, normals, grain, latitude, elevation or 0, settings.months
            )
            found["irradiation"] = sun[smooth_tree.query(cloud.xyz, workers=-1)[1]]
        tell(4, _STEPS)
        whole = meshing.result()
    tell(5, _STEPS)
    mesh = whole.only((shape.depth(whole.vertices) > 0)[whole.triangles].any(axis=1))[0]
    gap, nearest = tree.query(mesh.vertices, distance_upper_bound=_BRIDGED_CELLS * cell, workers=-1)
    mesh, used = mesh.only(np.isfinite(gap)[mesh.triangles].all(axis=1))
    if not len(mesh.triangles):
        raise InputError(_("The points make no surface. Is it a cloud of the ground?"))
    nearest = nearest[used]
    vegetated = vegetation[nearest][mesh.triangles].sum(axis=1) >= 2
    ground = floor.find(shape.plane.level(cloud.xyz), vegetation) if oriented else None
    rows = figures(cloud, shape, found, mesh, vegetated, max(spacing, cell / 3), ground)
    notes += doubts(rows, shape, floating, ground)
    summary = (
        rows[0]
        | how
        | {
            "plots": [
                {"plot": name, "corner": name in CORNERS} | row
                for name, row in zip(PLOTS, rows[1:], strict=True)
            ],
            "elevation": elevation,
            "oriented": oriented,
            "scale_error": 0 if settings.scale else source.about.get("scale_error", 0),
            "points_read": source.count,
            "floating": floating,
            "sides": shape.sides_m.tolist(),
            "spacing": spacing,
            "noise": scatter,
            "mesh_cell": cell,
            "point_weight": settings.point_weight,
            "warnings": notes,
        }
    )
    return Result(
        summary, source.system, shape, above, cloud, found, vegetation, mesh, nearest, vegetated
    )


def _position(
    source: Source, cloud: Cloud, settings: Settings
) -> tuple[float | None, float | None]:
    """Latitude and elevation, if they are known and the cloud knows north."""
    x, y, z = (cloud.origin + cloud.xyz.mean(axis=0)).tolist()
    latitude = source.system.latitude(x, y) if settings.latitude is None else settings.latitude
    elevation = z if settings.elevation_m is None and source.system.crs else settings.elevation_m
    if not source.about.get("oriented", True):
        source.notes.append(
            _(
                "The cloud knows neither north nor the vertical, so it has no slope, aspect or "
                "irradiation."
            )
        )
        return None, elevation
    if latitude is not None and latitude < -10 and tuple(settings.months) == sight.PAPER_MONTHS:
        source.notes.append(_("Irradiation is for June to September, which is winter here."))
    if latitude is not None and elevation is None:
        source.notes.append(_("No elevation is known, so irradiation is for sea level."))
    return latitude, elevation
