"""The figures of a cluster and its nine plots, and what is doubtful in them."""

import math
from itertools import compress
from typing import Any

import numpy as np

from fieldcam.cloud.plot import features, outline, surface
from fieldcam.cloud.plot.floor import Floor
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
    ground: Floor | None,
) -> list[Row]:
    """The cluster's figures, then each plot's. With no `ground`, there are no slopes."""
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
            **dict.fromkeys(("slope", "aspect", "northness", "eastness", "ground_seen")),
        }
        if ground and len(points) > 10:
            row |= _lie(ground, chosen, shape)
        for name in (*features.ROUGHNESS, "irradiation"):
            values = found[name][points] if name in found else np.zeros(0)
            known = values[np.isfinite(values)]
            row[name] = float(known.mean(dtype=float)) if len(known) else None
        rows.append(row)
    return rows


def _lie(ground: Floor, plots: np.ndarray, shape: Outline) -> Row:
    """The slope and aspect of the ground in some plots, and the share of it that was seen."""
    xyz = shape.plane.back(ground.xyz)
    own = plots[shape.plot_of(ground.xyz[:, :2])] & (shape.depth(xyz) >= 0)
    if own.sum() < 10:
        return {}
    # Regressing on the plane keeps a rock from turning the fit on edge.
    terms = np.c_[ground.xyz[own, :2], np.ones(own.sum())]
    east, north, _height = np.linalg.lstsq(terms, ground.xyz[own, 2])[0]
    normal = np.array([-east, -north, 1]) @ shape.plane.axes
    slope, aspect = map(float, features.slope_and_aspect(normal))
    return {
        "slope": slope,
        "aspect": aspect,
        "northness": math.cos(math.radians(aspect)),
        "eastness": math.sin(math.radians(aspect)),
        "ground_seen": float(ground.seen[own].mean()),
    }


def doubts(rows: list[Row], shape: Outline, floating: float, ground: Floor | None) -> list[str]:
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
    seen = {name: row["ground_seen"] for name, row in zip(PLOTS, rows[1:], strict=True)}
    if hidden := [name for name, share in seen.items() if share is not None and share < 1 / 3]:
        notes.append(
            _(
                "Plants hide most of the ground in: {names}. Slope and aspect there come from the "
                "ground round about.",
                names=", ".join(hidden),
            )
        )
    if ground and rows[0]["slope"] is not None:
        plot = shape.plot_of(ground.xyz[:, :2])
        rocky = np.bincount(plot, ground.rock, 9) > 0.1 * np.bincount(plot, None, 9)
        steep = [abs((row["slope"] or 0) - rows[0]["slope"]) > 10 for row in rows[1:]]
        if tilted := list(compress(PLOTS, rocky & steep)):
            notes.append(
                _(
                    "Something raised was taken for rock, and sets the slope in: {names}. If it is "
                    "a plant, mend the classes.",
                    names=", ".join(tilted),
                )
            )
    return notes
