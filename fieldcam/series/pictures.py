"""Pictures of results, each with its legend drawn in, so that a downloaded one explains itself."""

from collections.abc import Sequence

import cv2
import numpy as np

from fieldcam.photo.overlay import shrink, to_jpeg
from fieldcam.series.monoplot import Fit

Ramp = Sequence[tuple[int, int, int]]
GREENS: Ramp = ((120, 72, 24), (236, 222, 160), (110, 186, 96), (6, 70, 34))
HEAT: Ramp = ((30, 20, 90), (150, 40, 130), (240, 110, 50), (252, 240, 140))
CHANGE: Ramp = ((150, 70, 10), (226, 224, 214), (10, 100, 110))
CLASSES: Ramp = (
    (60, 150, 80), (255, 255, 255), (40, 40, 60), (240, 170, 40), (170, 90, 170), (190, 190, 190),
    (120, 190, 240),
)  # fmt: skip
UNSEEN = (235, 205, 225)
"""A colour that no ground has. White would pass for snow."""
_NO_DATA, _INK, _SIDE = (190, 190, 200), (16, 20, 16), 1100


def ramp_picture(values: np.ndarray, low: float, high: float, ramp: Ramp) -> bytes:
    """A float array above a labelled colour bar. NaN is grey."""
    values = _sized(values)
    stops = np.linspace(0, 255, len(ramp))
    table = np.column_stack(
        [np.interp(np.arange(256), stops, band) for band in zip(*ramp, strict=True)]
    ).astype(np.uint8)
    level = np.clip(np.nan_to_num((values - low) / (high - low)) * 255, 0, 255).astype(np.uint8)
    picture = np.where(np.isnan(values)[..., None], np.array(_NO_DATA, np.uint8), table[level])
    width = picture.shape[1]
    bar = np.full((110, width, 3), 255, np.uint8)
    bar[10:46, 90 : width - 90] = table[np.linspace(0, 255, width - 180).astype(int)]
    for share in (0, 0.5, 1) if width > 600 else (0, 1):
        _write(bar, f"{low + share * (high - low):.3g}", 90 + share * (width - 180), 94, 1.4)
    return to_jpeg(np.vstack([picture, bar]), 90)


def class_picture(classes: np.ndarray) -> bytes:
    return to_jpeg(np.array(CLASSES, np.uint8)[_sized(classes)], 90)


def residual_picture(rgb: np.ndarray, fit: Fit) -> tuple[bytes, int]:
    """Arrows from each control point to where the fit puts it, and their enlargement."""
    picture = shrink(rgb).copy()
    scale = picture.shape[1] / fit.lens.size[0]
    times = int(
        np.clip(30 / scale / max(np.median(np.linalg.norm(fit.residuals, axis=1)), 1e-9), 1, 50)
    )
    for number, (point, miss) in enumerate(zip(fit.points, fit.residuals, strict=True)):
        start = np.multiply(point[3:], scale)
        ends = [
            np.clip(np.round(at), -9999, 9999).astype(int).tolist()
            for at in (start, start + np.multiply(miss, scale * times))
        ]
        suspect = number in fit.suspects
        for colour, thickness in (((0, 0, 0), 5), ((255, 40, 40) if suspect else (255, 220, 0), 2)):
            cv2.circle(picture, ends[0], 5, colour, thickness, cv2.LINE_AA)
            cv2.arrowedLine(
                picture, ends[0], ends[1], colour, thickness, cv2.LINE_AA, tipLength=0.2
            )
        cv2.rectangle(
            picture,
            (ends[0][0] - 17, ends[0][1] - 34),
            (ends[0][0] + 17, ends[0][1] - 12),
            (255, 150, 150) if suspect else (255, 255, 255),
            -1,
        )
        _write(picture, f"{number + 1}{'!' * suspect}", start[0], start[1] - 16, 0.55)
    return to_jpeg(picture, 90), times


def _sized(values: np.ndarray) -> np.ndarray:
    scale = _SIDE / max(values.shape[:2])
    size = (max(400, round(values.shape[1] * scale)), max(1, round(values.shape[0] * scale)))
    return cv2.resize(values, size, interpolation=cv2.INTER_NEAREST)


def _write(picture: np.ndarray, text: str, x: float, y: float, size: float = 0.8) -> None:
    width = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, size, 2)[0][0]
    cv2.putText(
        picture,
        text,
        (round(x - width / 2), round(y)),
        cv2.FONT_HERSHEY_SIMPLEX,
        size,
        _INK,
        2,
        cv2.LINE_AA,
    )
