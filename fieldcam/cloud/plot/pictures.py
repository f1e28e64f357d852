"""Pictures of a cloud."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from fieldcam.cloud.plot import sight
from fieldcam.cloud.plot.above import Above
from fieldcam.cloud.plot.outline import PLOTS, Outline
from fieldcam.display import percent
from fieldcam.geo import sheets
from fieldcam.geo.crs import System
from fieldcam.translation import _

VEGETATION, OTHER = (28, 122, 58), (214, 200, 178)
OBLIQUE = sight.view_axes(sight.direction(205, 32))
_WIDEST_PX = 2000


class Rendered(NamedTuple):
    rgb: np.ndarray
    known: np.ndarray
    extent: list[float]
    """Left, right, bottom and top."""


def render(view: np.ndarray, rgb: np.ndarray, pixel_m: float) -> Rendered:
    """Points given as right, up and towards the viewer."""
    low, high = view[:, :2].min(axis=0), view[:, :2].max(axis=0)
    pixel_m = max(pixel_m, (high - low).max() / _WIDEST_PX)
    column, row = ((view[:, :2] - low) / pixel_m).astype(int).T
    shape, near = (row.max() + 1, column.max() + 1), view[:, 2].astype(np.float32)
    front = np.full(shape, -np.inf, np.float32)
    np.maximum.at(front.reshape(-1), row * shape[1] + column, near)
    shown = near == front[row, column]
    image = np.zeros((*shape, 3), np.uint8)
    image[row[shown], column[shown]] = rgb[shown]
    empty = np.isinf(front)
    around = cv2.blur((~empty).astype(np.float32), (3, 3))[..., None]
    filled = cv2.blur(image.astype(np.float32), (3, 3)) / np.maximum(around, 1e-3)
    image[empty] = np.where(around > 0.2, filled.clip(0, 255), 255)[empty]
    extent = np.c_[low, low + np.multiply(shape[::-1], pixel_m)].ravel().tolist()
    return Rendered(image[::-1], (~empty | (around[..., 0] > 0.2))[::-1], extent)


def brightened(rgb: np.ndarray) -> np.ndarray:
    return (rgb * min(2.5, 245 / max(1, np.percentile(rgb[::20], 99.5)))).clip(0, 255)


def place_of(image: Rendered, system: System | None) -> sheets.Place:
    """With no `system`, the picture has a scale and no more."""
    left, right, _bottom, top = image.extent
    side = (right - left) / image.rgb.shape[1]
    transform = side, 0, left, 0, -side, top
    if system:
        return sheets.Place(transform, system.crs, system.unit_m)
    caption = _("Metres along the ground's own plane, which has no place on a map.")
    return sheets.Place(transform, caption=caption)


def from_above(
    image: Rendered, above: Above, shape: Outline, covers: list[float | None] | None, figure: Any
) -> None:
    """With the nine plots. `covers` makes it the picture of classes."""
    legend = [(_("Vegetation"), VEGETATION), (_("Not vegetation"), OTHER)] if covers else []
    axes = sheets.picture_map(figure, place_of(image, above.on_map), image.rgb, legend)
    nw, ne, se, sw = above.place(shape.corners)

    def place(east: float, south: float) -> np.ndarray:
        return (1 - south) * (nw + east * (ne - nw)) + south * (sw + east * (se - sw))

    for t in np.linspace(0, 1, 4):
        for ends in ((place(t, 0), place(t, 1)), (place(0, t), place(1, t))):
            axes.plot(*np.transpose(ends), color="black", linewidth=1)
    tag = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    for k, name in enumerate(PLOTS):
        label = f"{name} {percent(covers[k])}" if covers else name
        axes.text(
            *place((k % 3 + 0.5) / 3, (k // 3 + 0.12) / 3),
            label,
            ha="center",
            va="center",
            bbox=tag,
        )


def picture(rendered: Rendered, figure: Any) -> None:
    image = rendered.rgb
    figure.set_size_inches(7, min(9, 7 * image.shape[0] / image.shape[1]) + 0.2)
    axes = figure.subplots()
    axes.imshow(image)
    axes.set_axis_off()
