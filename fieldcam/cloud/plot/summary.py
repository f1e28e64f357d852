"""The figures of a cluster and its nine plots, and what is doubtful in them."""

import math
from typing import Any

import numpy as np

from fieldcam.cloud.plot import features, outline, surface
from fieldcam.cloud.plot.outline import PLOTS, Outline
from fieldcam.cloud.points import Cloud
from fieldcam.translation import _

Row = dict[str, Any]


def figures(
    cloud: Cloud,
    shape: Outline,
    found: dict[str, np.ndarray],
    mesh: surface.Mesh,
    vegetated: np.ndarray,
    pitch: float,
    oriented: bool,
) -> list[Row]:
    """The cluster's figures, then each plot's."""
    areas = surface.plot_areas(mesh, shape, vegetated)
    pins, met = surface.seen_from_above(mesh, shape, pitch)
    pin_plot = shape.plot_of(pins)
    flat = np.array([np.bincount(pin_plot, w, 9) for w in (None, vegetated[met])]) * pitch**2
    point_plot = shape.plot_of(shape.plane.level(cloud.xyz)[:, :2])
    inside = shape.depth(cloud.xyz) >= 0
    rows = []
    for chosen in (np.ones(9, bool), *np.eye(9, dtype=bool)):
        (area, green), (seen, seen_green) = (
            each[:, chosen].sum(axis=1).tolist() for each in (areas, flat)
        )
        (points,) = np.nonzero(chosen[point_plot] & inside)
        row: Row = {
            "surface_area": area,
            "vegetated_area": green,
            "cover_3d": min(1.0, green / area) if area > 0 and len(points) else None,
            "cover_2d": seen_green / seen if seen and len(points) else None,
            "flat_area": seen,
            "points": len(points),
            **dict.fromkeys(("slope", "aspect", "northness", "eastness")),
        }
        if oriented and len(points) > 10:
            slope, aspect = map(
                float, features.slope_and_aspect(outline.fit_plane(cloud.xyz[points]).axes[2])
            )
            turn = math.radians(aspect)
            row |= {
                "slope": slope,
                "aspect": aspect,
                "northness": math.cos(turn),
                "eastness": math.sin(turn),
            }
        for name in (*features.ROUGHNESS, "irradiation"):
            values = found[name][points] if name in found else np.zeros(0)
            known = values[np.isfinite(values)]
            row[name] = float(known.mean(dtype=float)) if len(known) else None
        rows.append(row)
    return rows


def doubts(rows: list[Row], shape: Outline, floating: float) -> list[str]:
    notes, ninth = [], outline.area(shape.corners) / 9
    if floating > 0.05:
        notes.append(
            _("{share} of the points were floating, and were dropped.", share=f"{floating:.0%}")
        )
    if np.abs(shape.sides_m - 3).max() > 0.6:
        sides = ", ".join(f"{side:.1f}" for side in shape.sides_m)
        notes.append(
            _(
                "Its sides are {sides} m, so its nine plots are not 1 m² each. Check the corners "
                "and the scale.",
                sides=sides,
            )
        )
    if gappy := [
        name for name, row in zip(PLOTS, rows[1:], strict=True) if row["flat_area"] < 0.85 * ninth
    ]:
        notes.append(
            _("The cloud has gaps, which are not counted, in: {names}.", names=", ".join(gappy))
        )
    return notes
