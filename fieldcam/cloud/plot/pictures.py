"""Pictures of a cloud."""

from typing import Any

import cv2
import numpy as np

from fieldcam.cloud.plot import sight
from fieldcam.cloud.plot.outline import PLOTS, Outline
from fieldcam.display import percent
from fieldcam.translation import _

VEGETATION, OTHER = (28, 122, 58), (214, 200, 178)
OBLIQUE = sight.view_axes(sight.direction(205, 32))
_WIDEST_PX = 1100


def render(
    view: np.ndarray, rgb: np.ndarray, pixel_m: float
) -> tuple[np.ndarray, tuple[float, ...]]:
    """Points given as right, up and towards the viewer, as an image and its extent."""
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
    return image[::-1], (low[0], low[0] + shape[1] * pixel_m, low[1], low[1] + shape[0] * pixel_m)


def brightened(rgb: np.ndarray) -> np.ndarray:
    return (rgb * min(2.5, 245 / max(1, np.percentile(rgb[::20], 99.5)))).clip(0, 255)


def from_above(
    level: np.ndarray,
    rgb: np.ndarray,
    pixel_m: float,
    shape: Outline,
    covers: list[float | None] | None,
    figure: Any,
) -> None:
    """Square to the plane, with the nine plots. `covers` makes it the picture of classes."""
    from matplotlib.patches import Patch

    figure.set_size_inches(6.4, 6.6)
    axes, (nw, ne, se, sw) = figure.subplots(), shape.corners
    image, extent = render(level, rgb, pixel_m)
    axes.imshow(image, extent=extent)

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
    axes.set(xlabel="m", ylabel="m")
    if covers:
        keys = ((VEGETATION, _("Vegetation")), (OTHER, _("Not vegetation")))
        handles = [Patch(color=np.divide(colour, 255), label=label) for colour, label in keys]
        figure.legend(handles=handles, loc="outside lower center", ncols=2)


def picture(view: np.ndarray, rgb: np.ndarray, pixel_m: float, figure: Any) -> None:
    image, _extent = render(view, rgb, pixel_m)
    figure.set_size_inches(7, min(9, 7 * image.shape[0] / image.shape[1]) + 0.2)
    axes = figure.subplots()
    axes.imshow(image)
    axes.set_axis_off()
