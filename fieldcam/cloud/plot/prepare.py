"""A cloud made ready to measure: thinned, cleared of what floats, and cropped."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fieldcam.cloud.plot import classify, features, noise, outline, sight
from fieldcam.cloud.plot.floating import grounded
from fieldcam.cloud.plot.outline import CORNERS, Outline
from fieldcam.cloud.points import Cloud, Source
from fieldcam.errors import InputError
from fieldcam.translation import _

_MARGIN_M = 0.15
"""Meshed beyond the corners, since a mesh curls at its rim."""


@dataclass(frozen=True)
class Settings:
    corners: Sequence[Sequence[float]] | None = None
    """Four of x, y or x, y, z, in the cloud's own coordinates."""
    voxel_m: float = 0.01
    radius_m: float = 0.05
    point_weight: float = 4.0
    cell_m: float | None = None
    """Of the mesh. By default it follows the spacing and the noise."""
    scale: float | None = None
    """Metres in one unit of a cloud that is not in metres."""
    crs: str | None = None
    latitude: float | None = None
    elevation_m: float | None = None
    months: Sequence[int] = sight.PAPER_MONTHS
    green_above: float | None = None
    other_below: float | None = None
    """The ExG limits of the seeds. By default they are the paper's."""
    vegetation_at: Sequence[Sequence[float]] = ()
    other_at: Sequence[Sequence[float]] = ()
    """Examples of each class, at x, y of the picture from above."""

    def __post_init__(self) -> None:
        green, other = classify.limits(self.green_above, self.other_below)
        if green < other:
            raise InputError(
                _(
                    "The limit for vegetation, {a}, must not be below that for the rest, {b}.",
                    a=f"{green:g}",
                    b=f"{round(other, 5) + 0:g}",
                )
            )


def prepare(source: Source, settings: Settings) -> tuple[Cloud, Outline, float]:
    """Thin, drop what floats, and crop. Also gives the share that floated."""
    from scipy.spatial import cKDTree

    if source.about.get("scaled") is False and not settings.scale:
        raise InputError(
            _(
                "The cloud is unscaled, so it has no areas. Build it with control points or a "
                "known length, or give its scale."
            )
        )
    if (error := source.about.get("scale_error", 0)) > 0.01 and not settings.scale:
        source.notes.append(
            _("Its scale is unsure by some {share}, and areas by twice that.", share=f"{error:.1%}")
        )
    scale, marks = settings.scale or 1, source.about.get("marks", {})
    marked = settings.corners is None and all(name in marks for name in CORNERS)
    given = [marks[name] for name in CORNERS] if marked else settings.corners
    corners, inside = None, None
    if given is not None:
        corners = (
            source.system.to_metres(np.array([[*each, 0][:3] for each in given], float)) * scale
        )
        corners = corners[:, : min(map(len, given))]
        box = outline.clockwise(corners[:, :2])
        slack = np.ptp(box, axis=0).max() / 3  # On a slope, the cut leans.
        inside = lambda xyz: outline.depth_in(box, xyz[:, :2]) > -slack  # noqa: E731
    cloud = source.thinned(settings.voxel_m, scale, inside)
    if len(cloud) < 200:
        raise InputError(
            _("Only {n} points are left after thinning. Is the cloud in metres?", n=len(cloud))
        )
    tree = cKDTree(cloud.xyz)
    spacing, usual = (
        noise.spacing(tree),
        np.median(features.neighbour_counts(tree, settings.radius_m)),
    )
    if usual < features.FEWEST_NEIGHBOURS:
        raise InputError(
            _(
                "The cloud is too sparse for a radius of {radius} m: points are {spacing} m apart. "
                "Use a radius of {wider} m or more, and check that the cloud is in metres.",
                radius=f"{settings.radius_m:g}",
                spacing=f"{spacing:.2g}",
                wider=f"{2.5 * spacing:.2g}",
            )
        )
    keep = grounded(cloud.xyz, 2.5 * max(spacing, settings.voxel_m))
    cloud, floating = cloud.only(keep), float(np.mean(~keep))
    if corners is None:
        return cloud, outline.of_cloud(cloud), floating
    shape = outline.of_corners(cloud, corners - cloud.origin[: corners.shape[1]], ordered=marked)
    return cloud.only(shape.depth(cloud.xyz) > -_MARGIN_M), shape, floating
